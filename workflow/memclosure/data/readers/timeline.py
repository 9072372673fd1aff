"""The chosen columns of one or more tables, cut into evenly sampled trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.data.readers.clock import read_times
from memclosure.data.readers.sampling import Flags, find_step, labels_from
from memclosure.data.readers.table import FileTable, check_size
from memclosure.model.file_layout import (
    Clock,
    ReadOptions,
)

LONGEST_BRIDGE = 10  # resampling treats a step this many times its neighbours' as a gap


class ChosenColumns(NamedTuple):
    table: FileTable
    time: Sequence[int]
    run: Sequence[int]
    values: Sequence[int]


@dataclass(frozen=True)
class Recording:
    t: Floats
    values: Floats
    trajectory: Ints
    dt: float
    clock: Clock
    notes: list[str]


def record(
    selections: list[ChosenColumns], options: ReadOptions, clock: Clock | None = None
) -> Recording:
    """Join the files, and break them at every run, gap and missing value."""
    times, blocks, orders, starts = [], [], [], []
    notes: list[str] = []
    for table, time, run, columns in selections:
        order, new = _runs(table, run, regroup=bool(time))
        if time:
            t, clock = read_times(table, time, options, clock)
            timed = ~np.isnan(t[order])
            if not timed.all():
                notes.append(
                    f"{table.place(int(order[timed.argmin()]), time[0])}: left out "
                    f"{(~timed).sum()} row(s) with no time. Fill it in to keep them."
                )
            order, new = order[timed], np.diff(np.cumsum(new)[timed], prepend=0) > 0
            t = t[order]
            _check_rising(t, new, order, table, time)
        else:
            assert options.dt is not None
            index = np.arange(len(order))
            t = (index - np.maximum.accumulate(index * new)).astype(float) * options.dt
        block = table.numbers(columns)
        blocks.append(block if np.array_equal(order, np.arange(len(block))) else block[order])
        times.append(t)
        orders.append(order)
        starts.append(new)
    t, joins = np.concatenate(times), np.concatenate(starts)[1:]
    values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    rows = np.concatenate(orders)
    files = np.repeat(np.arange(len(orders)), [len(order) for order in orders])

    def place(row: int, column: int | None = None) -> str:
        table, _, _, columns = selections[files[row]]
        return table.place(int(rows[row]), None if column is None else columns[column])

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
    assert dt is not None
    clock = clock or Clock(options.time_unit)
    return Recording(t, values, trajectory, float(dt), clock, notes)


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


def _check_rising(t: Floats, new: Flags, rows: Ints, table: FileTable, time: Sequence[int]) -> None:
    if not len(t):
        raise DataError(f"{table.path}: the `time` column {table.names[time[0]]!r} is empty.")
    steps = np.diff(t)
    if not (wrong := (steps <= 0) & ~new[1:]).any():
        return
    index = int(wrong.argmax())
    before, row = int(rows[index]), int(rows[index + 1])
    was, now = (" ".join(table.labels(column)[at] for column in time) for at in (before, row))
    hint = "Sort the rows by time, or name the column that tells trajectories apart in `run`."
    problem = f"time runs backwards, from {was} to {now}"
    if steps[index] == 0:
        problem, following = f"the time {now} repeats", time[-1] + 1
        hint = "Remove repeated rows, name a `run` column, or give `dt` in place of `time`."
        if following < len(table.names):
            earlier, later = table.values[[before, row], following]
            clock = ":" in table.text.get(following, {}).get(row, "")
            if clock or (later == earlier + 1 and later.is_integer()):
                names = ", ".join(table.names[column] for column in [*time, following])
                hint = f"If the date is spread over columns, write `time: [{names}]`. {hint}"
    raise DataError(f"{table.place(row, time[0])}: {problem}. {hint}")


def _long_steps(t: Floats, joins: Flags, dt: float) -> Flags:
    from scipy.ndimage import median_filter

    steps = np.diff(t)[~joins]
    gaps = np.zeros_like(joins)
    usual = median_filter(steps, size=9, mode="mirror")
    gaps[~joins] = steps > np.maximum(LONGEST_BRIDGE * usual, 1.5 * dt)
    return gaps


def resampled(recording: Recording, keep_end: bool = False) -> Recording:
    """Each trajectory's cubic spline on an even grid through its first or its last row."""
    from scipy.interpolate import CubicSpline

    dt, cuts = recording.dt, np.flatnonzero(np.diff(recording.trajectory)) + 1
    stretches = np.split(recording.t, cuts)
    span = sum(t[-1] - t[0] for t in stretches)
    check_size(span / dt * (recording.values.shape[1] + 2), f"`resample: {dt:g}`")
    times, blocks = [], []
    for t, values in zip(stretches, np.split(recording.values, cuts), strict=True):
        offsets = dt * np.arange(int((t[-1] - t[0]) / dt + 1e-6) + 1)
        times.append(t[-1] - offsets[::-1] if keep_end else t[0] + offsets)
        blocks.append(CubicSpline(t, values)(times[-1]) if len(t) > 1 else values)
    trajectory = np.repeat(np.arange(len(times)), [len(t) for t in times])
    return replace(
        recording, t=np.concatenate(times), values=np.concatenate(blocks), trajectory=trajectory
    )
