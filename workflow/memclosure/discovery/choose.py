"""The one choice: the simplest bounded model that ties with the best."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import EXACT
from memclosure.discovery.long_run import UNBOUNDED_PENALTY
from memclosure.discovery.score import PRECISE, Judge

_CONFIDENCE = 0.975  # One-sided. The best of many candidates is also the luckiest.
# 2% of the error. Near copies of a model differ steadily, by amounts that nobody needs.
_IMMATERIAL = 2 * float(np.log10(1.02))
_BEYOND_LUCK = 1.0  # A third of the error, on a single run.
_NEARLY_EXACT = -14.0  # The score of an error of 1e-7 standard deviations.
_FEW_TERMS = 20


@dataclass(frozen=True, eq=False)
class Paired:
    """One model's score less another's, for each block that both were scored on."""

    differences: Floats

    @classmethod
    def of(cls, own: Floats, other: Floats) -> Self:
        """Blocks come in the same order for every model, and some are scored on fewer."""
        shared = min(len(own), len(other))
        with np.errstate(invalid="ignore"):
            differences = own[:shared] - other[:shared]
        return cls(differences[~np.isnan(differences)])

    @property
    def mean(self) -> float:
        return float(self.differences.mean()) if len(self.differences) else 0.0

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        count = len(self.differences)
        is_known = count > 1 and np.isfinite(self.mean)
        return float(self.differences.std(ddof=1) / np.sqrt(count)) if is_known else 0.0

    @property
    def is_tied(self) -> bool:
        """Behind by at most one standard error, which one disastrous block cannot inflate."""
        without_worst = type(self)(np.sort(self.differences)[:-1])
        return self.mean <= max(min(self.error, without_worst.error), _IMMATERIAL)

    @property
    def is_clearly_behind(self) -> bool:
        """By Student's test."""
        from scipy.special import stdtrit

        chance = stdtrit(max(len(self.differences) - 1, 1), _CONFIDENCE) * self.error
        return bool(self.mean > max(chance, _IMMATERIAL))


def gap(own: Candidate, other: Candidate) -> Paired:
    if not (np.isfinite(own.score) and np.isfinite(other.score)):
        return Paired.of(np.array([own.score]), np.array([other.score]))
    return Paired.of(own.marks + own.penalty, other.marks + other.penalty)


def ranked(pool: Iterable[Candidate]) -> list[Candidate]:
    """The best first, and without any that diverged."""
    return sorted((c for c in pool if np.isfinite(c.score)), key=attrgetter("merit"))


def choose(pool: Iterable[Candidate]) -> Candidate | None:
    """The fewest parameters, then the shortest history, of those that tie with the best.

    This is the one-standard-error rule of cross-validation. An equation of few terms ties more
    easily, and among equals a differential equation comes first. The best of many learned models is
    also the luckiest, so it has to be clearly ahead to replace the user's own equations.
    """
    if not (stable := ranked(pool)):
        return None
    found, stated = _simplest_tie(stable), [c for c in stable if c.preference.is_stated]
    if stated and not gap(own := _simplest_tie(stated), found).is_clearly_behind:
        return own
    return found


def _simplest_tie(stable: list[Candidate]) -> Candidate:
    shared = min(len(c.marks) for c in stable)
    best = min(stable, key=lambda c: (np.nanmean(c.marks[:shared]) + c.penalty, c.model.size))
    order = sorted(stable, key=lambda c: (c.model.size, not c.model.is_continuous, c.model.history))
    return next(c for c in order if _ties(c, best))


def _ties(own: Candidate, best: Candidate) -> bool:
    behind = gap(own, best)
    is_near = behind.mean <= 2 * np.log10(1 + own.preference.readability)
    return behind.is_tied or is_near or is_precise_equation(own, best)


def is_precise_equation(own: Candidate, rival: Candidate) -> bool:
    """Whether it is a differential equation of few terms that no user could tell from the truth.

    Beside an exact map of few terms it has to be nearly exact, since that map is then the truth.
    """
    is_few = own.model.is_continuous and own.preference.has_few_terms
    is_truth = rival.merit <= EXACT and rival.model.size <= _FEW_TERMS
    return is_few and own.merit <= (_NEARLY_EXACT if is_truth else PRECISE)


def contenders(
    pool: Iterable[Candidate], baselines: Sequence[Candidate], judge: Judge
) -> list[Candidate]:
    """Those that may be handed back in place of a baseline, the best first.

    Validation rows that repeat fitted ones reward a model that has learned the motion by heart. So
    they cannot unseat the user's own equations.
    """
    pool = ranked(pool)
    stated = [c for c in pool if c.preference.is_stated and c.penalty < UNBOUNDED_PENALTY]
    if stated and judge.folds.repeats_a_motion:
        return stated
    return [c for c in pool if _is_worthwhile(c, baselines, judge)]


def _is_worthwhile(own: Candidate, baselines: Sequence[Candidate], judge: Judge) -> bool:
    """A closure was picked from many, so it has to be exact or clearly ahead of every baseline.

    The user's own equations were not, so they only must not be clearly behind one. A discovered
    equation may also tie with a baseline that has more parameters.
    """
    rivals = [other for other in baselines if not is_precise_equation(own, other)]
    if own.preference.is_stated:
        return not any(gap(own, other).is_clearly_behind for other in rivals)
    if own.preference.readability:
        rivals = [c for c in rivals if c.model.size <= own.model.size or not gap(own, c).is_tied]
    return own.merit <= EXACT or all(_beats(own, other, judge) for other in rivals)


def _beats(own: Candidate, other: Candidate, judge: Judge) -> bool:
    """Long runs are few, so a lead that they leave in doubt may be confirmed by short ones.

    The ends of runs say nothing of a new value of a parameter. There the lead has to show on the
    one value that is held out, whose marks come last.
    """

    def short_marks(candidate: Candidate) -> Floats:
        pairs = zip(candidate.fold_models, judge.scored, strict=False)
        return np.concatenate([judge.short.score(model, fold) for model, fold in pairs])

    lead = gap(other, own)
    if judge.folds.ends and np.mean(lead.differences[-judge.blocks :]) < _BEYOND_LUCK:
        return False
    if lead.is_clearly_behind or lead.mean <= 0:
        return lead.is_clearly_behind
    return Paired.of(short_marks(other), short_marks(own)).is_clearly_behind


def choose_beside(
    learned: Sequence[Candidate], baselines: Sequence[Candidate], judge: Judge
) -> Candidate:
    """Among the worthwhile closures that have made a long run, or else among the baselines.

    One that stands still has to forecast best. A tie is not enough, nor that it cannot diverge,
    since a user could not call it a model.
    """
    first = sorted(ranked(baselines), key=attrgetter("score"))[:1]
    moving = [c for c in baselines if c.model.size or not c.model.physics.is_zero or c in first]
    best = choose(contenders((c for c in learned if c.long_run), baselines, judge))
    best = best or choose(moving)
    assert best, "persistence cannot diverge"
    return best


def choose_continuous(learned: Sequence[Candidate]) -> Candidate:
    """Among the differential equations, whatever the maps and the baselines score."""
    if best := choose(c for c in learned if c.long_run and c.model.is_continuous):
        return best
    raise DataError(
        "No differential equation could be fitted that runs through the validation rows. Give "
        "more or finer rows, allow the family flexible_ode, or leave `continuous` out."
    )
