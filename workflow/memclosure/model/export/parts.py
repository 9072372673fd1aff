"""What the NumPy and C exports have in common: their numbers, their equations, their templates."""

from importlib.resources import files
from textwrap import wrap
from typing import NamedTuple

import numpy as np

from memclosure.model.constraints import TURN
from memclosure.model.export.listing import Listing
from memclosure.model.kalman import KalmanStart
from memclosure.model.model_parts import SeriesParts
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.stepper import solver_program

LINE_WIDTH = 96  # Leaves room for an indent within 100 columns.


class Routine(NamedTuple):
    """One of the model's programs, as a function of the exported code."""

    name: str
    purpose: str
    listing: Listing


def routines(model: SeriesParts) -> list[Routine]:
    programs = [
        ("drift", "[x, u] -> the rate of change of x under F alone.", model.dynamics.drift),
        (
            "step",
            "The cells READS -> [delta[n], x[n+1], the delta that a solver adds to its F].",
            solver_program(model),
        ),
        (
            "settle",
            "[x, a row] -> x with that row's conserved quantities.",
            model.dynamics.projection,
        ),
    ]
    if model.is_continuous:
        programs.append(("right_side", "[y, u] -> dy/dt.", model.dynamics.right_side))
    return [Routine(name, purpose, Listing(own, name.upper())) for name, purpose, own in programs]


def constants(model: SeriesParts, own: list[Routine]) -> dict[str, np.ndarray]:
    """What the templates and the routines refer to. VARIABLES counts the states and the memory."""
    frame, step, rules = (
        model.dynamics.variables,
        model.dynamics.noisy_step(model.noise),
        model.frame.constraints,
    )
    noise = model.noise or SeriesNoise.white(np.zeros(frame.states), np.zeros(frame.states))
    lowest = [rules.angles.get(name) for name in frame.names]
    values = {
        "HISTORY": model.history,
        "DT": float(frame.dt),
        "STATES": model.frame.states,
        "VARIABLES": frame.states,
        "FORCINGS": frame.forcings,
        "LEAD": model.memory.lead,
        "RAMP": int(model.dynamics.has_ramps),
        "IS_CONTINUOUS": int(model.is_continuous),
        "SPAN": step.span,
        "WIDTH": step.width,
        "LIMIT": model.dynamics.ceiling(),
        "TURN": TURN,
        "READS": step.reads,
        "WRITES": step.writes,
        "MIXING": noise.mixing,
        "PERSISTENCE": noise.persistence,
        "IS_ANGLE": [int(name in rules.angles) for name in frame.names],
        "IS_WRAPPED": [int(low is not None) for low in lowest],
        "LOWEST": [-np.pi if low is None else float(low) for low in lowest],
        "HAS_FILTER": int(isinstance(model.estimator, KalmanStart)),
    }
    values |= model.estimator.exported(model.dynamics, model.noise) if model.estimator else {}
    if model.is_continuous:
        values["RATE_REGISTERS"] = own[-1].listing.registers
    for routine in own:
        values |= routine.listing.tables
    return {name: np.asarray(value) for name, value in values.items()}


def equation_lines(model: SeriesParts) -> list[str]:
    return [
        part
        for line in model.equations().splitlines()
        for part in wrap(line, LINE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    ]


def column_lines(model: SeriesParts) -> list[str]:
    frame = model.frame
    return [
        *(f"state {i}: {name!a}" for i, name in enumerate(frame.names)),
        *(f"memory {i}: {name!a}" for i, name in enumerate(model.memory.names, frame.states)),
        *(f"forcing {i}: {name!a}" for i, name in enumerate(frame.forcing_names)),
    ]


def listed(items: list[str]) -> str:
    """The inside of an array literal, on lines of its own if it is long."""
    text = ", ".join(items)
    if len(text) < LINE_WIDTH / 2:
        return text
    lines = wrap(text, LINE_WIDTH, break_on_hyphens=False)
    return "".join(f"\n    {line}" for line in lines) + "\n"


def templates(model: SeriesParts, suffix: str) -> list[str]:
    """The fixed code: the free run, the way to its starting rows, the forecast, and any ODE."""
    names = (
        "advance",
        model.estimator.template if model.estimator else "exact_start",
        "forecast",
        *["ode"] * model.is_continuous,
    )
    return [template(f"{name}{suffix}") for name in names]


def template(name: str) -> str:
    return (files(__package__) / "templates" / f"{name}.in").read_text(encoding="utf-8").rstrip()
