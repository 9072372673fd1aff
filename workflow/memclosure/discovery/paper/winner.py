"""The model that each of the paper's recipes yields."""

from memclosure.core.archive import Arrays
from memclosure.discovery.candidate import Candidate, Standings
from memclosure.discovery.choose import ranked
from memclosure.discovery.paper import lambda_sweep
from memclosure.discovery.race import refitted, settled
from memclosure.discovery.recipes import NetworkRecipe, PolynomialRecipe, SelectBy
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.design import Task

_ONE_STEP_SLACK = 1.5  # In squared error: the knee of the paper's Pareto front.
_LEADERS = 12


def paper_standings(
    recipe: PolynomialRecipe | NetworkRecipe,
    features: Arrays,
    jobs: list[Arrays],
    judge: Judge,
    task: Task,
) -> Standings:
    """Every point of the grid is scored, since the user asked to see it.

    If all diverge, the best one step ahead stands, to be shown.
    """
    if isinstance(recipe, PolynomialRecipe):
        designs = lambda_sweep.designs(recipe.sweep, features, jobs[0], task)
        pool = [Candidate.of(design, 0, judge).scored(judge, most_folds=1) for design in designs]
    else:
        pool = [c for arrays in jobs for c in Standings.from_arrays(arrays).standing]
    tried = [candidate.entry() for candidate in pool]
    if not (stable := ranked(pool)):
        return Standings(tried, sorted(pool, key=_one_step_error)[:1])
    if recipe.select_by is SelectBy.ONE_STEP:
        most = _ONE_STEP_SLACK * min(map(_one_step_error, stable))
        close = (c for c in stable if _one_step_error(c) <= most)
        stable = [
            min(close, key=lambda c: (c.model.size, c.model.window.depth, _one_step_error(c)))
        ]
    if len(judge.scored) > 1:
        stable = [c.scored(judge) if c.design else c for c in _finalists(stable)]
    winner = settled(stable, judge) or stable[0]
    return Standings(tried, [refitted(winner, judge)])


def _finalists(pool: list[Candidate]) -> list[Candidate]:
    """Of a ranked pool: the leaders, and each that is smaller than all better ones."""
    sizes = [candidate.model.size for candidate in pool]
    return [c for i, c in enumerate(pool) if i < _LEADERS or sizes[i] < min(sizes[:i])]


def _one_step_error(candidate: Candidate) -> float:
    return candidate.method.validation_mse or 0.0
