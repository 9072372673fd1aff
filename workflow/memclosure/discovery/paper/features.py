"""The features stage: what each of the paper's recipes is fitted on, from training rows alone."""

import logging
from collections.abc import Mapping

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Ints, evenly
from memclosure.core.errors import DataError
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.folds import Folds
from memclosure.discovery.recipes import Inputs, Libraries
from memclosure.fitting.regression.compressed import Compressed
from memclosure.model.window import Window

logger = logging.getLogger(__name__)

_MOST_NETWORK_VALUES = 20_000_000  # Training holds several copies, of 160 MB each.
_PARTS = ("fit", "validation")


def build_features(wanted: Inputs | Libraries, folds: Folds) -> Arrays:
    inputs = wanted if isinstance(wanted, Inputs) else wanted.inputs
    for delays in inputs.delays:
        _check_rows(inputs.window(delays), folds)
    if isinstance(wanted, Inputs):
        return _delay_vectors(wanted, folds.training)
    return _compressed_libraries(wanted, folds)


def stored_problems(features: Mapping[str, np.ndarray], label: str) -> list[Compressed]:
    """The fitted and the validation part of one library; empty if it was left out."""
    stored = (unnest(f"{label}.{part}", features) for part in _PARTS)
    return [Compressed(a["library"], a["targets"], int(a["rows"])) for a in stored if a]


def _fitted_and_scored(window: Window, folds: Folds) -> list[tuple[Snapshots, Ints]]:
    last = folds.last
    scored = folds.training.target_rows(window, last.rows.start, last.rows.stop)
    return [(last.fitting, last.fitting.target_rows(window)), (folds.training, scored)]


def _check_rows(window: Window, folds: Folds) -> None:
    (_, fitted), (_, scored) = _fitted_and_scored(window, folds)
    if len(fitted) < 4 or not len(scored):
        raise window.too_long_for(np.diff(folds.last.fitting.bounds).max())


def _delay_vectors(wanted: Inputs, training: Snapshots) -> Arrays:
    arrays: Arrays = {}
    for delays in wanted.delays:
        window = wanted.window(delays)
        states = training.frame.states
        each_row = window.cells(states, training.frame.forcings)[0].size + states
        rows = evenly(training.target_rows(window), _MOST_NETWORK_VALUES // each_row)
        inputs, targets = training.regression(window, rows)
        arrays |= nest(f"p{delays}", {"inputs": inputs, "targets": targets})
    return arrays


def _compressed_libraries(libraries: Libraries, folds: Folds) -> Arrays:
    data = folds.training
    arrays: Arrays = {}
    states = data.frame.states
    for label, window, library in libraries.build(states, data.frame.forcings):
        parts = _fitted_and_scored(window, folds)
        samples = len(parts[0][1]) * states // window.outputs(states)
        if len(library) >= samples:
            logger.info("%s is left out: %d terms for %d samples", label, len(library), samples)
            continue
        for part, (own, chosen) in zip(_PARTS, parts, strict=True):
            blocks = own.regression_blocks(window, chosen, len(library))
            problem = Compressed.of((library(inputs), targets) for inputs, targets in blocks)
            arrays |= nest(f"{label}.{part}", vars(problem))
    if not arrays:
        raise DataError(
            "There are too few rows for the library asked: each has more terms than there are "
            "samples to fit. Lower `degree` or `delays`, or give more data."
        )
    return arrays
