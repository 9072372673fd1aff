"""The interface of the random part of a closure."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats


class Noise(ABC):
    """delta gains a multiple of e[n] = p e[n-1] + sqrt(1 - p^2) w[n], where w is white in time."""

    measurement: Floats
    """The standard deviation of the error in each measured x, which does not act on the system."""

    @property
    def feedback(self) -> Callable[[Floats], Floats] | None:
        """If it grows as x leaves its mean, and so feeds itself: that distance."""
        return None

    @abstractmethod
    def scaled(self, by: float) -> Self:
        """With so many times the noise in delta."""

    @abstractmethod
    def innovation(self, x: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """A draw of w for a step from x, and the p that goes with it."""

    def drawn(self, last: Floats | None, x: Floats, random: np.random.Generator) -> Floats:
        """The e that follows the `last` one. The first is already stationary."""
        w, p = self.innovation(x, random)
        return w if last is None else p * last + np.sqrt(1 - p**2) * w

    @abstractmethod
    def to_arrays(self) -> Arrays: ...

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], variables: int) -> Self: ...
