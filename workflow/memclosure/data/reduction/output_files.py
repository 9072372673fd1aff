"""Outputs in files of their own, such as OpenFOAM's forces, at the times of the snapshots."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import ConfigError, DataError
from memclosure.data.readers.file_kinds import read_tables
from memclosure.data.series import Outputs
from memclosure.dataset.clock import read_times
from memclosure.dataset.file_layout import Clock, ReadOptions
from memclosure.dataset.names import listing
from memclosure.dataset.resampling import measured_at
from memclosure.dataset.roles import find_roles
from memclosure.dataset.row_order import Chosen, rows_in_order
from memclosure.dataset.table import Table


@dataclass(frozen=True)
class OutputFiles:
    """One for each run, or one for runs that share no time. The outputs are `options.states`."""

    paths: tuple[str, ...]
    options: ReadOptions

    def at(self, t: Floats, runs: Ints, count: int, clock: Clock, train_rows: int) -> Outputs:
        """For rows at the times t, each from one of `count` runs. NaN where a file has none."""
        if len(self.paths) not in (1, count):
            raise ConfigError(
                f"`outputs` has {len(self.paths)} files for {count} run(s). Give one for each, in "
                "the order of `path`."
            )
        tables = [self._table(path) for path in self.paths]
        first = tables[0]
        columns = dict.fromkeys(first.find(self.options.states, "outputs")) or [
            own for own in find_roles(first, self.options).states if own not in self._time(first)
        ]
        if not (names := tuple(first.names[column] for column in columns)):
            raise DataError(f"{first.path} has only times. Give `outputs` a file with values too.")
        values, is_test = np.full((len(t), len(names)), np.nan), np.arange(len(t)) >= train_rows
        for run, table in enumerate(tables):
            is_own = (runs == run) | (len(tables) == 1)
            if len(np.unique(t[is_own])) < is_own.sum():
                raise ConfigError(
                    f"{table.path}: these `outputs` would serve several runs with the same times. "
                    "Give each run a `path` of its own, and a file of outputs for each."
                )
            times, samples = self._samples(table, names, clock)
            for rows in filter(np.any, (is_own & ~is_test, is_own & is_test)):
                values[rows] = _interpolated(times, samples, t[rows])
        return Outputs(names, values)

    def _table(self, path: str) -> Table:
        [table, *others] = read_tables(path, ReadOptions(time=self.options.time))
        if others:
            raise DataError(f"{path} holds several runs. Give `outputs` a file for each.")
        return table

    def _time(self, table: Table) -> tuple[int, ...]:
        own = table.index or table.counters[:1] or table.lookup("time") or table.lookup("t")
        return table.find(self.options.time, "outputs.time") or tuple(own)

    def _samples(self, table: Table, names: tuple[str, ...], clock: Clock) -> tuple[Floats, Floats]:
        """In the order of time. After a restart, the later rows count."""
        if not (time := self._time(table)):
            raise ConfigError(
                f"{table.path}: set `outputs.time` to its column of times; it has "
                f"{listing(table.names)}."
            )
        [t], _ = read_times([(table, time)], self.options, clock)
        chosen = Chosen.of(table, time, (), table.find(names, "outputs"))
        rows = rows_in_order(chosen, t, clock, True, [])
        if len(back := np.flatnonzero(np.diff(rows.t) <= 0)):
            place = table.place(int(rows.rows[back[0] + 1]))
            raise DataError(f"{place}: time starts again. Give `outputs` a file for each run.")
        return rows.t, rows.values


def _interpolated(times: Floats, samples: Floats, t: Floats) -> Floats:
    """From no sample past the first that reaches the last of t, so training sees no test data."""
    end, step = np.searchsorted(times, t.max()) + 1, np.ptp(t) / len(t)
    return measured_at(times[:end], samples[:end], t, (), float(step))
