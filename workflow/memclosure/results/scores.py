"""A model's scores on training and test data, and the runs that its figures show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from memclosure.attractor.statistics import distances
from memclosure.core.archive import Arrays, nest
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Decision
from memclosure.discovery.free_run import FreeRun, follow
from memclosure.model import Model
from memclosure.results.field_scores import FieldScores, score_fields
from memclosure.results.forecasts import FEWEST_STARTS, Forecasts
from memclosure.results.long_run_statistics import LongRunStatistics, compare_long_run
from memclosure.results.misfit import apriori_mse, free_run_errors
from memclosure.results.output_scores import OutputScore, score_outputs
from memclosure.results.run_scores import RunScore, score_runs
from memclosure.results.split import Split

# Kept runs serve figures and the chaos measures, which need no more. This is 12 MB a run at most.
_MOST_KEPT_ROWS = 50_000
_MOST_KEPT_VALUES = 1_500_000
_ESTIMATED_ROWS = 600  # One for every other pixel.
# Errors of 1e-8 standard deviations, which is what round-off grows to over a horizon.
_ROUND_OFF_NMSE = 1e-16


@dataclass(frozen=True)
class SplitScores:
    """Of one step ahead, and of one free run along the whole split. NaN was not measured."""

    apriori_mse: float = math.nan
    freerun_mse: float = math.nan
    freerun_rel_error: float = math.nan
    diverged_step: int | None = None


@dataclass(frozen=True)
class ForecastScores:
    """From many starts in the test data. `nmse`, `band_coverage` and `crps` are over `steps`."""

    valid_time: float
    is_lower_bound: bool
    nmse: float
    steps: int
    band_coverage: float
    crps: float = math.nan
    earliest_failure: float | None = None

    @property
    def is_exact(self) -> bool:
        """Whether the forecasts differ from the truth by round-off alone."""
        return self.nmse < _ROUND_OFF_NMSE


@dataclass(frozen=True)
class Scores:
    """`forecast` is None without usable test data. The two distances are of the test run.

    Only the chosen model has a `long_run`, and only for stationary data. `fields` is for grids.
    """

    splits: dict[Split, SplitScores]
    forecast: ForecastScores | None = None
    ks_distance: float = math.nan
    autocorrelation_error: float = math.nan
    long_run: LongRunStatistics | None = None
    fields: FieldScores | None = None
    runs: tuple[RunScore, ...] = ()
    outputs: tuple[OutputScore, ...] = ()

    @property
    def diverged_steps(self) -> dict[Split, int]:
        steps = {split: scores.diverged_step for split, scores in self.splits.items()}
        return {split: step for split, step in steps.items() if step is not None}


def score_models(
    models: Mapping[str, Model], data: Snapshots, decision: Decision, horizon: int | None
) -> tuple[dict[str, Scores], Arrays]:
    """The horizon over which models were chosen serves unless another is asked."""
    setting = decision.setting
    histories = [model.history for model in models.values()]
    # A memory too long for the test stretches must not cost the other models their scores.
    history = max((h for h in histories if Forecasts(data, h, 1).possible), default=max(histories))
    starts = max(2 * setting.starts, FEWEST_STARTS)
    forecasts = Forecasts(data, history, horizon or setting.horizon, starts)
    scores = {}
    runs: Arrays = {}
    for name, model in models.items():
        scores[name], kept = score_model(model, forecasts, setting.lags, setting.periodic)
        runs |= nest(name, kept)
    statistics, kept = compare_long_run(models[decision.best], data, setting)
    scores[decision.best] = replace(scores[decision.best], long_run=statistics)
    return scores, runs | nest(decision.best, kept | _hidden_estimates(models[decision.best], data))


def score_model(
    model: Model, forecasts: Forecasts, lags: int, periodic: bool
) -> tuple[Scores, Arrays]:
    """`lags` is how far autocorrelations are compared."""
    data, splits, gaps = forecasts.data, {}, (math.nan, math.nan)
    kept: Arrays = {}
    for split in Split:
        run = follow(model, data, *split.span(data))
        one_step = apriori_mse(model, data, *split.span(data))
        splits[split] = SplitScores(one_step, *free_run_errors(run, data), run.diverged_at)
        if split is Split.TEST and run.diverged_at is None and len(run.rows) > 1:
            gaps = distances(
                data.frame.folded(run.x), data.frame.folded(data.truth[run.rows]), lags, periodic
            )[:2]
        kept[f"{split}.rows"], kept[f"{split}.x"] = _longest_stretch(run, data)
    if not forecasts.possible or model.history > forecasts.history:
        return Scores(splits, None, *gaps), kept
    forecast, shown = _score_forecasts(model, forecasts)
    if not len(run.rows):
        return Scores(splits, forecast, *gaps), kept | shown
    runs, by_run = score_runs(run, forecasts)
    fields, curves = score_fields(model, run, forecasts, data.grid) if data.grid else (None, {})
    outputs = score_outputs(run, data)
    scores = Scores(splits, forecast, *gaps, fields=fields, runs=runs, outputs=outputs)
    return scores, kept | shown | by_run | curves


def _score_forecasts(model: Model, forecasts: Forecasts) -> tuple[ForecastScores, Arrays]:
    by_lead, by_state = forecasts.errors(model)
    kept: Arrays = {"error_by_lead": by_lead, "error_by_state": by_state}
    coverage, crps = forecasts.coverage_and_crps(model)
    valid_time, is_lower_bound, earliest_failure = forecasts.valid_time(model)
    scores = ForecastScores(
        valid_time,
        is_lower_bound,
        nmse=float(kept["error_by_lead"].mean()),
        steps=forecasts.horizon,
        band_coverage=coverage,
        crps=crps,
        earliest_failure=earliest_failure,
    )
    if model.uncertainty:
        (start,) = forecasts.starts(1)
        _, kept["band.low"], kept["band.high"] = forecasts.ensemble(model, start)
        steps = len(kept["band.low"])
        kept["band.rows"] = start + np.arange(steps)
        kept["band.x"] = forecasts.run(model, start, steps)
    return scores, kept


def _hidden_estimates(model: Model, data: Snapshots) -> Arrays:
    """At the last rows of the data, each from the history that ends there."""
    if not model.memory:
        return {}
    rows = data.rows_with(model.history - 1, 0)
    rows = rows[data.trajectory[rows] == data.trajectory[rows[-1]]][-_ESTIMATED_ROWS:]
    rows = rows[:-1] if len(rows) > 1 else rows
    belief, states = model.belief(*data.run_inputs(rows + 1, model.history, 0)), model.frame.states
    assert belief.covariance is not None
    spread = np.sqrt(np.abs(np.einsum("rii->ri", belief.covariance)[:, states:]))
    return nest("hidden", {"rows": rows, "mean": belief.mean[:, -1, states:], "spread": spread})


def _longest_stretch(run: FreeRun, data: Snapshots) -> tuple[np.ndarray, np.ndarray]:
    labels = data.trajectory[run.rows]
    chosen = np.flatnonzero(labels == np.bincount(labels, minlength=1).argmax())
    chosen = chosen[: min(_MOST_KEPT_ROWS, _MOST_KEPT_VALUES // data.frame.states)]
    return run.rows[chosen], run.x[chosen]
