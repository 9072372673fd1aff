"""The compiled loops. They run on one thread, so no result depends on a thread count.

They share one file because numba's disk cache does not notice edits to a function in another.
Distances are squared Euclidean, or the largest coordinate difference where `chebyshev` is set.
"""

import numpy as np

from memclosure.attractor.tree import Tree
from memclosure.core.arrays import Floats, Ints
from memclosure.core.compilation import cached_njit

compiled = cached_njit(error_model="numpy")
inlined = cached_njit(error_model="numpy", inline="always")

STACK_SIZE = 64  # a walk holds one node for each level of the tree
ROUND_OFF_EXPONENT = 36.0  # exp(-36) is the spacing of floats at 1


@inlined
def _box_distance(low: Floats, high: Floats, node: int, point: Floats, chebyshev: bool) -> float:
    total = 0.0
    for axis in range(len(point)):
        gap = max(low[node, axis] - point[axis], point[axis] - high[node, axis], 0.0)
        total = max(total, gap) if chebyshev else total + gap * gap
    return total


@inlined
def _leaf_distances(points: Floats, leaf: int, point: Floats, chebyshev: bool, out: Floats) -> None:
    for place in range(len(out)):
        out[place] = 0.0
    for axis in range(len(point)):
        centre = point[axis]
        for place in range(len(out)):
            gap = abs(points[leaf, axis, place] - centre)
            out[place] = max(out[place], gap) if chebyshev else out[place] + gap * gap


@compiled
def fill_neighbours(
    tree: Tree, queries: Ints, vectors: Floats, theiler: int, count: int, chebyshev: bool,
    floor: float, found: Ints,
) -> None:  # fmt: skip
    """For each query row, the `count` nearest rows over `theiler` away and farther than `floor`.

    Further columns of `found` take the rows that tie with the last of them, and then -1.
    """
    points, rows, low, high = tree
    leaves, last = len(rows), found.shape[1] - 1
    distances, best = np.empty(rows.shape[1]), np.empty(last + 1)
    stack, gaps = np.empty(STACK_SIZE, np.int64), np.empty(STACK_SIZE)
    for query in range(len(queries)):
        row = queries[query]
        point = vectors[row]
        for slot in range(last + 1):
            best[slot] = np.inf
        stack[0], gaps[0], top = 1, 0.0, 1
        while top:
            top -= 1
            node = stack[top]
            if gaps[top] > best[count - 1] or gaps[top] >= best[last]:
                continue
            # With its corners swapped, a box gives the distance to its farthest corner.
            if gaps[top] <= floor and _box_distance(high, low, node, point, chebyshev) <= floor:
                continue
            if node < leaves:
                left = _box_distance(low, high, 2 * node, point, chebyshev)
                right = _box_distance(low, high, 2 * node + 1, point, chebyshev)
                nearer = 2 * node + (right < left)
                stack[top], gaps[top] = nearer ^ 1, max(left, right)
                stack[top + 1], gaps[top + 1] = nearer, min(left, right)
                top += 2
                continue
            _leaf_distances(points, node - leaves, point, chebyshev, distances)
            for place in range(len(distances)):
                distance, other = distances[place], rows[node - leaves, place]
                if distance > best[count - 1] or distance >= best[last]:
                    continue
                if distance <= floor or abs(other - row) <= theiler:
                    continue
                slot = last if best[count - 1] < np.inf else count - 1
                while slot and best[slot - 1] > distance:
                    best[slot], found[query, slot] = best[slot - 1], found[query, slot - 1]
                    slot -= 1
                best[slot], found[query, slot] = distance, other
        for slot in range(last + 1):
            if best[slot] > best[count - 1] or best[slot] == np.inf:
                found[query, slot] = -1


@compiled
def count_pairs(tree: Tree, limits: Floats, counts: Ints, whole: Ints) -> None:
    """Count the pairs within each ascending limit, as counts + cumsum(whole).

    A leaf's box brackets its distances from a point, so only the limits inside that bracket
    need comparisons. From the next limit on, the leaf counts whole.
    """
    points, rows, low, high = tree
    leaves, dimension, size = points.shape
    distances, point = np.empty(size), np.empty(dimension)
    for leaf in range(leaves):
        for other in range(leaf, leaves):
            apart = 0.0
            for axis in range(dimension):
                above = low[leaves + other, axis] - high[leaves + leaf, axis]
                below = low[leaves + leaf, axis] - high[leaves + other, axis]
                apart += max(above, below, 0.0) ** 2
            if apart > limits[-1]:
                continue
            first = 0
            while limits[first] < apart:
                first += 1
            for place in range(size):
                if rows[leaf, place] < 0:
                    break
                for axis in range(dimension):
                    point[axis] = points[leaf, axis, place]
                _leaf_distances(points, other, point, False, distances)
                skipped = place + 1 if other == leaf else 0
                for earlier in range(skipped):
                    distances[earlier] = np.inf
                for level in range(first, len(limits)):
                    inside, limit = 0, limits[level]
                    for partner in range(size):
                        inside += distances[partner] <= limit
                    if inside == size - skipped:
                        whole[level] += inside
                        break
                    counts[level] += inside


@compiled
def sum_block_kernels(
    tree: Tree, vectors: Floats, segment: int, rate: float, closest: float, split: int, out: Floats
) -> float:
    """Moments of h[I, J] = sum of exp(-rate (distance - closest)) over blocks I < J of vectors.

    The rows of `out` (4, blocks) take, for each I: the sum over later J, the sum over later
    J >= split, the sum over earlier blocks, and the squared deviations of the later J from their
    mean. Returns the least distance met, or infinity if all were too far to matter.
    """
    points, rows, low, high = tree
    leaves, blocks = len(rows), out.shape[1]
    reach, least = closest + ROUND_OFF_EXPONENT / rate, np.inf
    distances, near = np.empty(rows.shape[1]), np.empty(rows.shape[1], np.int64)
    stack, owners = np.empty(STACK_SIZE, np.int64), np.empty(len(vectors), np.int64)
    sums, touched = np.empty(blocks), np.empty(blocks, np.int64)
    ahead = np.full(leaves, rows.shape[1])  # each leaf's points that lie in later blocks
    for row in range(len(vectors)):
        owners[row], sums[row // segment] = row // segment, 0.0
    for block in range(blocks - 1):
        later, met = (block + 1) * segment, 0
        for row in range(block * segment, later):
            point = vectors[row]
            stack[0], top = 1, 1
            while top:
                top -= 1
                node = stack[top]
                if _box_distance(low, high, node, point, False) > reach:
                    continue
                if node < leaves:
                    stack[top], stack[top + 1] = 2 * node, 2 * node + 1
                    top += 2
                    continue
                leaf, kept = node - leaves, 0
                while ahead[leaf] and rows[leaf, ahead[leaf] - 1] < later:
                    ahead[leaf] -= 1
                _leaf_distances(points, leaf, point, False, distances[: ahead[leaf]])
                for place in range(ahead[leaf]):
                    near[kept] = place
                    kept += distances[place] <= reach
                for index in range(kept):
                    distance, other = distances[near[index]], owners[rows[leaf, near[index]]]
                    least = min(least, distance)
                    if sums[other] == 0.0:
                        touched[met] = other
                        met += 1
                    sums[other] += np.exp(rate * (closest - distance))
        for index in range(met):
            other = touched[index]
            out[0, block] += sums[other]
            out[1, block] += sums[other] * (other >= split)
            out[2, other] += sums[other]
        mean = out[0, block] / (blocks - 1 - block)
        out[3, block] = (blocks - 1 - block - met) * mean**2
        for index in range(met):
            out[3, block] += (sums[touched[index]] - mean) ** 2
            sums[touched[index]] = 0.0
    return least


@compiled
def fit_local_maps(series: Floats, neighbours: Ints, step: int, slopes: Floats) -> None:
    """Least squares of the next coordinate's offset on the offsets of each row's neighbours.

    Modified Gram-Schmidt; a column that depends on the ones before it gets a slope of zero.
    """
    size = slopes.shape[1]
    columns, factors = np.empty((size + 1, neighbours.shape[1])), np.empty((size, size + 1))
    for row in range(len(neighbours)):
        used, scale = 0, 0.0
        while used < neighbours.shape[1] and neighbours[row, used] >= 0:
            for axis in range(size + 1):
                offset = series[neighbours[row, used] + axis * step] - series[row + axis * step]
                columns[axis, used] = offset
                scale += offset * offset
            used += 1
        for axis in range(size):
            norm = 0.0
            for other in range(axis, size + 1):
                product = 0.0
                for place in range(used):
                    product += columns[axis, place] * columns[other, place]
                if other == axis:
                    norm = product if product > 1e-28 * scale else np.inf
                    continue
                factors[axis, other] = product / norm
                for place in range(used):
                    columns[other, place] -= factors[axis, other] * columns[axis, place]
        for axis in range(size - 1, -1, -1):
            slopes[row, axis] = factors[axis, size]
            for other in range(axis + 1, size):
                slopes[row, axis] -= factors[axis, other] * slopes[row, other]


@compiled
def mean_log_growth(slopes: Floats) -> float:
    """Mean log stretch of a vector under the companion matrices whose last rows are `slopes`."""
    size = slopes.shape[1]
    vector, total, steps = np.empty(size), 0.0, 0
    restart = True
    for row in range(len(slopes)):
        newest = 0.0
        for axis in range(size):
            if restart:
                vector[axis] = axis == 0
            newest += slopes[row, axis] * vector[axis]
        norm = 0.0
        for axis in range(size):
            vector[axis] = vector[axis + 1] if axis + 1 < size else newest
            norm += vector[axis] ** 2
        restart = not 0.0 < norm < np.inf
        if not restart:
            for axis in range(size):
                vector[axis] /= np.sqrt(norm)
            total += 0.5 * np.log(norm)
            steps += 1
    return total / steps if steps else np.nan
