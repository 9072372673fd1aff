"""The files that a forecast starts from, read as the model's training data was."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.clock import write_times
from memclosure.data.readers.file_kinds import read_table
from memclosure.data.readers.resampling import measured_at
from memclosure.data.readers.sampling import DRIFT
from memclosure.data.readers.table import FileTable, listing
from memclosure.data.readers.timeline import ChosenColumns, Recording, record
from memclosure.dataset.file_layout import Clock, FileLayout, Orientation, ReadOptions


class WantedColumns(NamedTuple):
    """Columns by the names that the model gives them, and by position in its training file."""

    names: Sequence[str]
    positions: Sequence[int] = ()
    inputs: int = 0  # how many of the last are the forcing

    def driven_by(self, forcing: "WantedColumns") -> "WantedColumns":
        names, positions = [*self.names, *forcing.names], [*self.positions, *forcing.positions]
        return WantedColumns(names, positions, len(forcing.names))


class FoundRows(NamedTuple):
    recording: Recording
    choice: int  # which of the sets of columns that were offered the file holds
    timed: bool
    whole: bool  # no row was left out


@dataclass(frozen=True)
class HistoryReader:
    """`source` is that of the training Series, and `dt` its step."""

    source: FileLayout | None
    dt: float

    @property
    def layout(self) -> FileLayout:
        return self.source or FileLayout(ReadOptions(layout=Orientation.COLUMNS))

    @property
    def clock(self) -> Clock:
        return self.layout.clock

    @property
    def resamples(self) -> bool:
        return bool(self.layout.options.resample)

    def last_trajectory(
        self, path: str, choices: list[WantedColumns], most: int
    ) -> tuple[FoundRows, int]:
        """At most `most` rows, a step apart, up to the last with any state. What is missing is
        NaN. A filter cannot step without the forcing, so they begin after any gap in that.

        Also returns how many steps the whole run has.
        """
        found = self.read(path, choices, has_states=True)
        recording, wanted = found.recording, choices[found.choice]
        states, last = len(wanted.names) - wanted.inputs, recording.trajectory[-1]
        t, values = (a[recording.trajectory == last] for a in (recording.t, recording.values))
        is_seen = ~np.isnan(values)
        usable = np.flatnonzero(is_seen[:, :states].any(axis=1))
        for column in range(states, len(wanted.names)):
            usable = usable[usable <= np.flatnonzero(is_seen[:, column]).max(initial=-1)]
        if not len(usable):
            raise DataError(f"{path}: every row of its last run lacks a value. Fill them in.")
        times = t[usable[-1]] - self.dt * np.arange(most)[::-1]
        if self.resamples:
            even = measured_at(t, values, times, range(states, len(wanted.names)), self.dt)
        else:
            even = _with_gaps(t[: usable[-1] + 1] / self.dt, values[: usable[-1] + 1], most)
        undriven = np.flatnonzero(np.isnan(even[:, states:]).any(axis=1)).max(initial=-1)
        measured = np.flatnonzero(~np.isnan(even[:, :states]).all(axis=1))
        rows = slice(measured[measured > undriven].min(initial=most), None)
        recording = replace(recording, t=times[rows], values=even[rows])
        steps = (times[-1] - t[0]) / self.dt + (1e-6 if self.resamples else 0.5)
        return found._replace(recording=recording), int(steps) + 1

    def inputs(
        self, path: str, columns: WantedColumns, times: Floats | None, rows: slice
    ) -> Floats:
        """Forcing at `times` if both they and the file's are known, or else the file's `rows`."""
        found = self.read(path, [columns], has_states=False)
        t, values = found.recording.t, found.recording.values
        if times is None or not found.timed:
            if len(values) < rows.stop or not found.whole or found.recording.trajectory[-1]:
                raise DataError(
                    f"{path}: the forecast needs {rows.stop} unbroken row(s) of forcing, and the "
                    f"file has {(found.recording.trajectory == 0).sum()}. Add rows, fill in "
                    "missing values, or ask for fewer steps."
                )
            return values[rows]
        if self.resamples and (np.diff(t) > 0).all():
            forcing = measured_at(t, values, times, range(values.shape[1]), self.dt)
        else:
            at = {round((time - times[0]) / self.dt): row for row, time in enumerate(t.tolist())}
            padded = np.vstack([values, np.full(values.shape[1], np.nan)])
            forcing = padded[[at.get(step, -1) for step in range(len(times))]]
        for time in times[np.isnan(forcing).any(axis=1)][:1]:
            when = write_times(self.clock, np.array([time]), 1)[0][0]
            raise DataError(
                f"{path}: there is no forcing at time {when}. Add rows, or ask for fewer steps."
            )
        return forcing

    def read(self, path: str, choices: list[WantedColumns], has_states: bool) -> FoundRows:
        """Try the training file's spelling, then a plain one. Names count for more than places."""
        trained = self.layout.options
        tables, unread, faults = [], [], []
        for options in (trained, ReadOptions(missing=trained.missing)):
            try:
                tables.append(read_table(path, options))
            except DataError as error:
                unread.append(error)
        for table in sorted(tables, key=lambda table: not table.named):
            match = self._by_name if table.named else self._by_position
            try:
                if found := match(table, choices):
                    return self._record(*found, has_states)
            except DataError as error:
                faults.append(error)
        if faults or not tables:
            raise (faults or unread)[0]
        raise DataError(
            f"{path}: the model needs the column(s) {listing(choices[-1].names)}, but the file "
            f"has {listing(tables[-1].names)}. Lay it out like the training data, or give just "
            "those columns."
        )

    def _by_name(
        self, table: FileTable, choices: list[WantedColumns]
    ) -> tuple[ChosenColumns, int] | None:
        header, roles = list(self.layout.header), self.layout.columns

        def locate(columns: WantedColumns) -> list[int]:
            if table.names == header and len(columns.positions) == len(columns.names):
                return list(columns.positions)
            for names in (columns.names, [header[position] for position in columns.positions]):
                found = [table.lookup(name) for name in names]
                if len(found) == len(columns.names) and all(len(at) == 1 for at in found):
                    return [at[0] for at in found]
            return []

        # A generated case's snapshots.npz keeps all the states in one array, x.
        array = [] if self.source else table.aliases.get("x", [])
        for index, choice in enumerate(choices):
            if values := array if len(array) == len(choice.names) else locate(choice):
                spare = [at for name in ("t", "time", "date") for at in table.lookup(name)]
                time = locate(WantedColumns(self.layout.time_names, roles.time))
                time = time or [at for at in spare if at not in values][:1]
                run = roles.run
                labels = locate(WantedColumns([header[position] for position in run], run))
                return ChosenColumns(table, time, labels, values), index
        return None

    def _by_position(
        self, table: FileTable, choices: list[WantedColumns]
    ) -> tuple[ChosenColumns, int] | None:
        width = len(table.names)
        time, run = self.layout.columns.time, self.layout.columns.run
        if width == len(self.layout.header):
            return ChosenColumns(table, time, run, list(choices[0].positions)), 0
        for lead in (0, len(time) or 1):
            for index, choice in enumerate(choices):
                if width == lead + len(choice.names):
                    return ChosenColumns(
                        table, list(range(lead)), [], list(range(lead, width))
                    ), index
        return None

    def _record(self, selection: ChosenColumns, choice: int, has_states: bool) -> FoundRows:
        options = ReadOptions(dt=self.dt)
        if self.resamples:
            options = ReadOptions(dt=self.layout.options.dt or self.dt, resample=self.dt)
        states = len(self.layout.columns.states) if has_states else 0
        chosen = [selection._replace(states=states)]
        recording = record(chosen, options, self.clock, keeps_holes=has_states)
        whole = len(recording.t) == len(selection.table.values)
        whole = whole and not np.isnan(recording.values).any()
        return FoundRows(recording, choice, bool(selection.time), whole)


def _with_gaps(steps: Floats, values: Floats, most: int) -> Floats:
    """The last `most` steps. Rows before a gap of no whole number of steps are out of phase."""
    lengths = np.diff(steps)
    counts = np.maximum(np.round(lengths), 1)
    counts[(counts > 1) & (np.abs(lengths - counts) > DRIFT)] = most
    places = most - 1 - np.append(np.cumsum(counts[::-1])[::-1], 0)
    even = np.full((most, values.shape[1]), np.nan)
    even[places[places >= 0].astype(int)] = values[places >= 0]
    return even
