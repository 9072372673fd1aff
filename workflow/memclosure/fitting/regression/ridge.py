"""Ridge regression along a path of penalties."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed


def ridge_path(problem: Compressed, penalties: ArrayLike, sizes: Floats | None = None) -> Floats:
    """(penalties, terms, outputs): each minimises |A w - z|^2 + penalty |sizes * w|^2.

    By default `sizes` are the lengths of the columns, so that no term's unit matters.
    """
    sizes = problem.norms if sizes is None else sizes
    left, singular, right = np.linalg.svd(problem.library / sizes, full_matrices=False)
    projected = left.T @ problem.targets
    gains = singular / (singular**2 + np.maximum(penalties, ROUND_OFF**2)[:, None])
    return right.T @ (gains[:, :, None] * projected) / sizes[:, None]


def ridge(problem: Compressed, penalty: float, sizes: Floats | None = None) -> Floats:
    return ridge_path(problem, [penalty], sizes)[0]
