"""Ridge regression along a path of penalties."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed


def ridge_path(problem: Compressed, penalties: ArrayLike) -> Floats:
    """(penalties, terms, outputs): each minimises |A w - z|^2 + penalty |w|^2 on unit columns."""
    left, singular, right = np.linalg.svd(problem.unit_library, full_matrices=False)
    projected = left.T @ problem.targets
    gains = singular / (singular**2 + np.maximum(penalties, ROUND_OFF**2)[:, None])
    return right.T @ (gains[:, :, None] * projected) / problem.norms[:, None]


def ridge(problem: Compressed, penalty: float) -> Floats:
    return ridge_path(problem, [penalty])[0]
