"""The short path for notebooks: the workflow's automatic search, on arrays, in this process."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.data.known import no_physics
from memclosure.data.known.configured import declared_physics, stepped
from memclosure.data.known.function import from_function
from memclosure.data.series import series_from_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model

_OPTIONS = ("budget", "seed", "parameters", "known_step", "periodic", "horizon", "uncertainty")


def fit(
    x: Any,
    dt: float,
    known: Mapping[str, str | float] | Callable[..., Any] | None = None,
    *,
    names: Sequence[str] | None = None,
    forcing: Any = None,
    forcing_names: Sequence[str] | None = None,
    families: Sequence[str] = ("polynomial", "rational", "network"),
    **options: Any,
) -> Model:
    """The best model of x (rows, states), or of a list of such arrays, one for each trajectory.

    `known` is F: an expression for each state's name, or a function F(x) or F(x, u). `options`
    are keys of a case: budget, seed, parameters, known_step, periodic, horizon and uncertainty.
    Every row is training data. If nothing beats the baselines, a warning says so and the best
    baseline comes back.
    """
    for key in sorted(options.keys() - _OPTIONS):
        raise ConfigError(f"`fit` has no option {key!r}. {nearest_hint(key, _OPTIONS)}")
    written = {**options, "data": {"path": "arrays"}}
    written["models"] = {"auto": {"family": "search", "families": families}}
    if known is not None and not callable(known):
        written["known"] = known
    case = resolve_cases({"cases": {"fit": written}})["fit"]

    series = series_from_arrays(x, dt, names, forcing, forcing_names)
    if callable(known):
        physics = from_function(known, series.x, series.forcing)
    else:
        unknown = no_physics(len(series.names), len(series.forcing_names))
        physics = declared_physics(case, series.names, series.forcing_names) or unknown
    return fit_case(case, Snapshots.of(series, stepped(physics, case)))
