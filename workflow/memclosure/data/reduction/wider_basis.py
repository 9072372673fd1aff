"""The leading modes of what a basis discards, which can serve as a closure's memory."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import DataError
from memclosure.data.reduction.pod import fit_basis
from memclosure.model.basis import Basis

_FEWEST, _MOST, _FOR_EACH_STATE = 10, 24, 2
_MOST_VALUES = 2_000_000
# Shares of the discarded energy: what they must hold, and beyond which more are of no use.
_NEEDED, _ENOUGH = 0.9, 0.9999


def with_next_modes(basis: Basis, sample: Floats) -> Basis | None:
    """The basis and then those modes; None if a few do not hold most of what it discards."""
    sample = sample[
        evenly(np.arange(len(sample)), max(_MOST_VALUES // sample.shape[1], 10 * _MOST))
    ]
    rest = sample - basis.lift(basis.project(sample)) + basis.mean
    count = int(np.clip(_FOR_EACH_STATE * basis.modes.shape[1], _FEWEST, _MOST))
    try:
        further = fit_basis(rest, _ENOUGH, basis.names, "", basis.weights).modes[:, :count]
    except DataError:  # Nothing is discarded.
        return None
    wider = replace(basis, modes=np.hstack([basis.modes, further]))
    left = wider.discarded(sample).sum()
    return wider if left <= (1 - _NEEDED) * basis.discarded(sample).sum() else None
