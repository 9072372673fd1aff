"""Discovery from top to bottom: propose, score, refine, check, choose, calibrate.

`run_job` takes one independent part of a case as far as it can go alone. `discover` gathers
the parts, sets the baselines beside them, and hands back one model.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from memclosure.core.archive import Arrays
from memclosure.discovery.budget import BUDGETS
from memclosure.discovery.calibration import with_uncertainty
from memclosure.discovery.candidate import Candidate, Standings
from memclosure.discovery.choice import (
    ONE_STEP_TOLERANCE,
    Measure,
    choose,
    clearly_better,
    forecast_merit,
    merit,
    one_step_error,
)
from memclosure.discovery.decision import Decision
from memclosure.discovery.judge import Judge
from memclosure.discovery.proposers import (
    baselines,
    lambda_sweep,
    network_grid,
    networks,
    polynomials,
    rationals,
)
from memclosure.discovery.proposers.space import Space
from memclosure.discovery.recipes import (
    EnsembleSettings,
    FamilySearch,
    NetworkGrid,
    PolynomialRecipe,
    Recipe,
    SearchRecipe,
    SelectBy,
)
from memclosure.discovery.refinement import refinements, worth_refining
from memclosure.discovery.screening import screen_and_score
from memclosure.model import Model

logger = logging.getLogger(__name__)

SEARCHES = {
    "polynomial": polynomials.propose,
    "rational": rationals.propose,
    "network": networks.propose,
}
_MOST_LONG_RUNS = 12  # If this many leaders of a sweep fail, the rest will too.
_LONG_RUNS_FOR_EACH_TUNED = 8


@dataclass(frozen=True, eq=False)
class Discovery:
    """Every named model, the best one with its ensemble, and the record of the choice."""

    models: dict[str, Model]
    best: Model
    decision: Decision


def run_job(job: FamilySearch | NetworkGrid, features: Arrays, judge: Judge) -> Standings:
    if isinstance(job, NetworkGrid):
        proposed = network_grid.propose(job, features, judge.training)
        return Standings.of([candidate.scored(judge) for candidate in proposed])
    space = Space(judge, BUDGETS[job.budget], int(features["smoothing"]), job.seed)
    pool = screen_and_score(SEARCHES[job.family](space), space)
    pool.sort(key=merit)
    logger.info("%d candidates scored on %d free runs", len(pool), len(judge.starts))
    for candidate in worth_refining(pool, space.budget.tuned):
        pool += refinements(candidate, space)
        logger.info("trained on free runs: best score %.2f", min(c.score for c in pool))
    winner = _checked_winner(pool, judge, merit, _LONG_RUNS_FOR_EACH_TUNED * space.budget.tuned)
    return Standings(Standings.of(pool).tried, [winner.finished(judge)] if winner else [])


def discover(
    recipes: Mapping[str, Recipe],
    features: Mapping[str, Arrays],
    jobs: Sequence[tuple[str, Arrays]],
    judge: Judge,
    ensemble: EnsembleSettings,
) -> Discovery:
    """Each job's result comes with its recipe's name. Only polynomial recipes need `features`."""
    learned, failed, tried = {}, {}, {}
    for name, recipe in recipes.items():
        own = [arrays for owner, arrays in jobs if owner == name]
        standings = _gathered(recipe, features.get(name, {}), own, judge)
        for family, model in recipe.model_names(name).items():
            tried[model] = [entry for entry in standings.tried if entry.family == family]
            pool = [c for c in standings.standing if c.model.closure.family == family]
            if winner := _winner_of(recipe, pool, judge):
                learned[model] = winner
            elif not isinstance(recipe, SearchRecipe):
                failed[model] = family
    simple = dict(_baseline_winners(judge))

    better = clearly_better([*learned.values()], [*simple.values()], judge.tolerance)
    # Persistence cannot diverge, so there is always a baseline.
    best = choose(better, judge.tolerance)
    best = best or choose([*simple.values()], judge.tolerance, forecast_merit)
    named = learned | simple
    best_name = next(name for name, candidate in named.items() if candidate is best)

    decision = Decision(
        best=best_name,
        learned={name: candidate.entry() for name, candidate in learned.items()},
        failed=failed,
        baselines={name: candidate.entry() for name, candidate in simple.items()},
        tried=tried,
        setting=judge.setting(),
    )
    models = {name: candidate.model for name, candidate in named.items()}
    return Discovery(models, with_uncertainty(models[best_name], judge, ensemble), decision)


def _gathered(recipe: Recipe, features: Arrays, jobs: list[Arrays], judge: Judge) -> Standings:
    if isinstance(recipe, PolynomialRecipe):
        proposed = lambda_sweep.propose(recipe.sweep, features, jobs[0], judge.training)
        return Standings.of([candidate.scored(judge) for candidate in proposed])
    return Standings.merged([Standings.from_arrays(arrays) for arrays in jobs])


def _winner_of(recipe: Recipe, pool: list[Candidate], judge: Judge) -> Candidate | None:
    """If all of a configured sweep diverge, the best one step ahead, to be shown."""
    if isinstance(recipe, SearchRecipe):
        return choose(pool, judge.tolerance)
    if recipe.select_by is SelectBy.ONE_STEP:
        winner = choose(pool, ONE_STEP_TOLERANCE, one_step_error)
    else:
        winner = _checked_winner(pool, judge, merit, _MOST_LONG_RUNS)
    if winner is None:
        return min(pool, key=one_step_error, default=None)
    return winner.checked(judge).finished(judge)


def _baseline_winners(judge: Judge) -> Iterator[tuple[str, Candidate]]:
    """If all of a baseline's candidates diverge, the first: a baseline is always shown."""
    for baseline, proposed in baselines.propose(judge):
        if pool := [candidate.scored(judge) for candidate in proposed]:
            winner = _checked_winner(pool, judge, forecast_merit, len(pool)) or pool[0]
            yield baseline.value, winner.finished(judge)


def _checked_winner(
    pool: list[Candidate], judge: Judge, measure: Measure, most_checks: int
) -> Candidate | None:
    return choose(pool, judge.tolerance, measure, lambda c: c.checked(judge), most_checks)
