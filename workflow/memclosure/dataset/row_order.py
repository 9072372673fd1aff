"""One table's rows in the order of their runs and times."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.dataset.file_layout import Clock
from memclosure.dataset.restarts import Restarts, find_restarts, sorted_rows
from memclosure.dataset.sampling import GAP, LONGEST_BRIDGE, Flags
from memclosure.dataset.table import Columns, Table


class Chosen(NamedTuple):
    """`values` are those of the table's `columns`. A column of -1 stands for a whole field."""

    table: Table
    time: Sequence[int]
    run: Sequence[int]
    columns: Columns
    values: Floats
    states: int = 0  # how many of the values are

    @classmethod
    def of(
        cls,
        table: Table,
        time: Sequence[int],
        run: Sequence[int],
        columns: Columns,
        states: int = 0,
    ) -> Self:
        return cls(table, time, run, columns, table.numbers(columns), states)

    def column(self, at: int) -> int | None:
        return int(self.columns[at]) if self.columns[at] >= 0 else None


class OrderedRows(NamedTuple):
    t: Floats
    values: Floats
    rows: Ints
    new: Flags  # whether a row starts a trajectory
    runs: list[object]  # the label of each of those


def rows_in_order(
    chosen: Chosen, t: Floats | None, clock: Clock, resamples: bool, notes: list[str]
) -> OrderedRows:
    """Without times `t`, the rows of each trajectory are counted."""
    table, time, block = chosen.table, chosen.time, chosen.values
    order, new, labels = _runs(chosen, regroup=t is not None)
    announced = np.isin(order, table.sections)
    if t is None:
        if announced.any():
            notes.append(
                f"{table.places(order[announced].tolist())}: a new section of the file starts "
                "a new trajectory. Set `time`, so that the times decide."
            )
        index, new = np.arange(len(order)), new | announced
        counts = index - np.maximum.accumulate(index * new)
        return OrderedRows(counts.astype(float), block, order, new, [None] * int(new.sum()))
    if not (timed := ~np.isnan(t[order])).all():
        notes.append(
            f"{table.place(int(order[timed.argmin()]), time[0])}: left out "
            f"{(~timed).sum()} row(s) with no time. Fill it in to keep them."
        )
    order, new = order[timed], np.diff(np.cumsum(new)[timed], prepend=0) > 0
    block = block if np.array_equal(order, np.arange(len(block))) else block[order]
    kept, block = _one_row_a_time(t[order], block, new)
    order, new, announced = order[kept], new[kept], announced[timed][kept]
    # Written dates step back when summer time ends, and then the rows between are no repeats.
    is_dated = bool(clock.date_format) and " since " not in table.units.get(time[0], "")
    longest = LONGEST_BRIDGE if resamples else GAP
    found = find_restarts(t[order], block, new, announced, longest, exact=is_dated)
    if found.fault is not None:
        if (rising := sorted_rows(t[order], new)) is None:
            before, row = order[found.fault - 1 : found.fault + 1].tolist()
            raise _not_rising(t, before, row, table, time, is_dated)
        found = Restarts(rising, new)
    notes += _restart_notes(table, order, found)
    block = block if np.array_equal(found.kept, np.arange(len(block))) else block[found.kept]
    order = order[found.kept]
    runs: list[object] = [(table.run, *(own[row] for own in labels)) for row in order[found.new]]
    return OrderedRows(t[order], block, order, found.new, runs)


def _one_row_a_time(t: Floats, block: Floats, new: Flags) -> tuple[Ints, Floats]:
    """A logger may give each quantity a row of its own. Rows of one time that fill each other's
    blanks are one sample: returns the first of each, and their values.
    """
    firsts = np.flatnonzero(new | np.append(True, np.diff(t) != 0))
    if len(firsts) == len(t) or np.add.reduceat(~np.isnan(block), firsts, dtype=int).max() > 1:
        return np.arange(len(t)), block
    return firsts, np.fmax.reduceat(block, firsts)


def _runs(chosen: Chosen, regroup: bool) -> tuple[Ints, Flags, list[list[str]]]:
    """The rows in order of their runs, which of them start one, and the columns of labels."""
    table, run, order = chosen.table, chosen.run, np.arange(len(chosen.table))
    if not run:
        return order, order == 0, []
    seen: dict[tuple[str, ...], int] = {}
    keys = list(zip(*(labels := [table.labels(column) for column in run]), strict=True))
    for row, key in enumerate(keys):
        if not all(key) and not np.isnan(chosen.values[row]).all():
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
    return order, np.diff(label[order], prepend=-1) != 0, labels


def _restart_notes(table: Table, rows: Ints, found: Restarts) -> list[str]:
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
    t: Floats, before: int, row: int, table: Table, time: Sequence[int], is_dated: bool
) -> DataError:
    was, now = (" ".join(table.labels(column)[at] for column in time) for at in (before, row))
    hint = "Sort the rows by time, or name the column that tells trajectories apart in `run`."
    problem = f"time runs backwards, from {was} to {now}"
    if t[row] == t[before]:
        problem, following = f"the time {now} repeats", time[-1] + 1
        hint = "Remove repeated rows, name a `run` column, or give `dt` in place of `time`."
        if following < table.width and table.lines is not None:
            earlier, later = (table.labels(following)[at] for at in (before, row))
            if ":" in later or (earlier.isdecimal() and later == str(int(earlier) + 1)):
                names = ", ".join(table.names[column] for column in [*time, following])
                hint = f"If the date is spread over columns, write `time: [{names}]`. {hint}"
    if is_dated:
        hint += " If summer time ends here, write the times in UTC or with their offset."
    return DataError(f"{table.place(row, time[0])}: {problem}. {hint}")
