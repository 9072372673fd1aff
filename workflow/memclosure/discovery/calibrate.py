"""Give the chosen model its ensemble, and make its bands hold what they claim."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.folds import Fold
from memclosure.discovery.recipes import EnsembleSettings
from memclosure.discovery.score import Judge
from memclosure.fitting.noise_fit import needed_scale, spreads, subsiding_scale
from memclosure.fitting.shooting import bootstrap_shifts
from memclosure.model import AnyModel, Model, Uncertainty
from memclosure.model.uncertainty import BAND_LEVEL, half_widths

_WORK = 1e9  # Operations for all the ensembles of the calibration.
_FEWEST_STARTS, _MOST_STARTS = 3, 120
_MOST_MEMBERS = 40  # Their quantiles are right for any number, so more only cost time.
_LEAST_STRETCH = 2.3  # Three standard errors of a median, in 90% half widths, times sqrt(members).
_VALUES_A_PARAMETER = 20  # With as many, a model cannot learn its rows by heart.


def calibrated(best: Candidate, judge: Judge, settings: EnsembleSettings) -> Model:
    """The models of the folds forecast rows that they were not fitted to. That shows how much more
    noise the model needs, and how much wider or narrower than its members the bands must be.
    """
    if not settings.members:
        return best.model
    pairs = zip(best.fold_models, judge.folds.scored, strict=False)
    trials = [(model, fold) for model, fold in pairs if len(fold.starts(model.history))]
    scale = _noise_scale(trials, judge) if settings.stochastic_residual else 0.0
    if scale and judge.traits.is_stationary:
        scale = subsiding_scale(best.model, judge.training, judge.traits.timescale, scale)

    def with_members(model: AnyModel, data: Snapshots, members: int) -> Model:
        uncertainty = Uncertainty.of(members)
        if not settings.stochastic_residual and not model.memory:
            lead = max(1, judge.traits.timescale // 4)
            uncertainty = Uncertainty(bootstrap_shifts(model, data, lead, members, settings.seed))
        # A filter needs the noise that was fitted with it.
        noise = model.noise and model.noise.scaled(1.0 if model.estimator else scale)
        return replace(model, noise=noise, uncertainty=uncertainty)

    members = min(settings.members, _MOST_MEMBERS)
    training = judge.training
    if _errs_alike_on_new_rows(best.model, judge):
        ensembles = [
            (with_members(best.model, training, members), Fold(training, slice(0, len(training))))
        ]
    else:
        ensembles = [(with_members(model, fold.fitting, members), fold) for model, fold in trials]
    stretch = _stretch(
        [_relative_misses(*each, judge, len(ensembles)) for each in ensembles], judge
    )
    # Bands shrink towards the members' median, which has a sampling error of its own.
    stretch = np.maximum(stretch, _LEAST_STRETCH / np.sqrt(settings.members))
    model = with_members(best.model, training, settings.members)
    if stretch.max() > 1 and judge.traits.is_stationary:
        stretch = np.minimum(stretch, _widest_stretch(model, judge))
    assert model.uncertainty
    return replace(model, uncertainty=replace(model.uncertainty, stretch=stretch))


def _errs_alike_on_new_rows(model: Model, judge: Judge) -> bool:
    """If so, its errors on all training rows calibrate it better than one fold can."""
    is_small = _VALUES_A_PARAMETER * model.size < judge.training.x.size
    return is_small and not (judge.traits.is_transient or judge.training.frame.steady)


def _widest_stretch(model: Model, judge: Judge) -> Floats:
    """(horizon,): no band need be wider than the one that holds the data with no forecast."""
    _, _, below, above = _forecast_bands(model, judge.folds.last, judge, 2)
    low, high = np.quantile(judge.training.x, [(1 - BAND_LEVEL) / 2, (1 + BAND_LEVEL) / 2], axis=0)
    shares = np.nan_to_num((below + above) / model.frame.spread).mean(axis=(0, 2))
    room = np.mean((high - low) / model.frame.spread) / np.maximum(shares, np.finfo(float).tiny)
    return np.maximum(room, 1.0).take(np.arange(judge.horizon), mode="clip")


def _noise_scale(trials: Sequence[tuple[Model, Fold]], judge: Judge) -> float:
    lead, parts = judge.noise_lead, [np.empty((0, 2))]
    for model, fold in trials:
        starts = fold.starts(model.history)
        parts.append(spreads(model, judge.training, starts[fold.rows_left(starts) >= lead], lead))
    return needed_scale(parts)


def _forecast_bands(model: Model, fold: Fold, judge: Judge, share: int) -> tuple[Floats, ...]:
    """The truth, the middle and both half widths, each (starts, steps, Q)."""
    assert model.uncertainty
    affordable = _WORK / share / (model.uncertainty.members * model.dynamics.cost)
    count = int(np.clip(affordable / judge.horizon, _FEWEST_STARTS, _MOST_STARTS // share))
    steps = int(np.clip(affordable / count, 1, judge.horizon))
    rows = fold.starts(model.history)
    left = fold.rows_left(rows)
    starts = evenly(rows[left >= min(steps // 2, left.max(initial=0))], count)
    histories, forcing = judge.training.run_inputs(starts, model.history, steps)
    ensemble = model.sample(model.uncertainty, histories, steps, forcing)
    return fold.truth(starts, steps), *half_widths(ensemble, BAND_LEVEL, model.measurement_noise)


def _relative_misses(model: Model, fold: Fold, judge: Judge, folds: int) -> Floats:
    """(starts, steps, Q): how far each measurement is from the band's middle, in half widths."""
    truth, middle, below, above = _forecast_bands(model, fold, judge, folds)
    widths = np.where(truth < middle, below, above)
    return np.abs(truth - middle) / np.where(widths > 0, widths, np.nan)


def _stretch(misses: Sequence[Floats], judge: Judge) -> Floats:
    """(horizon,): for each span of leads, the factor that gives the bands their level."""
    middles, logs = [], []
    for first, end in zip(judge.spans[:-1], judge.spans[1:], strict=True):
        values = np.concatenate([part[:, first:end].ravel() for part in misses] or [np.empty(0)])
        if len(values := values[np.isfinite(values)]):
            middles.append((first + end - 1) / 2)
            logs.append(np.log(np.quantile(values, BAND_LEVEL, method="weibull") or 1.0))
    return np.exp(np.interp(np.arange(judge.horizon), middles or [0], logs or [0]))
