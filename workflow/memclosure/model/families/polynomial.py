"""G as a sum of monomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure
from memclosure.model.monomials import Monomials


@dataclass(frozen=True, eq=False)
class Polynomial(Closure):
    """G(y) = monomials(y - centre) @ weights[0], with weights[0] of shape (terms, outputs)."""

    family = "polynomial"
    factors: Ints
    centre: Floats

    @classmethod
    def of(cls, library: Monomials, coefficients: Floats, centre: Floats) -> Self:
        """Keeps only the terms that some output uses."""
        used = np.any(coefficients != 0, axis=1)
        return cls((coefficients[used],), library.factors[used], centre)

    @cached_property
    def monomials(self) -> Monomials:
        return Monomials(self.factors)

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        shifted = inputs - self.centre if self.centre.any() else inputs
        return self.monomials(shifted) @ weights[0]

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        shifted = [
            f"({symbol} {notation.signed(-centre)})" if centre else symbol
            for symbol, centre in zip(symbols, self.centre, strict=True)
        ]
        terms = self.monomials.terms
        return [notation.polynomial(terms, column, shifted) for column in self.weights[0].T]
