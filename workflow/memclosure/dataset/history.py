"""The rows that a forecast starts from, and its inputs, on the clock of the training data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import column_order
from memclosure.dataset.alignment import arrange, conform, space_of
from memclosure.dataset.clock import holds_dates, read_times
from memclosure.dataset.contents import last_name
from memclosure.dataset.file_layout import Clock, Field, FileLayout, ReadOptions, Space
from memclosure.dataset.indexes import is_counted, rows_at
from memclosure.dataset.names import listing
from memclosure.dataset.on_grid import GridField, check_fields, grid_fields, spacing_of
from memclosure.dataset.resampling import measured_at
from memclosure.dataset.roles import own_time
from memclosure.dataset.row_order import Chosen
from memclosure.dataset.sampling import DRIFT, mean_step
from memclosure.dataset.table import Table, is_field
from memclosure.dataset.timeline import Recording, record

_GRID_HISTORY = 8  # rows: more than any closure on a grid remembers


class LastFields(NamedTuple):
    """The last unbroken rows of a history on a grid, and where and when they are."""

    x: Floats
    time: float
    clock: Clock
    space: Space
    notes: list[str]


@dataclass(frozen=True)
class AsTrained:
    """How a model's training data was laid out, and its step."""

    layout: FileLayout
    dt: float

    @property
    def resamples(self) -> bool:
        return bool(self.layout.options.resample)

    def clock(self, table: Table, time: Sequence[int], beside: Table | None = None) -> Clock | None:
        """The model's own, if it had times of this kind. Dates and counts then take its step.

        The table `beside` it has such times too, and may show that step better.
        """
        trained = self.layout.clock
        if not time or tuple(time) != table.index:
            return trained
        is_dated = bool(trained.origin or trained.date_format)
        was_timed = bool(self.layout.time_names or self.layout.options.time)
        is_alike = holds_dates(table, time[0]) == is_dated or " since " in table.units.get(
            time[0], ""
        )
        if was_timed and is_alike and not table.has_row_numbers:
            return trained
        if not is_counted(table):
            return Clock()
        tables = [table, beside] if beside and len(table) < 3 else [table]
        times, clock = read_times([(own, own.index) for own in tables], ReadOptions())
        steps = np.diff(np.unique(np.concatenate(times)))
        return replace(clock, scale=self.dt / (mean_step(steps) if len(steps) else 1))

    def record(self, chosen: Chosen, clock: Clock | None, keeps_holes: bool = True) -> Recording:
        options = ReadOptions(dt=self.dt)
        if self.resamples:
            options = ReadOptions(dt=self.layout.options.dt or self.dt, resample=self.dt)
        return record([chosen], options, clock, keeps_holes=keeps_holes)

    def steps_in(self, t: Floats) -> int:
        return int((t[-1] - t[0]) / self.dt + (1e-6 if self.resamples else 0.5)) + 1

    def evenly(
        self, t: Floats, values: Floats, most: int, last: int = -1, inputs: int = 0
    ) -> tuple[Floats, Floats]:
        """`most` steps up to the `last` row, with NaN for what is missing.

        The last columns are `inputs`.
        """
        times, width = t[last] - self.dt * np.arange(most)[::-1], values.shape[1]
        if self.resamples:
            return times, measured_at(t, values, times, range(width - inputs, width), self.dt)
        t, values = t[: last + 1 or None], values[: last + 1 or None]
        lengths = np.diff(t) / self.dt
        counts = np.maximum(np.round(lengths), 1)
        # Rows before a gap of no whole number of steps are out of phase.
        counts[(counts > 1) & (np.abs(lengths - counts) > DRIFT)] = most
        places = most - 1 - np.append(np.cumsum(counts[::-1])[::-1], 0)
        even = np.full((most, width), np.nan)
        even[places[places >= 0].astype(int)] = values[places >= 0]
        return times, even

    def inputs_at(self, t: Floats, values: Floats, times: Floats) -> Floats:
        """NaN where there is no row for a time."""
        if self.resamples and (np.diff(t) > 0).all():
            return measured_at(t, values, times, range(values.shape[1]), self.dt)
        padded = np.vstack([values, np.full(values.shape[1], np.nan)])
        return padded[rows_at(t, times, self.dt)]

    def _fields(self, table: Table, names: Sequence[str], rank: int) -> list[GridField]:
        """A grid's fields, by the names that the model or its training data gave them.

        They are taken in order only if they, or the model's, have no names of their own.
        """
        is_wanted = np.repeat(list(map(is_field, table.variables)), np.diff(table.starts))
        is_wanted |= not is_wanted.any()  # Plain columns are a line of cells.
        is_wanted[[*table.counters, *time_columns(table, self.layout)]] = False
        arrange(table, columns := np.flatnonzero(is_wanted), (), on_grid=True)
        conform(table, self.layout.space, same_cells=False)
        found, options = grid_fields(table, columns, rank), self.layout.options
        asked = [last_name(str(key)) for key in options.variable or options.states]
        namings = [own for own in (self.layout.header, asked, names) if len(own) == len(names)]
        order = column_order([field.name for field in found], namings, table.path)
        chosen = [found[at] for at in order] or [own for own in found if not own.name] or found
        are_apart = len(chosen) > 1 and chosen[0].name and not chosen[0].is_layer
        if len(chosen) != len(names) or (are_apart and self.layout.header and not order):
            raise DataError(
                f"{table.path}: the model needs the field(s) {listing(names)}, but there are "
                f"{listing(field.name or 'x' for field in found)}. Give them those names."
            )
        check_fields(table, chosen)
        return chosen

    def last_fields(
        self, table: Table, names: Sequence[str], rank: int, spacing: Sequence[float] | None
    ) -> LastFields:
        fields = self._fields(table, names, rank)
        spacing_of(table, first := fields[0], spacing, "the trained one")
        time, columns = (
            time_columns(table, self.layout),
            np.concatenate([f.columns for f in fields]),
        )
        found = self.record(
            Chosen.of(table, time, (), columns, len(columns)), self.clock(table, time)
        )
        t, x = self.evenly(*last_run(found), _GRID_HISTORY)
        x = x[min(np.flatnonzero(np.isnan(x).any(axis=1)).max(initial=-1) + 1, len(x) - 1) :]
        layout = (len(fields), *first.shape) if len(fields) > 1 or first.is_layer else first.shape
        own = space_of(table, first.columns)
        axes = own.fields[0].axes[-rank:]
        space = replace(
            own,
            fields=tuple(Field(name, axes, first.shape) for name in names),
            kept=((0, len(columns)),),
        )
        return LastFields(
            x.reshape(-1, *layout), t[-1], found.clock if time else Clock(), space, found.notes
        )


def time_columns(table: Table, layout: FileLayout) -> Sequence[int]:
    """As in the training data, or as the table declares, or by a usual name."""
    if table.in_memory:
        return own_time(table)
    asked = [key for key in layout.options.time if isinstance(key, str)]
    for names in filter(None, (layout.time_names, asked)):
        if all(len(table.lookup(name)) == 1 for name in names):
            return table.find(names, "time")
    usual = (own for name in ("t", "time", "date") if len(own := table.lookup(name)) == 1)
    return table.index or next(usual, ())


def last_run(found: Recording) -> tuple[Floats, Floats]:
    first = np.searchsorted(found.trajectory, found.trajectory[-1])
    return found.t[first:], found.values[first:]
