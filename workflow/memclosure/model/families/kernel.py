"""G as a linear map plus many fixed features, placed where the data is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure, named_function

_SQUARINGS = 5  # So steep that among the data the fence changes nothing but round-off.
_FARTHEST = 4.0  # Its 32nd power has swamped any learned value, and more could overflow.


@dataclass(frozen=True, eq=False)
class Kernel(Closure):
    """G(y) = [k(z, c_1), ..., k(z, c_M), tanh([z, 1] @ ridges), y - centre, 1] @ weights[0].

    z = (y - centre) @ projection, the c_j are the rows of `sites`, and
    k(z, c) = (1 + |z - c|^2 / 8)^-4. That is close to a Gaussian, and needs no exponential.
    Bumps suit what is local to a part of the attractor, and ridges what holds across it.

    Where |(y - centre) @ fence| passes 1, far from any data, G turns into the linear map
    `homeward`, which brings a stray run back. Within that fence it is held between the two rows
    of `extremes`, since the features can be steep just off the data.
    """

    family = "kernel"
    centre: Floats
    projection: Floats
    sites: Floats
    ridges: Floats
    fence: Floats = field(default_factory=lambda: np.empty((0, 0)))
    homeward: Floats = field(default_factory=lambda: np.empty((0, 0)))
    extremes: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @cached_property
    def _distances(self) -> Floats:
        """[z, |z|^2, 1] times this is 1 + |z - c|^2 / 8 for each site."""
        lengths = np.sum(self.sites**2, axis=1)
        return np.vstack([-self.sites.T / 4, np.full(len(lengths), 1 / 8), 1 + lengths / 8])

    def features(self, inputs: Any) -> Any:
        shifted, ones = inputs - self.centre, np.ones((len(inputs), 1))
        z = shifted @ self.projection
        parts = []
        if len(self.sites):
            length = (z * z) @ np.ones((self.sites.shape[1], 1))
            bumps = 1 / (np.concatenate([z, length, ones], axis=1) @ self._distances)
            bumps = bumps * bumps
            parts.append(bumps * bumps)
        if self.ridges.size:
            parts.append(np.tanh(np.concatenate([z, ones], axis=1) @ self.ridges))
        return np.concatenate([*parts, shifted, ones], axis=1)

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        learned = self.features(inputs) @ weights[0]
        if self.extremes.size:
            learned = np.minimum(np.maximum(learned, self.extremes[0]), self.extremes[1])
        if not self.fence.size:
            return learned
        shifted = inputs - self.centre
        far = shifted @ self.fence
        far = np.minimum((far * far) @ np.ones((len(self.centre), 1)), _FARTHEST)
        for _ in range(_SQUARINGS):
            far = far * far
        return (learned + far * (shifted @ self.homeward)) / (1 + far)

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        name = f"linear map and {len(self.sites) + self.ridges.shape[1]} fixed features"
        return [named_function(notation, name, symbols)] * self.weights[0].shape[1]
