"""Proper orthogonal decomposition of full-order snapshots."""

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.model.basis import Basis

_DENSE_CELLS = 2_000_000  # Up to this size a full SVD takes about a second.


def fit_basis(field: Floats, count: int, names: tuple[str, ...], where: str) -> Basis:
    """The `count` leading modes of snapshots (M, N) about their mean."""
    mean = field.mean(axis=0)
    if field.size <= _DENSE_CELLS or 2 * count >= min(field.shape):
        _, strengths, rows = np.linalg.svd(field - mean, full_matrices=False)
    else:
        strengths, rows = _leading_modes(field, mean, count)
    floor = max(1e-12 * strengths[0], 1e-13 * np.abs(mean).max() * field.size**0.5)
    if (rank := int((strengths > floor).sum())) < count:
        raise DataError(
            f"{where}: `pod_modes` is {count}, but the {len(field)} training snapshots of "
            f"{field.shape[1]} values hold only {rank} independent mode(s). Ask for fewer."
        )
    modes = rows[:count].T
    # The first near-largest entry is made positive: symmetric modes tie for the largest.
    peak = (np.abs(modes) >= (1 - 1e-6) * np.abs(modes).max(axis=0)).argmax(axis=0)
    return Basis(mean, np.ascontiguousarray(modes * np.sign(modes[peak, range(count)])), names)


def _leading_modes(field: Floats, mean: Floats, count: int) -> tuple[Floats, Floats]:
    """Lanczos iteration, which needs neither a centred copy nor the trailing modes."""
    from scipy.sparse.linalg import LinearOperator, svds

    if not np.ptp(field, axis=0).any():
        return np.zeros(1), mean[None]
    centred = LinearOperator(
        field.shape,
        matvec=lambda v: field @ v.ravel() - mean @ v.ravel(),
        rmatvec=lambda u: u.ravel() @ field - u.sum() * mean,
        dtype=float,
    )
    start = np.random.default_rng(0).standard_normal(min(field.shape))
    _, strengths, rows = svds(centred, k=count, v0=start)
    order = np.argsort(-strengths)
    return strengths[order], rows[order]
