"""Files that each hold other quantities of one run, joined on time into one table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError, unreadable
from memclosure.dataset.alignment import order_of, other_coordinates
from memclosure.dataset.clock import read_times
from memclosure.dataset.file_layout import ReadOptions
from memclosure.dataset.names import listing, loose_name
from memclosure.dataset.row_order import Chosen, rows_in_order
from memclosure.dataset.table import TIME, UNNAMED, Table, as_slice, check_size, is_field, is_named

if TYPE_CHECKING:
    import xarray as xr

_SAME_TIME = 1e-3  # of a step: two programs may print one time with other round-off
_COMPARED = 256  # columns, by which a restart is told from a new run


class _Part(NamedTuple):
    table: Table
    time: tuple[int, ...]
    rows: Ints  # its row at each time that any file has, or -1
    columns: Ints  # those that it adds


@dataclass(eq=False)
class JoinedTable(Table):
    """A message names the file and the line that a value came from."""

    parts: list[_Part] = field(default_factory=list)

    def places(self, rows: Sequence[int], column: int | None = None) -> str:
        starts = np.cumsum([0, *(len(part.columns) for part in self.parts)])
        home = int(np.searchsorted(starts, column or 0, side="right")) - 1
        part = self.parts[home]
        own = None if column is None else int(part.columns[column - starts[home]])
        if part.rows[rows[0]] >= 0:
            return part.table.places(
                [int(part.rows[row]) for row in rows if part.rows[row] >= 0], own
            )
        other = next(other for other in self.parts if other.rows[rows[0]] >= 0)
        where = other.table.place(int(other.rows[rows[0]]))
        return where if own is None else f"{part.table.path}, at the time of {where}"


def hold_other_quantities(tables: list[Table], options: ReadOptions) -> bool:
    """Whether the files name their quantities, and share none but times and step numbers."""
    if len(tables) < 2 or not all((own.named or own.index) and not own.run for own in tables):
        return False
    try:
        times = [_time(table, options) for table in tables]
    except DataError:  # `time` may be one of the new `names`.
        return False
    each = (
        _quantities(own, {*time, *own.counters}) for own, time in zip(tables, times, strict=True)
    )
    loose = [set(map(loose_name, names)) for names in each]
    return all(times) and not any(one & other for one, other in combinations(loose, 2))


def joined(tables: list[Table], options: ReadOptions) -> JoinedTable:
    """The first file's columns, then the others' without their times. A name that several files
    have gets the file's in front, as in p_probe0.
    """
    import xarray as xr

    first, paths = tables[0], ", ".join(table.path for table in tables[:3])
    if options.run or any(table.run or not _time(table, options) for table in tables):
        raise DataError(f"{paths}: files are joined by their `time`. Set it, and set no `run`.")
    notes = [note for table in tables for note in table.notes]
    parts, coordinates = _parts(tables, options, notes), _shared_coordinates(tables)
    owners = Counter(
        n for own in parts for n in {*_quantities(own.table, set(own.time)), *own.table.aliases}
    )

    def called(part: _Part, name: str) -> str:
        is_shared = owners[name] > 1 and not set(part.table.lookup(name)) <= set(part.time)
        return f"{Path(part.table.path).stem}_{name}" if is_shared else name

    variables = (
        own for at, part in enumerate(parts) for own in _variables(part, at, partial(called, part))
    )
    data = xr.Dataset({f"#{at}": own for at, own in enumerate(variables)}, coordinates)
    whole = JoinedTable(paths, data, index=first.index, marks=first.marks, parts=parts)
    whole.notes, whole.dialect, start = notes, first.dialect, 0
    for part in parts:
        moved = np.full(part.table.width, -1)
        moved[part.columns] = range(start, start := start + len(part.columns))
        whole.counters += [at for at in moved[part.table.counters].tolist() if at >= 0]
        whole.units |= {
            int(moved[at]): unit for at, unit in part.table.units.items() if at < len(moved)
        }
        for name, columns in part.table.aliases.items():
            if (moved[columns] >= 0).all():
                whole.aliases[called(part, name)] = moved[columns].tolist()
    with unreadable(paths):
        _fill_times(whole)
    notes.append(f"{paths}: joined on time as one run, with {listing(_quantities(whole, set()))}.")
    return whole


def _time(table: Table, options: ReadOptions) -> tuple[int, ...]:
    return table.find(options.time, "time") or table.index


def _quantities(table: Table, spare: set[int]) -> list[str]:
    """The names of its arrays or columns."""
    names = []
    for variable, span in zip(table.variables, table.spans, strict=True):
        if "name" not in variable.attrs:
            names += [table.names[column] for column in span if column not in spare]
        elif span.start not in spare:
            names.append(variable.attrs["name"])
    return names


def _parts(tables: list[Table], options: ReadOptions, notes: list[str]) -> list[_Part]:
    sources = [(table, _time(table, options)) for table in tables]
    stamps, clock = read_times(sources, options)
    found: list[tuple[Floats, Ints]] = []
    for (table, time), t in zip(sources, stamps, strict=True):
        # Only the first file's column of times is kept, so the others' must count as it does.
        own, like = (read_times([source], options)[1] for source in ((table, time), sources[0]))
        is_counted = not clock.date_format or " since " in table.units.get(time[0], "")
        is_unlike = len({own.unit, like.unit} - {""}) > 1 or own.origin != like.origin
        if is_counted and is_unlike and not (clock.origin and np.isin(t, stamps[0]).all()):
            raise DataError(
                f"{table.path} counts time in another unit or from another date than "
                f"{tables[0].path}. Convert its times."
            )
        some = (at for at in range(min(table.width, _COMPARED)) if at not in time)
        plain = [at for at in some if not (is_field(table.variable(at)) or table.words(at))]
        rows = rows_in_order(
            Chosen.of(table, time, (), plain), t, clock, bool(options.resample), notes
        )
        if rows.new[1:].any():
            raise DataError(
                f"{table.place(int(rows.rows[rows.new][1]))}: a new run starts here, and files are "
                "joined as one run. Cut the file there."
            )
        found.append((rows.t, rows.rows))
    slack = _SAME_TIME * min((np.median(np.diff(t)) for t, _ in found if len(t) > 1), default=0)
    every = np.unique(np.concatenate([t for t, _ in found]))
    distinct, parts = every[np.diff(every, prepend=-np.inf) > slack], list[_Part]()
    for (table, time), (t, order) in zip(sources, found, strict=True):
        matched = np.full(len(distinct), -1)
        matched[np.searchsorted(distinct, t, side="right") - 1] = order
        columns = np.setdiff1d(np.arange(table.width), time if parts else ())
        parts.append(_Part(table, time, matched, columns))
    return parts


def _shared_coordinates(tables: list[Table]) -> dict[Hashable, np.ndarray]:
    """Each axis is turned as in the first file that has it."""
    shared: dict[Hashable, np.ndarray] = {}
    for table in tables:
        for axis in table.data.coords:
            wanted = shared.setdefault(axis, own := table.data[axis].values)
            if len(own) != len(wanted) or (order := order_of(own, wanted.tolist())) is None:
                raise other_coordinates(table.path, str(axis))
            table.rearrange(axis, order)
    return shared


def _variables(part: _Part, number: int, called: Callable[[str], str]) -> list[xr.Variable]:
    """On the shared times. One that has them all stays in its file."""
    import xarray as xr

    table, found = part.table, []
    for home, places in table.pieces(part.columns):
        own = table.variables[home].isel({TIME: as_slice(part.rows.clip(0))}, missing_dims="ignore")
        about = dict(own.attrs)
        if (part.rows < 0).any():
            check_size(own.size, table.path)
            own = own.load().where(xr.Variable(TIME, part.rows >= 0))
        if is_field(table.variables[home]):
            about["name"] = about["stem"] = called(about["name"])
        else:
            kept = np.unique(places // (1 + (own.dtype.kind == "c")))
            own = own.isel({axis: as_slice(kept) for axis in about["axes"][:1]})
            about["columns"] = [called(about["columns"][at]) for at in kept]
        names = {axis: axis if is_named(axis) else f"{UNNAMED}{number}{axis}" for axis in own.dims}
        own.dims, own.attrs = (
            tuple(names.values()),
            about | {"axes": tuple(map(names.get, about["axes"]))},
        )
        found.append(own)
    return found


def _fill_times(whole: JoinedTable) -> None:
    """Each time is as the first file that has it wrote it."""
    is_lacking = whole.parts[0].rows < 0
    for part in whole.parts[1:]:
        if (rows := np.flatnonzero(is_lacking & (part.rows >= 0))).size:
            for column, own in zip(whole.parts[0].time, part.time, strict=True):
                whole.cells(column)[rows] = part.table.cells(own)[part.rows[rows]]
            is_lacking[rows] = False
