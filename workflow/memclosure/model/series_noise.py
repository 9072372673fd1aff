"""The random part of a closure of series, and the noise of the measurements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Floats, Ints
from memclosure.model.noise import Noise


@dataclass(frozen=True, eq=False)
class Growth:
    """s^2 = a + b z + c z^2, held within `limits`, for each state.

    z is the state's own `driver`, a column of [x, u], less its `centre`. A quadratic variance
    covers noise that grows as x, as its root, or as x (1 - x). With `means` and `units`, there is
    one more column: the RMS of (x - means) / units, which is large in a burst.
    """

    driver: Ints
    centre: Floats
    coefficients: Floats
    limits: Floats
    means: Floats = field(default_factory=lambda: np.empty(0))
    units: Floats = field(default_factory=lambda: np.empty(0))

    def __call__(self, present: Any) -> Any:
        """(..., Q + U) -> s (..., Q), on numbers or traced values."""
        present = with_distance(present, self.means, self.units)
        z, (a, b, c) = present[..., self.driver] - self.centre, self.coefficients
        return np.sqrt(np.minimum(np.maximum(a + z * (b + c * z), self.limits[0]), self.limits[1]))


def with_distance(present: Any, means: Floats, units: Floats) -> Any:
    if not (states := len(means)):
        return present
    squares = ((present[..., :states] - means) / units) ** 2
    return np.concatenate([present, np.sqrt(squares @ np.full((states, 1), 1 / states))], axis=-1)


@dataclass(frozen=True, eq=False)
class SeriesNoise(Noise):
    """delta gains s(x, u) e[n], where e[n] = p e[n-1] + sqrt(1 - p^2) M w[n].

    w is white with unit variance. `mixing` is M (Q, Q), `persistence` is p (Q,), and `growth`
    gives s, which is 1 without it. `measurement` is (Q,).
    """

    mixing: Floats
    persistence: Floats
    measurement: Floats
    growth: Growth | None = None

    @classmethod
    def white(cls, process: Floats, measurement: Floats) -> Self:
        return cls(np.diag(process), np.zeros(len(process)), measurement)

    @property
    def size(self) -> Floats:
        """(Q,): the standard deviation of e."""
        return np.linalg.norm(self.mixing, axis=1)

    @property
    def feedback(self) -> Callable[[Floats], Floats] | None:
        if not ((growth := self.growth) and len(growth.means)):
            return None
        return lambda x: with_distance(x, growth.means, growth.units)[..., -1]

    def scaled(self, by: float) -> Self:
        return replace(self, mixing=by * self.mixing)

    def innovation(self, x: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        return self.mixing @ random.normal(size=len(self.mixing)), self.persistence

    def coloured(self, white: Floats) -> Floats:
        """w (rows, ..., Q) -> e, which is stationary from its first row."""
        e = white @ self.mixing.T
        e[1:] *= np.sqrt(1 - self.persistence**2)
        # Each pass doubles the rows that have been summed, which spares a loop over all of them.
        reach, decay = 1, self.persistence
        while reach < len(e) and np.abs(decay).max() > np.finfo(float).eps:
            e[reach:] += decay * e[:-reach]
            reach, decay = 2 * reach, decay * decay
        return e

    def to_arrays(self) -> Arrays:
        own = {name: value for name, value in vars(self).items() if name != "growth"}
        return own | nest("growth", vars(self.growth) if self.growth else {})

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], variables: int) -> Self:
        growth = unnest("growth", arrays)
        return cls(
            arrays["mixing"].reshape(variables, variables),
            arrays["persistence"].reshape(variables),
            arrays["measurement"].reshape(variables),
            Growth(**growth) if growth else None,
        )


def square_root(covariance: Floats) -> Floats:
    """M (..., n, n) with M M' = covariance, which may be singular. It is symmetric up to the
    scale of each row, so no variable comes first and none depends on another's unit.
    """
    sizes = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 0))
    safe = np.where(sizes > 0, sizes, 1.0)
    strengths, axes = np.linalg.eigh(covariance / safe[..., None] / safe[..., None, :])
    root = (axes * np.sqrt(np.maximum(strengths, 0))[..., None, :]) @ axes.swapaxes(-1, -2)
    return sizes[..., None] * root
