"""Systems with inputs or unknown constants."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import memclosure
from benchmarks.corpus.problem import Problem, Record, whole_runs
from benchmarks.corpus.series import Maker
from benchmarks.problems.physics import TANKS
from benchmarks.problems.trial import Outside
from memclosure.core.arrays import Floats

_TANK_ROWS, _GIVEN = 1024, 50


def _driven(y: Floats, u: Floats, split: int, dt: float, **options: Any) -> Problem:
    inputs: dict[str, Any] = {"forcing": u[:split], "forcing_names": ["u"], "names": ["y"]}
    fit = partial(memclosure.fit, y[:split], dt, **inputs, **options)
    return Problem(fit, whole_runs([y[split:, None]], _GIVEN, [u[split:]]))


def _multisine(rows: int, tones: int, rng: np.random.Generator) -> Floats:
    """Of unit variance, with the lowest `tones` frequencies that fit into the rows."""
    u = np.fft.irfft(np.r_[0, np.exp(2j * np.pi * rng.random(tones))], rows)
    return np.asarray(u / u.std())


def _tanks(seed: int, options: dict[str, Any], outside: Outside) -> Problem:
    """A pump fills a tank that drains into a second one. Both overflow at a level of 10."""
    rng = np.random.default_rng(seed + 10 * outside.seed)
    u = np.concatenate([2.8 + _multisine(_TANK_ROWS, 22, rng) for _ in range(2)]).clip(0.4)
    upper, lower, levels = 5.0, 5.0, []
    for pumped in u:
        levels.append(lower)
        for _step in range(4):
            upper += 0.045 * pumped - 0.05 * np.sqrt(upper)
            lower += 0.06 * (np.sqrt(upper) - np.sqrt(lower)) + 0.5 * max(upper - 10, 0)
            upper, lower = min(upper, 10), min(lower, 10)
    y = np.array(levels) + 0.03 * rng.normal(size=len(u))
    return _driven(y, u, _TANK_ROWS, 4.0, **options)


def _machine(name: str, split: int, outside: Outside) -> Problem:
    record, rows = np.load(outside.file(f"data/machines/{name}.npz")), slice(split + 10_000)
    return _driven(record["y_train"][rows], record["u_train"][rows], split, float(record["dt"]))


def _solved(rate: Callable[..., Any], start: list[float], dt: float, rows: int) -> Floats:
    times = dt * np.arange(rows)
    return solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=1e-9, atol=1e-9).y[0]


def _spring(outside: Outside) -> Problem:
    """A hardening spring that is shaken, and whose position is measured with 3% noise."""
    rng, dt = np.random.default_rng(outside.seed), 0.25
    u = 0.4 * _multisine(3000, 200, rng)
    times = dt * np.arange(len(u))

    def rate(t: float, s: Floats) -> list[float]:
        return [s[1], np.interp(t, times, u) - 0.4 * s[1] - s[0] - 0.5 * s[0] ** 3]

    y = _solved(rate, [0, 0], dt, len(u))
    return _driven(y + 0.03 * y.std() * rng.normal(size=len(y)), u, 2000, dt)


def _stage(outside: Outside) -> Problem:
    """A servo moves a carriage through one stroke again and again, and is then given another.

    The equations that are given lack only a ripple in the friction.
    """
    rng, dt = np.random.default_rng(outside.seed), 0.02

    def moved(wanted: Floats) -> tuple[Floats, Floats]:
        y, v, rows = 0.0, 0.0, []
        for target in wanted:
            rows.append((y, u := 60 * (target - y) - 10 * v))
            for _ in range(4):
                friction = 2 * v + (0.3 + 0.02 * np.sin(25 * y)) * np.tanh(20 * v)
                v += dt / 4 * (u - friction)
                y += dt / 4 * v
        position, force = np.transpose(rows)
        return position + 1e-4 * rng.normal(size=len(wanted)), force

    t = dt * np.arange(1500)
    y, u = moved(np.clip(0.8 * np.sin(2 * np.pi * t / 4), -0.5, 0.5))
    new, pushes = moved(0.3 * np.sin(1.1 * t[:600]) + 0.15 * np.sin(2.7 * t[:600]))
    options: dict[str, Any] = {
        "names": ["y"],
        "forcing_names": ["u"],
        "hidden": {"v": "gain*u - viscous*v - dry*tanh(20*v)"},
        "parameters": {name: {"guess": 0.7, "min": 0} for name in ("gain", "viscous", "dry")},
    }
    fit = partial(memclosure.fit, y, dt, {"y": "v"}, forcing=u, **options)
    return Problem(fit, whole_runs([new[:, None]], _GIVEN, [pushes]))


def _cooled_column(outside: Outside) -> Problem:
    """Water that is cooled at its top mixes downwards, and never stops cooling."""
    rng, top = np.random.default_rng(outside.seed), np.eye(12)[0]
    runs, inputs = [], []
    for _ in range(11):
        cooling = -rng.uniform(0.04, 0.12) * (1.2 + np.cos(np.arange(100) / 3))
        rows = [15 - rng.uniform(0.15, 0.35) * np.arange(12)]
        for flux in cooling[:-1]:
            cooled = rows[-1] + flux * top
            mixed = np.cumsum(cooled) / np.arange(1, 13)
            depth = np.argmax(mixed)
            rows.append(np.where(np.arange(12) <= depth, mixed[depth], cooled))
        runs.append(np.array(rows))
        inputs.append(cooling[:, None])
    options: dict[str, Any] = {"forcing": inputs[:9], "history": 1, "budget": "quick"}
    fit = partial(memclosure.fit, runs[:9], 1.0, lambda _, u: u[0] * top, **options)
    return Problem(fit, whole_runs(runs[9:], 1, inputs[9:]))


def _lorenz_constants(_: Outside) -> Problem:
    def rate(_: float, s: Floats) -> list[float]:
        return [11 * (s[1] - s[0]), s[0] * (30 - s[2]) - s[1], s[0] * s[1] - 2.5 * s[2]]

    x = _solved(rate, [2, 1, 22], 0.02, 6500)[500:, None]
    seen = x + 0.02 * x.std() * np.random.default_rng(1).normal(size=x.shape)
    options: dict[str, Any] = {
        "names": ["x"],
        "hidden": {"y": "x*(rho - z) - y", "z": "x*y - beta*z"},
        "parameters": {"sigma": {"guess": 8}, "rho": {"guess": 38}, "beta": {"guess": 1.9}},
    }
    fit = partial(memclosure.fit, seen[:3000], 0.02, {"x": "sigma*(y - x)"}, **options)
    return Record(seen, x, 3000, len(x), 600).problem(fit, Record.lost_per_step)


def _van_der_pol_in_mu(_: Outside) -> Problem:
    def run(mu: float) -> Floats:
        return _solved(lambda _, s: [s[1], mu * (1 - s[0] ** 2) * s[1] - s[0]], [1, 0], 0.05, 1200)

    trained, new = (0.4, 0.9, 1.4, 1.9, 2.4), 1.7
    inputs = [np.full(1200, mu) for mu in trained]
    fit = partial(memclosure.fit, list(map(run, trained)), 0.05, forcing=inputs)
    return Problem(fit, whole_runs([run(new)[:, None]], 100, [np.full(1200, new)]))


def problems() -> Iterator[tuple[str, Maker]]:
    for seed in range(4):
        yield f"driven/tanks_{seed}", partial(_tanks, seed, {})
    yield "driven/spring", _spring
    yield "driven/silverbox", partial(_machine, "silverbox", 40_000)
    yield "driven/wiener_hammerstein", partial(_machine, "wh", 60_000)
    yield "physics/tanks", partial(_tanks, 4, TANKS)
    yield "physics/stage", _stage
    yield "physics/cooled_column", _cooled_column
    yield "physics/lorenz_constants", _lorenz_constants
    yield "physics/van_der_pol_in_mu", _van_der_pol_in_mu
