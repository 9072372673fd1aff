"""Choosing few terms without the lasso: thresholding, and dropping one term at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed, triangular_factor

_DEPENDENT = 1e-11


def thresholded_support(problem: Compressed, threshold: float) -> np.ndarray:
    """Sequentially thresholded least squares: which (terms, outputs) survive.

    A term goes when its contribution is below `threshold` times the size of the target.
    """
    independent = np.isin(np.arange(len(problem.norms)), _independent(problem.unit_library))
    support = np.repeat(independent[:, None], problem.targets.shape[1], axis=1)
    least = threshold * np.linalg.norm(problem.targets, axis=0)
    while True:
        kept = support & (np.abs(problem.refit(support)) * problem.norms[:, None] > least)
        if np.array_equal(kept, support):
            return support
        support = kept


def pruned_supports(
    problem: Compressed, slacks: Sequence[float], start: np.ndarray | None = None
) -> np.ndarray:
    """Backward elimination: (slacks, terms, outputs) of bool.

    For each slack and output, the fewest terms whose squared error is within that factor of the
    error with all the terms in `start`.
    """
    terms, outputs = problem.library.shape[1], problem.targets.shape[1]
    supports = np.zeros((len(slacks), terms, outputs), dtype=bool)
    for output, target in enumerate(problem.targets.T):
        allowed = np.arange(terms) if start is None else np.flatnonzero(start[:, output])
        limits = None
        for kept, error in eliminations(problem.unit_library[:, allowed], target):
            if limits is None:
                limits = np.array(slacks) * error + ROUND_OFF**2 * (target @ target)
            if error > limits.max():
                break
            is_kept = np.zeros(terms, dtype=bool)
            is_kept[allowed[kept]] = True
            supports[error <= limits, :, output] = is_kept
    return supports


def _independent(unit_columns: Floats) -> Ints:
    """The columns that earlier ones do not already give, so simpler terms are preferred."""
    basis = np.zeros((min(unit_columns.shape), len(unit_columns)))
    kept: list[int] = []
    for index, column in enumerate(unit_columns.T):
        found = basis[: len(kept)]
        for _ in range(2):  # Once is not enough in floating point.
            column = column - (found @ column) @ found
        length = np.linalg.norm(column)
        if length > _DEPENDENT and len(kept) < len(basis):
            basis[len(kept)] = column / length
            kept.append(index)
    return np.array(kept, dtype=np.int64)


def eliminations(unit_columns: Floats, target: Floats) -> Iterator[tuple[Ints, float]]:
    """Yield (columns kept, squared error), dropping the least missed column each time."""
    kept = _independent(unit_columns)
    while len(kept):
        factor = triangular_factor(np.column_stack([unit_columns[:, kept], target]))
        count = len(kept)
        inverse, projected = np.linalg.inv(factor[:count, :count]), factor[:count, count]
        error = float(np.sum(factor[count:, count] ** 2))
        # Updating the inverse loses digits, so factor afresh after a tenth of the columns.
        for _ in range(count // 10 + 1):
            yield kept, error
            directions = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
            losses = (directions @ projected) ** 2
            weakest = int(losses.argmin())
            error += losses[weakest]
            inverse = inverse - np.outer(inverse @ directions[weakest], directions[weakest])
            others = kept != kept[weakest]
            inverse, kept = inverse[others], kept[others]
    yield kept, float(target @ target)
