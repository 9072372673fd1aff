"""G as a sum of monomials."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure
from memclosure.model.monomials import Monomials

_ROWS_AT_ONCE = 64  # Each row holds every picked term's value, which are up to tens of thousands.


@dataclass(frozen=True, eq=False)
class Polynomial(Closure):
    """G(y) = monomials(y - centre) @ coefficients, which are (terms, outputs).

    The coefficients are weights[0] + `fixed`. Fixed ones define memory variables, as the 1 in
    dx/dt = v does, so they are not parameters. The terms of an identified equation have standard
    `errors`. Each of these arrays may be empty.

    Where each output uses a few of very many terms, weights[0] is compressed: weights[0][i, k] is
    output i's coefficient of the term `picks[i, k]`. A step then costs only the terms in use.
    """

    family = "polynomial"
    factors: Ints
    centre: Floats = field(default_factory=lambda: np.empty(0))
    fixed: Floats = field(default_factory=lambda: np.empty(0))
    errors: Floats = field(default_factory=lambda: np.empty(0))
    picks: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(cls, library: Monomials, coefficients: Floats, centre: Floats) -> Self:
        """Keeps only the terms that some output uses."""
        used = np.any(coefficients != 0, axis=1)
        return cls((coefficients[used],), library.factors[used], centre)

    @property
    def form(self) -> str:
        if self.errors.size:
            return "sparse_ode"
        return "sparse_polynomial" if self.picks.size else self.family

    @cached_property
    def monomials(self) -> Monomials:
        return Monomials(self.factors)

    def terms_of(self, output: int) -> tuple[list[tuple[int, ...]], Floats]:
        """The terms that one output may use, and its coefficient of each."""
        terms, weights = self.monomials.terms, self.weights[0]
        if self.picks.size:
            return [terms[pick] for pick in self.picks[output]], weights[output]
        return terms, weights[:, output] + (self.fixed[:, output] if self.fixed.size else 0)

    def __call__(self, inputs: Any) -> Any:
        if not self.picks.size:
            return super().__call__(inputs)
        blocks = np.array_split(inputs, len(inputs) // _ROWS_AT_ONCE + 1)
        return np.concatenate([self.evaluate(block, self.weights) for block in blocks])

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        terms = self.monomials(inputs - self.centre if self.centre.any() else inputs)
        if self.picks.size:
            return ((terms[:, self.picks] * weights[0]) @ np.ones((self.picks.shape[1], 1)))[..., 0]
        return terms @ weights[0] + terms @ self.fixed if self.fixed.any() else terms @ weights[0]

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        shifted = [
            f"({symbol} {notation.signed(-centre)})" if centre else symbol
            for symbol, centre in zip(symbols, np.resize(self.centre, len(symbols)), strict=True)
        ]
        outputs = range(len(self.picks) or self.weights[0].shape[1])
        return [notation.polynomial(*self.terms_of(i), shifted) for i in outputs]
