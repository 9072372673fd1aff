"""The one function that chooses among candidates, and the measures that it can go by."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import EXACT, OWN_EQUATIONS
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import JITTER, Judge
from memclosure.discovery.long_run import UNBOUNDED_PENALTY
from memclosure.model import Model
from memclosure.model.families import Rational

Measure = Callable[[Candidate], Floats]
"""A candidate's standing on each block of rows; lower is better."""
_POLE_ROWS = 5000
_CONTENDERS = 6
_FAR_LARGER = 10  # The difference between an equation that can be read and one that cannot.
_READABLE, _MUCH_SMALLER = 100, 3  # Parameters; and a factor.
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
    """Clearly, and each of them; or it is exact. The user's own equations were not picked from
    many, so they only have to lose to none.
    """
    if candidate.merit <= EXACT:
        return True
    if candidate.family == OWN_EQUATIONS and np.isfinite(candidate.score):
        own = forecast_merit(candidate)
        return not any(Paired.of(forecast_merit(b), own).is_clearly_better for b in baselines)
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


def best_baseline(baselines: list[Candidate]) -> Candidate | None:
    """A tie goes to the simplest, as a user's F may be right. That nothing moves is nobody's
    claim, so a model that stands still has to lead.
    """
    best = min(np.nanmean(forecast_merit(candidate)) for candidate in baselines)
    pool = [c for c in baselines if not _stands_still(c) or np.nanmean(forecast_merit(c)) <= best]
    return choose(pool, forecast_merit)


def _stands_still(candidate: Candidate) -> bool:
    return not candidate.model.size and candidate.model.physics.is_zero


def earns_its_pole(candidate: Candidate, others: list[Candidate], judge: Judge) -> bool:
    """A ratio whose denominator changes sign in the scored rows may be an identity that holds for
    these very rows, and magnify any error near its pole. So it has to beat every model without a
    pole from starts that are slightly off.
    """
    if not _has_pole(candidate, judge):
        return True
    shaken = replace(judge, jitter=JITTER)
    own = candidate.rescored(shaken)
    rivals = (c for c in others if c.merit < UNBOUNDED_PENALTY / 2 and not _has_pole(c, judge))
    return all(Paired.of(own, rival.rescored(shaken)).is_clearly_better for rival in rivals)


def _has_pole(candidate: Candidate, judge: Judge) -> bool:
    closure, window, data = candidate.model.closure, candidate.model.window, judge.training
    if not isinstance(closure, Rational):
        return False
    rows = [
        data.target_rows(window, fold.rows.start, fold.rows.stop) for fold in judge.folds.scored
    ]
    inputs, _ = data.regression(window, evenly(np.concatenate(rows), _POLE_ROWS))
    denominators = closure.monomials(inputs) @ closure.weights[1]
    return bool(np.any((denominators < 0).any(axis=0) & (denominators > 0).any(axis=0)))


def contenders(pool: list[Candidate]) -> list[Candidate]:
    """Those that the leader does not clearly beat: the best of them, and the simplest."""
    ranked = sorted((c for c in pool if np.isfinite(c.score)), key=attrgetter("merit"))
    close = [c for c in ranked if not Paired.of(merit(ranked[0]), merit(c)).is_clearly_better]
    simplest = sorted(close, key=lambda candidate: candidate.model.size)
    return list(dict.fromkeys([*close[:_CONTENDERS], *simplest[:_CONTENDERS]]))


def most_readable(pool: list[Candidate], measure: Measure) -> list[Candidate]:
    """Without any that is far larger than another, and yet not clearly better."""

    def is_needless(own: Candidate) -> bool:
        small = (c for c in pool if _FAR_LARGER * max(c.model.size, 1) <= own.model.size)
        return any(not Paired.of(measure(own), measure(c)).is_clearly_better for c in small)

    return [candidate for candidate in pool if not is_needless(candidate)]


def short_run_merit(judge: Judge) -> Measure:
    """A record holds few long runs but many short ones, so these can still tell models apart."""
    if judge.folds.are_transients:
        return merit
    near = replace(judge, asked_horizon=min(judge.traits.noise_lead, judge.horizon))
    known: dict[Model, Floats] = {}

    def measure(candidate: Candidate) -> Floats:
        if candidate.model not in known:
            is_exact = candidate.score <= EXACT
            known[candidate.model] = candidate.marks if is_exact else candidate.rescored(near)
        return known[candidate.model] + candidate.penalty

    return measure


def final_merit(judge: Judge) -> Measure:
    """Short runs tell near equals apart, and long ones show what noise in the starts would hide."""
    short = short_run_merit(judge)
    return lambda candidate: (short(candidate) + merit(candidate)) / 2


def choose(
    pool: list[Candidate],
    measure: Measure = merit,
    slack: float = 0.0,
    check: Callable[[Candidate], Candidate] | None = None,
    most_checks: int = 0,
) -> Candidate | None:
    """The fewest parameters, then the shortest history, of those that tie with the best.

    A tie is a gap within its own standard error, plus any `slack`, on the rows that all were
    scored on. It only counts for a model that can be read, or is much smaller than the best.
    A candidate that diverged there never wins. With `check`, only one that has made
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
    most = max(_READABLE, leader.model.size // _MUCH_SMALLER)
    tied = [c for c in tied if c is leader or c.model.size <= most]
    chosen = min(tied, key=lambda c: (c.model.size, c.model.window.depth, means[c]))
    unchecked = chosen if leader.long_run else leader
    if check is None or unchecked.long_run:
        return chosen
    pool[pool.index(unchecked)] = check(unchecked)
    return choose(pool, measure, slack, check, most_checks - 1)
