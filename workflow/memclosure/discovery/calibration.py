"""Give a model an ensemble, with its spread calibrated on validation data."""

from dataclasses import replace
from itertools import product

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.judge import Judge
from memclosure.discovery.recipes import EnsembleSettings
from memclosure.fitting.rollouts import Segments, invert
from memclosure.model import Model, Uncertainty

_LEVEL = 0.9
_CALIBRATION_MEMBERS = 20
_SCALES = (1 / 16, 1 / 4, 1 / 2, 0.7, 1.0, 1.4, 2.0, 4.0, 16.0)
_WORK = 6e8
_RESIDUAL_VALUES = 20_000


def with_uncertainty(model: Model, judge: Judge, settings: EnsembleSettings) -> Model:
    """Members are bootstrapped, and the residual is the closure's own one-step error.

    Both are then scaled by the factor whose 90% bands have the best interval score.
    """
    data, states = judge.training, model.frame.states
    members, seed = settings.members, settings.seed
    if not members or not len(judge.starts_for(model, judge.horizon)):
        return model
    measurement = np.zeros(states)
    data = data.seen_by(model.physics)
    shifts = _bootstrap_shifts(model, data, judge.traits.timescale, members, seed)
    if model.estimator:
        measurement = judge.traits.noise[1]
        data = data.smoothed(model.estimator.smoothing)
    residual, persistence = _one_step_noise(model, data)

    def scaled(by: float, mix: tuple[int, int], count: int) -> Uncertainty:
        parameters = model.closure.parameters + by * mix[0] * shifts[:count]
        return Uncertainty(parameters, by * mix[1] * residual, persistence, measurement)

    def cost(choice: tuple[float, tuple[int, int]]) -> float:
        score = _interval_score(scaled(*choice, _CALIBRATION_MEMBERS), model, judge)
        return score + 0.01 * abs(np.log(choice[0]))

    mixes = [(1, 1), (1, 0), (0, 1)] if settings.stochastic_residual else [(1, 0)]
    _, mix = min(product((1 / 4, 1.0), mixes), key=cost)
    by, _ = min(product(_SCALES, [mix]), key=cost)
    return replace(model, uncertainty=scaled(by, mix, members))


def _bootstrap_shifts(
    model: Model, data: Snapshots, timescale: int, members: int, seed: int
) -> Floats:
    """(members, parameters): the Gauss-Newton step that reweighting the segments would cause."""
    horizon = 2 * model.estimator.rows if model.estimator else max(1, timescale // 4)
    segments = Segments.cut(model, data, horizon, _WORK) if model.size else None
    if segments is None:
        return np.zeros((members, model.size))
    curvature, slopes = segments.normal_equations(model)
    weights = np.random.default_rng(seed).normal(size=(members, len(slopes)))
    return weights @ slopes @ invert(curvature)


def _one_step_noise(model: Model, data: Snapshots) -> tuple[Floats, Floats]:
    """The size (Q,) of the error in delta, and its correlation (Q,) between steps."""
    states = data.frame.states
    rows = data.target_rows(model.window)[-max(_RESIDUAL_VALUES // states, 3) :]
    inputs, targets = data.regression(model.window, rows)
    errors = (targets - model.closure(inputs)).reshape(len(rows), states)
    errors *= data.frame.dt if model.window.is_rate else 1.0
    power = np.mean(errors**2, axis=0) + np.finfo(float).tiny
    persistence = np.sum(errors[1:] * errors[:-1], axis=0) / (len(rows) * power)
    return np.sqrt(power), np.clip(persistence, 0, 0.999)


def _interval_score(uncertainty: Uncertainty, model: Model, judge: Judge) -> float:
    """Width plus a penalty for misses, least at true coverage. Each lead counts alike."""
    affordable = _WORK / (len(uncertainty.members) * model.step.program.cost)
    starts = evenly(
        judge.starts_for(model, judge.horizon),
        int(np.clip(affordable / judge.horizon, 2, 32)),
    )
    steps = int(np.clip(affordable / len(starts), 1, judge.horizon))
    histories, forcing = judge.training.run_inputs(starts, model.history, steps)
    ensemble = uncertainty.sample(model, histories, steps, forcing)
    lost = np.isnan(ensemble[:, :, -1, 0]).mean()
    if lost > 1 - _LEVEL:
        return 1e3 + lost
    low, high = uncertainty.bands(ensemble, _LEVEL)
    truth = judge.truth(starts, steps)
    misses = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    scores = np.nan_to_num((high - low + 2 / (1 - _LEVEL) * misses) / model.frame.spread, nan=1e3)
    return float(np.log(scores.mean(axis=(0, 2)) + 1e-16).mean())
