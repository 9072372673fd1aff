"""The chosen columns of one or more tables, cut into evenly sampled trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.data.readers.clock import read_times
from memclosure.data.readers.outliers import outlier_notes
from memclosure.data.readers.restarts import Restarts, find_restarts
from memclosure.data.readers.sampling import Flags, find_step, labels_from
from memclosure.data.readers.table import FileTable
from memclosure.model.file_layout import Clock, ReadOptions

LONGEST_BRIDGE = 10  # resampling treats a step this many times its neighbours' as a gap
_LONGEST_STEP = 1.5  # of the usual one; without resampling, a longer step is a gap


class ChosenColumns(NamedTuple):
    table: FileTable
    time: Sequence[int]
    run: Sequence[int]
    values: Sequence[int]
    states: int = 0  # how many of the values are


@dataclass(frozen=True)
class Recording:
    t: Floats
    values: Floats
    trajectory: Ints
    dt: float
    clock: Clock
    notes: list[str]
    outliers: tuple[str, ...] = ()  # those of the notes that doubt a value


def record(
    selections: list[ChosenColumns],
    options: ReadOptions,
    clock: Clock | None = None,
    from_files: bool = True,
) -> Recording:
    """Join the files, and break them at every run, gap and missing value."""
    times, blocks, orders, starts = [], [], [], []
    notes: list[str] = []
    for selection in selections:
        t, block, order, new, clock = _file_rows(selection, options, clock, notes)
        blocks.append(block)
        times.append(t)
        orders.append(order)
        starts.append(new)
    t, joins = np.concatenate(times), np.concatenate(starts)[1:]
    values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    rows = np.concatenate(orders)
    files = np.repeat(np.arange(len(orders)), [len(order) for order in orders])

    def place(row: int, column: int | None = None) -> str:
        table, _, _, columns, _ = selections[files[row]]
        return table.place(int(rows[row]), None if column is None else columns[column])

    def places(at: Ints, column: int) -> str:
        """Of the rows that are kept, in the first file that has any of them."""
        at = np.flatnonzero(complete)[at]
        table, _, _, columns, _ = selections[files[at[0]]]
        return table.places(rows[at[files[at] == files[at[0]]]].tolist(), columns[column])

    dt, resample = options.dt, options.resample
    gaps = np.zeros_like(joins)
    if resample and not joins.all():
        dt = float(f"{np.median(np.diff(t)[~joins]):.3g}") if resample is True else resample
        gaps = _long_steps(t, joins, dt)
    elif selections[0].time:
        dt, gaps, doubts = find_step(t, joins, dt, place)
        notes += doubts
    if gaps.any():
        notes.append(
            f"{place(int(gaps.argmax()) + 1)}: the first of {gaps.sum()} gap(s) in time. Each "
            "starts a new trajectory; `resample` fills short ones by interpolation."
        )
    complete = np.asarray(~np.isnan(values).any(axis=1))
    trajectory = labels_from(joins | gaps)
    if not complete.all():
        row = int(complete.argmin())
        where = place(row, int(np.isnan(values[row]).argmax()))
        if not complete.any():
            raise DataError(f"{where}: every row lacks a value. Leave empty columns out.")
        notes.append(
            f"{where}: the first of {(~complete).sum()} row(s) with a missing value. They are "
            "left out and split the trajectory; fill them in, or leave the column out."
        )
        t, values, trajectory = drop_rows(complete, t, values, trajectory)
    outliers = outlier_notes(values, trajectory, selections[0].states, places, from_files)
    assert dt is not None
    clock = clock or Clock(options.time_unit)
    return Recording(t, values, trajectory, float(dt), clock, notes + outliers, tuple(outliers))


def _file_rows(
    selection: ChosenColumns, options: ReadOptions, clock: Clock | None, notes: list[str]
) -> tuple[Floats, Floats, Ints, Flags, Clock | None]:
    """One file's times, values and row numbers in order, and which rows start a trajectory."""
    table, time, run, columns, _ = selection
    table.check_computed([*time, *run, *columns])
    order, new = _runs(table, run, regroup=bool(time))
    announced = np.isin(order, table.sections)
    if time:
        t, clock = read_times(table, time, options, clock)
        timed = ~np.isnan(t[order])
        if not timed.any():
            raise DataError(f"{table.path}: the `time` column {table.names[time[0]]!r} is empty.")
        if not timed.all():
            notes.append(
                f"{table.place(int(order[timed.argmin()]), time[0])}: left out "
                f"{(~timed).sum()} row(s) with no time. Fill it in to keep them."
            )
        order, new = order[timed], np.diff(np.cumsum(new)[timed], prepend=0) > 0
    block = table.numbers(columns)
    block = block if np.array_equal(order, np.arange(len(block))) else block[order]
    if time:
        assert clock is not None
        longest = LONGEST_BRIDGE if options.resample else _LONGEST_STEP
        # Dates step back when summer time ends, and then the rows between are no repeats.
        is_dated = bool(clock.date_format) and not table.time_axes
        found = find_restarts(t[order], block, new, announced[timed], longest, exact=is_dated)
        if found.fault is not None:
            before, row = order[found.fault - 1 : found.fault + 1].tolist()
            raise _not_rising(t, before, row, table, time, is_dated)
        notes += _restart_notes(table, order, found)
        block = block if len(found.kept) == len(block) else block[found.kept]
        order, new = order[found.kept], found.new
        t = t[order]
    else:
        if announced.any():
            notes.append(
                f"{table.places(order[announced].tolist())}: a new section of the file starts "
                "a new trajectory. Set `time`, so that the times decide."
            )
        assert options.dt is not None
        index, new = np.arange(len(order)), new | announced
        t = (index - np.maximum.accumulate(index * new)).astype(float) * options.dt
    return t, block, order, new, clock


def drop_rows(
    keep: Flags, t: Floats, values: Floats, trajectory: Ints
) -> tuple[Floats, Floats, Ints]:
    """Remove rows, starting a new trajectory after each hole."""
    stretch = (trajectory + np.cumsum(~keep))[keep]
    return t[keep], values[keep], labels_from(np.diff(stretch) > 0)


def _runs(table: FileTable, run: Sequence[int], regroup: bool) -> tuple[Ints, Flags]:
    """The rows in order of their runs, and which of them start one."""
    order = np.arange(len(table.values))
    if not run:
        return order, order == 0
    seen: dict[tuple[str, ...], int] = {}
    keys = list(zip(*(table.labels(column) for column in run), strict=True))
    for row, key in enumerate(keys):
        if not all(key) and not np.isnan(table.values[row]).all():
            raise DataError(f"{table.place(row, run[0])}: the run is blank. Label every row.")
    label = np.array([seen.setdefault(key, len(seen)) for key in keys])
    if len(seen) > 1 and (sizes := np.bincount(label)).min() == 1:
        row = int((sizes[label] == 1).argmax())
        table.notes.append(
            f"{table.place(row, run[0])}: the run {' '.join(keys[row])[:40]!r} has only this row. "
            "Correct its label if it belongs to another."
        )
    if regroup:
        order = np.argsort(label, kind="stable")
    return order, np.diff(label[order], prepend=-1) != 0


def _restart_notes(table: FileTable, rows: Ints, found: Restarts) -> list[str]:
    notes = []
    if found.resumed:
        notes.append(
            f"{table.places(rows[found.resumed].tolist())}: earlier times come again, as after a "
            f"restart, so the later rows replace {len(rows) - len(found.kept)} earlier one(s). If "
            "they are another run, name the runs' column in `run`, or split the file."
        )
    if found.begun:
        notes.append(
            f"{table.places(rows[found.begun].tolist())}: time starts again, so a new trajectory "
            "does too. If a column tells them apart, name it in `run`."
        )
    return notes


def _not_rising(
    t: Floats, before: int, row: int, table: FileTable, time: Sequence[int], is_dated: bool
) -> DataError:
    was, now = (" ".join(table.labels(column)[at] for column in time) for at in (before, row))
    hint = "Sort the rows by time, or name the column that tells trajectories apart in `run`."
    problem = f"time runs backwards, from {was} to {now}"
    if t[row] == t[before]:
        problem, following = f"the time {now} repeats", time[-1] + 1
        hint = "Remove repeated rows, name a `run` column, or give `dt` in place of `time`."
        if following < len(table.names):
            earlier, later = table.values[[before, row], following]
            clock = ":" in table.text.get(following, {}).get(row, "")
            if clock or (later == earlier + 1 and later.is_integer()):
                names = ", ".join(table.names[column] for column in [*time, following])
                hint = f"If the date is spread over columns, write `time: [{names}]`. {hint}"
    if is_dated:
        hint += " If summer time ends here, write the times in UTC or with their offset."
    return DataError(f"{table.place(row, time[0])}: {problem}. {hint}")


def _long_steps(t: Floats, joins: Flags, dt: float) -> Flags:
    from scipy.ndimage import median_filter

    steps = np.diff(t)[~joins]
    gaps = np.zeros_like(joins)
    usual = median_filter(steps, size=9, mode="mirror")
    gaps[~joins] = steps > np.maximum(LONGEST_BRIDGE * usual, _LONGEST_STEP * dt)
    return gaps
