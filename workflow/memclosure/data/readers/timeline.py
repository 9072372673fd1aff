"""The chosen columns of one or more tables, cut into evenly sampled trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.data.readers.clock import read_times
from memclosure.data.readers.outliers import outlier_notes
from memclosure.data.readers.restarts import Restarts, find_restarts
from memclosure.data.readers.sampling import (
    GAP,
    LONGEST_BRIDGE,
    Flags,
    alike_columns,
    find_step,
    labels_from,
    long_steps,
    shared_spans,
)
from memclosure.data.readers.table import FileTable
from memclosure.dataset.file_layout import Clock, ReadOptions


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
    keeps_holes: bool = False,
) -> Recording:
    """Join the files, and break them at every run, gap and missing value.

    Missing values stay where `resample` will fill them. With `keeps_holes` all stay, for a filter
    to bridge, and only a new run is a break.
    """
    times, blocks, orders, starts = [], [], [], []
    notes: list[str] = []
    for selection in selections:
        t, block, order, new, clock = file_rows(selection, options, clock, notes)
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

    def places(seen: Ints, among: Ints, at: Ints, column: int) -> str:
        """Of the `seen` rows that are kept, in the first file that has any of them."""
        at = np.flatnonzero(kept)[seen[at]]
        table, _, _, columns, _ = selections[files[at[0]]]
        return table.places(rows[at[files[at] == files[at[0]]]].tolist(), columns[among[column]])

    dt, states, gaps = options.dt, selections[0].states, np.zeros_like(joins)
    if resamples := bool(options.resample) and not joins.all():
        dt, gaps = _even_step(t, values, joins, options.resample, states)
    elif selections[0].time:
        dt, gaps, doubts = find_step(t, joins, dt, place)
        notes += doubts
    if gaps.any() and not keeps_holes:
        notes.append(
            f"{place(int(gaps.argmax()) + 1)}: the first of {gaps.sum()} gap(s) in time. Each "
            "starts a new trajectory; `resample` fills short ones by interpolation."
        )
    trajectory = labels_from(joins if keeps_holes else joins | gaps)
    lacking = np.asarray(np.isnan(values).any(axis=1))
    kept = ~lacking | keeps_holes
    if lacking.any() and not keeps_holes:
        row = int(lacking.argmax())
        where = place(row, int(np.isnan(values[row]).argmax()))
        fate = "They are left out and split the trajectory; fill them in, or set `resample`."
        fate = fate if from_files else "They are left out and split the trajectory."
        if resamples:
            kept = np.less_equal(*shared_spans(t, values, trajectory))[trajectory]
            fate = "Each column is interpolated between its own samples."
        if not kept.any():
            raise DataError(
                f"{where}: every row lacks a value. Leave empty columns out. If columns were "
                "measured at different times, `resample` joins them where they overlap."
            )
        notes.append(f"{where}: the first of {lacking.sum()} row(s) with a missing value. {fate}")
        stretch = (trajectory + np.cumsum(~kept))[kept]  # A new one starts after each hole.
        t, values, trajectory = t[kept], values[kept], labels_from(np.diff(stretch) > 0)
    outliers: list[str] = []
    for seen, among in alike_columns(values):
        if len(seen):
            block = values if len(seen) * len(among) == values.size else values[np.ix_(seen, among)]
            count, where_in = int(np.sum(among < states)), partial(places, seen, among)
            outliers += outlier_notes(block, trajectory[seen], count, where_in, from_files)
    assert dt is not None
    clock = clock or Clock(options.time_unit)
    return Recording(t, values, trajectory, float(dt), clock, notes + outliers, tuple(outliers))


def _even_step(
    t: Floats, values: Floats, joins: Flags, resample: float | bool, states: int
) -> tuple[float, Flags]:
    """The step to resample at, by default the slowest state's, and the gaps of any column."""
    run, gaps = labels_from(joins), np.zeros_like(joins)
    sets = [(seen, np.diff(run[seen]) > 0, among) for seen, among in alike_columns(values)]
    steps = [np.diff(t[seen])[~breaks] for seen, breaks, among in sets if among[0] < states]
    usual = max((np.median(own) for own in steps if len(own)), default=np.diff(t)[~joins].min())
    dt = float(f"{usual:.3g}") if resample is True else resample
    for seen, breaks, _ in sets:
        is_long = long_steps(t[seen], breaks, dt)
        gaps[seen[:-1][is_long]] = gaps[seen[1:][is_long] - 1] = True
    return dt, gaps


def file_rows(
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
        kept, block = _one_row_a_time(t[order], block, new)
        order, new, announced = order[kept], new[kept], announced[timed][kept]
        longest = LONGEST_BRIDGE if options.resample else GAP
        # Dates step back when summer time ends, and then the rows between are no repeats.
        is_dated = bool(clock.date_format) and not table.time_axes
        found = find_restarts(t[order], block, new, announced, longest, exact=is_dated)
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


def _one_row_a_time(t: Floats, block: Floats, new: Flags) -> tuple[Ints, Floats]:
    """A logger may give each quantity a row of its own. Rows of one time that fill each other's
    blanks are one sample: returns the first of each, and their values.
    """
    firsts = np.flatnonzero(new | np.append(True, np.diff(t) != 0))
    if len(firsts) == len(t) or np.add.reduceat(~np.isnan(block), firsts, dtype=int).max() > 1:
        return np.arange(len(t)), block
    return firsts, np.fmax.reduceat(block, firsts)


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
