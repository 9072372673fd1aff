"""Short runs decide which of many candidates get a full score."""

import logging
from collections.abc import Iterable

import numpy as np

from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import EXACT
from memclosure.discovery.judge import Judge
from memclosure.discovery.long_run import early_escape
from memclosure.discovery.proposers.space import Space
from memclosure.discovery.refinement import is_small_and_smoothed
from memclosure.model.window import Window

logger = logging.getLogger(__name__)

_KEPT_FROM_A_GROUP = 2


def screen_and_score(groups: Iterable[list[Candidate]], space: Space) -> list[Candidate]:
    """A group shares one library, so only its best few go on."""
    judge = space.judge
    scored: list[Candidate] = []
    screened: list[tuple[float, Candidate]] = []
    exact: Window | None = None
    for number, group in enumerate(filter(None, groups), 1):
        if exact and group[0].model.window != exact:
            logger.info("a sparse model is exact to round-off, so no longer memory is tried")
            break
        scored += [candidate for candidate in group if not np.isnan(candidate.score)]
        marks = _best_of_group([c for c in group if np.isnan(c.score)], judge)
        screened += marks
        if marks and marks[0][0] <= EXACT and marks[0][1].method.ridge is None:
            exact = group[0].model.window
        if number % 50 == 0:
            logger.info("screened %d groups of candidates", number)

    screened.sort(key=lambda pair: pair[0])
    going_on = [candidate for _, candidate in screened[: space.budget.scored]]
    # The best of each memory, and each that is simpler than all better ones, also go on.
    memories, fewest = set(), np.inf
    for _, candidate in screened:
        memory, size = candidate.memory, candidate.model.size
        if memory not in memories or size < fewest:
            going_on.append(candidate)
        memories.add(memory)
        fewest = min(fewest, size)
    going_on += [candidate for _, candidate in screened if is_small_and_smoothed(candidate)]
    return scored + [candidate.scored(judge) for candidate in dict.fromkeys(going_on)]


def _best_of_group(group: list[Candidate], judge: Judge) -> list[tuple[float, Candidate]]:
    """Screening marks, best first. Runs for boundedness stop once enough have passed."""

    def rank(pair: tuple[float, Candidate]) -> tuple[float, int]:
        return round(pair[0] / judge.tolerance, 0), pair[1].model.size

    marks, passed = [], 0
    for mark, candidate in sorted(((judge.score(c.model, True), c) for c in group), key=rank):
        if passed < _KEPT_FROM_A_GROUP and np.isfinite(mark):
            escape = early_escape(candidate.model, judge)
            marks.append((mark + (escape.penalty if escape else 0.0), candidate))
            passed += escape is None
    return sorted(marks, key=rank)[:_KEPT_FROM_A_GROUP]
