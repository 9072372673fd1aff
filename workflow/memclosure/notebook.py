"""The short path for notebooks: the workflow's automatic search, on arrays, in this process."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from memclosure.config import resolve_cases
from memclosure.data import series_from_arrays
from memclosure.known import no_physics
from memclosure.known.configured import declared_physics, stepped
from memclosure.known.function import from_function
from memclosure.model import Model
from memclosure.recipes.grid import sweep_jobs
from memclosure.search.baselines import fit_baselines
from memclosure.search.run import search_family
from memclosure.selection.validation import Validation
from memclosure.snapshots import Snapshots
from memclosure.study.selection import select
from memclosure.training.ensemble import with_uncertainty

logger = logging.getLogger(__name__)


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
    training = Snapshots.of(series, stepped(physics, case))
    validation = Validation(training, case["periodic"], case.get("horizon"))
    with np.errstate(all="ignore"):
        sweeps = [
            ("auto", search_family(validation, validation.noise[0], **settings).to_arrays())
            for settings in sweep_jobs(case["models"]["auto"]).values()
        ]
        selection = select(case["models"], {}, sweeps, fit_baselines(validation), validation)
        if selection.best in selection.baselines:
            logger.warning("No closure beat the baselines, so this is %s.", selection.best)
        best = selection.models[selection.best].model
        return with_uncertainty(best, validation, seed=case["seed"], **case["uncertainty"])
