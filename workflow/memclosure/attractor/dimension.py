"""The correlation dimension (Grassberger and Procaccia, 1983)."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_series, delay_embedding, require_counts
from memclosure.attractor.neighbours import spread_rows
from memclosure.attractor.scaling import Scaling, fit_line
from memclosure.attractor.tree import build_tree
from memclosure.core.arrays import Floats, Ints

LEAF_SIZE = 192  # Pairs are counted in long loops, which beats finer pruning.
MOST_VECTORS = 25_000  # 3e8 pairs, which fill even the smallest radii
NO_SCALING = "no scaling region"

# Radii are in standard deviations of the series.
RADII = 2.0 ** np.arange(-12, -0.9, 0.25)
NOLDS_RADII = 0.1 * 1.03 ** np.arange(55)
FEWEST_PAIRS = 1000  # for a count that is good to 3%
SLOPE_TOLERANCE = 0.1  # how far local slopes may stray from their mean, as a share of it
OCTAVE = 4  # radii in a factor of two
LEAST_SLOPE = 0.25  # A flatter curve is that of repeated values.
FILLS_SPACE = 0.9  # of the embedding dimension: a steeper curve is that of noise


def correlation_dimension(
    series: ArrayLike, dimension: int, lag: int = 1, theiler: int = 0, like_nolds: bool = False
) -> Scaling:
    """D in C(r) ~ r^D, where C is the share of pairs of delay vectors within r of each other.

    The slope of ln C against ln r is fitted over the widest range in which it is steady.

    Args:
        series: (M,), evenly sampled.
        dimension: The length of a delay vector.
        lag: The samples between its entries.
        theiler: Vectors at most this many samples apart are never neighbours.
        like_nolds: Follow `nolds.corr_dim` instead, which fits 0.1 to 0.5 standard deviations
            whatever the curve's shape, and counts each vector as its own neighbour.

    Returns:
        The curve, whose `slope` is D, or NaN where there is no scaling region.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> circle = np.sin(np.arange(3000))
        >>> round(attractor.correlation_dimension(circle, dimension=3).slope, 1)
        1.0
    """
    require_counts(0, theiler=theiler)
    values = as_series(series, least=(dimension - 1) * lag + 2 * theiler + 10)
    vectors = delay_embedding(values, dimension, lag)
    radii = values.std(ddof=1) * (NOLDS_RADII if like_nolds else RADII)
    counts, pairs = pair_counts(vectors, radii, theiler)
    share = counts / pairs + (1 / (len(vectors) - 1) if like_nolds else 0.0)
    x, y = np.log(radii[share > 0]), np.log(share[share > 0])
    if like_nolds:
        return fit_line(x, y, (x[0], x[-1]), NO_SCALING)
    # With fewer pairs than points, a handful of close passes would decide the slope.
    enough = counts[share > 0] >= np.clip(len(vectors), FEWEST_PAIRS, MOST_VECTORS)
    return fit_line(x, y, _steady_span(x[enough], y[enough], dimension), NO_SCALING)


def pair_counts(vectors: Floats, radii: Floats, theiler: int) -> tuple[Ints, int]:
    """The pairs within each ascending radius, and all pairs, among rows over `theiler` apart.

    A long series gives a fixed random subset of its rows, which leaves the share unbiased.
    """
    from memclosure.attractor.pair_loops import count_pairs

    rows = spread_rows(len(vectors), MOST_VECTORS)
    points, limits = vectors[rows], radii**2
    counts, whole = np.zeros((2, len(radii)), dtype=np.int64)
    count_pairs(build_tree(points, LEAF_SIZE), limits, counts, whole)
    counts += whole.cumsum()
    pairs = len(rows) * (len(rows) - 1) // 2
    columns = np.ascontiguousarray(points.T)
    for shift in range(1, theiler + 1):
        recent = rows[shift:] - rows[:-shift] <= theiler
        if not recent.any():
            break
        squares = ((columns[:, shift:] - columns[:, :-shift]) ** 2).sum(axis=0)[recent]
        counts -= np.searchsorted(np.sort(squares), limits, side="right")
        pairs -= len(squares)
    return counts, pairs


def _steady_span(x: Floats, y: Floats, dimension: int) -> tuple[float, float] | None:
    """The widest range, of two octaves at least, whose slopes over each octave nearly agree.

    A slope close to the embedding dimension is that of noise filling the space, and a slope close
    to zero is that of repeated values, so neither counts.
    """
    slopes = (y[OCTAVE:] - y[:-OCTAVE]) / (x[OCTAVE:] - x[:-OCTAVE])
    for width in range(len(slopes), OCTAVE, -1):
        windows = np.lib.stride_tricks.sliding_window_view(slopes, width)
        middle = windows.mean(axis=1)
        spread = np.abs(windows - middle[:, None]).max(axis=1)
        plausible = (middle > LEAST_SLOPE) & (middle < FILLS_SPACE * dimension)
        steady = (spread <= SLOPE_TOLERANCE * middle) & plausible
        if steady.any():
            first = int(np.where(steady, spread, np.inf).argmin())
            return float(x[first]), float(x[first + width - 1 + OCTAVE])
    return None
