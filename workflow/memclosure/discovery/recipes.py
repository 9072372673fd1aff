"""The points of a recipe's grid."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

from memclosure.discovery.budget import search_parts
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

Recipe = Mapping[str, Any]


def window_of(recipe: Recipe, delays: int) -> Window:
    return Window(delays, recipe["stride"], recipe["vector"], recipe.get("radius"))


def input_groups(recipe: Recipe, window: Window, states: int, forcings: int) -> list[list[int]]:
    """The inputs that may meet in one term or one sub-network."""
    if recipe["cross_time"]:
        return [list(range(len(window.taps(states, forcings))))]
    return window.time_groups(states, forcings)


def libraries(
    recipe: Recipe, states: int, forcings: int
) -> Iterator[tuple[str, Window, Monomials]]:
    """For each memory and degree of a polynomial recipe: a label, the window and the library."""
    for delays, degree in product(recipe["delays"], recipe["degree"]):
        window = window_of(recipe, delays)
        groups = input_groups(recipe, window, states, forcings)
        yield f"p{delays}k{degree}", window, Monomials.up_to(degree, groups)


def grid_size(recipe: Recipe) -> int:
    axes = ("delays", "degree", "width", "activation", "seed")
    return prod(len(recipe[axis]) for axis in axes if axis in recipe)


def model_names(name: str, recipe: Recipe) -> list[str]:
    """A search yields its best model of each family; any other recipe yields one model."""
    if recipe["family"] == "search":
        return [f"{name}_{family}" for family in recipe["families"]]
    return [name]


def sweep_jobs(recipe: Recipe) -> dict[str, dict[str, Any]]:
    """The independent jobs of a recipe's sweep: a label, and just the settings that it uses."""
    if recipe["family"] == "search":
        parts = search_parts(recipe["families"], recipe["budget"], recipe["seed"])
        return {
            f"{family}-seed{seed}": {"family": family, "seed": seed, "budget": recipe["budget"]}
            for family, seed in parts
        }
    settings = {key: value for key, value in recipe.items() if key != "select_by"}
    if recipe["family"] == "polynomial":
        return {"path": settings}
    memories = {f"p{delays}": [delays] for delays in recipe["delays"]}
    if not recipe["job_per_delay"]:
        memories = {"all": recipe["delays"]}
    return {
        f"{label}-seed{seed}": settings | {"delays": delays, "seed": seed}
        for (label, delays), seed in product(memories.items(), recipe["seed"])
    }


def feature_settings(recipe: Recipe) -> dict[str, Any]:
    """The part of a recipe that its features depend on."""
    keys = ("family", "delays", "stride", "vector", "radius", "cross_time", "degree")
    return {key: recipe[key] for key in keys if key in recipe}
