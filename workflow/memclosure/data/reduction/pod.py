"""Proper orthogonal decomposition of snapshots that fit in memory."""

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.model.basis import Basis

_DENSE_CELLS = 2_000_000  # Up to this size a full SVD takes about a second.
FIRST_COUNT = 16  # Of the modes that are sought for a share of the energy. It then doubles.


def fit_basis(
    field: Floats, wanted: float, names: tuple[str, ...], where: str, weights: Floats | None = None
) -> Basis:
    """The leading modes of snapshots (M, N) about their mean, orthonormal in the `weights`.

    `wanted` is their count or, below 1, the share of the energy that they are to hold.
    """
    mean, roots = field.mean(axis=0), np.sqrt(np.ones(len(names)) if weights is None else weights)
    count, total = int(wanted) or FIRST_COUNT, len(field) * np.sum(field.var(axis=0) * roots**2)
    while True:
        if is_whole := field.size <= _DENSE_CELLS or 2 * count >= min(field.shape):
            _, strengths, rows = np.linalg.svd((field - mean) * roots, full_matrices=False)
        else:
            strengths, rows = _leading_modes(field, mean, roots, count)
        if is_whole or wanted >= 1 or np.sum(strengths**2) >= wanted * total:
            break
        count *= 2
    size = np.abs(mean * roots).max()
    count = counted(wanted, strengths, total, size, field.shape, where)
    modes = rows[:count].T
    if weights is not None:  # From the snapshots, so that a value of weight 0 has its modes too.
        times = field @ (roots[:, None] * modes)
        modes = field.T @ (times - times.mean(axis=0)) / strengths[:count] ** 2
    return Basis(mean, signed(modes), names, weights)


def counted(
    wanted: float, strengths: Floats, total: float, size: float, shape: tuple[int, ...], where: str
) -> int:
    """For the leading singular values of snapshots with that total energy, whose mean has that
    largest value.
    """
    floor = max(1e-12 * strengths[0], 1e-13 * size * np.prod(shape) ** 0.5)
    rank, count = int((strengths > floor).sum()), int(wanted)
    if wanted < 1:
        count = max(min(int(np.searchsorted(np.cumsum(strengths**2), wanted * total)) + 1, rank), 1)
    if rank < count:
        raise DataError(
            f"{where}: `pod_modes` is {wanted:g}, but the {shape[0]} training snapshots of "
            f"{shape[1]} values hold only {rank} independent mode(s). Ask for fewer."
        )
    return count


def signed(modes: Floats) -> Floats:
    """The first near-largest entry is made positive: symmetric modes tie for the largest."""
    peaks = [(np.abs(mode) >= (1 - 1e-6) * np.abs(mode).max()).argmax() for mode in modes.T]
    return np.ascontiguousarray(modes * np.sign(modes[peaks, range(len(peaks))]))


def in_own_scales(weights: Floats | None, variances: Floats, sizes: list[int]) -> Floats | None:
    """The weights under which each of several fields, of those sizes, holds an energy of 1."""
    if len(sizes) == 1:
        return weights
    weights = np.ones(len(variances)) if weights is None else weights
    energies = np.add.reduceat(weights * variances, np.cumsum([0, *sizes[:-1]]))
    return weights / np.repeat(np.where(energies > 0, energies, 1.0), sizes)


def _leading_modes(field: Floats, mean: Floats, roots: Floats, count: int) -> tuple[Floats, Floats]:
    """Lanczos iteration, which needs neither a centred copy nor the trailing modes."""
    from scipy.sparse.linalg import LinearOperator, svds

    if not (np.ptp(field, axis=0) * roots).any():
        return np.zeros(1), mean[None]
    centred = LinearOperator(
        field.shape,
        matvec=lambda v: field @ (scaled := roots * v.ravel()) - mean @ scaled,
        rmatvec=lambda u: roots * (u.ravel() @ field - u.sum() * mean),
        dtype=float,
    )
    start = np.random.default_rng(0).standard_normal(min(field.shape))
    _, strengths, rows = svds(centred, k=count, v0=start)
    order = np.argsort(-strengths)
    return strengths[order], rows[order]
