"""The chaos measures beside nolds and an all-pairs loop. `scale` shrinks the series."""

import numpy as np
from numba import njit

from benchmarks.row import Row, timed
from memclosure.attractor import correlation_dimension, delay_embedding, diks_s, eckmann_exponent
from memclosure.core.arrays import Floats

POINTS = 20_000


def eckmann(scale: float = 1.0) -> Row:
    """The largest exponent, with the defaults of `nolds.lyap_e`."""
    import nolds

    series = _lorenz(scale, start=0.5)
    peer_seconds, theirs = timed(lambda: nolds.lyap_e(series)[0], warm_up=False)
    our_seconds, ours = timed(lambda: eckmann_exponent(series, 4, lag=3, like_nolds=True))
    work = f"Eckmann exponent, {len(series):,} points"
    return Row(work, "nolds.lyap_e", peer_seconds, our_seconds, 100, 500, _agree(ours, theirs))


def dimension(scale: float = 1.0) -> Row:
    """The correlation dimension in three coordinates. nolds needs 4 GB at full size."""
    import nolds

    series = _lorenz(scale, start=0.5)
    peer_seconds, theirs = timed(lambda: nolds.corr_dim(series, 3, fit="poly"), warm_up=False)
    our_seconds, ours = timed(lambda: correlation_dimension(series, 3, like_nolds=True).slope)
    work = f"correlation dimension, {len(series):,} points"
    return Row(work, "nolds.corr_dim", peer_seconds, our_seconds, 50, 300, _agree(ours, theirs))


def diks(scale: float = 1.0) -> Row:
    """Diks' S of two runs, at a bandwidth of 0.02 standard deviations."""
    a, b = _lorenz(scale, start=0.5), _lorenz(scale, start=1.5)
    bandwidth = 0.02 * float(a.std())
    all_pairs_s(a[:300], b[:300], 3, 25, 100, 1.0)  # compiles the peer
    peer_seconds, theirs = timed(lambda: all_pairs_s(a, b, 3, 25, 100, bandwidth), warm_up=False)
    our_seconds, ours = timed(lambda: diks_s(a, b, 3, 25, 100, bandwidth))
    work, peer = f"Diks S, 2 x {len(a):,} points", "a compiled all-pairs loop"
    return Row(work, peer, peer_seconds, our_seconds, 3, 20, _agree(ours, theirs))


def all_pairs_s(
    a: Floats, b: Floats, coordinates: int, lag: int, segment: int, bandwidth: float
) -> float:
    """Diks' S straight from its definition."""
    vectors = [delay_embedding(series, coordinates, lag) for series in (a, b)]
    n1, n2 = (len(part) // segment for part in vectors)
    n = n1 + n2
    points = np.concatenate([vectors[0][: n1 * segment], vectors[1][: n2 * segment]])
    h = _block_means(points.reshape(n, segment, coordinates), bandwidth)
    q = h[:n1, :n1].sum() / (n1 * (n1 - 1)) + h[n1:, n1:].sum() / (n2 * (n2 - 1))
    q -= 2 * h[:n1, n1:].mean()
    upper = np.triu_indices(n, 1)
    centred = (h - h[upper].mean()) * (1 - np.eye(n))
    g = centred.sum(axis=1) / (n - 2)
    phi = (centred - g - g[:, None])[upper]
    factor = 2 * (n - 1) ** 2 * (n - 2) / (n1 * (n1 - 1) * n2 * (n2 - 1) * (n - 3))
    return float(q / np.sqrt(factor * np.mean(phi**2)))


@njit(cache=True)
def _block_means(blocks: Floats, bandwidth: float) -> Floats:
    count, segment, coordinates = blocks.shape
    h, rate = np.zeros((count, count)), 0.25 / bandwidth**2
    for first in range(count):
        for second in range(first):
            total = 0.0
            for i in range(segment):
                for j in range(segment):
                    square = 0.0
                    for axis in range(coordinates):
                        square += (blocks[first, i, axis] - blocks[second, j, axis]) ** 2
                    if rate * square < 700:  # exp is slow where it underflows
                        total += np.exp(-rate * square)
            h[first, second] = h[second, first] = total / segment**2
    return h


def _lorenz(scale: float, start: float) -> Floats:
    """The first variable of the Lorenz system at rho = 35, by Euler steps of 0.01."""
    x, y, z = start, 0.0, 0.0
    series = np.empty(max(1000, round(POINTS * scale)))
    for step in range(len(series)):
        series[step] = x
        rates = 10 * (y - x), x * (35 - z) - y, x * y - 8 / 3 * z
        x, y, z = x + 0.01 * rates[0], y + 0.01 * rates[1], z + 0.01 * rates[2]
    return series


def _agree(ours: float, theirs: float) -> str:
    difference = abs(ours - theirs) / abs(theirs)
    if not difference < 1e-6:
        raise AssertionError(f"The answers differ: ours is {ours!r} and the peer's is {theirs!r}.")
    return f"{ours:.6g}, relative difference {difference:.0e}"
