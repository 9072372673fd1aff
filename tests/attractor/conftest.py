"""Runs of known systems, each with the exponent of its own tangent dynamics."""

from functools import cache

import numpy as np
import pytest


def lorenz(rho):
    def step(x, y, z):
        return (
            x + 0.01 * (10 * (y - x)),
            y + 0.01 * (x * (rho - z) - y),
            z + 0.01 * (x * y - 8 / 3 * z),
        )

    return step


def roessler(x, y, z):
    for _ in range(20):
        x, y, z = x - 0.005 * (y + z), y + 0.005 * (x + 0.2 * y), z + 0.005 * (0.2 + z * (x - 5.7))
    return x, y, z


SYSTEMS = {  # name: step, dt, usual length
    "logistic": (lambda x, y, z: (3.9 * x * (1 - x), 0.0, 0.0), 1.0, 2000),
    "henon": (lambda x, y, z: (1 - 1.4 * x * x + y, 0.3 * x, 0.0), 1.0, 3000),
    "duffing": (
        lambda x, y, z: (x + (y - x), y + (-0.2 * x + 1.75 * y - y * y * y), 0.0),
        1.0,
        6000,
    ),
    "lorenz28": (lorenz(28), 0.01, 20_000),
    "lorenz32": (lorenz(32), 0.01, 20_000),
    "lorenz35": (lorenz(35), 0.01, 20_000),
    "roessler": (roessler, 0.1, 20_000),
    "cycle": (
        lambda x, y, z: (x + 0.02 * y, y + 0.02 * (2 * (1 - x * x) * y - x), 0.0),
        0.02,
        6000,
    ),
}


@cache
def simulate(name, start=0.3, skip=2000):
    """The first variable, the time step and the largest exponent, by complex-step derivatives."""
    step, dt, length = SYSTEMS[name]
    state, tangent, series, growth = (start, 0.0, 0.0), (1.0, 1.0, 1.0), [], []
    for _ in range(skip + length):
        series.append(state[0])
        moved = step(*(s + 1e-30j * t for s, t in zip(state, tangent, strict=True)))
        growth.append(sum(value.imag**2 for value in moved) ** 0.5)
        state, tangent = step(*state), [value.imag / growth[-1] for value in moved]
    return np.array(series[skip:]), dt, np.log(1e30 * np.array(growth[skip:])).mean() / dt


@pytest.fixture(scope="session")
def run():
    return simulate
