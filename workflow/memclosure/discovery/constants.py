"""The constants of F alone, from which every closure starts where all variables are measured."""

from dataclasses import replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.folds import Folds
from memclosure.fitting.constants import with_constants
from memclosure.fitting.stated_fit import StatedFit

_ROWS, _LENGTH, _STARTS = 1500, 4, 4  # It is only a start, and every job repeats it.


def with_first_constants(training: Snapshots) -> Snapshots:
    stated, physics = training.hints.equations, training.physics
    if not stated or stated.hidden:
        return training
    fit = StatedFit(
        Folds(training).last.fitting.tail(_ROWS), stated, physics.scheme, physics.substeps
    )
    model = fit.model(fit.first(_LENGTH, _STARTS, seed=0), 2 * _LENGTH)
    found = with_constants(training, np.array(list(model.constants.values())))
    return replace(found, hints=replace(found.hints, first=model.fitted))
