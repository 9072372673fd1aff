"""Measured machines, and problems where the user knows more than F."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside, Row
from memclosure.core.arrays import Floats

# A pump fills the upper tank, which drains into the lower one. Part of its overflow does too.
TANKS: dict[str, Any] = {
    "known": {"y": "k2*sqrt(max(h, 0)) - k3*sqrt(max(y - y0, 0)) + k5*max(h - 10, 0)"},
    "hidden": {"h": "k4*(u - u0) - k1*sqrt(max(h, 0)) - 0.25*max(h - 10, 0)"},
    "parameters": {
        **{name: {"guess": 0.05, "min": 0} for name in ("k1", "k2", "k3", "k4", "k5")},
        **{name: {"guess": 0.0, "min": -3, "max": 3} for name in ("u0", "y0")},
    },
    "bounds": {"y": [None, 10]},
}
# The file, the size of a volt in the unit of the published scores, and the options of `fit`.
_MACHINES: dict[str, tuple[str, float, dict[str, Any]]] = {
    "tanks": ("tanks", 1, {}),
    "tanks_with_physics": ("tanks", 1, TANKS),
    "silverbox": ("silverbox", 1000, {}),
    "wiener_hammerstein": ("wh", 1000, {}),
}


def machines(outside: Outside) -> Iterator[Row]:
    """The official protocol: all of the test input, the first `init` outputs, one free run."""
    for name in outside.wanted(_MACHINES):
        file, unit, options = _MACHINES[name]
        record, began = np.load(outside.file(f"data/machines/{file}.npz")), time.process_time()
        inputs = {"forcing": record["u_train"], "forcing_names": ["u"], "names": ["y"]}
        options = options | inputs | {"seed": outside.seed}
        model = memclosure.fit(record["y_train"], float(record["dt"]), **options)
        seconds, given = round(time.process_time() - began), int(record["init"])
        for part in (key[2:] for key in record if key.startswith("y_test")):
            y, u = record[f"y_{part}"], record[f"u_{part}"]
            # A longer memory than the protocol allows is filled with the first row.
            spare = (max(model.history - given, 0) * (not model.memory), 0)
            past, drive = (np.pad(rows, spare, mode="edge") for rows in (y[:given], u))
            misses = model.forecast(past, len(y) - given, drive)[:, 0] - y[given:]
            yield {
                "record": f"{name}, {part}",
                "model": trial.described(model),
                "RMSE": unit * float(np.sqrt(np.mean(misses**2))),
                "CPU seconds": seconds,
            }


def _solved(rate: Any, start: list[float], dt: float, rows: int) -> Floats:
    times = dt * np.arange(rows)
    return solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-11).y[0]


def lorenz_constants(outside: Outside) -> Iterator[Row]:
    """From 3,000 rows of x at a step of 0.02, with 2% noise."""
    truth = {"sigma": 10.0, "rho": 28.0, "beta": 8 / 3}
    guesses = {"sigma": {"guess": 13.0}, "rho": {"guess": 19.6}, "beta": {"guess": 3.47}}

    def rate(_: float, state: Floats) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    x = _solved(rate, [1, 2, 20], 0.02, 3500)[500:]
    x = x + 0.02 * x.std() * np.random.default_rng(0).normal(size=len(x))
    hidden = {"y": "x*(rho - z) - y", "z": "x*y - beta*z"}
    known = {"x": "sigma*(y - x)"}
    model = memclosure.fit(x, 0.02, known, names=["x"], hidden=hidden, parameters=guesses)
    for constant in model.fitted:
        yield {
            "constant": constant.name,
            "model": trial.described(model),
            "error": f"{constant.value / truth[constant.name] - 1:.2%}",
            "standard error": f"{constant.error / truth[constant.name]:.2%}",
        }


def van_der_pol(outside: Outside) -> Iterator[Row]:
    """x alone at five values of mu, and forecasts at a sixth."""
    dt, rows, trained, new = 0.05, 1200, (0.5, 1.0, 1.5, 2.0, 2.5), 1.25

    def rate(mu: float, _: float, state: Floats) -> list[float]:
        return [state[1], mu * (1 - state[0] ** 2) * state[1] - state[0]]

    def stepped(mu: float) -> Floats:
        states = [np.array([0.5, 0.0])]
        for _ in range(rows - 1):
            states.append(states[-1] + dt * np.array(rate(mu, 0, states[-1])))
        return np.array(states)[:, 0]

    ways = {
        "Euler": stepped,
        "continuous": lambda mu: _solved(partial(rate, mu), [0.5, 0], dt, rows),
    }
    for name in outside.wanted(ways):
        inputs: dict[str, Any] = {
            "forcing": [np.full(rows, mu) for mu in trained],
            "forcing_names": ["mu"],
        }
        model = memclosure.fit([ways[name](mu) for mu in trained], dt, names=["x"], **inputs)
        x, given = ways[name](new)[:, None], max(model.history, 100)
        misses = model.forecast(x[:given], rows - given, np.full(rows, new)) - x[given:]
        period = np.diff(np.flatnonzero(np.diff(np.sign(x[:, 0])) > 0)).mean()
        yield {
            "data": name,
            "model": trial.described(model),
            "valid periods": trial.valid_steps(misses[None], x) / float(period),
            "of": (rows - given) / float(period),
            "largest error": float(np.abs(misses).max()),
        }
