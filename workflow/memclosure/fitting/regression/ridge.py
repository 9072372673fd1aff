"""Ridge regression along a path of penalties."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed, triangular_factor


def ridge_path(problem: Compressed, penalties: ArrayLike) -> Floats:
    """(penalties, terms, outputs): `ridge` for many penalties, from one SVD."""
    left, singular, right = np.linalg.svd(problem.unit_library, full_matrices=False)
    projected = left.T @ problem.targets
    gains = singular / (singular**2 + np.maximum(penalties, ROUND_OFF**2)[:, None])
    return right.T @ (gains[:, :, None] * projected) / problem.norms[:, None]


def ridge(problem: Compressed, penalty: float, sizes: Floats | None = None) -> Floats:
    """(terms, outputs): minimises |A w - z|^2 + penalty |sizes * w|^2.

    By default `sizes` are the lengths of the columns, so that no term's unit matters. The penalty's
    diagonal is folded into the triangular factor, which is far quicker than an SVD.
    """
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dtpqrt

    sizes = problem.norms if sizes is None else sizes
    terms, both = len(sizes), np.hstack([problem.library / sizes, problem.targets])
    factor = np.zeros((both.shape[1], both.shape[1]), order="F")
    factor[: len(both)] = both
    if np.tril(factor, -1).any():
        factor[: len(both)] = triangular_factor(both)
    diagonal = np.sqrt(max(penalty, ROUND_OFF**2)) * np.eye(terms, len(factor), order="F")
    factor = dtpqrt(terms, min(32, terms), factor, diagonal, overwrite_a=True, overwrite_b=True)[0]
    weights = solve_triangular(factor[:terms, :terms], factor[:terms, terms:], check_finite=False)
    return weights / sizes[:, None]
