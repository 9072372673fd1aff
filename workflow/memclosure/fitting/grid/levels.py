"""The level of a field, such as 293 K, and closures of the anomalies about it.

Where a field's zero lies outside its range, that zero is a convention. Its powers are then nearly
collinear, and single precision loses its variations. So closures are fitted to anomalies.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.grid.stencil_closure import StencilClosure

_CANCELLED = 1e-9  # Of its parts: what is left of a coefficient that is truly zero.


def levels_of(channels: Floats) -> Floats:
    """For (channels, ...): the mean of each, or zero where its range holds zero."""
    values = channels.reshape(len(channels), -1)
    return values.mean(axis=1) * ((values.min(axis=1) > 0) | (values.max(axis=1) < 0))


def of_whole_fields(closure: StencilClosure, levels: Floats) -> StencilClosure:
    """The closure that gives at x what this one gives at x less its `levels`."""
    if not levels.any():
        return closure
    levels = np.pad(levels, (0, closure.parities.shape[1] + closure.parities.any() - len(levels)))
    shifts = [0.0 if any(own.orders) else levels[own.channel] for own in closure.variables]
    parts = defaultdict(list)
    for term, weights in zip(closure.terms.tolist(), closure.weights[0].T, strict=True):
        # Each factor v - level gives v or -level. The number -1 stands for no factor.
        choices = (
            [(i, 1.0), (-1, -shifts[i])] if i >= 0 and shifts[i] else [(i, 1.0)] for i in term
        )
        for choice in product(*choices):
            factors, sizes = zip(*choice, strict=True)
            parts[tuple(sorted(factors, key=lambda i: (i < 0, i)))].append(prod(sizes) * weights)
    sums = np.transpose([np.sum(own, axis=0) for own in parts.values()])
    gross = np.transpose([np.abs(own).sum(axis=0) for own in parts.values()])
    weights = [np.where(np.abs(sums) > _CANCELLED * gross, sums, 0.0), *closure.weights[1:]]
    if len(closure.reaches):
        weights[2] = weights[2] - weights[1] @ np.resize(levels, weights[1].shape[1])[:, None]
    return replace(closure, weights=tuple(weights), terms=np.array(list(parts)))
