"""G as a ratio of two sparse polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from memclosure.core.arrays import Floats, Ints
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure
from memclosure.model.monomials import Monomials


@dataclass(frozen=True, eq=False)
class Rational(Closure):
    """G = N D / (D^2 + guard^2), which is N / D except within `guard` of a zero of D.

    N and D are monomials(y) times weights[0] and weights[1], each (terms, outputs).
    """

    family = "rational"
    factors: Ints
    guard: Floats

    @cached_property
    def monomials(self) -> Monomials:
        return Monomials(self.factors)

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        terms = self.monomials(inputs)
        numerator, denominator = terms @ weights[0], terms @ weights[1]
        return numerator * denominator / (denominator * denominator + self.guard**2)

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        terms, formulas = self.monomials.terms, []
        for top, bottom, guard in zip(*(w.T for w in self.weights), self.guard, strict=True):
            numerator, denominator = (notation.polynomial(terms, c, symbols) for c in (top, bottom))
            formulas.append(notation.guarded_ratio(numerator, denominator, guard))
        return formulas
