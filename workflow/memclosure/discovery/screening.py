"""Short runs decide which of many candidates get a full score."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from memclosure.discovery.candidate import Candidate
from memclosure.discovery.choice import choose
from memclosure.discovery.decision import EXACT
from memclosure.discovery.judge import Judge
from memclosure.discovery.long_run import early_escape
from memclosure.model.window import Window

logger = logging.getLogger(__name__)

_GROUPS_BETWEEN_LOGS = 50


def screen_and_score(groups: Iterable[list[Candidate]], judge: Judge, most: int) -> list[Candidate]:
    """A group shares one library, so only its best and its simplest good candidate go on.

    Of those, the `most` best are scored, the best of each memory, and each that is simpler than
    all better ones. A candidate that its proposer has scored skips the screening.
    """
    scored: list[Candidate] = []
    screened: list[Candidate] = []
    exact: Window | None = None
    for number, group in enumerate(filter(None, groups), 1):
        if exact and group[0].model.window != exact:
            logger.info("a sparse model is exact to round-off, so no longer memory is tried")
            break
        scored += [candidate for candidate in group if candidate.folds]
        best = best_of_group([candidate for candidate in group if not candidate.folds], judge)
        screened += best
        if any(c.merit <= EXACT and c.method.ridge is None for c in best):
            exact = group[0].model.window
        if number % _GROUPS_BETWEEN_LOGS == 0:
            logger.info("screened %d groups of candidates", number)

    screened.sort(key=attrgetter("merit"))
    going_on, memories, fewest = screened[:most], set(), np.inf
    for candidate in screened:
        if candidate.memory not in memories or candidate.model.size < fewest:
            going_on.append(candidate)
        memories.add(candidate.memory)
        fewest = min(fewest, candidate.model.size)
    return scored + [candidate.scored(judge) for candidate in dict.fromkeys(going_on)]


def glanced(group: list[Candidate], judge: Judge) -> list[Candidate]:
    return [c if len(c.marks) else replace(c, marks=judge.glance(c.model)) for c in group]


def best_of_group(group: list[Candidate], judge: Judge) -> list[Candidate]:
    """At a glance: the leader, and the simplest that ties with it. Both have made a short run."""

    def run_on(candidate: Candidate) -> Candidate:
        if candidate not in has_run:
            candidate = replace(candidate, long_run=early_escape(candidate.model, judge))
            has_run.add(candidate)
        return candidate

    has_run: set[Candidate] = set()
    pool = glanced(group, judge)
    while simplest := choose(pool):
        best = min(pool, key=attrgetter("merit")), simplest
        if has_run.issuperset(best):
            return list(dict.fromkeys(best))
        pool = [run_on(candidate) if candidate in best else candidate for candidate in pool]
    return []
