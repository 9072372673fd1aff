"""Discovery from top to bottom: propose, score, refine, check, choose, calibrate.

`run_job` takes one independent part of a case as far as it can go alone. `discover` gathers
the parts, sets the baselines beside them, and hands back one model.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.discovery.budget import BUDGETS
from memclosure.discovery.calibration import calibrated
from memclosure.discovery.candidate import Candidate, Standings
from memclosure.discovery.choice import (
    ONE_STEP_SLACK,
    Measure,
    beats_baselines,
    best_baseline,
    choose,
    contenders,
    earns_its_pole,
    final_merit,
    forecast_merit,
    merit,
    most_readable,
    one_step_error,
)
from memclosure.discovery.decision import OWN_EQUATIONS, Baseline, Decision, Gap
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import Judge
from memclosure.discovery.proposers import (
    baselines,
    greedy_search,
    hidden_mode_search,
    hidden_state_search,
    kernels_and_ridges,
    lambda_sweep,
    network_grid,
    networks,
    own_equations,
    polynomials,
    rationals,
    wide_networks,
)
from memclosure.discovery.proposers.many_modes import has_many_modes, kept_bounded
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
from memclosure.discovery.refinement import refined
from memclosure.discovery.screening import screen_and_score
from memclosure.fitting.constants import with_constants
from memclosure.model import Model

logger = logging.getLogger(__name__)

SEARCHES = {
    "polynomial": polynomials.propose,
    "rational": rationals.propose,
    "network": lambda space: chain(networks.propose(space), wide_networks.propose(space)),
    "kernel": kernels_and_ridges.propose,
    "sparse_polynomial": greedy_search.propose,
    "hidden_modes": hidden_mode_search.propose,
    "hidden_state": hidden_state_search.propose,
    OWN_EQUATIONS: own_equations.propose,
}
_MOST_LONG_RUNS = 20  # If this many leaders of a sweep fail, the rest will too.
_SWEEP_FINALISTS, _CHEAP_FOR_EACH_DEAR = 3, 4
_FEWEST_BASELINES, _OUT_OF_REACH = 6, 1.0  # Other folds do not make up a decade on the first.
_SIMPLEST_WITHIN = (0.0, 0.3)  # In decades: one fold may be that far from the whole.


@dataclass(frozen=True, eq=False)
class Discovery:
    """Every named model, the best one with its ensemble, and the record of the choice.

    `rehearsal` is the best one as it was fitted without the last fold.
    """

    models: dict[str, Model]
    best: Model
    decision: Decision
    rehearsal: Model


def run_job(job: FamilySearch | NetworkGrid, features: Arrays, judge: Judge) -> Standings:
    if isinstance(job, NetworkGrid):
        proposed = network_grid.propose(job, features, judge.training)
        return Standings.of([candidate.scored(judge) for candidate in proposed])
    space = Space(judge, BUDGETS[job.budget], int(features["smoothing"]), job.seed)
    return Standings.merged([_searched(family, space) for family in job.families])


def _searched(family: str, space: Space) -> Standings:
    judge, budget = space.judge, space.budget
    groups = kept_bounded(SEARCHES[family](space), judge)

    pool = sorted(screen_and_score(groups, judge, budget.scored), key=attrgetter("merit"))
    logger.info("%s: %d candidates scored", family, len(pool))

    pool += own_equations.with_joint_constants(pool[:], space)
    pool.sort(key=attrgetter("merit"))
    # With many modes, the few runs that Gauss-Newton can afford would only overfit.
    if not has_many_modes(judge) and (tuned := list(refined(pool, judge, budget))):
        logger.info("trained on free runs: best score %.2f", min(c.score for c in tuned))
        pool += tuned

    pool = [replace(candidate, family=family) for candidate in pool]
    finalists = _finalists(pool, judge, budget.tuned)
    winner = _checked_winner(finalists, judge, merit) or _checked_winner(pool, judge, merit)
    close = contenders(finalists)
    winner = _checked_winner(close, judge, final_merit(judge)) or winner
    checked = {c.model: c for c in [*finalists, *close] if c.long_run}
    tried = [replace(c, long_run=checked.get(c.model, c).long_run).entry() for c in pool]
    return Standings(tried, [winner.finished(judge)] if winner else [])


def discover(
    recipes: Mapping[str, Recipe],
    features: Mapping[str, Arrays],
    jobs: Sequence[tuple[str, Arrays]],
    judge: Judge,
    ensemble: EnsembleSettings,
    baseline_job: Arrays,
) -> Discovery:
    """Each job's result comes with its recipe's name. Only polynomial recipes need `features`.

    `baseline_job` is the result of `run_baselines`.
    """
    learned, failed, tried = {}, {}, {}
    for name, recipe in recipes.items():
        own = [arrays for owner, arrays in jobs if owner == name]
        standings = _gathered(recipe, features.get(name, {}), own, judge)
        for family, model in recipe.model_names(name).items():
            tried[model] = [entry for entry in standings.tried if entry.family == family]
            pool = [c for c in standings.standing if c.entry().family == family]
            if winner := _winner_of(recipe, pool, judge):
                learned[model] = winner
            elif not isinstance(recipe, SearchRecipe):
                failed[model] = family
    simple = {b.value: Candidate.from_arrays(a) for b in Baseline if (a := unnest(b, baseline_job))}

    rivals = list(simple.values())
    qualified = [c for c in learned.values() if beats_baselines(c, rivals, judge)]
    qualified = [c for c in qualified if earns_its_pole(c, [*qualified, *rivals], judge)]
    final = final_merit(judge)
    best = choose(most_readable(contenders(qualified), final), final)
    best = best or best_baseline(rivals)
    assert best, "persistence cannot diverge"

    named = learned | simple
    gaps = {name: Paired.of(candidate.marks, best.marks) for name, candidate in named.items()}
    decision = Decision(
        best=next(name for name, candidate in named.items() if candidate is best),
        learned={name: candidate.entry() for name, candidate in learned.items()},
        failed=failed,
        baselines={name: candidate.entry() for name, candidate in simple.items()},
        tried=tried,
        gaps={name: Gap(gap.mean, gap.error) for name, gap in gaps.items()},
        setting=judge.setting(),
    )
    models = {name: candidate.model for name, candidate in named.items()}
    handed = own_equations.with_all_constants(calibrated(best, judge, ensemble), models, judge)
    models[decision.best] = replace(best.model, fitted=handed.fitted)
    models = {name: _for_a_solver(own, judge) for name, own in models.items()}
    return Discovery(models, _for_a_solver(handed, judge), decision, best.rehearsals[0])


def _for_a_solver(model: Model, judge: Judge) -> Model:
    """A user's solver has the F that was given, which a baseline or fitted equations do not."""
    data, own = judge.training, model.physics
    if model.fitted and data.hints.first:
        data = with_constants(data, np.array(list(model.constants.values())))
    given = data.physics
    is_same = (own.text, own.scheme, own.substeps) == (given.text, given.scheme, given.substeps)
    return model if is_same else replace(model, given=given)


def _finalists(pool: list[Candidate], judge: Judge, most_dear: int) -> list[Candidate]:
    """Where there are several folds, the leaders and the simplest good ones go through them all."""
    if len(judge.folds.scored) == 1:
        return list(pool)
    ranked = sorted((c for c in pool if np.isfinite(c.score)), key=attrgetter("merit"))
    dear = [c for c in ranked if c.is_dear][:most_dear]
    cheap = [c for c in ranked if not c.is_dear][: _CHEAP_FOR_EACH_DEAR * most_dear]
    simplest = (choose(ranked, slack=slack) for slack in _SIMPLEST_WITHIN)
    return [c.cross_validated(judge) for c in dict.fromkeys([*dear, *cheap, *simplest]) if c]


def _gathered(recipe: Recipe, features: Arrays, jobs: list[Arrays], judge: Judge) -> Standings:
    if isinstance(recipe, PolynomialRecipe):
        proposed = lambda_sweep.propose(recipe.sweep, features, jobs[0], judge.training)
        return Standings.of([candidate.scored(judge) for candidate in proposed])
    return Standings.merged([Standings.from_arrays(arrays) for arrays in jobs])


def _winner_of(recipe: Recipe, pool: list[Candidate], judge: Judge) -> Candidate | None:
    """If all of a configured sweep diverge, the best one step ahead, to be shown."""
    if isinstance(recipe, SearchRecipe):
        return choose(pool)
    if recipe.select_by is SelectBy.ONE_STEP:
        winner = choose(pool, one_step_error, ONE_STEP_SLACK)
    else:
        winner = _checked_winner(_finalists(pool, judge, _SWEEP_FINALISTS), judge, merit)
    if winner is None:
        return min(pool, key=lambda candidate: one_step_error(candidate)[0], default=None)
    return winner.checked(judge).cross_validated(judge).finished(judge)


def run_baselines(judge: Judge) -> Arrays:
    """If all of a baseline's candidates diverge, the first: a baseline is always shown."""
    arrays: Arrays = {}
    for baseline, groups in baselines.propose(judge):
        if groups:
            ranked = sorted(screen_and_score(groups, judge, len(groups)), key=attrgetter("merit"))
            close = sum(c.merit <= ranked[0].merit + _OUT_OF_REACH for c in ranked)
            pool = [c.cross_validated(judge) for c in ranked[: max(close, _FEWEST_BASELINES)]]
            winner = _checked_winner(pool, judge, forecast_merit) or groups[0][0].scored(judge)
            arrays |= nest(baseline, winner.finished(judge).to_arrays())
    return arrays


def _checked_winner(pool: list[Candidate], judge: Judge, measure: Measure) -> Candidate | None:
    return choose(pool, measure, check=lambda c: c.checked(judge), most_checks=_MOST_LONG_RUNS)
