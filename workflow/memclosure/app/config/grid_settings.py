"""A case's `grid` block, and the keys that go with it."""

from collections.abc import Mapping
from typing import Any

from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.data.systems.generation import GRID_SYSTEMS
from memclosure.discovery.recipes import GRID_FAMILIES
from memclosure.model.grid.geometry import PERIODIC, WALL, FieldGrid

_FOR_STATES = (
    *("periodic", "known", "known_operators", "hidden", "terms", "angles", "conserve", "bounds"),
    "continuous",
)
_FOR_COLUMNS = ("forcing", "closure", "rates")


def is_reduced(case: Mapping[str, Any]) -> bool:
    return bool(case.get("data", {}).keys() & {"pod_modes", "basis"})


def is_on_a_grid(case: Mapping[str, Any]) -> bool:
    """Whether the closure is a local one. A reduced model's grid only describes its fields."""
    is_given = "grid" in case and not is_reduced(case)
    return is_given or case.get("system", {}).get("name") in GRID_SYSTEMS


def parse_grid(block: Mapping[str, Any]) -> FieldGrid:
    shape = tuple(block["shape"])

    def for_each_axis(key: str) -> tuple[Any, ...]:
        values = block[key] if isinstance(block[key], list) else [block[key]] * len(shape)
        if len(values) != len(shape):
            raise ConfigError(f"grid.{key}: give one value, or one for each of {len(shape)} axes.")
        return tuple(values)

    for kind in set(boundary := for_each_axis("boundary")) - {PERIODIC, WALL}:
        hint = nearest_hint(kind, [PERIODIC, WALL])
        raise ConfigError(f"grid.boundary: {kind!r} is no boundary. {hint}")
    spacing = tuple(map(float, for_each_axis("spacing"))) if "spacing" in block else None
    return FieldGrid(shape, boundary, spacing)


def check_grid_keys(where: str, case: Mapping[str, Any]) -> None:
    if not is_on_a_grid(case):
        if "derived" in case:
            remedy = "Leave it out" if is_reduced(case) else "Give one, or leave it out"
            raise ConfigError(f"{where}: `derived` needs a closure on a `grid`. {remedy}.")
        for key in (key for key in _FOR_COLUMNS if "grid" in case and key in case["data"]):
            raise ConfigError(f"{where}: `{key}` does not work with a `grid`. Drop one.")
        return
    for key in sorted(case.keys() & {"grid", "derived", "known_function"}) * ("system" in case):
        raise ConfigError(f"{where}: on a grid, `{key}` goes with `data` alone. Leave it out.")
    given = [key for key in _FOR_STATES if case.get(key)]
    given += [key for key in _FOR_COLUMNS if key in case.get("data", {})]
    given += ["stochastic_residual: false"] * (not case["uncertainty"]["stochastic_residual"])
    for key in given:
        remedy = "Give F as a function of fields" if key.startswith("known") else "Leave it out"
        raise ConfigError(f"{where}: `{key}` does not work on a `grid`. {remedy}.")
    for name, model in case["models"].items():
        if model["family"] != "search" or not set(model.get("families", ())) <= {*GRID_FAMILIES}:
            raise ConfigError(
                f"{where}.models.{name}: a grid takes only the search, with the families "
                f"{' and '.join(GRID_FAMILIES)}. Leave `models` out."
            )
