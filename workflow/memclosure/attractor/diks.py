"""The test of Diks, van Zwet, Takens and DeGoede (1996): do two series share an attractor?"""

import logging
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import (
    as_series,
    delay_embedding,
    require_counts,
    require_positive,
)
from memclosure.attractor.neighbours import nearest_rows
from memclosure.attractor.tree import build_tree
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError

logger = logging.getLogger(__name__)

LEAF_SIZE = 128  # Most pairs within reach are summed, so long loops beat finer pruning.
REJECT_ABOVE = 3.0  # standard deviations of S, as Diks et al. advise


def diks_s(
    a: ArrayLike,
    b: ArrayLike,
    dimension: int = 3,
    lag: int = 25,
    segment: int = 100,
    bandwidth: float = 0.2,
    stride: int = 1,
) -> float:
    """Diks' S = Q / sqrt(V). S > 3 rejects that two series' delay vectors share a distribution.

    Each series is cut into blocks of delay vectors, and h is the mean of the kernel
    exp(-|s - t|^2 / (4 bandwidth^2)) over the pairs of two blocks. Then

        Q = mean h within a + mean h within b - 2 mean h between them,

    and V is the variance of Q over all relabellings of the blocks.

    Args:
        a: (M,), evenly sampled, with two blocks at least.
        b: (M',), likewise.
        dimension: The length of a delay vector.
        lag: The samples between its entries.
        segment: The delay vectors in a block. It must outlast the memory of the series.
        bandwidth: In the units of the series.
        stride: Only every `stride`-th vector of a block is used.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> a, b = np.random.default_rng(0).normal(size=(2, 1000))
        >>> attractor.diks_s(a, b, dimension=2, lag=1, segment=20, bandwidth=0.5) > 3
        False
        >>> attractor.diks_s(a, 2 * b, dimension=2, lag=1, segment=20, bandwidth=0.5) > 3
        True
    """
    first, second = _blocks(a, b, dimension, lag, segment, stride)
    q, variance, starved = q_and_variance(first, second, bandwidth)
    if not variance > 0:
        raise DataError(
            f"At bandwidth {bandwidth:g} all blocks look alike, so S is undefined. "
            "Give a smaller bandwidth or another segment length."
        )
    if starved:
        logger.warning(
            "No two blocks come within twice the bandwidth %g, so Diks' test has little power.",
            bandwidth,
        )
    return float(q / np.sqrt(variance))


def bandwidth_sweep(
    a: ArrayLike,
    b: ArrayLike,
    bandwidths: Sequence[float],
    dimension: int = 3,
    lag: int = 25,
    segment: int = 100,
    stride: int = 1,
) -> Floats:
    """`diks_s` at each bandwidth. Sweep two series known to differ, never the pair to be tested.

    Args:
        a: (M,), evenly sampled.
        b: (M',), likewise.
        bandwidths: (B,), in the units of the series.
        dimension: The length of a delay vector.
        lag: The samples between its entries.
        segment: The delay vectors in a block. It must outlast the memory of the series.
        stride: Only every `stride`-th vector of a block is used.

    Returns:
        (B,): S, or NaN where the bandwidth is too small or too large to tell blocks apart.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> a, b = np.random.default_rng(0).normal(size=(2, 1000))
        >>> s = attractor.bandwidth_sweep(a, 2 * b, [1e-6, 0.5], dimension=2, lag=1, segment=20)
        >>> np.isnan(s).tolist(), bool(s[1] > 3)
        ([True, False], True)
    """
    first, second = _blocks(a, b, dimension, lag, segment, stride)
    results = [q_and_variance(first, second, bandwidth) for bandwidth in bandwidths]
    return np.array(
        [q / np.sqrt(v) if v > 0 and not starved else np.nan for q, v, starved in results]
    )


def q_and_variance(first: Floats, second: Floats, bandwidth: float) -> tuple[float, float, bool]:
    """Q, and its variance over all relabellings, for blocks of shape (N, segment, dimension).

    The flag is set if no two blocks come within twice the bandwidth. The kernel is then divided by
    its largest value, which leaves S as it is and keeps it from underflowing to 0 / 0.
    """
    from memclosure.attractor.pair_loops import sum_block_kernels

    require_positive(bandwidth=bandwidth)
    if not 1e-150 < bandwidth < 1e150:
        raise ConfigError(f"bandwidth is {bandwidth:g}. Give one near the series' own scale.")
    n1, n2, segment = len(first), len(second), first.shape[1]
    n = n1 + n2
    vectors = np.concatenate([first, second]).reshape(n * segment, -1)
    tree, rate = build_tree(vectors, LEAF_SIZE), 0.25 / float(bandwidth) / float(bandwidth)
    moments = np.zeros((4, n))
    starved = not sum_block_kernels(tree, vectors, segment, rate, 0.0, n1, moments) * rate <= 1
    if starved:
        moments[:] = 0.0
        closest = _closest_between_blocks(vectors, segment)
        sum_block_kernels(tree, vectors, segment, rate, closest, n1, moments)
    later, later_second, earlier = moments[:3] / segment**2
    across = later_second[:n1].sum()
    q = (
        2 * (later[:n1].sum() - across) / (n1 * (n1 - 1))
        + 2 * later[n1:].sum() / (n2 * (n2 - 1))
        - 2 * across / (n1 * n2)
    )
    # The sum of phi^2 equals that of H^2 less (N - 2) times that of g^2, so h is never stored.
    pairs, partners = n * (n - 1) / 2, np.arange(n - 1, 0, -1)
    mean = later.sum() / pairs
    h_squares = moments[3].sum() / segment**4 + partners @ (later[:-1] / partners - mean) ** 2
    g = (later + earlier - (n - 1) * mean) / (n - 2)
    phi_squares = h_squares - (n - 2) * (g @ g)
    if phi_squares <= max(1e-13 * h_squares, pairs * (1e-13 * mean) ** 2):
        return float(q), 0.0, starved  # what is left is round-off
    factor = 2 * (n - 1) ** 2 * (n - 2) / (n1 * (n1 - 1) * n2 * (n2 - 1) * (n - 3))
    return float(q), float(factor * phi_squares / pairs), starved


def _blocks(
    a: ArrayLike, b: ArrayLike, dimension: int, lag: int, segment: int, stride: int
) -> tuple[Floats, Floats]:
    """Each series as whole blocks of delay vectors; a partial last block is dropped."""
    require_counts(1, dimension=dimension, lag=lag, segment=segment, stride=stride)
    blocks = []
    for values, name in ((a, "The first series"), (b, "The second series")):
        series = as_series(values, name, least=(dimension - 1) * lag + 2 * segment)
        vectors = delay_embedding(series, dimension, lag)
        whole = vectors[: len(vectors) // segment * segment]
        blocks.append(whole.reshape(-1, segment, dimension)[:, ::stride])
    return blocks[0], blocks[1]


def _closest_between_blocks(vectors: Floats, segment: int) -> float:
    """The least squared distance between vectors of different blocks, summed as the kernel does."""
    rows = np.arange(len(vectors))
    partners = nearest_rows(vectors, rows, theiler=segment - 1)[:, 0]
    least = np.cumsum((vectors - vectors[partners]) ** 2, axis=1)[:, -1].min()
    for shift in range(1, segment):
        straddling = rows[:-shift][rows[:-shift] % segment + shift >= segment]
        gaps = vectors[straddling] - vectors[straddling + shift]
        least = min(least, np.cumsum(gaps**2, axis=1)[:, -1].min())
    return float(least)
