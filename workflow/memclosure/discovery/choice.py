"""The one function that chooses among candidates, and the measures that it can go by."""

from collections.abc import Callable

import numpy as np

from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import EXACT

Measure = Callable[[Candidate], float]
ONE_STEP_TOLERANCE = float(np.log10(1.5))  # The knee of the paper's Pareto front.
_MARGIN_IN_TOLERANCES = 4  # The best of many candidates is also the luckiest.


def merit(candidate: Candidate) -> float:
    return candidate.merit


def forecast_merit(candidate: Candidate) -> float:
    """Merit without the statistics, since decaying to the mean is a baseline's honest answer."""
    is_bounded = candidate.long_run and candidate.long_run.is_bounded
    return candidate.score if is_bounded else candidate.merit


def one_step_error(candidate: Candidate) -> float:
    return float(np.log10((candidate.method.validation_mse or 0.0) + np.finfo(float).tiny))


def clearly_better(
    learned: list[Candidate], baselines: list[Candidate], tolerance: float
) -> list[Candidate]:
    to_beat = min(map(forecast_merit, baselines)) - _MARGIN_IN_TOLERANCES * tolerance
    return [c for c in learned if forecast_merit(c) < to_beat or c.merit <= EXACT]


def choose(
    pool: list[Candidate],
    tolerance: float,
    measure: Measure = merit,
    check: Callable[[Candidate], Candidate] | None = None,
    most_checks: int = 0,
) -> Candidate | None:
    """The fewest parameters, then the shortest history, within `tolerance` of the best.

    A candidate that diverged on validation data never wins. With `check`, only one that has
    made its long run does; just the runs that can change the choice are made, and the
    candidates that made them are replaced in `pool`.
    """
    stable = [c for c in pool if np.isfinite(c.score)]
    if check and not most_checks:
        stable = [c for c in stable if c.long_run]
    if not stable:
        return None
    leader = min(stable, key=measure)
    near = [c for c in stable if measure(c) <= measure(leader) + tolerance]
    chosen = min(near, key=lambda c: (c.model.size, c.model.window.depth, measure(c)))
    unchecked = chosen if leader.long_run else leader
    if check is None or unchecked.long_run:
        return chosen
    pool[pool.index(unchecked)] = check(unchecked)
    return choose(pool, tolerance, measure, check, most_checks - 1)
