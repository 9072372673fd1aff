"""Problems that start from a field: a reactor's POD modes, and Burgers on a coarse ring."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import memclosure
from benchmarks.corpus.problem import Problem, whole_runs
from benchmarks.corpus.series import Maker
from benchmarks.problems.full_models import Reactor
from benchmarks.problems.trial import Outside
from memclosure.core.arrays import Floats

_RK4: dict[str, Any] = {"known_step": {"scheme": "rk4"}}
_MODES = 5


def _reactor(_: Outside) -> Problem:
    tube, trained, new = Reactor(), np.linspace(0.160, 0.170, 6), (0.161, 0.165, 0.169)
    fields = [tube.run(number) for number in (*trained, *new)]
    known = np.concatenate(fields[: len(trained)])
    mean, spreads = known.mean(axis=0), known.reshape(len(known), 2, -1).std(axis=(0, 2))
    weights = np.outer(1 / spreads, np.sqrt(tube.volumes)).ravel()
    modes = np.linalg.svd((known - mean) * weights, full_matrices=False)[2][:_MODES]
    project, lift = (modes * weights).T, modes / weights

    def galerkin(x: Floats, u: Floats) -> Floats:
        return tube.rate(mean + x @ lift, u) @ project

    runs = [(run - mean) @ project for run in fields]
    inputs = [np.full(tube.rows, number) for number in (*trained, *new)]
    fit = partial(memclosure.fit, runs[:6], tube.dt, galerkin, forcing=inputs[:6], **_RK4)
    return Problem(fit, whole_runs(runs[6:], 30, inputs[6:]))


def _burgers_rate(u: Floats) -> Floats:
    """Energy-conserving finite volumes on a ring of length 2 pi."""
    width, right = 2 * np.pi / u.shape[-1], np.roll(u, -1, axis=-1)
    flux = (u * u + u * right + right * right) / 6 - 0.01 * (right - u) / width
    return (np.roll(flux, 1, axis=-1) - flux) / width


def _burgers_ring(trained: int, rows: int, shape: dict[str, Any], outside: Outside) -> Problem:
    """1,024 cells averaged to 64, from six random waves and a mean flow."""
    rng, runs, angles = (
        np.random.default_rng(1 + outside.seed),
        [],
        np.linspace(0, 2 * np.pi, 1024, False),
    )
    times = 0.02 * np.arange(rows)
    for _run in range(trained + 5):
        waves = sum(rng.normal() * np.sin(k * angles + rng.uniform(0, 7)) for k in range(1, 7))
        start = 0.7 * waves / np.std(waves) + rng.uniform(-0.5, 0.5)
        fine = solve_ivp(
            lambda _, u: _burgers_rate(u), times[[0, -1]], start, t_eval=times, rtol=1e-7
        )
        runs.append(fine.y.T.reshape(rows, 64, -1).mean(axis=2))
    options = {"budget": "quick", **shape, **_RK4}
    fit = partial(memclosure.fit, runs[:trained], 0.02, _burgers_rate, **options)
    return Problem(fit, whole_runs(runs[trained:], 4))


def problems() -> Iterator[tuple[str, Maker]]:
    yield "grid/burgers_ring", partial(_burgers_ring, 3, 50, {"periodic": True})
    line = {"grid": {"shape": [64], "boundary": "periodic"}}
    yield "grid/burgers_line", partial(_burgers_ring, 3, 50, line)
    yield "modes/reactor", _reactor
