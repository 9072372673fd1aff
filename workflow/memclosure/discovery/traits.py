"""What the training data is like, before any model is fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memclosure.attractor.distribution import autocorrelation
from memclosure.attractor.statistics import Climate, distances
from memclosure.core.arrays import Floats
from memclosure.core.smoothing import noise_ceiling
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model
from memclosure.model.quadratic import QuadraticSystem

_MOST_VALUES = 2_000_000  # Bounds the memory of the autocorrelation's transform.
_LAGS_IN_TIMESCALES = 4  # By then an exponential decay has fallen to 2%.
_PARTS = 6  # Steady growth through this many parts of a record is seldom chance.
_SLOWING, _LAST_PARTS = 0.9, 4  # From each of the last parts to the next, in a record that settles.
_NEGLIGIBLE_NOISE = 1e-4  # In standard deviations: the rounding of a printed number.
_PLAIN_NOISE = 0.02  # In standard deviations. From here on, noise limits a fit before its form.
_NEAR_THE_CEILING = 0.7
_MOST_NOISE_LEAD = 16  # Longer runs cost more, and their spread is no longer the noise's alone.
_MOST_KS = 0.3  # Between halves. Rare jumps among wells leave up to this; a trend leaves more.
FEWEST_MEMORIES = 10  # A record has to be this many times as long as its correlations.


@dataclass(frozen=True, eq=False)
class Traits:
    data: Snapshots
    periodic: bool = False

    @cached_property
    def timescale(self) -> int:
        """Rows until the autocorrelation, averaged over the states, falls below 1/e."""
        x = self.data.frame.folded(self.longest_stretch[: _MOST_VALUES // self.data.frame.states])
        alike = autocorrelation(x, len(x) // 2).mean(axis=1) >= 1 / np.e
        return max(1, int(np.argmin(alike)) if not alike.all() else len(alike))

    @property
    def lags(self) -> int:
        """How far autocorrelations are compared."""
        return _LAGS_IN_TIMESCALES * self.timescale

    @property
    def noise_lead(self) -> int:
        """The lead at which the size of a closure's noise is checked."""
        return min(self.timescale, _MOST_NOISE_LEAD)

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        return self._folded.min(axis=0), self._folded.max(axis=0)

    @cached_property
    def _folded(self) -> Floats:
        return self.data.frame.folded(self.data.x)

    @cached_property
    def longest_stretch(self) -> Floats:
        return max((self.data.x[piece] for piece in self.data.pieces()), key=len)

    @cached_property
    def is_growing(self) -> bool:
        """Whether the size of x rises through each sixth of the longest stretch, unflagging."""
        parts = np.array_split(self.data.frame.folded(self.longest_stretch), _PARTS)
        sizes = np.array([np.sum(part**2) / max(len(part), 1) for part in parts])
        rises = np.diff(sizes)
        return bool(np.all(rises > 0) and rises[-1] > rises.max() / 4)

    @cached_property
    def quadratic(self) -> QuadraticSystem | None:
        """F's operators, if it is quadratic."""
        return QuadraticSystem.of(self.data.physics, self.data.frame)

    @cached_property
    def settling_speed(self) -> float | None:
        """If the long stretches together slow down, the highest speed that one of them ends at."""
        each = (self.speeds(self.data.x[piece])[-_LAST_PARTS:] for piece in self.data.pieces())
        if not (ends := [speeds for speeds in each if len(speeds) == _LAST_PARTS]):
            return None
        together = np.mean(ends, axis=0)
        is_slowing = np.all(together[1:] < _SLOWING * together[:-1])
        return float(np.max(ends, axis=0)[-1]) if is_slowing else None

    @property
    def is_transient(self) -> bool:
        """Whether the record is on its way to states that it has not yet shown."""
        return self.is_growing or self.settling_speed is not None

    def speeds(self, x: Floats) -> Floats:
        """The RMS change of x in a step, for each span as long as a sixth of the longest run."""
        span = max((len(self.longest_stretch) - 1) // _PARTS, 4)
        changes, weights = np.diff(x, axis=0), self.data.frame.spread**-2.0 / x.shape[1]
        squares = np.einsum("nq,nq,q->n", changes, changes, weights)
        return np.sqrt(squares[len(squares) % span :].reshape(-1, span).mean(axis=1))

    @cached_property
    def climate(self) -> Climate:
        return Climate(self._folded, self.lags, self.periodic)

    @cached_property
    def is_stationary(self) -> bool:
        """Whether the record is long enough to have statistics, and its halves share them."""
        if len(self.data) < FEWEST_MEMORIES * self.lags or self.is_transient:
            return False
        first, second = np.array_split(self._folded, 2)
        return distances(first, second, self.lags, self.periodic).distribution <= _MOST_KS

    @cached_property
    def most_noise(self) -> Floats:
        """(Q,): a standard deviation that the measurement noise cannot exceed."""
        return np.maximum(noise_ceiling(self.longest_stretch), 1e-12 * self.data.frame.spread)

    def is_noise_bound(self, model: Model) -> bool:
        """Whether the rows may hold plain noise, and a step of the model errs by no less."""
        frame, ceiling = self.data.frame, self.most_noise
        if not model.noise or model.memory or np.any(ceiling < _PLAIN_NOISE * frame.spread):
            return False
        return bool(np.all(model.noise.size * frame.dt > _NEAR_THE_CEILING * ceiling))

    @property
    def may_be_noisy(self) -> bool:
        return bool(np.max(self.most_noise / self.data.frame.spread) > _NEGLIGIBLE_NOISE)
