"""Discovery from top to bottom: race, choose, calibrate.

Each `run_` function takes one independent part of a case as far as it can go alone.
`discover` gathers the parts and hands back one model.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.discovery.calibrate import calibrated
from memclosure.discovery.candidate import Candidate, Standings
from memclosure.discovery.choose import Paired, choose_beside, choose_continuous
from memclosure.discovery.decision import EXACT, Baseline, Decision, Gap
from memclosure.discovery.known_constants import for_a_solver, with_all_constants
from memclosure.discovery.paper import network_grid
from memclosure.discovery.paper.winner import paper_standings
from memclosure.discovery.race import Race
from memclosure.discovery.recipes import (
    BUDGETS,
    MAP_FAMILIES,
    EnsembleSettings,
    NetworkGrid,
    Recipe,
    SearchRecipe,
)
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces import baselines
from memclosure.discovery.spaces.design import Task, Unfit
from memclosure.discovery.spaces.families import FAMILIES, FAMILIES_ON_GRIDS
from memclosure.model import Model

logger = logging.getLogger(__name__)

# Of a time limit. The rest is for the ensemble.
_SEARCH_SHARE, _BASELINE_SHARE = 0.75, 0.03
_BASELINE_BREADTH = 0.4


@dataclass(frozen=True, eq=False)
class Discovery:
    """Every named model, the best one with its ensemble, and the record of the choice.

    `rehearsal` is the best one as it was fitted without the last fold.
    """

    models: dict[str, Model]
    best: Model
    decision: Decision
    rehearsal: Model


def task_of(
    judge: Judge, budget: str = "standard", seed: int = 0, continuous: bool | None = None
) -> Task:
    folds = judge.folds
    limits = folds.most_history, judge.horizon
    from_first = bool(folds.history) and folds.are_transients
    data = folds.last.fitting
    return Task(data, judge.traits, BUDGETS[budget], *limits, seed, continuous, from_first)


def run_search(
    search: SearchRecipe,
    judge: Judge,
    baseline_job: Arrays,
    threads: int = 1,
    watch: Callable[[Candidate], None] = lambda _: None,
) -> Standings:
    """`baseline_job` is the result of `run_baselines`.

    Where only a differential equation may be handed back, the maps have a race of their own, to
    show what that costs.
    """
    task = task_of(judge, search.budget, search.seed, search.continuous)
    fields = [search.families]
    if search.continuous:
        maps = tuple(family for family in search.families if family in MAP_FAMILIES)
        fields = [tuple(family for family in search.families if family not in maps), maps]
    seconds = search.time_limit and _SEARCH_SHARE * search.time_limit / len(fields)
    # A Python F may not be safe to call from several threads.
    threads = 1 if judge.training.physics.program.callback else threads
    simple, parts = list(_stored(baseline_job).values()), []
    offered = FAMILIES_ON_GRIDS if judge.training.grid else FAMILIES
    for families in fields:
        wanted = (spaces for family, spaces in offered.items() if family in families)
        # In turns, so that a time limit leaves no family untried.
        turns = zip_longest(*(space(task) for space in chain(*wanted)))
        race = Race(judge, simple, task.budget.breadth, threads, watch)
        parts.append(race.run(filter(None, chain(*turns)), seconds))
    standings = Standings.merged(parts)
    logger.info("%d fits were scored", len(standings.tried))
    return standings


def run_network_grid(job: NetworkGrid, features: Arrays, judge: Judge) -> Standings:
    proposed = network_grid.propose(job, features, judge.training)
    return Standings.of([candidate.scored(judge) for candidate in proposed])


def run_baselines(judge: Judge, time_limit: float | None = None) -> Arrays:
    """If all of a baseline's designs diverge, the first: a baseline that can be fitted is shown."""
    arrays: Arrays = {}
    task = task_of(judge)
    for baseline in Baseline:
        if designs := [d for d in baselines.designs(task, baseline) if d.is_affordable]:
            race = Race(judge, breadth=_BASELINE_BREADTH)
            found = race.run(designs, time_limit and _BASELINE_SHARE * time_limit).standing
            with suppress(Unfit):
                winner = found[0] if found else Candidate.of(designs[0], 0, judge).scored(judge)
                arrays |= nest(baseline, winner.to_arrays())
    return arrays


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
        if isinstance(recipe, SearchRecipe):
            standings = Standings.from_arrays(own[0])
        else:
            standings = paper_standings(recipe, features.get(name, {}), own, judge, task_of(judge))
        for family, model in recipe.model_names(name).items():
            tried[model] = [entry for entry in standings.tried if entry.family == family]
            if found := [c for c in standings.standing if c.entry().family == family]:
                learned[model] = found[0]
            elif not isinstance(recipe, SearchRecipe):
                failed[model] = family
    # A user's model may have the name of a classic closure, and then takes its place.
    simple = {name: own for name, own in _stored(baseline_job).items() if name not in tried}
    if any(isinstance(recipe, SearchRecipe) and recipe.continuous for recipe in recipes.values()):
        best = choose_continuous(list(learned.values()))
    else:
        best = choose_beside(list(learned.values()), list(simple.values()), judge)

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
    data, models = judge.training, {name: candidate.model for name, candidate in named.items()}
    handed = with_all_constants(calibrated(best, judge, ensemble), models, data)
    # The size of the data is a sign of divergence only if the data keeps to it and the model errs.
    may_grow = judge.traits.is_growing or best.score <= EXACT
    handed = handed.with_dynamics(may_grow=may_grow)
    models[decision.best] = replace(best.model, fitted=handed.fitted).with_dynamics(
        may_grow=may_grow
    )
    models = {name: for_a_solver(own, data) for name, own in models.items()}
    return Discovery(models, for_a_solver(handed, data), decision, best.fold_models[0])


def _stored(baseline_job: Arrays) -> dict[str, Candidate]:
    return {b.value: Candidate.from_arrays(a) for b in Baseline if (a := unnest(b, baseline_job))}
