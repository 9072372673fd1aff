"""A k-d tree in flat arrays, which compiled kernels can walk."""

from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints


class Tree(NamedTuple):
    """Node 1 is the root, node k has children 2k and 2k + 1, and leaf j is node leaves + j.

    All leaves have the same size. Spare places hold a point at infinity and the row -1.
    """

    points: Floats  # (leaves, dimension, size)
    rows: Ints  # (leaves, size): where each point stands in the input, descending in a leaf
    low: Floats  # (2 leaves, dimension): the corners of each node's box
    high: Floats


def build_tree(points: Floats, leaf_size: int) -> Tree:
    """Halve the (N, dimension) points along their widest axis until the leaves are small."""
    count, dimension = points.shape
    depth = ((count - 1) // leaf_size).bit_length()
    leaves = 1 << depth
    size = -(-count // leaves)
    # NaN sorts last and is ignored by fmin and fmax, so the spare places gather in the last leaves.
    padded = np.full((dimension, leaves * size), np.nan)
    padded[:, :count] = points.T
    order = np.arange(leaves * size)[None]
    for _ in range(depth):
        sample = padded[:, order[:, :: max(1, order.shape[1] // 16)].T]
        width = np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1)
        keys = padded[width.argmax(axis=0)[:, None], order]
        half = order.shape[1] // 2
        order = np.take_along_axis(order, np.argpartition(keys, half), axis=1).reshape(-1, half)
    rows = -np.sort(-np.where(order < count, order, -1))
    grouped = np.ascontiguousarray(np.take(padded, rows, axis=1).transpose(1, 0, 2))
    low, high = np.zeros((2, 2 * leaves, dimension))
    low[leaves:] = np.fmin.reduce(grouped, axis=2, initial=np.inf)
    high[leaves:] = np.fmax.reduce(grouped, axis=2, initial=-np.inf)
    grouped[np.isnan(grouped)] = np.inf
    for first in 1 << np.arange(depth)[::-1]:
        left, right = slice(2 * first, 4 * first, 2), slice(2 * first + 1, 4 * first, 2)
        low[first : 2 * first] = np.minimum(low[left], low[right])
        high[first : 2 * first] = np.maximum(high[left], high[right])
    return Tree(grouped, rows, low, high)
