"""The chosen columns of one or more tables, cut into evenly sampled trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.dataset.clock import read_times
from memclosure.dataset.file_layout import Clock, ReadOptions
from memclosure.dataset.outliers import outlier_notes
from memclosure.dataset.restarts import continued
from memclosure.dataset.row_order import Chosen, rows_in_order
from memclosure.dataset.sampling import (
    Flags,
    alike_columns,
    find_step,
    labels_from,
    long_steps,
    mean_step,
    shared_spans,
)


@dataclass(frozen=True)
class Recording:
    t: Floats
    values: Floats
    trajectory: Ints
    dt: float
    clock: Clock
    tables: Ints  # the number of each row's table,
    rows: Ints  # and its row there
    notes: list[str]
    outliers: tuple[str, ...] = ()  # those of the notes that doubt a value
    first_test: int | None = None  # the first trajectory that the user holds out

    def with_last(self, is_test: Flags) -> Self:
        """The test rows come after all others, in trajectories of their own."""
        order = np.argsort(is_test, kind="stable")
        breaks = (
            (np.diff(self.trajectory[order]) != 0) | (np.diff(order) != 1) | np.diff(is_test[order])
        )
        moved = {name: getattr(self, name)[order] for name in ("t", "values", "tables", "rows")}
        first = int(labels_from(breaks)[np.sum(~is_test)])
        return replace(self, **moved, trajectory=labels_from(breaks), first_test=first)

    def training_rows(self, given: int | None) -> int | None:
        return (
            given
            if self.first_test is None
            else int(np.searchsorted(self.trajectory, self.first_test))
        )

    def unit(self, options: ReadOptions) -> str:
        return self.clock.unit if self.clock.scale == 1 else options.time_unit


def record(
    chosen: list[Chosen],
    options: ReadOptions,
    clock: Clock | None = None,
    sets_unit: bool = False,
    keeps_holes: bool = False,
    stays_apart: bool = False,
) -> Recording:
    """Join the tables, and break them at every run, gap and missing value.

    If `dt` `sets_unit`, times are scaled to have that step. Missing values stay where `resample`
    will fill them. With `keeps_holes` all stay, for a filter to bridge, and only a new run is a
    break. Unless each table `stays_apart`, one that continues another is the same run.
    """
    notes: list[str] = []
    dt, states, in_memory = options.dt, chosen[0].states, chosen[0].table.in_memory
    t, values, new, tables, rows, clock = _in_a_row(chosen, options, clock, stays_apart, notes)
    is_timed = np.array([bool(own.time) for own in chosen])[tables]
    if sets_unit and dt and len(steps := np.diff(t)[~new[1:] & is_timed[1:]]):
        scale = dt / mean_step(steps)
        clock = replace(clock, scale=1.0 if np.isclose(scale, 1) else scale)
    t, joins = t * np.where(is_timed, clock.scale if sets_unit else 1, dt or 1), new[1:]

    def place(row: int, column: int | None = None) -> str:
        own = chosen[tables[row]]
        return own.table.place(int(rows[row]), None if column is None else own.column(column))

    def places(seen: Ints, among: Ints, at: Ints, column: int) -> str:
        """Of the `seen` rows, in the first table that has any of them."""
        at = seen[at]
        own, at = chosen[tables[at[0]]], at[tables[at] == tables[at[0]]]
        return own.table.places(rows[at].tolist(), own.column(among[column]))

    gaps = np.zeros_like(joins)
    if resamples := bool(options.resample) and not joins.all():
        dt, gaps = _even_step(t, values, joins, options.resample, states)
    elif is_timed.any():
        dt, gaps, doubts = find_step(t, joins, dt, place, in_memory)
        notes += doubts
    if gaps.any() and not keeps_holes:
        notes.append(
            f"{place(int(gaps.argmax()) + 1)}: the first of {gaps.sum()} gap(s) in time. Each "
            "starts a new trajectory"
            + ("." if in_memory else "; `resample` fills short ones by interpolation.")
        )
    trajectory = labels_from(joins if keeps_holes else joins | gaps)
    lacking = np.asarray(np.isnan(values).any(axis=1))
    if lacking.any() and not keeps_holes:
        row, kept = int(lacking.argmax()), ~lacking
        where = place(row, int(np.isnan(values[row]).argmax()))
        fate = "They are left out and split the trajectory; fill them in, or set `resample`."
        fate = "They are left out and split the trajectory." if in_memory else fate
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
        t, values, tables, rows = t[kept], values[kept], tables[kept], rows[kept]
        trajectory = labels_from(np.diff(stretch) > 0)
    outliers: list[str] = []
    for seen, among in alike_columns(values):
        if len(seen):
            block = values if len(seen) * len(among) == values.size else values[np.ix_(seen, among)]
            count, where_in = int(np.sum(among < states)), partial(places, seen, among)
            outliers += outlier_notes(block, trajectory[seen], count, where_in, not in_memory)
    assert dt is not None
    found = t, values, trajectory, float(dt), clock, tables, rows
    return Recording(*found, notes + outliers, tuple(outliers))


class _Rows(NamedTuple):
    t: Floats  # Rows without a time are counted.
    values: Floats
    new: Flags
    tables: Ints
    rows: Ints
    clock: Clock


def _in_a_row(
    chosen: Sequence[Chosen],
    options: ReadOptions,
    clock: Clock | None,
    stays_apart: bool,
    notes: list[str],
) -> _Rows:
    times: list[Floats] = []
    if timed := [(own.table, own.time) for own in chosen if own.time]:
        times, clock = read_times(timed, options, clock)
    clock, left = clock or Clock(options.time_unit), iter(times)
    parts = [
        rows_in_order(own, next(left) if own.time else None, clock, bool(options.resample), notes)
        for own in chosen
    ]
    t, values, rows, new = (
        each[0] if len(each) == 1 else np.concatenate(each)
        for each in zip(*(part[:4] for part in parts), strict=True)
    )
    tables = np.repeat(np.arange(len(parts)), [len(part.t) for part in parts])
    is_labelled = all(own.time and not own.table.has_row_numbers for own in chosen)
    if is_labelled and not stays_apart and np.ptp(t[new]):
        kept, new = continued(t, values, new, [run for part in parts for run in part.runs])
        if not np.array_equal(kept, np.arange(len(t))):
            t, values, tables, rows = (each[kept] for each in (t, values, tables, rows))
    return _Rows(t, values, new, tables, rows, clock)


def _even_step(
    t: Floats, values: Floats, joins: Flags, resample: float | bool, states: int
) -> tuple[float, Flags]:
    """The step to resample at, by default the slowest state's, and the gaps of any column."""
    run, gaps = labels_from(joins), np.zeros_like(joins)
    sets = [(seen, np.diff(run[seen]) > 0, among) for seen, among in alike_columns(values)]
    steps = [np.diff(t[seen])[~breaks] for seen, breaks, among in sets if among[0] < states]
    usual = max((np.median(own) for own in steps if len(own)), default=np.diff(t)[~joins].min())
    dt = float(f"{usual:.3g}") if resample is True else resample
    for seen, breaks, among in sets:
        is_long = long_steps(t[seen], values[np.ix_(seen, among[among < states])], breaks, dt)
        gaps[seen[:-1][is_long]] = gaps[seen[1:][is_long] - 1] = True
    return dt, gaps
