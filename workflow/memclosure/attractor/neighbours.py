"""Nearest neighbours among delay vectors, leaving out those that are near only in time."""

import numpy as np

from memclosure.attractor.tree import build_tree
from memclosure.core.arrays import Floats, Ints

LEAF_SIZE = 64  # A query needs few points, so pruning pays more than long loops.
SAME_POINT = 1e-9  # in standard deviations: nearer points differ by round-off alone


def nearest_rows(
    vectors: Floats,
    queries: Ints,
    theiler: int,
    count: int = 1,
    ties: int = 0,
    chebyshev: bool = False,
    floor: float = -1.0,
) -> Ints:
    """The `count` nearest rows to each query row that are more than `theiler` rows away.

    Up to `ties` more rows at the same distance as the last are added; -1 fills the rest of the
    (queries, count + ties) result. Rows within `floor` are passed over.
    """
    from memclosure.attractor.pair_loops import fill_neighbours

    points = np.array(vectors, order="C")
    found = np.empty((len(queries), count + ties), dtype=np.int64)
    limit = floor if chebyshev or floor < 0 else floor**2
    tree = build_tree(points, LEAF_SIZE)
    fill_neighbours(tree, queries, points, int(theiler), int(count), chebyshev, limit, found)
    return found


def spread_rows(count: int, most: int) -> Ints:
    """All of `count` rows, or a fixed random `most` of them: a stride could alias a cycle."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
