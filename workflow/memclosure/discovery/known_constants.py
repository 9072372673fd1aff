"""The unknown constants of F: before the search, and in the models that it hands back."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from memclosure.data.known.schemes import CLEARLY_SMALLER
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.folds import Folds
from memclosure.fitting.constants import reassessed, with_constants
from memclosure.fitting.shooting import Shot
from memclosure.fitting.stated_fit import ROUND_OFF, StatedFit
from memclosure.model import Model

_ROWS, _LENGTH, _STARTS = 1500, 4, 4  # It is only a start, and every job repeats it.
_ITERATIONS = 20


def with_first_constants(training: Snapshots) -> Snapshots:
    """Where all variables are measured, every closure starts from the constants of F alone."""
    stated, physics = training.hints.equations, training.physics
    if not stated or stated.hidden:
        return training
    fit = StatedFit(
        Folds(training).last.fitting.tail(_ROWS), stated, physics.scheme, physics.substeps
    )
    shot = fit.first(_LENGTH, _STARTS, seed=0)
    if physics.is_plain and not (training.hints.scheme or training.hints.substeps):
        fit, shot = _best_stepped(fit, shot)
        stepping = replace(physics, scheme=fit.scheme, substeps=fit.substeps)
        training = replace(
            training, physics=replace(stepping, is_scheme_chosen=not stepping.is_plain)
        )
    model = fit.model(shot, 2 * _LENGTH)
    if fit.is_kicked(shot, 2 * _LENGTH):
        with suppress(np.linalg.LinAlgError):
            model = fit.likeliest(shot)
    found = with_constants(training, np.array(list(model.constants.values())))
    return replace(found, hints=replace(found.hints, first=model.fitted))


def _best_stepped(fit: StatedFit, shot: Shot) -> tuple[StatedFit, Shot]:
    """Euler's step would bias the constants, so the data has to speak for it: by a clearly smaller
    miss or, where F is not the whole rate, by one that is not clearly larger.
    """
    finer, refitted = fit.accurately_stepped(shot, 2 * _LENGTH, _ITERATIONS)
    share = 1 / CLEARLY_SMALLER if finer.is_kicked(refitted, 2 * _LENGTH) else CLEARLY_SMALLER
    return (fit, shot) if shot.miss + ROUND_OFF < share * refitted.miss else (finer, refitted)


def with_all_constants(best: Model, models: Mapping[str, Model], data: Snapshots) -> Model:
    """The chosen model, told of every fitted constant, and of how far each can be believed."""
    if not (stated := data.hints.equations) or not stated.unknowns:
        return best
    if best.fitted and (best.memory or best.estimator or best.is_continuous or not best.size):
        return best
    has_same_f = best.physics.text == data.physics.text and not best.is_continuous
    if best.fitted or (data.hints.first and has_same_f):
        known = replace(best, fitted=best.fitted or data.hints.first)
        return replace(best, fitted=reassessed(known, replace(data, physics=best.physics)))
    others = min((m for m in models.values() if m.fitted), key=lambda m: m.size, default=None)
    fitted = others.fitted if others else data.hints.first
    return replace(best, fitted=tuple(replace(constant, is_used=False) for constant in fitted))


def for_a_solver(model: Model, data: Snapshots) -> Model:
    """A user's solver has the F that was given, which a baseline or fitted equations do not."""
    if model.fitted and data.hints.first:
        data = with_constants(data, np.array(list(model.constants.values())))
    return model if model.physics.is_same_as(data.physics) else replace(model, given=data.physics)
