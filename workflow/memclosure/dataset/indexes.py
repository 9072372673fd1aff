"""Match the rows of two tables by the index that each declares."""

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.dataset.clock import holds_dates, read_times
from memclosure.dataset.file_layout import Clock, ReadOptions
from memclosure.dataset.sampling import DRIFT
from memclosure.dataset.table import Table


def is_counted(table: Table) -> bool:
    """Whether its index holds dates, durations or whole numbers, and so is in no model's unit."""
    return table.variable(table.index[0]).dtype.kind != "f" or holds_dates(table, table.index[0])


def share_labels(one: Table, other: Table) -> bool:
    """Whether both have an index, of one kind: dates, row numbers, or other times."""
    if not (one.index and other.index):
        return False
    return len({(holds_dates(own, own.index[0]), own.has_row_numbers) for own in (one, other)}) == 1


def times_beside(
    run: Table, t: Floats, other: Table, clock: Clock, step: float, has_just_enough: bool
) -> Floats | None:
    """The times of a table that shares labels with a run at the times `t`, on its `clock`.

    None where its rows go in order instead. The 0, 1, 2, ... of a new frame labels nothing if it
    has just enough rows, or if it cannot be matched.
    """
    [known], _ = read_times([(other, other.index)], ReadOptions(), clock)
    if np.array_equal(known, t) or (_is_new(other) and has_just_enough):
        return None
    if (_is_new(run) or _is_new(other)) and (rows_at(known, t, step) < 0).any():
        return None
    if len(np.unique(known)) < len(known):
        raise DataError(f"{other.path} has two rows for one time. Keep one of them.")
    return known


def rows_at(t: Floats, times: Floats, step: float) -> Ints:
    """For each of the `times`, the last row that has it among `t`, or -1."""
    order = np.argsort(t, kind="stable")
    rows = order[np.maximum(np.searchsorted(t[order], times + DRIFT * step, side="right") - 1, 0)]
    return np.where(np.abs(t[rows] - times) <= DRIFT * step, rows, -1)


def _is_new(table: Table) -> bool:
    return table.has_row_numbers and np.array_equal(table.cells(table.index[0]), range(len(table)))
