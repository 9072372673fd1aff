"""Problems that start from a field: a reactor's POD modes, and Burgers on a coarse ring."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags, kron

import memclosure
from benchmarks.corpus.problem import Problem, whole_runs
from benchmarks.corpus.series import Maker
from benchmarks.problems.trial import Outside
from memclosure.core.arrays import Floats

_RK4: dict[str, Any] = {"known_step": {"scheme": "rk4"}}
_CELLS, _MODES, _PECLET = 100, 5, 5.0
_FACES = np.cos(np.linspace(0.15, 0.85, _CELLS + 1) * np.pi)
_WIDTHS = np.diff(_FACES) / (_FACES[-1] - _FACES[0])


def _reactor_rate(field: Floats, damkohler: Floats) -> Floats:
    """Concentration and temperature in a cooled tube, by finite volumes."""
    both = field.reshape(2, _CELLS)
    gradient = (both[:, 1:] - both[:, :-1]) / ((_WIDTHS[1:] + _WIDTHS[:-1]) / 2)
    inner = (both[:, 1:] + both[:, :-1]) / 2 - gradient / _PECLET
    flux = np.concatenate([np.ones((2, 1)), inner, both[:, -1:]], axis=1)
    carried = (flux[:, :-1] - flux[:, 1:]) / _WIDTHS
    burnt = damkohler[0] * both[0] * np.exp(25 * (1 - 1 / both[1]))
    return np.concatenate([carried[0] - burnt, carried[1] + 0.5 * burnt + 2.5 * (1 - both[1])])


def _reactor_run(damkohler: float) -> Floats:
    times = 0.02 * np.arange(600)
    pattern = kron(np.ones((2, 2)), diags([1.0] * 3, [-1, 0, 1], (_CELLS, _CELLS)))
    return solve_ivp(
        lambda _, field: _reactor_rate(field, np.array([damkohler])),
        *((0, times[-1]), np.ones(2 * _CELLS), "BDF", times),
        jac_sparsity=pattern,
        rtol=1e-8,
        atol=1e-10,
    ).y.T


def _reactor(_: Outside) -> Problem:
    trained, new = np.linspace(0.160, 0.170, 6), (0.161, 0.165, 0.169)
    fields = [_reactor_run(number) for number in (*trained, *new)]
    known = np.concatenate(fields[: len(trained)])
    mean, spreads = known.mean(axis=0), known.reshape(-1, 2, _CELLS).std(axis=(0, 2))
    weights = np.outer(1 / spreads, np.sqrt(_WIDTHS)).ravel()
    modes = np.linalg.svd((known - mean) * weights, full_matrices=False)[2][:_MODES]
    project, lift = (modes * weights).T, modes / weights

    def galerkin(x: Floats, u: Floats) -> Floats:
        return _reactor_rate(mean + x @ lift, u) @ project

    runs = [(run - mean) @ project for run in fields]
    inputs = [np.full(600, number) for number in (*trained, *new)]
    fit = partial(memclosure.fit, runs[:6], 0.02, galerkin, forcing=inputs[:6], **_RK4)
    return Problem(fit, whole_runs(runs[6:], 30, inputs[6:]))


def _burgers_rate(u: Floats) -> Floats:
    """Energy-conserving finite volumes on a ring of length 2 pi."""
    width, right = 2 * np.pi / u.shape[-1], np.roll(u, -1, axis=-1)
    flux = (u * u + u * right + right * right) / 6 - 0.01 * (right - u) / width
    return (np.roll(flux, 1, axis=-1) - flux) / width


def _burgers_ring(trained: int, rows: int, budget: str, _: Outside) -> Problem:
    """1,024 cells averaged to 64, from six random waves and a mean flow."""
    rng, runs, angles = np.random.default_rng(1), [], np.linspace(0, 2 * np.pi, 1024, False)
    times = 0.02 * np.arange(rows)
    for _run in range(trained + 5):
        waves = sum(rng.normal() * np.sin(k * angles + rng.uniform(0, 7)) for k in range(1, 7))
        start = 0.7 * waves / np.std(waves) + rng.uniform(-0.5, 0.5)
        fine = solve_ivp(
            lambda _, u: _burgers_rate(u), times[[0, -1]], start, t_eval=times, rtol=1e-7
        )
        runs.append(fine.y.T.reshape(rows, 64, -1).mean(axis=2))
    options = {"periodic": True, "budget": budget, **_RK4}
    fit = partial(memclosure.fit, runs[:trained], 0.02, _burgers_rate, **options)
    return Problem(fit, whole_runs(runs[trained:], 4))


def problems() -> Iterator[tuple[str, Maker]]:
    yield "grid/burgers_ring", partial(_burgers_ring, 3, 50, "quick")
    yield "modes/reactor", _reactor
