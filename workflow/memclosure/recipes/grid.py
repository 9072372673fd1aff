"""The points of a recipe's grid."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from memclosure.features import Monomials, Window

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
