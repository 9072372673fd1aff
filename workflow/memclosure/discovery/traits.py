"""What the training data is like, before any model is fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memclosure.attractor.distribution import autocorrelation
from memclosure.attractor.statistics import Climate, distances
from memclosure.core.arrays import Floats, evenly
from memclosure.core.smoothing import best_width, has_noise_floor, noise_ceiling
from memclosure.data.snapshots import Snapshots
from memclosure.model.quadratic import QuadraticSystem

_MOST_VALUES = 2_000_000  # Bounds the memory of the autocorrelation's transform.
_LAGS_IN_TIMESCALES = 4  # By then an exponential decay has fallen to 2%.
_PARTS = 6  # Steady growth through this many parts of a record is seldom chance.
_SLOWING, _LAST_PARTS = 0.9, 4  # From each of the last parts to the next, in a record that settles.
_APPROACH_ROWS = 24
_NEGLIGIBLE_NOISE = 1e-4  # In standard deviations: the rounding of a printed number.
_INPUT_LAGS, _INPUT_ROWS = 64, 4000
_FEWEST_MODES = 6  # With fewer states, the other designs hold a whole cubic library.
_FEWEST_MODE_VALUES = 10_000  # The smallest of the large closures has about 1,000 parameters.
_MOST_NOISE_LEAD = 16  # Longer runs cost more, and their spread is no longer the noise's alone.
_MOST_KS = 0.3  # Between halves. Rare jumps among wells leave up to this; a trend leaves more.
HORIZON_IN_TIMESCALES = 20  # Long enough for a good model of chaos to lose the truth.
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
        """Each state's range. On a grid, that of its field: any cell may reach what another did."""
        low, high = self._folded.min(axis=0), self._folded.max(axis=0)
        cells = self.data.grid.cells if self.data.grid else 1
        low, high = low.reshape(-1, cells).min(axis=1), high.reshape(-1, cells).max(axis=1)
        return np.repeat(low, cells), np.repeat(high, cells)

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

    @property
    def is_transient(self) -> bool:
        """Whether the record is on its way to states that it has not yet shown."""
        return self.is_growing or self._is_settling or self._never_returns

    @cached_property
    def _is_settling(self) -> bool:
        """Whether the long stretches, taken together, keep slowing down towards their ends."""
        each = (self._speeds(self.data.x[piece])[-_LAST_PARTS:] for piece in self.data.pieces())
        if not (ends := [speeds for speeds in each if len(speeds) == _LAST_PARTS]):
            return False
        together = np.mean(ends, axis=0)
        return bool(np.all(together[1:] < _SLOWING * together[:-1]))

    @cached_property
    def _never_returns(self) -> bool:
        """Whether the second half of the longest stretch comes steadily nearer to its end."""
        x = self.data.frame.folded(self.longest_stretch) / self.data.frame.spread
        rows = evenly(np.arange(len(x) // 2, len(x)), _APPROACH_ROWS)
        gaps = np.linalg.norm(x[rows] - x[-1], axis=1)
        return len(gaps) == _APPROACH_ROWS and bool(np.all(np.diff(gaps) < 0))

    def _speeds(self, x: Floats) -> Floats:
        """The RMS change of x in a step, for each span as long as a sixth of the longest run."""
        span = max((len(self.longest_stretch) - 1) // _PARTS, 4)
        changes, weights = np.diff(x, axis=0), self.data.frame.spread**-2.0 / x.shape[1]
        squares = np.einsum("nq,nq,q->n", changes, changes, weights)
        return np.sqrt(squares[len(squares) % span :].reshape(-1, span).mean(axis=1))

    @cached_property
    def is_stationary(self) -> bool:
        """Whether the record is long enough to have statistics, and its halves share them."""
        if len(self.data) < FEWEST_MEMORIES * self.lags or self.is_transient:
            return False
        first, second = np.array_split(self._folded, 2)
        return distances(first, second, self.lags, self.periodic).distribution <= _MOST_KS

    @property
    def has_one_climate(self) -> bool:
        """Runs at several values of a parameter do not, however alike their halves are."""
        return self.is_stationary and not self.data.frame.steady

    @cached_property
    def climate(self) -> Climate:
        return Climate(self._folded, self.lags, self.periodic, self.data.frame.spread)

    @cached_property
    def most_noise(self) -> Floats:
        """(Q,): a standard deviation that the measurement noise cannot exceed."""
        return np.maximum(noise_ceiling(self.longest_stretch), 1e-12 * self.data.frame.spread)

    @cached_property
    def is_noisy(self) -> bool:
        """Whether the rows hold white noise that is more than the rounding of a printed number."""
        is_large = self.most_noise > _NEGLIGIBLE_NOISE * self.data.frame.spread
        return bool(np.any(is_large & has_noise_floor(self.longest_stretch)))

    @cached_property
    def smoothing(self) -> int:
        """The width of the filter that gives a first guess at the clean path; 0 for none."""
        return best_width(self.longest_stretch) if self.is_noisy else 0

    @cached_property
    def is_driven(self) -> bool:
        """Whether the past of the inputs alone explains most of the states' variance."""
        frame, data = self.data.frame, self.data
        if frame.forcings == len(frame.steady):
            return False
        count = min(_INPUT_LAGS, len(data) // (8 * frame.forcings)) or 1
        lags = np.arange(count) * -(-self.lags // count)
        rows = evenly(data.rows_with(lags[-1] + 1, 0), _INPUT_ROWS)
        past = data.forcing[rows[:, None] - lags].reshape(len(rows), len(lags) * frame.forcings)
        if len(rows) < 4 * past.shape[1]:
            return False
        past, x = past - past.mean(axis=0), self._folded[rows] / frame.spread
        left = x - past @ np.linalg.lstsq(past, x)[0]
        return bool(left.var(axis=0).sum() < x.var(axis=0).sum() / 2)

    @property
    def is_modal(self) -> bool:
        """Whether the states are a field's modes, or so many that they may be. The sites of a
        periodic grid share one small G, so they do not count.
        """
        frame = self.data.frame
        may_be_modes = bool(frame.basis) or frame.states >= _FEWEST_MODES
        return may_be_modes and not (self.periodic or self.data.grid or frame.constraints.angles)

    @property
    def has_many_modes(self) -> bool:
        is_large = self.data.frame.states >= _FEWEST_MODES
        return self.is_modal and is_large and self.data.x.size >= _FEWEST_MODE_VALUES

    @cached_property
    def may_be_odd(self) -> bool:
        """Whether a few states each take both signs, as they would if -x(t) were a solution too."""
        low, high = self.extent
        return not (self.periodic or self.has_many_modes) and bool(low.max() < 0 < high.min())

    @cached_property
    def energy(self) -> Floats | None:
        """The weights of an energy that F conserves, where a limit on it would serve."""
        is_free = not (self.data.frame.constraints or self.data.hints.equations or self.is_growing)
        system = self.quadratic if is_free and self.has_many_modes else None
        return system.conserved_energy() if system else None
