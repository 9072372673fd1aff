"""What the training data is like, before any model is fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memclosure.attractor.distribution import autocorrelation
from memclosure.core.arrays import Floats
from memclosure.core.smoothing import best_width
from memclosure.data.snapshots import Snapshots

_MOST_VALUES = 2_000_000  # Bounds the memory of the autocorrelation's transform.
_LAGS_IN_TIMESCALES = 4  # By then an exponential decay has fallen to 2%.
_PARTS = 6  # Steady growth or decay through this many parts of a record is seldom chance.
_SLOWING = 0.9  # A part has to be this much slower than the last, which a limit cycle is not.
_NEGLIGIBLE_NOISE = 1e-4  # In standard deviations: the rounding of a printed number.


@dataclass(frozen=True, eq=False)
class Traits:
    data: Snapshots
    periodic: bool = False

    @cached_property
    def timescale(self) -> int:
        """Rows until the autocorrelation, averaged over the states, falls below 1/e."""
        x = self.longest_stretch[: _MOST_VALUES // self.data.frame.states]
        alike = autocorrelation(x, len(x) // 2).mean(axis=1) >= 1 / np.e
        return max(1, int(np.argmin(alike)) if not alike.all() else len(alike))

    @property
    def lags(self) -> int:
        """How far autocorrelations are compared."""
        return _LAGS_IN_TIMESCALES * self.timescale

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        return self.data.x.min(axis=0), self.data.x.max(axis=0)

    @cached_property
    def longest_stretch(self) -> Floats:
        return max((self.data.x[piece] for piece in self.data.pieces()), key=len)

    @cached_property
    def settling_speed(self) -> float | None:
        """If the motion is dying away, its speed in the last sixth of the longest stretch."""
        last = self.speeds(self.longest_stretch)[-4:]
        return last[-1] if len(last) == 4 and np.all(last[1:] < _SLOWING * last[:-1]) else None

    def speeds(self, x: Floats) -> Floats:
        """The RMS change of x in a step, for each span as long as a sixth of that stretch."""
        span = max((len(self.longest_stretch) - 1) // _PARTS, 4)
        squares = np.mean((np.diff(x, axis=0) / self.data.frame.spread) ** 2, axis=1)
        return np.sqrt(squares[len(squares) % span :].reshape(-1, span).mean(axis=1))

    @cached_property
    def is_growing(self) -> bool:
        """Whether the size of x rises through each sixth of the longest stretch, unflagging."""
        parts = np.array_split(self.longest_stretch, _PARTS)
        sizes = np.array([np.sum(part**2) / max(len(part), 1) for part in parts])
        rises = np.diff(sizes)
        return bool(np.all(rises > 0) and rises[-1] > rises.max() / 4)

    @cached_property
    def noise(self) -> tuple[int, Floats]:
        """The smoothing width that suits the data, 0 if it needs none, and its noise (Q,)."""
        width, noise = best_width([self.data.x[piece] for piece in self.data.pieces()])
        return width * bool(np.max(noise / self.data.frame.spread) > _NEGLIGIBLE_NOISE), noise
