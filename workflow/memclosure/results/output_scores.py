"""How well a reduced model predicts its outputs on test data."""

from dataclasses import dataclass

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.free_run import FreeRun


@dataclass(frozen=True)
class OutputScore:
    """Over the test `rows` at which it was measured: its standard deviation, its RMS error along
    one forecast through each test run, and that of the map alone, from the true states.
    """

    name: str
    rows: int
    spread: float = np.nan
    error: float = np.nan
    map_error: float = np.nan


def score_outputs(run: FreeRun, data: Snapshots) -> tuple[OutputScore, ...]:
    outputs = data.frame.basis.outputs if data.frame.basis else None
    if not (outputs and data.reference) or data.reference.outputs is None:
        return ()
    measured, scores = data.reference.outputs[run.rows], []
    misses = np.stack([outputs(run.x), outputs(data.truth[run.rows])]) - measured
    for at, name in enumerate(outputs.names):
        if not len(rows := np.flatnonzero(~np.isnan(measured[:, at]))):
            scores.append(OutputScore(name, 0))
            continue
        errors = np.sqrt(np.mean(misses[:, rows, at] ** 2, axis=1))
        errors = np.where(np.isnan(errors), np.inf, errors)
        scores.append(
            OutputScore(name, len(rows), float(measured[rows, at].std()), *errors.tolist())
        )
    return tuple(scores)
