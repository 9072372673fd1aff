"""A model's row of the summary, and the runs that its figures show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from memclosure.attractor.statistics import distances
from memclosure.core.archive import Arrays, nest
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.free_run import FreeRun, follow
from memclosure.model import Model
from memclosure.results.forecasts import FEWEST_STARTS, Forecasts
from memclosure.results.misfit import apriori_mse, free_run_errors

_MOST_KEPT_ROWS = 50_000
_MOST_KEPT_VALUES = 2_600_000


def score_models(
    models: Mapping[str, Model], data: Snapshots, validation: Mapping[str, Any], horizon: int | None
) -> tuple[dict[str, dict[str, Any]], Arrays]:
    """`validation` describes the validation data; its horizon serves unless another is asked."""
    histories = [model.history for model in models.values()]
    # A memory too long for the test stretches must not cost the other models their scores.
    history = max((h for h in histories if Forecasts(data, h, 1).possible), default=max(histories))
    starts = max(2 * validation["starts"], FEWEST_STARTS)
    forecasts = Forecasts(data, history, horizon or validation["horizon"], starts)
    scores = {}
    runs: Arrays = {}
    for name, model in models.items():
        scores[name], kept = score_model(
            model, forecasts, validation["lags"], validation["periodic"]
        )
        runs |= nest(name, kept)
    return scores, runs


def score_model(
    model: Model, forecasts: Forecasts, lags: int, periodic: bool
) -> tuple[dict[str, Any], Arrays]:
    """`lags` is how far autocorrelations are compared."""
    data = forecasts.data
    row: dict[str, Any] = {"status": "ok", "time_unit": data.frame.time_unit}
    kept: Arrays = {}
    for split, rows in (("train", (0, data.train_rows)), ("test", (data.train_rows, len(data)))):
        run = follow(model, data, *rows)
        row[f"apriori_mse_{split}"] = apriori_mse(model, data, *rows)
        row[f"freerun_mse_{split}"], relative = free_run_errors(run, data)
        row[f"freerun_rel_error_{split}"] = relative
        if run.diverged_at is not None:
            row |= {"status": "diverged", f"diverged_step_{split}": run.diverged_at}
        elif split == "test" and len(run.rows) > 1:
            gaps = distances(run.x, data.truth[run.rows], lags, periodic)
            row["ks_distance_test"], row["autocorrelation_error_test"] = gaps
        kept[f"{split}.rows"], kept[f"{split}.x"] = _longest_stretch(run, data)

    if forecasts.possible and model.history <= forecasts.history:
        row["valid_time"], row["valid_time_is_lower_bound"] = forecasts.valid_time(model)
        kept["error_by_lead"] = forecasts.error_by_lead(model)
        row["nmse_test"], row["nmse_steps"] = kept["error_by_lead"].mean(), forecasts.horizon
        row["band_coverage_test"] = forecasts.coverage(model)
        if model.uncertainty:
            (start,) = forecasts.starts(1)
            kept["band.low"], kept["band.high"] = forecasts.bands(model, start)
            steps = len(kept["band.low"])
            kept["band.rows"] = start + np.arange(steps)
            kept["band.x"] = forecasts.run(model, start, steps)
    return row, kept


def _longest_stretch(run: FreeRun, data: Snapshots) -> tuple[np.ndarray, np.ndarray]:
    labels = data.trajectory[run.rows]
    chosen = np.flatnonzero(labels == np.bincount(labels, minlength=1).argmax())
    chosen = chosen[: min(_MOST_KEPT_ROWS, _MOST_KEPT_VALUES // data.frame.states)]
    return run.rows[chosen], run.x[chosen]
