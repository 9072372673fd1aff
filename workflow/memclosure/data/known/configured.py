"""F as a case's config gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from memclosure.core.arrays import Floats
from memclosure.data.known.function import from_function, load_function
from memclosure.data.known.sources import from_expressions, from_operators
from memclosure.data.readers.operators import read_operators
from memclosure.model.physics import Physics


def declared_physics(
    case: Mapping[str, Any], names: Sequence[str], forcing_names: Sequence[str]
) -> Physics | None:
    """F from `known` or `known_operators`, which need no data; None if neither is given."""
    if "known" in case:
        return from_expressions(case["known"], names, case.get("parameters"), forcing_names)
    if "known_operators" in case:
        found = read_operators(case["known_operators"], len(names))
        return from_operators(found.constant, found.linear, found.quadratic, len(forcing_names))
    return None


def recorded_physics(case: Mapping[str, Any], x: Floats, forcing: Floats) -> Physics | None:
    """F from `known_function`, checked on the rows given; None if the case has none."""
    if "known_function" not in case:
        return None
    return from_function(load_function(**case["known_function"]), x, forcing)


def stepped(physics: Physics, case: Mapping[str, Any]) -> Physics:
    return replace(physics, **case.get("known_step", {}))
