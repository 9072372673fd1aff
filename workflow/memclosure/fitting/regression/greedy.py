"""Forward selection of a few terms from many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from memclosure.core.arrays import Floats, Ints

Term = tuple[int, ...]

# A term with less than this share of its square outside the others' span adds only round-off.
_DEPENDENT = 1e-9


@dataclass(frozen=True, eq=False)
class GreedyPath:
    """One output's terms in the order picked, with the triangle of their QR factorisation."""

    terms: list[Term]
    triangle: Floats
    projected: Floats

    def first(self, count: int) -> dict[Term, float]:
        """The least-squares fit by the first `count` terms."""
        weights = solve_triangular(self.triangle[:count, :count], self.projected[:count])
        return dict(zip(self.terms, weights.tolist(), strict=False))


def term_values(inputs: Floats, terms: Sequence[Term]) -> Floats:
    """inputs (N, n) -> (terms, N)."""
    return _products(_padded(inputs), _factors(terms))


def forward_selection(
    inputs: Floats, target: Floats, terms: Sequence[Term], count: int
) -> GreedyPath:
    """Add the term that lowers the squared error most, up to `count` times or until none does."""
    values = term_values(inputs, terms)
    gram, slopes, total = values @ values.T, values @ target, target @ target
    left, rows = gram.diagonal().copy(), np.zeros((min(count, len(terms)), len(terms)))
    picked: list[int] = []
    projected = []
    for row in rows:
        is_free = left > _DEPENDENT * gram.diagonal()
        gains = np.divide(slopes**2, left, out=np.zeros_like(left), where=is_free)
        best, done = int(gains.argmax()), rows[: len(picked)]
        if gains[best] <= np.finfo(float).eps * total:
            break
        row[:] = (gram[best] - done[:, best] @ done) / np.sqrt(left[best])
        projected.append(slopes[best] / np.sqrt(left[best]))
        slopes, left = slopes - projected[-1] * row, left - row**2
        picked.append(best)
    return GreedyPath([terms[i] for i in picked], rows[: len(picked), picked], np.array(projected))


def _padded(inputs: Floats) -> Floats:
    return np.ascontiguousarray(np.vstack([inputs.T, np.ones(len(inputs))]))


def _factors(terms: Sequence[Term]) -> Ints:
    degree = max([1, *map(len, terms)])
    rows = [term + (-1,) * (degree - len(term)) for term in terms]
    return np.array(rows, dtype=np.int64).reshape(-1, degree)


def _products(padded: np.ndarray, factors: Ints) -> np.ndarray:
    values = padded[factors[:, 0]]
    for column in factors.T[1:]:
        values *= padded[column]
    return values
