"""Pick a few terms for each output from every monomial up to degree three, never held at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solve_triangular

from memclosure.core.arrays import Floats, Ints

Term = tuple[int, ...]

# Each sweep of the library lets an output double its terms, and shortlists this many for each.
_FIRST_COUNT, _SHORTLIST = 16, 2
_BLOCK_CELLS = 4_000_000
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


def greedy_paths(inputs: Floats, targets: Floats, degree: int, count: int) -> list[GreedyPath]:
    """For each column of targets (N, outputs), up to `count` monomials of inputs (N, n).

    A sweep correlates the whole library, a block at a time, with every output's residual. Forward
    selection then decides afresh among the terms held and the best newcomers.
    """
    held: list[list[Term]] = [[] for _ in targets.T]
    residuals, size = targets.copy(), 0
    while size < count:
        size = min(max(2 * size, _FIRST_COUNT), count)
        paths = []
        for i, listed in enumerate(_shortlists(inputs, residuals, degree, _SHORTLIST * size)):
            path = forward_selection(inputs, targets[:, i], sorted({*held[i], *listed}), size)
            weights = np.array(list(path.first(size).values()))
            residuals[:, i] = targets[:, i] - weights @ term_values(inputs, path.terms)
            held[i] = path.terms
            paths.append(path)
    return paths


def _shortlists(inputs: Floats, residuals: Floats, degree: int, count: int) -> list[list[Term]]:
    """For each residual, the monomials most nearly parallel to it. Single precision suffices."""
    columns = range(inputs.shape[1])
    terms = [
        t for order in range(degree + 1) for t in combinations_with_replacement(columns, order)
    ]
    padded, units = _unit_rows(_padded(inputs)), _unit_rows(residuals.T)
    factors, size, scores = _factors(terms), max(1, _BLOCK_CELLS // len(inputs)), []
    for first in range(0, len(terms), size):
        values = _products(padded, factors[first : first + size])
        norms = np.sqrt(np.einsum("tn,tn->t", values, values))
        scores.append(np.abs(units @ values.T) / np.where(norms > 0, norms, 1))
    best = np.argpartition(-np.hstack(scores), min(count, len(terms)) - 1, axis=1)[:, :count]
    return [[terms[i] for i in own] for own in best]


def _unit_rows(rows: Floats) -> np.ndarray:
    sizes = np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
    return np.ascontiguousarray(rows / np.where(sizes > 0, sizes, 1), dtype=np.float32)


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
