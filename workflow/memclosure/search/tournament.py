"""From many candidates to one: screen, score, train on free runs, check a long run."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from memclosure.model import Model
from memclosure.search.space import Space
from memclosure.selection.candidate import Candidate, Outcome, choose, simplest_near_best
from memclosure.selection.long_run import early_escape
from memclosure.selection.validation import EXACT, Validation
from memclosure.snapshots import Snapshots
from memclosure.training.rollouts import tune

logger = logging.getLogger(__name__)

_TUNING_WORK = 6e8
_TUNING_ITERATIONS = 6
_KEPT_FROM_A_GROUP = 2


def hold_tournament(groups: Iterable[list[Candidate]], space: Space) -> Outcome:
    """A group shares one library, so only its best few go on."""
    validation, budget = space.validation, space.budget
    scored = _screen(groups, space)
    scored.sort(key=lambda candidate: candidate.merit)
    logger.info("%d candidates scored on %d free runs", len(scored), len(validation.starts))
    for candidate in _worth_tuning(scored, space):
        scored += _tunings(candidate, space)
        logger.info("trained on free runs: best score %.2f", min(c.score for c in scored))
    winner = choose(scored, validation, most_checks=8 * budget.tuned)
    rows = [candidate.row() for candidate in scored]
    return Outcome(rows, [winner.finished(validation)] if winner else [])


def _screen(groups: Iterable[list[Candidate]], space: Space) -> list[Candidate]:
    validation = space.validation
    scored: list[Candidate] = []
    screened: list[tuple[float, Candidate]] = []
    for number, group in enumerate(groups, 1):
        scored += [candidate for candidate in group if not np.isnan(candidate.score)]
        marks = _best_of_group([c for c in group if np.isnan(c.score)], validation)
        screened += marks
        if number % 25 == 0:
            logger.info("screened %d groups of candidates", number)
        if marks and marks[0][0] <= EXACT and not marks[0][1].settings.get("ridge"):
            logger.info("a sparse model is exact to round-off, so no longer memory is tried")
            break

    screened.sort(key=lambda pair: pair[0])
    going_on = [candidate for _, candidate in screened[: space.budget.scored]]
    # The best of each memory, and each that is simpler than all better ones, also go on.
    memories, fewest = set(), np.inf
    for mark, candidate in screened:
        memory, size = candidate.row()["memory"], candidate.model.size
        if memory not in memories or size < fewest:
            going_on.append(candidate)
        memories.add(memory)
        fewest = min(fewest, size)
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


def _worth_tuning(ranked: list[Candidate], space: Space) -> list[Candidate]:
    """The leaders on different windows, and the simplest that are not far behind."""
    if not ranked or ranked[0].merit < EXACT + 2:
        return []
    leaders = {c.model.window: c for c in reversed(ranked) if np.isfinite(c.score)}
    chosen = sorted(leaders.values(), key=lambda c: c.merit)[: space.budget.tuned - 1]
    briefest = min(c.model.window.depth for c in ranked if c.merit <= ranked[0].merit + 1)
    brief = [c for c in ranked if c.model.window.depth == briefest]
    simple = [simplest_near_best(pool, 0.5) for pool in (ranked, brief)]
    return list(dict.fromkeys([*chosen, *filter(None, simple)]))


def _tunings(candidate: Candidate, space: Space) -> Iterator[Candidate]:
    """Train on ever longer runs while validation improves."""
    validation, work = space.validation, _TUNING_WORK * space.budget.effort
    estimator, timescale = candidate.model.estimator, validation.timescale
    horizon = estimator.rows // 2 if estimator else max(2, timescale // 4)
    longest = 4 * estimator.rows if estimator else validation.horizon
    setbacks = 0
    while horizon <= longest and setbacks < 2:
        model = tune(candidate.model, validation.fitting, horizon, work, _TUNING_ITERATIONS)
        if model is candidate.model:
            return

        def refit(data: Snapshots, model: Model = model, horizon: int = horizon) -> Model:
            return tune(model, data, horizon, work, _TUNING_ITERATIONS)

        settings = {**candidate.settings, "rollout_horizon": horizon}
        tuned = replace(candidate, model=model, settings=settings, refit=refit).scored(validation)
        yield tuned
        if tuned.merit < candidate.merit + validation.tolerance / 2:
            candidate = tuned
        else:
            setbacks += 1
        horizon *= 3
