"""The features stage: what each kind of recipe is fitted on, from training rows alone."""

import logging
from collections.abc import Mapping

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.errors import DataError
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.recipes import Recipe, libraries, window_of
from memclosure.discovery.validation import Validation
from memclosure.fitting.regression.compressed import Compressed
from memclosure.model.window import Window

logger = logging.getLogger(__name__)

_PARTS = ("fit", "validation")


def build_features(recipe: Recipe, validation: Validation) -> Arrays:
    if recipe["family"] == "search":
        return {"smoothing": np.array(validation.noise[0])}
    for delays in recipe["delays"]:
        _check_rows(window_of(recipe, delays), validation)
    if recipe["family"] == "network":
        return _delay_vectors(recipe, validation.training)
    return _compressed_libraries(recipe, validation)


def stored_problems(features: Mapping[str, np.ndarray], label: str) -> list[Compressed]:
    """The fitted and the validation part of one library; empty if it was left out."""
    stored = (unnest(f"{label}.{part}", features) for part in _PARTS)
    return [Compressed(a["library"], a["targets"], int(a["rows"])) for a in stored if a]


def _check_rows(window: Window, validation: Validation) -> None:
    data = validation.training
    fitted = data.target_rows(window, 0, validation.split)
    if len(fitted) < 4 or not len(data.target_rows(window, validation.split)):
        raise window.too_long_for(np.diff(validation.fitting.bounds).max())


def _delay_vectors(recipe: Recipe, training: Snapshots) -> Arrays:
    arrays: Arrays = {}
    for delays in recipe["delays"]:
        window = window_of(recipe, delays)
        inputs, targets = training.regression(window, training.target_rows(window))
        arrays |= nest(f"p{delays}", {"inputs": inputs, "targets": targets})
    return arrays


def _compressed_libraries(recipe: Recipe, validation: Validation) -> Arrays:
    data = validation.training
    arrays: Arrays = {}
    states = data.frame.states
    for label, window, library in libraries(recipe, states, data.frame.forcings):
        rows = (
            data.target_rows(window, 0, validation.split),
            data.target_rows(window, validation.split),
        )
        samples = len(rows[0]) * states // window.outputs(states)
        if len(library) >= samples:
            logger.info("%s is left out: %d terms for %d samples", label, len(library), samples)
            continue
        for part, chosen in zip(_PARTS, rows, strict=True):
            blocks = data.regression_blocks(window, chosen, len(library))
            problem = Compressed.of((library(inputs), targets) for inputs, targets in blocks)
            arrays |= nest(f"{label}.{part}", vars(problem))
    if not arrays:
        raise DataError(
            "There are too few rows for the library asked: each has more terms than there are "
            "samples to fit. Lower `degree` or `delays`, or give more data."
        )
    return arrays
