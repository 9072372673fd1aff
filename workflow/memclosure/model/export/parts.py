"""What the NumPy and C exports have in common: their numbers, their equations, their templates."""

from importlib.resources import files
from textwrap import wrap

import numpy as np

from memclosure.core.smoothing import smooth
from memclosure.model import Model, kalman, start
from memclosure.model.export.listing import Listing
from memclosure.model.noise import Noise
from memclosure.model.stepping import DIVERGENCE_FACTOR

LINE_WIDTH = 96
_CENTRAL_NUDGE = 1e-6  # Balances round-off against curvature in a central difference.
_STARTS = {
    kalman.KalmanStart: "filtered_start",
    start.StartEstimator: "noisy_start",
}  # leaves room for an indent within 100 columns


def listings(model: Model) -> tuple[Listing, Listing]:
    return Listing(model.drift, "DRIFT"), Listing(model.noisy_step.program, "STEP")


def constants(model: Model) -> dict[str, np.ndarray]:
    """The numbers that the templates refer to."""
    frame, step = model.frame, model.noisy_step
    noise = model.noise or Noise.white(np.zeros(frame.states), np.zeros(frame.states))
    values = {
        "HISTORY": model.history,
        "DT": float(frame.dt),
        "STATES": frame.states,
        "FORCINGS": frame.forcings,
        "SPAN": step.span,
        "WIDTH": step.width,
        "LIMIT": DIVERGENCE_FACTOR * frame.magnitude,
        "READS": step.reads,
        "WRITES": step.writes,
        "MIXING": noise.mixing,
        "PERSISTENCE": noise.persistence,
        "HAS_FILTER": int(isinstance(model.estimator, kalman.KalmanStart)),
    }
    if isinstance(model.estimator, kalman.KalmanStart):
        process, measurement = kalman.filter_variances(model)
        values |= {
            "SURPRISE": kalman.SURPRISE,
            "NUDGE": _CENTRAL_NUDGE,
            "SPREAD": frame.spread,
            "PRIOR_MEAN": model.estimator.mean,
            "PRIOR_COVARIANCE": model.estimator.covariance,
            "PROCESS": process,
            "MEASUREMENT": measurement,
        }
    elif model.estimator:
        smoother = smooth(np.eye(model.history), model.estimator.smoothing)
        values |= {
            "ITERATIONS": start.ITERATIONS,
            "NUDGE": start.NUDGE,
            "STEP_LENGTHS": start.STEP_LENGTHS,
            "SPREAD": frame.spread,
            "SMOOTH_FIRST": smoother[: step.span],
            "SMOOTH_LAST": smoother[-step.span :],
        }
    return {name: np.asarray(value) for name, value in values.items()}


def equation_lines(model: Model) -> list[str]:
    return [
        part
        for line in model.equations().splitlines()
        for part in wrap(line, LINE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    ]


def listed(items: list[str]) -> str:
    """The inside of an array literal, on lines of its own if it is long."""
    text = ", ".join(items)
    if len(text) < LINE_WIDTH / 2:
        return text
    lines = wrap(text, LINE_WIDTH, break_on_hyphens=False)
    return "".join(f"\n    {line}" for line in lines) + "\n"


def templates(model: Model, suffix: str) -> list[str]:
    """The fixed code: the free run, the way to its starting rows, and the forecast."""
    names = (
        "advance",
        _STARTS[type(model.estimator)] if model.estimator else "exact_start",
        "forecast",
    )
    return [template(f"{name}{suffix}") for name in names]


def template(name: str) -> str:
    return (files(__package__) / "templates" / f"{name}.in").read_text(encoding="utf-8").rstrip()
