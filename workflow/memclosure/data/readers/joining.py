"""Files that each hold other quantities of one run, joined on time into one table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.data.readers.clock import read_times
from memclosure.data.readers.table import FileTable, check_size, listing, loose_name, unique_names
from memclosure.data.readers.timeline import ChosenColumns, file_rows
from memclosure.dataset.file_layout import Clock, ReadOptions

_SAME_TIME = 1e-3  # of a step: two programs may print one time with other round-off


@dataclass
class JoinedTable(FileTable):
    """A message names the file and the line that a value came from."""

    parts: list[tuple[FileTable, Ints]] = field(default_factory=list)  # with its row, or -1
    homes: list[tuple[int, int]] = field(default_factory=list)  # each column's part and column

    def places(self, rows: Sequence[int], column: int | None = None) -> str:
        home, own = (0, None) if column is None else self.homes[column]
        table, sources = self.parts[home]
        if sources[rows[0]] >= 0:
            return table.places([int(sources[row]) for row in rows if sources[row] >= 0], own)
        other, at = next((part, at[rows[0]]) for part, at in self.parts if at[rows[0]] >= 0)
        where = other.place(int(at))
        return where if own is None else f"{table.path}, at the time of {where}"


def hold_other_quantities(tables: list[FileTable], options: ReadOptions) -> bool:
    """Whether the files name their columns, and share none but times and step numbers."""
    if len(tables) < 2 or not options.time or not all(table.named for table in tables):
        return False
    try:
        spare = [{*table.find(options.time, "time"), *table.counters} for table in tables]
    except DataError:  # `time` may be one of the new `names`.
        return False
    quantities = [
        {name for column, name in enumerate(table.names) if column not in own}
        for table, own in zip(tables, spare, strict=True)
    ]
    return not any(
        one & set(table.names) or set(map(loose_name, one)) & set(map(loose_name, other))
        for (one, _), (other, table) in combinations(zip(quantities, tables, strict=True), 2)
    )


def joined(tables: list[FileTable], options: ReadOptions) -> JoinedTable:
    """The first file's columns, then the others' without their times. A name that several files
    have gets the file's in front, as in p_probe0.
    """
    first, paths = tables[0], ", ".join(table.path for table in tables[:3])
    if not options.time or options.run:
        raise DataError(f"{paths}: files are joined by their `time`. Set it, and set no `run`.")
    notes = [note for table in tables for note in table.notes]
    times = [table.find(options.time, "time") for table in tables]
    sources = _matched_rows(tables, options, notes)
    homes = [
        (part, column)
        for part, table in enumerate(tables)
        for column in range(len(table.names))
        if not part or column not in times[part]
    ]
    check_size(len(homes) * len(sources[0]), paths)
    values = np.full((len(sources[0]), len(homes)), np.nan)
    text: dict[int, dict[int, str]] = {}
    places = {home: index for index, home in enumerate(homes)}
    # Backwards, so that each time is as the first file that has it wrote it.
    for part, table in reversed(list(enumerate(tables))):
        rows = np.flatnonzero(sources[part] >= 0)
        moved = dict(zip(sources[part][rows].tolist(), rows.tolist(), strict=True))
        shared = dict(zip(times[part], times[0], strict=True))
        for column in range(len(table.names)):
            at = shared[column] if column in shared else places[part, column]
            values[rows, at] = table.values[sources[part][rows], column]
            for row, cell in table.text.get(column, {}).items():
                if row in moved:
                    text.setdefault(at, {})[moved[row]] = cell

    owners = Counter(
        name
        for table, own in zip(tables, times, strict=True)
        for name in {*table.names, *table.aliases}
        if not set(table.lookup(name)) <= set(own)
    )

    def called(part: int, name: str, columns: Sequence[int]) -> str:
        is_shared = owners[name] > 1 and not set(columns) <= set(times[part])
        return f"{Path(tables[part].path).stem}_{name}" if is_shared else name

    names = unique_names(called(part, tables[part].names[c], [c]) for part, c in homes)
    notes.append(f"{paths}: joined on time as one run, with the columns {listing(names)}.")
    whole = JoinedTable(paths, names, values, True, text, notes=notes, homes=homes)
    whole.parts = list(zip(tables, sources, strict=True))
    whole.units, whole.time_axes, whole.dialect = first.units, first.time_axes, first.dialect
    whole.counters = [index for index, (part, c) in enumerate(homes) if c in tables[part].counters]
    whole.origins = (np.cumsum([not tables[p].is_imaginary(c) for p, c in homes]) - 1).tolist()
    for part, own in enumerate(tables):
        for name, columns in own.aliases.items():
            if all((part, column) in places for column in columns):
                whole.aliases[called(part, name, columns)] = [places[part, c] for c in columns]
    return whole


def _matched_rows(tables: list[FileTable], options: ReadOptions, notes: list[str]) -> list[Ints]:
    """For each file, its row at each of the times that any file has, or -1."""
    times: list[Floats] = []
    orders: list[Ints] = []
    clock: Clock | None = None
    for table in tables:
        time = table.find(options.time, "time")
        numbers = [c for c in range(len(table.names)) if c not in time and not table.text.get(c)]
        chosen = ChosenColumns(table, time, (), numbers)
        own = read_times(table, time, options)[1]
        t, _, order, new, clock = file_rows(chosen, options, clock, notes)
        if new[1:].any():
            raise DataError(
                f"{table.place(int(order[new][1]))}: a new run starts here, and files are joined "
                "as one run. Cut the file there."
            )
        assert clock is not None
        is_counted = not clock.date_format or table.time_axes
        units = {own.unit, clock.unit} - {""}
        if is_counted and (len(units) > 1 or own.origin != clock.origin):
            raise DataError(
                f"{table.path} counts time in another unit or from another date than "
                f"{tables[0].path}. Convert its times."
            )
        times.append(t)
        orders.append(order)
    slack = _SAME_TIME * min((np.median(np.diff(t)) for t in times if len(t) > 1), default=0)
    every = np.unique(np.concatenate(times))
    distinct = every[np.diff(every, prepend=-np.inf) > slack]
    sources = [np.full(len(distinct), -1) for _ in tables]
    for source, t, order in zip(sources, times, orders, strict=True):
        source[np.searchsorted(distinct, t, side="right") - 1] = order
    return sources
