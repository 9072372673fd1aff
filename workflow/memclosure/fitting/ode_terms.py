"""A differential equation as lists of named terms, which can be added and dropped freely."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.notation import EXACT_DIGITS, Notation
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.stated_fit import hidden_along
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.families import Polynomial
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator
from memclosure.model.monomials import count_monomials
from memclosure.model.window import Window

Product = tuple[str, ...]
"""The symbols that a term multiplies, sorted."""
Place = tuple[str, Product]
"""A variable, and a term in its rate."""
_MOST_MONOMIALS = 130


@dataclass(frozen=True, eq=False)
class Factors:
    """What the terms are made of: the `plain` variables, inputs, sines and cosines of angles, and
    then the user's own terms. `values` (rows, inputs) go with the `symbols`. The `steady` ones
    are parameters of a run. The values are less their `centre`.
    """

    symbols: list[str]
    plain: int
    steady: list[str]
    values: Floats
    centre: Floats

    @classmethod
    def along(cls, data: Snapshots, path: Mapping[str, Floats]) -> Self:
        """For the values of the states, and then of any memory variables."""
        frame = replace(data.frame, names=tuple(path))
        inputs = InputMap(ode_window(data), frame)
        symbols = inputs.symbols([*path, *frame.forcing_names], Notation(EXACT_DIGITS))
        plain = sum(tap.source != "term" for tap in inputs.taps)
        steady = [symbols[len(path) + column] for column in inputs.window.steady]
        centre = np.append(data.hints.origin, np.zeros(len(symbols) - len(data.hints.origin)))
        values = inputs(np.column_stack([*path.values(), data.forcing]))
        return cls(symbols, plain, steady, values - centre, centre)

    def library(self, most_degree: int) -> list[Product]:
        """Monomials, simplest first, and the user's terms. Beyond degree 2, the latter also come
        times each variable, and every term times each parameter.
        """
        own = self.symbols[self.plain :]
        plain = [symbol for symbol in self.symbols[: self.plain] if symbol not in self.steady]
        room, degrees = _MOST_MONOMIALS // (1 + len(self.steady)), range(most_degree, 1, -1)
        top = next((d for d in degrees if count_monomials([len(plain)], d) <= room), 1)
        found = [t for d in range(top + 1) for t in combinations_with_replacement(plain, d)]
        found[1 + len(plain) : 1 + len(plain)] = [(term,) for term in [*self.steady, *own]]
        if most_degree > 2:
            found += [(term, symbol) for term in own for symbol in plain]
            found += [(*term, parameter) for term in found for parameter in self.steady]
        return list(dict.fromkeys(tuple(sorted(term)) for term in found))

    def of(self, terms: Sequence[Product]) -> Floats:
        """(rows, terms)"""
        padded = np.vstack([self.values.T, np.ones(len(self.values))])
        return padded[self.factors(terms)].prod(axis=1).T

    def factors(self, terms: Sequence[Product]) -> np.ndarray:
        """As `Monomials` has them."""
        degree = max([1, *map(len, terms)])
        rows = [sorted(map(self.symbols.index, t)) + [-1] * (degree - len(t)) for t in terms]
        return np.array(rows, dtype=np.int64).reshape(-1, degree)


def ode_window(data: Snapshots) -> Window:
    return data.suited(Window(0, 1, "state"))


def unused_name(name: str, data: Snapshots) -> str:
    frame = data.frame
    while name in (*frame.names, *frame.forcing_names, *frame.constraints.values):
        name += "_"
    return name


@dataclass(frozen=True, eq=False)
class OdeTerms:
    """What is added to F. `fixed` coefficients define the memory variables, and `weights` are
    fitted. `path` has a guess at each variable along the data.
    """

    weights: dict[Place, float]
    fixed: dict[Place, float]
    path: dict[str, Floats]
    errors: dict[Place, float] = field(default_factory=dict)

    @property
    def open_variables(self) -> list[str]:
        """All but those whose rate is by definition the next memory variable."""
        defined = {variable for variable, _ in self.fixed} - {own for own, _ in self.weights}
        return [name for name in self.path if name not in defined]

    @property
    def decays(self) -> set[Place]:
        """The terms that make each filter forget its start."""
        filters = {variable for variable, _ in self.fixed if variable.startswith("h")}
        return {own for own in self.weights if own[0] in filters and own[1] == (own[0],)}

    def without_idle(self, states: Iterable[str]) -> Self:
        """Without the memory variables that have no effect on the states."""
        felt, places = set(states), [*self.weights, *self.fixed]
        for _ in self.path:
            factors = {factor for own, term in places if own in felt for factor in term}
            felt |= {name for name in self.path if any(_mentions(f, name) for f in factors)}
        weights, fixed = (
            {place: value for place, value in own.items() if place[0] in felt}
            for own in (self.weights, self.fixed)
        )
        return type(self)(weights, fixed, {k: v for k, v in self.path.items() if k in felt})

    def model(self, data: Snapshots, integrator: Integrator) -> tuple[SeriesModel, list[Place]]:
        """With the place of each of its parameters."""
        inputs, names = Factors.along(data, self.path), list(self.path)
        used = {term for _, term in [*self.weights, *self.fixed]}
        terms = sorted(used, key=lambda term: (len(term), inputs.factors([term]).tolist()))
        places = [(name, term) for term in terms for name in names]
        tiny = {place: value or np.finfo(float).tiny for place, value in self.weights.items()}
        weights, fixed, errors = (
            np.reshape([own.get(place, 0.0) for place in places], (len(terms), len(names)))
            for own in (tiny, self.fixed, self.errors)
        )
        closure = Polynomial((weights,), inputs.factors(terms), inputs.centre, fixed, errors)
        memory = hidden_along(tuple(names[data.frame.states :]), self.table)
        physics = data.physics.widened(len(memory))
        parts = data.frame, physics, ode_window(data), closure
        model: SeriesModel = Model(SeriesDynamics(*parts, memory=memory, integrator=integrator))
        return model, [place for place in places if place in self.weights]

    @property
    def table(self) -> Floats:
        """(rows, variables)"""
        return np.column_stack(list(self.path.values()))


def _mentions(symbol: str, name: str) -> bool:
    """A user's term, unlike a variable, has brackets."""
    return symbol == name or ("(" in symbol and name in symbol)
