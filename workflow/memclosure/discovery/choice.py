"""The one function that chooses among candidates, and the measures that it can go by."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import EXACT
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import Judge
from memclosure.model import Model

Measure = Callable[[Candidate], Floats]
"""A candidate's standing on each block of rows; lower is better."""
_CONTENDERS = 6
ONE_STEP_SLACK = float(np.log10(1.5))  # The knee of the paper's Pareto front.


def merit(candidate: Candidate) -> Floats:
    return candidate.marks + candidate.penalty


def forecast_merit(candidate: Candidate) -> Floats:
    """Merit without the long run's statistics, which a baseline does not claim to keep."""
    is_bounded = candidate.long_run and candidate.long_run.is_bounded
    return candidate.marks if is_bounded else merit(candidate)


def one_step_error(candidate: Candidate) -> Floats:
    return np.log10([(candidate.method.validation_mse or 0.0) + np.finfo(float).tiny])


def beats_baselines(candidate: Candidate, baselines: list[Candidate], judge: Judge) -> bool:
    """Clearly, and each of them; or it is exact."""
    if candidate.merit <= EXACT:
        return True
    return bool(np.isfinite(candidate.score)) and all(
        _beats(candidate, b, judge) for b in baselines
    )


def _beats(candidate: Candidate, rival: Candidate, judge: Judge) -> bool:
    """A lead over the whole horizon that may be chance still counts if short runs confirm it."""
    whole = Paired.of(forecast_merit(candidate), forecast_merit(rival))
    if whole.is_clearly_better or whole.mean >= 0:
        return whole.is_clearly_better
    short = short_run_merit(judge)
    return Paired.of(
        short(candidate) - candidate.penalty, short(rival) - rival.penalty
    ).is_clearly_better


def contenders(pool: list[Candidate]) -> list[Candidate]:
    """Those that the leader does not clearly beat: the best of them, and the simplest."""
    ranked = sorted((c for c in pool if np.isfinite(c.score)), key=attrgetter("merit"))
    close = [c for c in ranked if not Paired.of(merit(ranked[0]), merit(c)).is_clearly_better]
    simplest = sorted(close, key=lambda candidate: candidate.model.size)
    return list(dict.fromkeys([*close[:_CONTENDERS], *simplest[:_CONTENDERS]]))


def short_run_merit(judge: Judge) -> Measure:
    """A record holds few long runs but many short ones, so these can still tell models apart."""
    near = replace(judge, asked_horizon=min(judge.traits.noise_lead, judge.horizon))
    known: dict[Model, Floats] = {}

    def measure(candidate: Candidate) -> Floats:
        if candidate.model not in known:
            is_exact = candidate.score <= EXACT
            known[candidate.model] = candidate.marks if is_exact else candidate.rescored(near)
        return known[candidate.model] + candidate.penalty

    return measure


def choose(
    pool: list[Candidate],
    measure: Measure = merit,
    slack: float = 0.0,
    check: Callable[[Candidate], Candidate] | None = None,
    most_checks: int = 0,
) -> Candidate | None:
    """The fewest parameters, then the shortest history, of those that tie with the best.

    A tie is a gap within its own standard error, plus any `slack`, on the rows that all were
    scored on. A candidate that diverged there never wins. With `check`, only one that has made
    its long run does; just the runs that can change the choice are made, and the candidates that
    made them are replaced in `pool`.
    """
    stable = [c for c in pool if np.isfinite(c.score)]
    if check and not most_checks:
        stable = [c for c in stable if c.long_run]
    if not stable:
        return None
    shared = min(len(measure(c)) for c in stable)
    marks = {c: measure(c)[:shared] for c in stable}
    means = {c: np.nanmean(own) for c, own in marks.items()}
    leader = min(stable, key=means.__getitem__)
    tied = [c for c in stable if Paired.of(marks[c], marks[leader]).is_no_worse(slack)]
    chosen = min(tied, key=lambda c: (c.model.size, c.model.window.depth, means[c]))
    unchecked = chosen if leader.long_run else leader
    if check is None or unchecked.long_run:
        return chosen
    pool[pool.index(unchecked)] = check(unchecked)
    return choose(pool, measure, slack, check, most_checks - 1)
