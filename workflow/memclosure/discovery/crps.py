"""The continuous ranked probability score, which is least for the true distribution."""

import numpy as np

from memclosure.core.arrays import Floats


def crps(members: Floats, truth: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2 for members (m, ...) and a truth (...).

    Pairs of a member with itself are left out, so that few members give no bias. For a single
    member it is the absolute error.
    """
    count, error = len(members), np.mean(np.abs(members - truth), axis=0)
    if count == 1:
        return error
    ranks = 2 * np.arange(count) - (count - 1)
    return error - np.tensordot(ranks, np.sort(members, axis=0), 1) / (count * (count - 1))
