"""Libraries of polynomial fluxes and sources, and their least-squares problems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from math import prod
from typing import Self

import numpy as np
from scipy.sparse import csr_array, hstack

from memclosure.core.arrays import Floats, Ints, evenly, row_blocks
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.lattice_symmetry import LatticeSymmetry, Ties
from memclosure.fitting.regression.compressed import Compressed
from memclosure.model.grid.differences import MAGNITUDE, Difference, with_ghosts
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.stencil_closure import StencilClosure

Term = tuple[int, tuple[Difference, ...]]
"""A place, and the sorted differences there that are multiplied."""

# A model holds (u - level)^k multiplied out, and its parts cancel. This leaves five digits.
_MOST_CANCELLATION = 1e11


@dataclass(frozen=True, eq=False)
class GridRules:
    """What every closure of a case obeys.

    `sealed` and `sourced` tell, for each field, whether the walls stop its flux and whether it has
    a source. `parities` (axes, fields + derived) are those of `with_ghosts`. The `group` of
    symmetries begins with the identity. Closures read the fields and the derived fields less their
    `levels`, which are `remoteness` times their spread.
    """

    sealed: np.ndarray
    sourced: np.ndarray
    parities: Floats
    group: list[LatticeSymmetry]
    levels: Floats
    remoteness: Floats
    marks_walls: bool = False
    """Whether a closure may act otherwise beside a wall than its mirror image implies."""

    @property
    def axes(self) -> int:
        return len(self.parities)

    @property
    def fields(self) -> int:
        return len(self.sealed)

    def channels(self, remembers: bool) -> int:
        """Without the one that marks the walls."""
        return self.parities.shape[1] + self.fields * remembers

    def has_output(self, place: int, field: int) -> bool:
        return place < self.axes or bool(self.sourced[field])

    def closure(self, terms: Sequence[Term], weights: Floats, remembers: bool) -> StencilClosure:
        """`weights` (fields, terms) are of each term at its own place."""
        variables = sorted({factor for _, factors in terms for factor in factors})
        table = np.full((len(terms), max([1, *(len(factors) for _, factors in terms)])), -1)
        coefficients = np.zeros((self.axes + 1, self.fields, len(terms)))
        for i, (place, factors) in enumerate(terms):
            table[i, : len(factors)] = list(map(variables.index, factors))
            coefficients[place, :, i] = weights[:, i]
        rows = np.array([(d.place, d.channel, *d.orders) for d in variables], np.int64)
        return StencilClosure(
            (coefficients.reshape((self.axes + 1) * self.fields, len(terms)),),
            *(rows.reshape(-1, 2 + self.axes), table),
            np.hstack([self.parities, self.parities[:, : self.fields * remembers]]),
            *(self.sealed, remembers),
        )


def monomials(rules: GridRules, order: int, degree: int, remembers: bool) -> list[Term]:
    """Products of up to `degree` differences, whose orders add up to at most `order` + `degree`
    - 1. At most one factor is the length of a gradient, one the last delta, and one a wall's mark.
    """
    axes, present, wall = rules.axes, rules.channels(False), rules.channels(remembers)
    orders = [own for own in product(range(order + 1), repeat=axes) if sum(own) <= order]
    terms, remoteness = [], np.pad(rules.remoteness * (rules.levels != 0), (0, rules.fields + 1))
    for place in range(axes + rules.sourced.any()):
        pool = [Difference(place, channel, own) for channel in range(wall) for own in orders]
        pool += [Difference(place, field, (MAGNITUDE,) * axes) for field in range(rules.fields)]
        if rules.marks_walls:
            pool += [Difference(place, wall, own) for own in orders if sum(own) <= min(order, 2)]
        for count in range(degree + 1):
            for factors in combinations_with_replacement(sorted(pool), count):
                kinds = np.sum(
                    [
                        (d.is_magnitude, present <= d.channel < wall, d.channel == wall)
                        for d in factors
                    ],
                    axis=0,
                )
                total = sum(1 if d.is_magnitude else sum(d.orders) for d in factors)
                loss = prod(1 + remoteness[d.channel] for d in factors if not any(d.orders))
                if np.all(kinds <= 1) and total < order + degree and loss < _MOST_CANCELLATION:
                    terms.append((place, factors))
    return terms


def channels_at(data: Snapshots, rows: Ints, remembers: bool, levels: Floats | float) -> Floats:
    """(channels, rows, *shape): what a closure reads there."""
    physics = data.physics
    assert isinstance(physics, FieldPhysics)
    parts = [x := physics.grid.unflattened(data.x[rows])]
    parts += [physics.derived(x)] if physics.derived else []
    parts = [np.concatenate(parts, axis=1) - np.reshape(levels, (-1, *[1] * physics.grid.axes))]
    parts += [physics.grid.unflattened(data.closure[rows - 1])] if remembers else []
    return np.concatenate(parts, axis=1).swapaxes(0, 1)


def sample_rows(data: Snapshots, cells: int, remembers: bool = False) -> Ints:
    """Rows with a closure, which together hold about so many values."""
    return evenly(data.rows_with(remembers, 1), max(cells // data.frame.states, 8))


@dataclass(frozen=True, eq=False)
class StencilLibrary:
    """The weights (fields, terms), flattened, are `basis` @ the free parameters."""

    rules: GridRules
    terms: list[Term]
    basis: csr_array
    remembers: bool = False

    @classmethod
    def symmetric(cls, rules: GridRules, terms: list[Term], remembers: bool = False) -> Self:
        """With a parameter for each set of weights that the symmetries tie together."""
        actions = [(g, g.channels(remembers)) for g in rules.group]

        def images(key: tuple[int, Term]) -> Iterator[tuple[tuple[int, Term], int]]:
            field, (place, factors) = key
            for g, channels in actions if rules.has_output(place, field) else ():
                moved, (image, sign) = [g.difference(d, channels) for d in factors], g.place(place)
                sign *= g.fields.signs[field] * prod(own for _, own in moved)
                yield (g.fields.places[field], (image, tuple(sorted(d for d, _ in moved)))), sign

        ties = Ties.of(list(product(range(rules.fields), terms)), images)
        basis = csr_array((ties.signs, (np.arange(len(ties.signs)), ties.sources)))
        return cls(rules, terms, basis, remembers).only(np.arange(ties.free))

    @classmethod
    def of(cls, rules: GridRules, formulas: Sequence[dict[tuple[int, Term], float]]) -> Self:
        """With a parameter for each formula, which gives a weight for each field and term."""
        terms = sorted({term for formula in formulas for _, term in formula})
        keys = product(range(rules.fields), terms)
        basis = np.array([[formula.get(key, 0.0) for formula in formulas] for key in keys])
        return cls(rules, terms, csr_array(basis.reshape(rules.fields * len(terms), len(formulas))))

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def only(self, parameters: Ints) -> Self:
        basis = self.basis[:, parameters]
        is_used = abs(basis).sum(axis=1).reshape(self.rules.fields, -1).any(axis=0)
        terms = [term for term, own in zip(self.terms, is_used, strict=True) if own]
        rows = np.flatnonzero(np.tile(is_used, self.rules.fields))
        return replace(self, terms=terms, basis=basis[rows])

    def joined(self, other: "StencilLibrary") -> Self:
        """With the parameters of both. A term that both have is held once."""
        terms, blocks = sorted({*self.terms, *other.terms}), []
        keys = {key: i for i, key in enumerate(product(range(self.rules.fields), terms))}
        for own in (self, other):
            rows = [keys[key] for key in product(range(self.rules.fields), own.terms)]
            places = rows, np.arange(len(rows))
            blocks.append(
                csr_array((np.ones(len(rows)), places), (len(keys), len(rows))) @ own.basis
            )
        return replace(self, terms=terms, basis=hstack(blocks, "csr"))

    def closure(self, parameters: Floats) -> StencilClosure:
        weights = (self.basis @ parameters).reshape(self.rules.fields, -1)
        return self.rules.closure(self.terms, weights, self.remembers)

    def problem(self, data: Snapshots, rows: Ints) -> Compressed:
        """To fit delta one step ahead, with each field in its own spread."""
        blocks = row_blocks(len(rows), self.size + len(self.terms), data.frame.states)
        parts = (Compressed.of_noisy(*self._block(data, rows[block])) for block in blocks)
        whole = Compressed.of((part.library, part.targets) for part in parts)
        return replace(whole, rows=len(rows) * data.frame.states)

    @cached_property
    def _blank(self) -> StencilClosure:
        return self.closure(np.zeros(self.size))

    def _block(self, data: Snapshots, rows: Ints) -> tuple[Floats, Floats]:
        blank, fields, count = self._blank, self.rules.fields, len(self.terms)
        channels = channels_at(data, rows, self.remembers, self.rules.levels)
        values = blank.term_values(with_ghosts(channels, blank.halo, blank.parities))
        values = values.reshape(count, 1, len(rows), *np.add(channels.shape[2:], 1))
        places = np.array([place for place, _ in self.terms])
        effects = np.empty((count, fields, *channels.shape[1:]))
        for place in np.unique(places):
            effects[places == place] = blank.effect(values[places == place], place)
        spreads = data.frame.spread.reshape(fields, -1)[:, 0]
        columns = [
            self.basis[f * count : (f + 1) * count].T @ effects[:, f].reshape(count, -1) / spread
            for f, spread in enumerate(spreads)
        ]
        targets = (data.closure[rows] / data.frame.spread).reshape(len(rows), fields, -1)
        return np.hstack(columns).T, targets.swapaxes(0, 1).reshape(-1, 1)
