"""The files that a forecast starts from, read as the model's training data was."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.file_kinds import read_tables
from memclosure.dataset.alignment import cells_of, conform
from memclosure.dataset.clock import write_times
from memclosure.dataset.file_layout import Clock, ReadOptions, Space
from memclosure.dataset.history import AsTrained, last_run, time_columns
from memclosure.dataset.names import listing
from memclosure.dataset.row_order import Chosen
from memclosure.dataset.table import Table
from memclosure.dataset.time_axis import GridHint
from memclosure.dataset.timeline import Recording

Found = TypeVar("Found")


class WantedColumns(NamedTuple):
    """Columns by the names that the model gives them, and by position in its training file."""

    names: Sequence[str]
    positions: Sequence[int] = ()
    space: Space | None = None  # where the states are the values of arrays
    inputs: int = 0  # how many of the last are the forcing

    def driven_by(self, forcing: "WantedColumns") -> "WantedColumns":
        names, positions = [*self.names, *forcing.names], [*self.positions, *forcing.positions]
        return WantedColumns(names, positions, self.space, len(forcing.names))


class FoundRows(NamedTuple):
    recording: Recording
    choice: int  # which of the sets of columns that were offered the file holds
    timed: bool
    whole: bool  # no row was left out


def from_last_run(
    path: str, trained: ReadOptions, use: Callable[[Table], Found], grid: GridHint | None = None
) -> Found:
    """Try the training file's spelling, then a plain one. Names count for more than places."""
    tables, faults = [], []
    for options in (trained, ReadOptions(missing=trained.missing)):
        try:
            tables.append(read_tables(path, options, grid)[-1])
        except DataError as error:
            faults.append(error)
    failures = []
    for table in sorted(tables, key=lambda table: not table.named):
        try:
            return use(table)
        except DataError as error:
            failures.append(error)
    raise (
        min(failures, key=lambda error: isinstance(error, _OtherColumnsError))
        if failures
        else faults[0]
    )


class _OtherColumnsError(DataError):
    """It tells less than any fault in columns that were found."""


@dataclass(frozen=True)
class HistoryReader(AsTrained):
    def last_trajectory(
        self, path: str, choices: list[WantedColumns], most: int
    ) -> tuple[FoundRows, int]:
        """At most `most` rows, a step apart, up to the last with any state. What is missing is
        NaN. A filter cannot step without the forcing, so they begin after any gap in that.

        Also returns how many steps the whole run has.
        """
        found = self._read(path, choices, None, has_states=True)
        wanted, (t, values) = choices[found.choice], last_run(found.recording)
        states, is_seen = len(wanted.names) - wanted.inputs, ~np.isnan(values)
        usable = np.flatnonzero(is_seen[:, :states].any(axis=1))
        for column in range(states, len(wanted.names)):
            usable = usable[usable <= np.flatnonzero(is_seen[:, column]).max(initial=-1)]
        if not len(usable):
            raise DataError(f"{path}: every row of its last run lacks a value. Fill them in.")
        steps = self.steps_in(t[: usable[-1] + 1])
        times, even = self.evenly(t, values, min(most, steps), usable[-1], wanted.inputs)
        undriven = np.flatnonzero(np.isnan(even[:, states:]).any(axis=1)).max(initial=-1)
        measured = np.flatnonzero(~np.isnan(even[:, :states]).all(axis=1))
        rows = slice(measured[measured > undriven].min(initial=most), None)
        return found._replace(
            recording=replace(found.recording, t=times[rows], values=even[rows])
        ), steps

    def inputs(
        self, path: str, columns: WantedColumns, times: Floats | None, clock: Clock, rows: slice
    ) -> Floats:
        """Forcing at `times` if both they and the file's are known, or else the file's `rows`."""
        found = self._read(path, [columns], None if times is None else clock, has_states=False)
        t, values = found.recording.t, found.recording.values
        if times is None or not found.timed:
            if (
                len(values) - rows.stop not in (0, 1)
                or not found.whole
                or found.recording.trajectory[-1]
            ):
                raise DataError(
                    f"{path}: the forecast needs {rows.stop} unbroken row(s) of forcing, and the "
                    f"file has {(found.recording.trajectory == 0).sum()}. Give just those, fill in "
                    "missing values, or give both files a column of times."
                )
            return values[rows]
        forcing = self.inputs_at(t, values, times)
        for time in times[np.isnan(forcing).any(axis=1)][:1]:
            when = write_times(clock, np.array([time]), 1)[0][0]
            raise DataError(
                f"{path}: there is no forcing at time {when}. Add rows, or ask for fewer steps."
            )
        return forcing

    def _read(
        self, path: str, choices: list[WantedColumns], clock: Clock | None, has_states: bool
    ) -> FoundRows:
        def use(table: Table) -> FoundRows:
            found = self._by_name(table, choices) or (
                None if table.named else self._by_position(table, choices)
            )
            if not found:
                raise _OtherColumnsError(
                    f"{path}: the model needs the column(s) {listing(choices[-1].names)}, but the "
                    f"file has {listing(table.names)}. Lay it out like the training data, or give "
                    "just those columns."
                )
            time, run, columns, choice = found
            states = (len(columns) - choices[choice].inputs) * has_states
            chosen = Chosen.of(table, time, run, columns, states)
            recording = self.record(
                chosen, clock or self.clock(table, time), keeps_holes=has_states
            )
            whole = len(recording.t) == len(table) and not np.isnan(recording.values).any()
            return FoundRows(recording, choice, bool(time), whole)

        return from_last_run(path, self.layout.options, use)

    def _by_name(
        self, table: Table, choices: list[WantedColumns]
    ) -> tuple[Sequence[int], Sequence[int], list[int], int] | None:
        header, roles = self.layout.header, self.layout.columns

        def locate(names: Sequence[str], positions: Sequence[int]) -> list[int] | None:
            if (
                len(positions) == len(names)
                and table.width == len(header)
                and tuple(table.names) == header
            ):
                return list(positions)
            for own in (names, [header[position] for position in positions]):
                if len(own) == len(names) and all(len(table.lookup(name)) == 1 for name in own):
                    return [table.lookup(name)[0] for name in own]
            return None

        for index, (names, positions, space, inputs) in enumerate(choices):
            states = len(names) - inputs
            if space:
                conform(table, space)
            cells = cells_of(table, space) if space else None
            # A generated case's snapshots.npz keeps all the states in one array, x.
            if not (header or inputs) and len(table.aliases.get("x", ())) == states:
                cells = np.asarray(table.aliases["x"])
            if cells is None:
                values = locate(names, positions) if table.named else None
            else:
                forcing = locate(names[states:], positions[len(positions) - inputs :])
                values = None if forcing is None else [*cells.tolist(), *forcing]
            if values:
                time = header and roles.time and locate(self.layout.time_names, roles.time)
                time = time or [at for at in time_columns(table, self.layout) if at not in values]
                run = locate([header[position] for position in roles.run], roles.run)
                return time, run or (), values, index
        return None

    def _by_position(
        self, table: Table, choices: list[WantedColumns]
    ) -> tuple[Sequence[int], Sequence[int], list[int], int] | None:
        time, run = self.layout.columns.time, self.layout.columns.run
        columns = [at for at in range(table.width) if at not in table.index]
        if table.width == len(self.layout.header) and not table.index:
            return time, run, list(choices[0].positions), 0
        for lead in (0, len(time) or 1):
            for index, choice in enumerate(choices):
                if len(columns) == lead + len(choice.names):
                    return table.index or columns[:lead], (), columns[lead:], index
        return None
