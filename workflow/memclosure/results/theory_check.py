"""The theory stage: what the theorems say of a simulated system, set against the regressions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import LimitError
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems import full_rhs
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.theory import DualLinearClosure, DualLinearParts, dual_linear_parts, to_economic

_MOST_ROWS = 5_000


def check_theory(
    system: Mapping[str, Any], data: Snapshots, models: Mapping[str, Model]
) -> dict[str, Any]:
    """`applies` is false unless the equations have a dual linear closure."""
    full = full_rhs(system)
    parts = full and dual_linear_parts(full[0], full[1], full[2].tolist())
    if not parts:
        return {"applies": False}
    theory = DualLinearClosure(parts.a12, parts.a22, data.frame.dt)
    least = theory.closure_memory
    report: dict[str, Any] = {
        "applies": True,
        "hidden": theory.hidden,
        "ranks": theory.ranks,
        "state_memory": theory.state_memory,
        "closure_memory": least,
        "rank_test": [theory.rank_test(delays) for delays in range(least + 2)],
    }
    try:
        exact = theory.exact_closure()
    except LimitError as error:
        return report | {"note": str(error)}
    rows = slice(min(data.train_rows - 1, _MOST_ROWS))
    delta, forcing = data.closure[rows], parts.h(data.x[rows])
    rates = np.diff(delta, axis=0)[least:] / data.frame.dt
    report |= {"on_delta": exact.on_delta, "on_h": exact.on_h}
    # Not small where the data is noisy or was not stepped by Euler, as the theorems assume.
    report["closure_residual"] = _gap(exact(delta, forcing)[:-1], rates)
    if theory.state_memory is not None:
        hidden = theory.state_recovery()(delta, forcing)
        report["convolution_residual"] = _gap(
            theory.convolution(hidden[0], forcing[least:]), hidden
        )
    if parts.a21 is not None:
        report["on_x"] = exact.on_x(parts.a21)
    report["regressions"] = {
        name: {
            "delays": model.window.delays,
            "enough_memory": theory.rank_test(model.window.delays),
        }
        | _coefficient_gap(model, parts, report)
        for name, model in models.items()
        if model.window.is_rate and model.window.stride == 1
    }
    return report


def _gap(found: Floats, expected: Floats) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def _coefficient_gap(
    model: Model, parts: DualLinearParts, exact: Mapping[str, Any]
) -> dict[str, float]:
    """For a linear G of a linear system: the relative distance from the exact coefficients."""
    closure, frame = model.closure, model.frame
    is_linear = isinstance(closure, Polynomial) and closure.monomials.degrees.max(initial=0) <= 1
    if not is_linear or parts.a11 is None or "on_x" not in exact or model.window.radius is not None:
        return {}
    taps = model.window.taps(frame.states)
    slopes = closure(np.eye(len(taps))) - closure(np.zeros((1, len(taps))))
    times = max(model.window.delays + 1, len(exact["on_x"]))
    found, expected = np.zeros((2, 2, times, frame.states, frame.states))
    for tap, slope in zip(taps, slopes, strict=True):
        found[int(tap.source == "delta"), tap.lag - 1, :, tap.variable] = slope
    expected[:, : len(exact["on_x"])] = exact["on_x"], exact["on_delta"]
    # Past deltas are functions of x, so coefficients are only comparable once those are removed.
    reduced = [
        np.concatenate(to_economic(on_x, on_delta, parts.a11, frame.dt), axis=None)
        for on_x, on_delta in (found, expected)
    ]
    return {"coefficient_error": _gap(*reduced)}
