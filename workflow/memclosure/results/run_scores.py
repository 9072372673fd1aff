"""Each test run by itself, since a typical forecast can hide one that fails."""

import math
from dataclasses import dataclass

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.free_run import FreeRun
from memclosure.results.forecasts import VALID_ERROR, Forecasts

_CURVE_POINTS = 400


@dataclass(frozen=True)
class RunScore:
    """Of one forecast through a whole run, from its first test rows.

    `number` counts all runs of the data from 1. `parameters` are the inputs that it holds steady.
    `error` is the RMS error over the standard deviation of the test data. A reduced model
    also has the RMS error of its field, and that of projection alone, each over the RMS of the
    field about the basis' mean.
    """

    number: int
    parameters: dict[str, float]
    steps: int
    valid_time: float
    is_lower_bound: bool
    error: float
    field_error: float = math.nan
    projection_error: float = math.nan


def score_runs(run: FreeRun, forecasts: Forecasts) -> tuple[tuple[RunScore, ...], Arrays]:
    """`run` follows the test data. Also gives each run's error by lead, (runs, points)."""
    data, frame = forecasts.data, forecasts.data.frame
    edges = np.flatnonzero(np.diff(data.trajectory[run.rows])) + 1
    squares = forecasts.relative_squares(run.x, run.rows)
    parts = list(zip(*(np.split(own, edges) for own in (run.rows, run.x, squares)), strict=True))
    leads, curves = np.full((2, len(parts), _CURVE_POINTS), np.nan)
    scores = []
    for place, (rows, x, own) in enumerate(parts):
        lost, shown = np.flatnonzero(own > VALID_ERROR**2), evenly(rows, _CURVE_POINTS) - rows[0]
        leads[place, : len(shown)], curves[place, : len(shown)] = shown + 1, np.sqrt(own[shown])
        inputs = dict(zip(frame.forcing_names, data.forcing[rows[0]].tolist(), strict=True))
        scores.append(
            RunScore(
                number=int(np.searchsorted(data.bounds, rows[0], side="right")),
                parameters={name: inputs[name] for name in frame.steady},
                steps=len(rows),
                valid_time=float(frame.dt * (lost[0] + 1 if len(lost) else len(rows))),
                is_lower_bound=not len(lost),
                error=float(np.sqrt(own.mean())),
                **_field_errors(x, rows, data),
            )
        )
    return tuple(scores), {"runs.leads": leads, "runs.errors": curves}


def _field_errors(x: Floats, rows: Ints, data: Snapshots) -> dict[str, float]:
    if not (basis := data.frame.basis) or data.discarded is None:
        return {}
    truth, rest = data.truth[rows], data.discarded[rows].sum()
    missed, held = (np.sum(own @ basis.gram * own) for own in (x - truth, truth))
    errors = np.sqrt(np.array([np.nan_to_num(missed, nan=np.inf) + rest, rest]) / (held + rest))
    return dict(zip(("field_error", "projection_error"), errors.tolist(), strict=True))
