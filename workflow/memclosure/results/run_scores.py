"""Each test run by itself, since a typical forecast can hide one that fails."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import evenly
from memclosure.discovery.free_run import FreeRun
from memclosure.results.forecasts import VALID_ERROR, Forecasts

_CURVE_POINTS = 400


@dataclass(frozen=True)
class RunScore:
    """Of one forecast through a whole run, from its first test rows.

    `number` counts all runs of the data from 1. `parameters` are the inputs that it holds steady.
    `error` is the RMS error over the standard deviation of the test data.
    """

    number: int
    parameters: dict[str, float]
    steps: int
    valid_time: float
    is_lower_bound: bool
    error: float


def score_runs(run: FreeRun, forecasts: Forecasts) -> tuple[tuple[RunScore, ...], Arrays]:
    """`run` follows the test data. Also gives each run's error by lead, (runs, points)."""
    data, frame = forecasts.data, forecasts.data.frame
    edges = np.flatnonzero(np.diff(data.trajectory[run.rows])) + 1
    squares = forecasts.relative_squares(run.x, run.rows)
    pairs = list(zip(np.split(run.rows, edges), np.split(squares, edges), strict=True))
    leads, curves = np.full((2, len(pairs), _CURVE_POINTS), np.nan)
    scores = []
    for place, (rows, own) in enumerate(pairs):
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
            )
        )
    return tuple(scores), {"runs.leads": leads, "runs.errors": curves}
