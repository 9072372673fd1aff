"""A long simulation of the chosen model beside the measurements, chaotic or not."""

from dataclasses import dataclass

import numpy as np

from memclosure.attractor.statistics import DECISIVE, Climate, Distances
from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Setting
from memclosure.discovery.free_run import as_measured, simulate
from memclosure.discovery.traits import FEWEST_MEMORIES, Traits
from memclosure.model import Model
from memclosure.results.split import Split

_LENGTHS = 8  # A run this many times as long as the truth adds little sampling error of its own.
_MOST_VALUES = 2_600_000  # 21 MB
_WORK = 4e9  # Operations: some seconds.


@dataclass(frozen=True)
class LongRunStatistics:
    """The run's `distances` from the truth of `split`, and what chance alone has `allowed`.

    There are no distances if the run diverged, after `steps`. `energies` are its mean energy and
    the 99th percentile, over the truth's.
    """

    split: Split
    steps: int
    distances: Distances | None
    allowed: Distances
    energies: tuple[float, ...] = ()

    @property
    def failures(self) -> list[str]:
        """The names of the statistics that differ by more than chance."""
        pairs = zip(Distances._fields, self.distances or (), self.allowed, strict=False)
        return [name for name, found, allowed in pairs if found > allowed]

    @property
    def undecided(self) -> list[str]:
        """Those that the data is too short to test."""
        pairs = zip(Distances._fields, self.allowed, DECISIVE, strict=True)
        return [name for name, allowed, most in pairs if not allowed <= most]


def measured_rows(data: Snapshots, split: Split) -> Floats:
    return data.frame.folded(data.x[slice(*split.span(data))])


def compare_long_run(
    model: Model, data: Snapshots, setting: Setting
) -> tuple[LongRunStatistics | None, Arrays]:
    """On the test data if that is long enough, else on the training data; None unless the data
    is stationary. The run has the closure's noise and the measurements', as the truth does.
    """
    if not Traits(data.training(), setting.periodic).is_stationary:
        return None, {}
    is_long = len(data) - data.train_rows >= FEWEST_MEMORIES * setting.lags
    split = Split.TEST if is_long else Split.TRAIN
    truth = Climate(measured_rows(data, split), setting.lags, setting.periodic, data.frame.spread)
    most = min(_MOST_VALUES // data.frame.states, int(_WORK / model.dynamics.cost))
    steps = max(min(_LENGTHS * len(truth.x), most), 4 * setting.lags)
    starts = data.rows_with(model.history, 0, 0, data.train_rows)
    x, allowed = simulate(model, data, int(starts[-1]), steps), truth.allowed(steps)
    if len(lost := np.flatnonzero(np.isnan(x[:, 0]))):
        return LongRunStatistics(split, int(lost[0]) + 1, None, allowed), {}
    x = as_measured(model, x)
    x = data.frame.folded(x)
    energies = tuple(truth.energy_ratios(x).tolist())
    return LongRunStatistics(split, steps, truth.distances(x), allowed, energies), {"simulation": x}
