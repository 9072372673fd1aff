"""Reduced models from a solver's snapshots alone, with no F.

The error is the field's in one free run, over that of projection on the modes, so 1 is the least.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import memclosure
from benchmarks.corpus import square_wake
from benchmarks.corpus.problem import Problem
from benchmarks.corpus.series import Maker
from benchmarks.problems.trial import Outside
from memclosure.core.arrays import Floats
from memclosure.model import Model

_WAKE_ROWS, _WORST = 380, 100.0


@dataclass(frozen=True)
class Fields:
    """The last run is the test. With `parameters`, one for each run, it is forecast from its first
    field. Without, it carries on the one training run.
    """

    runs: Sequence[Floats]
    modes: int
    weights: Floats | None = None
    parameters: Sequence[float] = ()

    def fit(self, **options: Any) -> Model:
        *runs, _ = self.runs
        if self.parameters:
            options |= {"forcing": self._inputs[:-1], "history": 1}
        return memclosure.fit(runs, 1.0, pod_modes=self.modes, weights=self.weights, **options)

    def error(self, model: Model) -> float:
        basis = model.frame.basis
        assert basis
        test, forcing = self.runs[-1], self._inputs[-1] if self.parameters else None
        past, truth = (test[:1], test[1:]) if self.parameters else (self.runs[0], test)
        misses = model.forecast(basis.project(past), len(truth), forcing) - basis.project(truth)
        ratio = np.sqrt(1 + np.sum(misses**2) / basis.discarded(truth).sum())
        return float(np.fmin(ratio, _WORST))

    @property
    def _inputs(self) -> list[Floats]:
        return list(map(np.full, map(len, self.runs), self.parameters))


def _wake(reynolds: int, first: int, split: int, end: int, modes: int) -> Fields:
    velocity, volumes = square_wake.wake((reynolds, _WAKE_ROWS))
    return Fields([velocity[first:split], velocity[split:end]], modes, volumes)


def _wakes(numbers: Sequence[int], first: int, modes: int) -> Fields:
    """The parameter is the viscosity. Shedding sets in from row 40 to row 100."""
    runs, volumes = zip(*(square_wake.wake((n, _WAKE_ROWS)) for n in numbers), strict=True)
    kept = [run[first : first + 220] for run in runs]
    return Fields(kept, modes, volumes[0], [1 / number for number in numbers])


def _branches(numbers: Sequence[int], modes: int) -> Fields:
    """Runs that begin at one field, in which shedding has set in."""
    runs, volumes = zip(*(square_wake.wake((90, 70), (n, 200)) for n in numbers), strict=True)
    return Fields([run[70:] for run in runs], modes, volumes[0], [1 / n for n in numbers])


def _stepped(
    rate: Callable[[Floats], Floats], u: Floats, h: float, every: int, rows: int
) -> Floats:
    """(rows, values), by the classical Runge-Kutta method."""
    kept = []
    for step in range(rows * every):
        if not step % every:
            kept.append(u.ravel())
        a = rate(u)
        b = rate(u + h / 2 * a)
        c = rate(u + h / 2 * b)
        u = u + h / 6 * (a + 2 * (b + c) + rate(u + h * c))
    return np.array(kept)


def _slope(u: Floats) -> Floats:
    """On a ring of length 1."""
    return (np.roll(u, -1, axis=-1) - np.roll(u, 1, axis=-1)) * u.shape[-1] / 2


def _curvature(u: Floats) -> Floats:
    return (np.roll(u, -1, axis=-1) - 2 * u + np.roll(u, 1, axis=-1)) * u.shape[-1] ** 2


def _gas(mach: float, every: int, split: int, modes: int) -> Fields:
    """Sound and an entropy wave in a ring of ideal gas: velocity, pressure and specific volume."""

    def rate(state: Floats) -> Floats:
        (u, p, v), (du, dp, dv) = state, _slope(state)
        inviscid = [-u * du - v * dp, -u * dp - 1.4 * p * du, v * du - u * dv]
        return np.array(inviscid) + 1e-3 * _curvature(state)

    angle = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    wind = mach * (1 + 0.12 * np.sin(angle) + 0.05 * np.cos(2 * angle + 1))
    start = np.array([wind, np.full(128, 1 / 1.4), 1 + 0.1 * np.cos(angle + 2)])
    run = _stepped(rate, start, 0.004, every, split * 3 // 2)
    weights = np.repeat(1 / run[:split].var(axis=0).reshape(3, -1).mean(axis=1), 128)
    return Fields([run[:split], run[split:]], modes, weights)


def _burgers(drifts: Sequence[float], modes: int) -> Fields:
    """A hump that steepens into a shock, with the flux u^2 / 2 + drift * u^3."""

    def rate(drift: float, u: Floats) -> Floats:
        flux = u**2 / 2 + drift * u**3
        return (np.roll(flux, 1) - flux) * len(u)

    hump = 0.2 + np.exp(-((np.linspace(-3, 5, 256)) ** 2))
    runs = [_stepped(partial(rate, drift), hump, 0.001, 6, 90) for drift in drifts]
    return Fields(runs, modes, None, drifts)


def _fronts(growths: Sequence[float], modes: int) -> Fields:
    """Two of Fisher's fronts, which meet."""

    def rate(growth: float, u: Floats) -> Floats:
        return 1e-3 * _curvature(u) + growth * u * (1 - u)

    seed = 0.3 * np.exp(-(np.linspace(-12, 12, 128) ** 2))
    runs = [_stepped(partial(rate, growth), seed, 0.02, 3, 100) for growth in growths]
    return Fields(runs, modes, None, growths)


def _brusselator(first: int, split: int, modes: int) -> Fields:
    """A reaction that oscillates, and is fed unevenly along a ring."""
    feed = 2.5 + 0.35 * np.cos(np.linspace(0, 2 * np.pi, 48, endpoint=False))

    def rate(state: Floats) -> Floats:
        u, v = state
        made = u * u * v - feed * u
        return np.array([1 - u + made, -made]) + 4e-3 * _curvature(state)

    run = _stepped(rate, np.array([np.full(48, 1.05), feed]), 0.05, 5, split + 120)
    return Fields([run[first:split], run[split:]], modes)


FIELDS: dict[str, Callable[[], Fields]] = {
    "gas_8": partial(_gas, 0.3, 3, 120, 8),
    "gas_9": partial(_gas, 0.25, 5, 150, 9),
    "gas_11": partial(_gas, 0.7, 2, 130, 11),
    "gas_12": partial(_gas, 0.5, 3, 160, 12),
    "burgers_10": partial(_burgers, (0, 0.1, 0.2, 0.3, 0.15), 10),
    "burgers_18": partial(_burgers, (0, 0.1, 0.2, 0.3, 0.4, 0.27), 18),
    "burgers_wide": partial(_burgers, (0, 0.3, 0.6, 0.9, 0.45), 16),
    "fronts": partial(_fronts, (1, 1.5, 2, 2.5, 1.7), 6),
    "brusselator_rising": partial(_brusselator, 0, 200, 6),
    "brusselator_cycle": partial(_brusselator, 300, 390, 4),
}
if square_wake.is_installed():
    FIELDS |= {
        "wake_5": partial(_wake, 90, 0, 220, 380, 5),
        "wake_9": partial(_wake, 110, 0, 200, 380, 9),
        "wake_14": partial(_wake, 65, 0, 260, 380, 14),
        "wake_18": partial(_wake, 130, 0, 220, 380, 18),
        "cycle_6": partial(_wake, 90, 200, 280, 380, 6),
        "cycle_10": partial(_wake, 130, 170, 290, 380, 10),
        "branches_14": partial(_branches, (60, 85, 130, 105), 14),
        "branches_20": partial(_branches, (60, 105, 130, 85), 20),
        "branches_26": partial(_branches, (60, 85, 130, 105), 26),
        "wakes_9": partial(_wakes, (65, 90, 130, 110), 70, 9),
        "wakes_12": partial(_wakes, (65, 90, 130, 110), 40, 12),
        "wakes_20": partial(_wakes, (65, 110, 130, 90), 40, 20),
        "wakes_22": partial(_wakes, (65, 90, 130, 110), 60, 22),
    }


def _problem(name: str, _: Outside) -> Problem:
    fields = FIELDS[name]()
    return Problem(fields.fit, fields.error)


def problems() -> Iterator[tuple[str, Maker]]:
    for name in FIELDS:
        yield f"snapshots/{name}", partial(_problem, name)
