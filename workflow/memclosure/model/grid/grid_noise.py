"""The random part of a closure on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.noise import Noise


@dataclass(frozen=True, eq=False)
class FluxNoise(Noise):
    """A random flux of size * e * |the jump across the face|, and a source of `source` * e * the
    mean of those jumps.

    So the noise is where the field is rough, and keeps the totals that the closure keeps. e is
    white in space with unit variance, and a first-order autoregression in time. A jump counts
    as at most `most`, so that the noise cannot feed on itself. Each array is by field.
    """

    size: Floats
    source: Floats
    persistence: Floats
    most: Floats
    measurement = np.zeros(1)  # Fields are taken as exact.

    def scaled(self, by: float) -> Self:
        return replace(self, size=by * self.size, source=by * self.source)

    def innovation(self, x: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """w is (places, runs, fields, *shape)."""
        return random.standard_normal((x.ndim - 1, *x.shape)), _by_field(self.persistence, x)

    def delta(self, x: Floats, e: Floats, grid: FieldGrid) -> Floats:
        total = np.zeros_like(x)
        for axis in range(grid.axes):
            jump = np.minimum(np.abs(np.roll(x, -1, axis + 2) - x), _by_field(self.most, x))
            if axis in grid.walls:
                np.moveaxis(jump, axis + 2, 0)[-1] = 0
            flux = _by_field(self.size, x) * jump * e[axis]
            total += np.roll(flux, 1, axis + 2) - flux
            if self.source.any():
                total += _by_field(self.source, x) / grid.axes * jump * e[-1]
        return total

    def to_arrays(self) -> Arrays:
        return dict(vars(self))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], variables: int) -> Self:
        return cls(**arrays)


def _by_field(values: Floats, x: Floats) -> Floats:
    return values.reshape(-1, *[1] * (x.ndim - 2))
