"""How each kind of dynamics meets a user: the arguments that it takes, and how it is written."""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from numpy.typing import ArrayLike

from memclosure.core.errors import ConfigError
from memclosure.core.notation import Notation
from memclosure.model.arguments import SeriesRequest
from memclosure.model.dynamics import Dynamics
from memclosure.model.equations import series_equations
from memclosure.model.grid.field_arguments import FieldRequest
from memclosure.model.grid.grid_dynamics import GridDynamics
from memclosure.model.grid.grid_equations import grid_equations, grid_notation
from memclosure.model.model_parts import AnyParts
from memclosure.model.precision import faithful
from memclosure.model.request import Request
from memclosure.model.series_dynamics import SeriesDynamics


class FrontEnd(NamedTuple):
    request: Callable[[AnyParts, ArrayLike, int, Any, Any], Request]
    """From the history, the steps, the forcing and the spacing."""
    equations: Callable[[AnyParts, Notation], list[str]]
    notation: Callable[[Any, type[Notation]], Notation]
    """With as many digits as a reader's copy of the dynamics needs."""
    to_sympy: Callable[[Any], list[Any]]


def _in_sympy(dynamics: SeriesDynamics) -> list[Any]:
    from memclosure.model.export.symbolic import sympy_equations  # SymPy loads slowly.

    return sympy_equations(dynamics)


def _not_in_sympy(_: GridDynamics) -> NoReturn:
    raise ConfigError("A model on a grid has no SymPy form. Use `equations` or `export`.")


FRONT_ENDS: dict[type[Dynamics], FrontEnd] = {
    SeriesDynamics: FrontEnd(SeriesRequest.of, series_equations, faithful, _in_sympy),
    GridDynamics: FrontEnd(FieldRequest.of, grid_equations, grid_notation, _not_in_sympy),
}
