"""The closure of a grid: fluxes through faces, and sources, from the cells nearby.

    delta = the sum over axes of (flux through the lower face - flux through the upper) + source

What leaves one cell enters the next, so a field with no source keeps its total to round-off.
Each flux and source is a polynomial in finite differences plus, in a network, the output of gated
convolutions (Dauphin et al. 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import add, mul
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.notation import Notation
from memclosure.model.families import Closure
from memclosure.model.grid.differences import (
    Difference,
    Offset,
    at_centres,
    ball,
    neighbours,
    net_inflow,
    open_faces,
    units,
    with_ghosts,
)


@dataclass(frozen=True, eq=False)
class StencilClosure(Closure):
    """It reads channels: the fields, the derived fields and, if it `remembers`, the last delta.

    weights      the polynomial's coefficients (places * fields, terms), then a matrix and a bias
                 for each hidden layer, then the last layer's matrix
    differences  a row [place, channel, *orders] for each variable of the polynomial
    terms        the variables that each term multiplies, padded with -1
    parities     see `with_ghosts`
    sealed       for each field, whether nothing of it passes a wall
    reaches      of each hidden layer's stencil, as in `ball`
    """

    family = "stencil"
    differences: Ints
    terms: Ints
    parities: Floats
    sealed: np.ndarray
    remembers: bool = False
    reaches: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def form(self) -> str:
        return "network" if len(self.reaches) else "polynomial"

    @property
    def axes(self) -> int:
        return len(self.parities)

    @property
    def sourced(self) -> np.ndarray:
        """For each field, whether it has a source."""
        outputs = np.hstack([self.weights[0], self.weights[-1]])
        return np.count_nonzero(outputs[-len(self.sealed) :], axis=1) > 0

    @property
    def conserves(self) -> np.ndarray:
        return ~self.sourced & (self.sealed | ~self.parities.any())

    @cached_property
    def variables(self) -> list[Difference]:
        return [Difference(place, c, tuple(rest)) for place, c, *rest in self.differences.tolist()]

    @cached_property
    def linear(self) -> list[Difference]:
        """The differences to take, by channel: the variables, and the parts of their gradients."""
        each = (own.gradient if own.is_magnitude else [own] for own in self.variables)
        return sorted({part for parts in each for part in parts}, key=lambda d: (d.channel, d))

    @cached_property
    def layer_offsets(self) -> list[list[Offset]]:
        """The last layer reads the cells on both sides of each face."""
        hidden = [list(map(tuple, ball(self.axes, reach).tolist())) for reach in self.reaches]
        return [*hidden, [(0,) * self.axes, *units(self.axes)]] if hidden else []

    @cached_property
    def halo(self) -> int:
        """How many cells away a cell's delta reads."""
        reach = (max(o, 1 - o) for d in self.linear for offset in d.stencil for o in offset)
        return max([*reach, self._network_halo])

    @property
    def _network_halo(self) -> int:
        return 1 + sum(int(reach**0.5) for reach in self.reaches)

    @cached_property
    def cost(self) -> int:
        """Operations for each cell. Those of a matrix product run many at a time."""
        products = sum(weight.size for weight in self.weights[1:])
        return 10 * len(self.linear) + self.terms.size + products // 10

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        """(channels, runs, *shape) -> delta (fields, runs, *shape)"""
        padded = with_ghosts(inputs, self.halo, self.parities)
        outputs = weights[0] @ self.term_values(padded)
        if len(self.reaches):
            outputs = outputs + self._network(padded, weights[1:])
        places = [cells + 1 for cells in inputs.shape[2:]]
        outputs = outputs.reshape(self.axes + 1, len(self.sealed), -1, *places)
        return reduce(add, (self.effect(outputs[p], p) for p in range(self.axes + 1)))

    def effect(self, values: Any, place: int) -> Any:
        """On delta, of fluxes or sources (..., fields, runs, *places)."""
        if place == self.axes:
            return at_centres(values, self.axes)
        if self.parities[place].any() and self.sealed.any():
            shape = [length - 1 for length in values.shape[-self.axes :]]
            values = values * open_faces(place, shape, self.sealed)
        return net_inflow(values, place, self.axes)

    def term_values(self, padded: Any) -> Any:
        """(terms, runs * places)"""
        lengths = [cells - 2 * self.halo + 1 for cells in padded.shape[2:]]
        rows = [
            kernel @ neighbours(padded[channel : channel + 1], offsets, self.halo - 1, lengths)
            for channel, offsets, kernel in self.kernels
        ]
        if len(self.squares):
            linear = np.concatenate(rows)
            rows = [linear, np.sqrt(self.squares @ (linear * linear))]
        values = np.concatenate([*rows, np.ones((1, padded.shape[1] * np.prod(lengths)))])
        return reduce(mul, (np.take(values, column, 0) for column in self.factors.T))

    @cached_property
    def factors(self) -> Ints:
        """`terms`, numbered among the `linear` differences, then the magnitudes, and then 1."""
        order = [*self.linear, *(own for own in self.variables if own.is_magnitude)]
        return np.array([*map(order.index, self.variables), len(order)])[self.terms]

    @cached_property
    def squares(self) -> Floats:
        """(magnitudes, linear): which squares each one adds up."""
        gradients = (own.gradient for own in self.variables if own.is_magnitude)
        return np.array([[d in parts for d in self.linear] for parts in gradients], float)

    @cached_property
    def kernels(self) -> list[tuple[int, list[Offset], Floats]]:
        found = []
        for channel in sorted({own.channel for own in self.linear}):
            stencils = [own.stencil for own in self.linear if own.channel == channel]
            offsets = sorted({offset for stencil in stencils for offset in stencil})
            kernel = np.array([[stencil.get(o, 0.0) for o in offsets] for stencil in stencils])
            found.append((channel, offsets, kernel))
        return found

    def _network(self, values: Any, weights: Sequence[Any]) -> Any:
        runs, halo = values.shape[1], self.halo
        shape, needed = np.subtract(values.shape[2:], 2 * halo), self._network_halo
        for i, offsets in enumerate(self.layer_offsets[:-1]):
            needed -= max(map(max, offsets))
            lengths = (shape + 2 * needed).tolist()
            sums = weights[2 * i] @ neighbours(values, offsets, halo - needed, lengths)
            sums, width = sums + weights[2 * i + 1], len(sums) // 2
            gate = sums[width:]
            values = (sums[:width] * gate / (1 + np.abs(gate))).reshape(width, runs, *lengths)
            halo = needed
        return weights[-1] @ neighbours(values, self.layer_offsets[-1], 0, (shape + 1).tolist())

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        """The polynomial of each place and field, in the symbols of the `variables`."""
        terms = [[i for i in term if i >= 0] for term in self.terms.tolist()]
        return [notation.polynomial(terms, row, symbols) for row in self.weights[0]]
