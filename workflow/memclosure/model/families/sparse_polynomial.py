"""G as a sum of monomials, where each output has its own few."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure

_ROWS_AT_ONCE = 64  # Each row holds every term's value, which are up to tens of thousands.


@dataclass(frozen=True, eq=False)
class SparsePolynomial(Closure):
    """G_i(y) = sum over t of weights[0][i, t] times the product of y[factors[i, t]].

    `factors` (outputs, terms, degree) is padded with -1, which stands for 1. A step costs as much
    as the terms in use, where a `Polynomial` pays for every term once for each output.
    """

    family = "sparse_polynomial"
    factors: Ints

    @classmethod
    def of(cls, outputs: Sequence[Mapping[tuple[int, ...], float]]) -> Self:
        """From each output's {(input, input, ...): coefficient}."""
        degree = max([1, *(len(term) for terms in outputs for term in terms)])
        weights = np.zeros((len(outputs), max([1, *map(len, outputs)])))
        factors = np.full((*weights.shape, degree), -1)
        for i, terms in enumerate(outputs):
            for t, (term, coefficient) in enumerate(terms.items()):
                weights[i, t], factors[i, t, : len(term)] = coefficient, term
        return cls((weights,), factors)

    def __call__(self, inputs: Any) -> Any:
        blocks = range(0, len(inputs), _ROWS_AT_ONCE) or [0]
        parts = [self.evaluate(inputs[i : i + _ROWS_AT_ONCE], self.weights) for i in blocks]
        return np.concatenate(parts)

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        padded = np.concatenate([inputs, np.ones((len(inputs), 1))], axis=1)
        terms = weights[0]
        for factor in np.moveaxis(self.factors, 2, 0):
            terms = terms * padded[:, factor]
        return (terms @ np.ones((self.factors.shape[1], 1)))[:, :, 0]

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        return [
            notation.polynomial([[i for i in term if i >= 0] for term in terms], row, symbols)
            for terms, row in zip(self.factors.tolist(), self.weights[0], strict=True)
        ]
