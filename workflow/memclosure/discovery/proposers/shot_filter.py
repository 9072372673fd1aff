"""The noise and the filter of a model that was fitted by shooting."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import Judge
from memclosure.fitting.shooting import Shot
from memclosure.model import Model
from memclosure.model.kalman import KalmanStart
from memclosure.model.noise import Noise

Shooter = Callable[[Snapshots], tuple[Model, Shot]]
# Shares of the runs' miss that are put down to noise in each step, and in each measurement.
_SHARES = ((0.02, 1.0), (0.002, 1.0), (0.15, 0.7), (0.5, 0.1))
_ROWS = (48, 16, 144, 400)


class Filtering(NamedTuple):
    shares: tuple[float, float] = _SHARES[0]
    rows: int = _ROWS[0]

    def applied(self, model: Model, shot: Shot, judge: Judge) -> Model:
        frame, rows = model.variables, min(self.rows, judge.folds.most_history)
        misses = np.append(shot.misses, np.full(frame.states - len(shot.misses), shot.miss))
        process, measurement = np.outer(self.shares, misses * frame.spread)
        measurement[len(shot.misses) :] = 0
        start = KalmanStart.like(shot.path, rows)
        return replace(model, estimator=start, noise=Noise.white(process / frame.dt, measurement))


def at_a_glance(model: Model, shot: Shot, judge: Judge) -> float:
    return float(np.nanmean(judge.glance(Filtering().applied(model, shot, judge))))


def filtered_candidate(
    model: Model, shot: Shot, judge: Judge, method: Method, refit: Shooter | None, resume: Shooter
) -> Candidate:
    """With the noise that scores best, and then the shortest filter that is as good as any."""

    def candidate(filtering: Filtering) -> Candidate:
        def finished(fit: Shooter) -> Callable[[Snapshots], Model]:
            return lambda data: filtering.applied(*fit(data), judge)

        own = filtering.applied(model, shot, judge)
        return Candidate(own, method, finished(refit) if refit else None, finished(resume))

    def scored(settings: list[Filtering]) -> dict[Filtering, Candidate]:
        return {filtering: candidate(filtering).scored(judge) for filtering in settings}

    found = scored([Filtering(shares) for shares in _SHARES])
    best = min(found, key=lambda filtering: found[filtering].score)
    lengths = {min(rows, judge.folds.most_history) for rows in _ROWS[1:]} - {best.rows}
    found = {best: found[best]} | scored([best._replace(rows=rows) for rows in sorted(lengths)])
    leader = min(found.values(), key=lambda own: own.score)
    tied = (own for own in found.values() if Paired.of(own.marks, leader.marks).is_no_worse())
    return min(tied, key=lambda own: own.model.history)
