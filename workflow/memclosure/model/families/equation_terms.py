"""G as the few terms of a differential equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from memclosure.core.arrays import Floats, Ints
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure
from memclosure.model.monomials import Monomials


@dataclass(frozen=True, eq=False)
class EquationTerms(Closure):
    """G(y) = monomials(y) @ (weights[0] + fixed), with a column for each variable.

    The `fixed` coefficients define the memory variables, as the 1 in dx/dt = v does, so they are
    not parameters. `errors` are the standard errors of the weights.
    """

    family = "sparse_ode"
    factors: Ints
    fixed: Floats
    errors: Floats

    @cached_property
    def monomials(self) -> Monomials:
        return Monomials(self.factors)

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        terms = self.monomials(inputs)
        return terms @ weights[0] + terms @ self.fixed if self.fixed.any() else terms @ weights[0]

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        columns = (self.weights[0] + self.fixed).T
        return [notation.polynomial(self.monomials.terms, own, symbols) for own in columns]
