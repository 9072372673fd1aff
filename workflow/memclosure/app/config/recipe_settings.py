"""A block under `models`, as a typed recipe."""

from collections.abc import Mapping
from typing import Any

from memclosure.app.config.grid_settings import is_on_a_grid
from memclosure.app.config.schema import with_defaults
from memclosure.core.errors import ConfigError, LimitError
from memclosure.discovery.decision import (
    FLEXIBLE_ODE,
    NEXT_MODES,
    ODE_FAMILIES,
    OWN_EQUATIONS,
    SPARSE_ODE,
)
from memclosure.discovery.recipes import (
    GRID_FAMILIES,
    MAP_FAMILIES,
    WITH_MEMORY,
    Inputs,
    LambdaSweep,
    Libraries,
    NetworkGrid,
    NetworkRecipe,
    PolynomialRecipe,
    Recipe,
    SearchRecipe,
    SelectBy,
    Solver,
)

MOST_GRID_POINTS = 5_000
Block = Mapping[str, Any]


def parse_recipe(where: str, written: Block, case: Block) -> Recipe:
    block = with_defaults(written, written["family"])
    if "radius" in block and not case["periodic"]:
        raise ConfigError(f"{where}: `radius` needs a periodic grid. Set the case's `periodic`.")
    recipe = _PARSERS[block["family"]](block, case)
    if recipe.points > MOST_GRID_POINTS:
        raise LimitError(
            f"{where}: the grid has {recipe.points:,} points; the limit is {MOST_GRID_POINTS:,}. "
            "Shorten its lists."
        )
    return recipe


def _inputs(block: Block) -> Inputs:
    shape = {key: block[key] for key in ("stride", "vector", "cross_time")}
    return Inputs(tuple(block["delays"]), **shape, radius=block.get("radius"))


def _polynomial(block: Block, case: Block) -> Recipe:
    (low, high), count = block["lambda_range"], block["lambda_count"]
    if "lambda" in block:
        low, high, count = block["lambda"], block["lambda"], 1
    libraries = Libraries(_inputs(block), tuple(block["degree"]))
    sweep = LambdaSweep(libraries, Solver(block["solver"]), (float(low), float(high)), count)
    return PolynomialRecipe(sweep, SelectBy(block["select_by"]))


def _network(block: Block, case: Block) -> Recipe:
    keys = "epochs", "learning_rate", "batch_size", "weight_decay", "start_scale"
    adam = {key: block[key] for key in keys}
    grid = NetworkGrid(_inputs(block), tuple(block["width"]), tuple(block["activation"]), **adam)
    seeds = tuple(block.get("seed", [case["seed"]]))
    return NetworkRecipe(grid, seeds, block["job_per_delay"], SelectBy(block["select_by"]))


def _search(block: Block, case: Block) -> Recipe:
    budget, seed = (block.get(key, case[key]) for key in ("budget", "seed"))
    continuous = case.get("continuous")
    # A flexible equation is slow to train, so it is tried only where a map may not serve.
    is_needed = continuous or "history" in case or "rates" in case.get("data", {})
    usual = [*MAP_FAMILIES, OWN_EQUATIONS, SPARSE_ODE, *[FLEXIBLE_ODE] * bool(is_needed)]
    usual += [NEXT_MODES] * ("full_order" in case)
    families = [
        family
        for family in block.get("families", usual)
        if continuous is not False or family not in ODE_FAMILIES
    ]
    if is_on_a_grid(case):
        asked = block.get("families", GRID_FAMILIES)
        families = [family + ending for family in asked for ending in ("", WITH_MEMORY)]
    return SearchRecipe(tuple(families), budget, seed, case.get("time_limit"), continuous)


_PARSERS = {"polynomial": _polynomial, "network": _network, "search": _search}
