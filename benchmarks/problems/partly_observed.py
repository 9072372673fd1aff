"""Seven differential equations of which only some variables are seen, sampled exactly."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from memclosure.core.arrays import Floats


class PartlyObserved(NamedTuple):
    """`known` has F for the first variables, which are the ones seen. `far` is a start well away
    from the run that begins at `start`.
    """

    rate: Callable[[Floats], Sequence[float]]
    known: dict[str, str]
    start: Sequence[float]
    far: Sequence[float]
    dt: float
    rows: int

    def solved(self, start: Sequence[float], times: Floats) -> Floats:
        span, tolerances = (0, times[-1]), {"rtol": 1e-11, "atol": 1e-12}
        run = solve_ivp(lambda _, y: self.rate(y), span, start, "DOP853", times, **tolerances)
        return run.y[: len(self.known)].T


def _van_der_pol(y: Floats) -> list[float]:
    return [y[1], 2 * y[1] - 2 * y[0] ** 2 * y[1] - y[0]]


def _lorenz(y: Floats) -> list[float]:
    return [10 * (y[1] - y[0]), 28 * y[0] - y[1] - y[0] * y[2], y[0] * y[1] - 8 / 3 * y[2]]


def _fitzhugh_nagumo(y: Floats) -> list[float]:
    return [0.5 + y[0] - y[0] ** 3 / 3 - y[1], 0.056 + 0.08 * y[0] - 0.064 * y[1]]


def _mean_field_wake(y: Floats) -> list[float]:
    growth = 0.1 - y[2]
    return [growth * y[0] - y[1], growth * y[1] + y[0], 0.3 * (y[:2] @ y[:2] - y[2])]


def _roessler(y: Floats) -> list[float]:
    return [-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 - 5.7 * y[2] + y[0] * y[2]]


def _linear(y: Floats) -> list[float]:
    return (np.array([[0, -1, -1], [0.5, -1.1, 1.5], [1, -3, 0.5]]) @ y).tolist()


_UNKNOWN, _LORENZ = {"x": "0"}, ([-5, -7, 20], [25, -30, 60], 0.02, 3000)
SYSTEMS = {
    "van_der_pol": PartlyObserved(_van_der_pol, _UNKNOWN, [0.1, 0], [-3.5, 5], 0.1, 600),
    "lorenz_xy": PartlyObserved(_lorenz, {"x": "10*(y - x)", "y": "28*x - y"}, *_LORENZ),
    "lorenz_x": PartlyObserved(_lorenz, _UNKNOWN, *_LORENZ),
    "neuron": PartlyObserved(_fitzhugh_nagumo, _UNKNOWN, [0, 0], [3.5, -2.5], 0.2, 3000),
    "wake": PartlyObserved(
        _mean_field_wake, {"a": "0.1*a - b", "b": "a + 0.1*b"}, [0.02, 0, 0], [1, -1, 0.8], 0.1, 700
    ),
    "rossler_xy": PartlyObserved(
        _roessler, {"x": "-y", "y": "x + 0.2*y"}, [1, -6, 0], [15, 4, 8], 0.05, 4000
    ),
    "linear": PartlyObserved(_linear, _UNKNOWN, [1, 0, 0], [-6, 9, 4], 0.1, 300),
}


@cache
def sampled(name: str, lengths: int = 1) -> Floats:
    """The usual run, or one that many times as long."""
    system = SYSTEMS[name]
    return system.solved(system.start, system.dt * np.arange(lengths * system.rows, dtype=float))


def with_noise(x: Floats, share: float, seed: int) -> Floats:
    return x + share * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)
