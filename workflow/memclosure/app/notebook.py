"""The short path for notebooks: the workflow's automatic search, on arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.data.given import series_from_arrays
from memclosure.data.grid_check import check_ring
from memclosure.data.reading import DataFiles
from memclosure.data.reduction.reduce import reduced
from memclosure.data.snapshots import Snapshots
from memclosure.data.source import close_series, in_one_unit
from memclosure.discovery.decision import Decision
from memclosure.model import Model

_OPTIONS = (
    *("budget", "seed", "parameters", "known_step", "periodic", "horizon", "uncertainty"),
    *("hidden", "terms", "angles", "conserve", "bounds", "time_limit", "history", "continuous"),
    *("grid", "norm", "aim"),
)
_IN_MEMORY = {"path": "arrays", "name": "given"}  # Stands in the config for what is passed.


def fit(
    x: Any,
    dt: float | None = None,
    known: Mapping[str, str | float] | Callable[..., Any] | None = None,
    *,
    names: Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
    forcing: Any = None,
    forcing_names: Sequence[str] | None = None,
    rates: Any = None,
    closure: Any = None,
    derived: Callable[..., Any] | None = None,
    pod_modes: float | None = None,
    weights: Any = None,
    fields: int | Sequence[int] | None = None,
    basis: Any = None,
    outputs: Any = None,
    full_order: Callable[..., Any] | None = None,
    symmetry: Callable[..., Any] | None = None,
    families: Sequence[str] | None = None,
    **options: Any,
) -> Model:
    """Find the missing term of a model, and the equation with memory that drives it.

        x[n+1]     = x[n]     + dt (F(x[n]) + delta[n])
        delta[n+1] = delta[n] + dt G(x[n], ..., x[n-p], delta[n], ..., delta[n-p])

    or, as a differential equation with memory variables h,

        dx/dt = F(x) + g(x, h)        dh/dt = r(x, h)

    F is what you know. The search chooses the memory p and the form of G on rows that it holds
    out, then refits on all rows. If nothing beats the baselines, a warning says so and the best
    baseline comes back. It uses every core, and shows its progress.
    For test scores and a report, use the workflow.

    Args:
        x: (rows, Q) measured states, evenly spaced in time; (rows,) for one state; or a list of
            such arrays, one for each trajectory. Data frames and xarray objects are matched by
            their labels.
        dt: the time between rows; by default that of the index of x.
        known: F, as an expression for each state's name, or as a function F(x) or F(x, u) that
            returns (Q,). A state that is left out has F = 0, and so do all by default.
        names: Q names for the states; by default x0, x1, ...
        axes: the names of an xarray field's axes, in the order that your functions have them.
        forcing: (rows, U) measured inputs u, or a list with an array for each trajectory.
            Parameters have one number for each: [0.01, 0.02], or {"nu": [0.01, 0.02]}.
        forcing_names: U names for them; by default u0, u1, ...
        rates: dx/dt in the form of x, where a solver has it. Differential equations are then
            found even from rows that are far apart.
        closure: a measured delta in the form of x, in place of the one that x and F imply.
        derived: on a grid, a function of the fields that gives more fields, (..., k, *shape),
            for the closure to read.
        pod_modes: x is a field, to be reduced to this many POD modes; or, below 1, to as many as
            hold this share of its energy. `model.frame.basis` projects and lifts.
        weights: of each value of the field, such as the volume of its cell.
        fields: how many equal fields a row holds, or their sizes. Each gets its own scale.
        basis: your own modes (values, Q), or another model's `frame.basis`.
        outputs: (rows, K) quantities such as lift and drag, in the form of x, with NaN where one
            is missing. `model.frame.basis.outputs(x)` predicts them from the modes.
        full_order: the solver's rate of one row, as a function of the field, or of the field and
            u. Its projection is F.
        symmetry: a function of a run and a NumPy random generator, which gives another run that
            the equations allow. The basis and the closure are fitted on such copies too.
        families: the forms of G to try. docs/search.md lists them.
        **options: keys of a case in the config.
            budget: "quick", "standard" or "thorough".
            time_limit: seconds, after which the best model so far is handed back.
            continuous: True hands back a differential equation, and False never does.
            history: the most rows that a forecast will be given; 1 for an initial condition.
            seed: seeds the networks and the ensemble.
            parameters: named constants for the expressions. One such as {"guess": 1.0, "min": 0}
                is fitted, and `model.constants` has its value.
            hidden: the rate of each unmeasured variable, which `known` may use.
            terms: more candidates for G, as in ["sin(x)", "abs(v)*v"].
            angles: the states that are angles, in radians.
            conserve: expressions whose values no forecast changes, as in ["s + i + r"].
            bounds: [low, high] for a variable; None leaves a side open.
            known_step: how F is stepped, as in {"scheme": "rk4", "substeps": 2}.
            periodic: True if the states are the sites of a periodic grid.
            grid: as in {"shape": [32, 32], "boundary": "periodic"}. A run is then (rows, *shape)
                or (rows, fields, *shape), F takes such fields, and `names` are the fields'.
            norm: "energy" scores all states in one unit, and "spread" each in its own.
            aim: "statistics" chooses by the long run first.
            horizon: the steps over which forecasts are judged.
            uncertainty: the ensemble, as in {"members": 40, "stochastic_residual": True}.

    Returns:
        A `Model`, to forecast with, print, save and export.

    Raises:
        MemclosureError: for bad input, with the remedy.

    Example:
        A damped spring of which only the position is seen. The closure is its velocity.

        >>> import numpy as np, memclosure
        >>> step = np.array([[1, 0.1], [-0.1, 0.98]])
        >>> x = np.array([np.linalg.matrix_power(step, n)[0, 0] for n in range(300)])
        >>> model = memclosure.fit(x[:200], 0.1, names=["x"], families=["polynomial"])
        >>> print(model.equations(digits=3).splitlines()[-1])
        G_x = - x[n] - 0.2*delta_x[n]
        >>> np.allclose(model.forecast(x[:200], 100)[:, 0], x[200:])
        True
    """
    for key in sorted(options.keys() - _OPTIONS):
        raise ConfigError(f"`fit` has no option {key!r}. {nearest_hint(key, _OPTIONS)}")
    written = {**options, "data": {"path": "arrays"} | ({} if rates is None else {"rates": 0})}
    written["models"] = {"auto": {"family": "search"}}
    if families is not None:
        written["models"]["auto"]["families"] = families
    if known is not None and not callable(known):
        written["known"] = known
    if "grid" in options:
        columns = {"forcing": forcing, "closure": closure}
        written["data"] |= {key: 0 for key, value in columns.items() if value is not None}
    functions = {"derived": derived, "full_order": full_order, "symmetry": symmetry}
    for key, function in functions.items():
        if function is not None:
            if not callable(function):
                raise ConfigError(f"`{key}` must be a function of the fields.")
            written[key] = _IN_MEMORY
    if callable(known) and full_order:
        raise ConfigError("`known` and `full_order` both give F. Keep one.")
    arrays = {"weights": weights, "basis": basis}
    written["data"] |= {key: _IN_MEMORY for key, array in arrays.items() if array is not None}
    written["data"] |= {} if outputs is None else {"outputs": {"path": "arrays"}}
    counts = {"pod_modes": pod_modes, "fields": fields}
    written["data"] |= {key: count for key, count in counts.items() if count is not None}
    case = resolve_cases({"cases": {"fit": written}})["fit"]

    source, files = case.source, case.source.origin
    assert isinstance(files, DataFiles)
    physics = replace(source.known, derived=derived, full_order=full_order)
    physics = replace(physics, given=known) if callable(known) else physics
    reduction = files.reduction and replace(
        files.reduction, **arrays, symmetry=symmetry, full_order=full_order
    )
    grid = reduction.grid if reduction else source.grid
    beside = forcing, forcing_names, 1.0, rates, closure
    series = series_from_arrays(
        x, dt, names, *beside, is_field=bool(reduction), grid=grid, axes=axes, outputs=outputs
    )
    if case.periodic:
        check_ring(series, "x")
    data = close_series(reduced(series, reduction, "x") if reduction else series, physics)
    data = in_one_unit(data) if source.in_energy else data
    found = fit_case(case, data)
    findings = partial(_evidence, data, found.decision, found.best, found.rehearsal)
    return replace(found.best, findings=findings)


def _evidence(data: Snapshots, decision: Decision, best: Model, rehearsal: Model) -> object:
    """Imported late, since pandas and Matplotlib take a second."""
    from memclosure.results.report.fit_evidence import Evidence

    return Evidence(data, decision, best, rehearsal)
