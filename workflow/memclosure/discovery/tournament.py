"""From many candidates to one: screen, score, train on free runs, check a long run."""

import logging
from collections.abc import Iterable

import numpy as np

from memclosure.discovery.candidate import Candidate, Outcome, choose
from memclosure.discovery.long_run import early_escape
from memclosure.discovery.proposers.space import Space
from memclosure.discovery.refinement import is_small_and_smoothed, refinements, worth_refining
from memclosure.discovery.validation import EXACT, Validation
from memclosure.model.window import Window

logger = logging.getLogger(__name__)

_KEPT_FROM_A_GROUP = 2


def hold_tournament(groups: Iterable[list[Candidate]], space: Space) -> Outcome:
    """A group shares one library, so only its best few go on."""
    validation, budget = space.validation, space.budget
    scored = _screen(groups, space)
    scored.sort(key=lambda candidate: candidate.merit)
    logger.info("%d candidates scored on %d free runs", len(scored), len(validation.starts))
    for candidate in worth_refining(scored, budget.tuned):
        scored += refinements(candidate, space)
        logger.info("trained on free runs: best score %.2f", min(c.score for c in scored))
    winner = choose(scored, validation, most_checks=8 * budget.tuned)
    rows = [candidate.row() for candidate in scored]
    return Outcome(rows, [winner.finished(validation)] if winner else [])


def _screen(groups: Iterable[list[Candidate]], space: Space) -> list[Candidate]:
    validation = space.validation
    scored: list[Candidate] = []
    screened: list[tuple[float, Candidate]] = []
    exact: Window | None = None
    for number, group in enumerate(filter(None, groups), 1):
        if exact and group[0].model.window != exact:
            logger.info("a sparse model is exact to round-off, so no longer memory is tried")
            break
        scored += [candidate for candidate in group if not np.isnan(candidate.score)]
        marks = _best_of_group([c for c in group if np.isnan(c.score)], validation)
        screened += marks
        if marks and marks[0][0] <= EXACT and "ridge" not in marks[0][1].settings:
            exact = group[0].model.window
        if number % 50 == 0:
            logger.info("screened %d groups of candidates", number)

    screened.sort(key=lambda pair: pair[0])
    going_on = [candidate for _, candidate in screened[: space.budget.scored]]
    # The best of each memory, and each that is simpler than all better ones, also go on.
    memories, fewest = set(), np.inf
    for _, candidate in screened:
        memory, size = candidate.row()["memory"], candidate.model.size
        if memory not in memories or size < fewest:
            going_on.append(candidate)
        memories.add(memory)
        fewest = min(fewest, size)
    going_on += [candidate for _, candidate in screened if is_small_and_smoothed(candidate)]
    return scored + [candidate.scored(validation) for candidate in dict.fromkeys(going_on)]


def _best_of_group(group: list[Candidate], validation: Validation) -> list[tuple[float, Candidate]]:
    """Screening marks, best first. Runs for boundedness stop once enough have passed."""

    def rank(pair: tuple[float, Candidate]) -> tuple[float, int]:
        return round(pair[0] / validation.tolerance, 0), pair[1].model.size

    marks, passed = [], 0
    for mark, candidate in sorted(((validation.score(c.model, True), c) for c in group), key=rank):
        if passed < _KEPT_FROM_A_GROUP and np.isfinite(mark):
            escape = early_escape(candidate.model, validation)
            marks.append((mark + (escape.penalty if escape else 0.0), candidate))
            passed += escape is None
    return sorted(marks, key=rank)[:_KEPT_FROM_A_GROUP]
