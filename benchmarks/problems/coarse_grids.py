"""The cases of config/grids.yaml, beside the classic closures."""

import os
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from timeit import repeat
from typing import Any

import numpy as np

from benchmarks.problems.trial import VALID_ERROR, Outside, Row, simulated
from memclosure.app.config import resolve_cases
from memclosure.app.config.schema import read_yaml
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import CLASSICS
from memclosure.installation import ROOT
from memclosure.model import GridModel
from memclosure.results.field_scores import relative_errors, spatial_spectra

CASES = read_yaml((ROOT / "config" / "grids.yaml").read_text(encoding="utf-8"))["cases"]
_STARTS, _TUNING_STARTS, _STEPS, _LONG_STEPS = 40, 16, 160, 20_000
Runner = Callable[[Floats, int], Floats]
"""Histories (runs, 2, Q) and steps -> (runs, steps, Q)."""


class _Fitted:
    """The classic is the best one on validation rows."""

    def __init__(self, name: str) -> None:
        self.data, case = (
            simulated(CASES[name]),
            resolve_cases({"cases": {name: CASES[name]}})[name],
        )
        began = time.perf_counter()
        found = fit_case(case, self.data.training())
        self.seconds, tuned = time.perf_counter() - began, found.decision.baselines
        self.classic = min(tuned.keys() & set(CLASSICS), key=lambda own: tuned[own].score)
        self.models: dict[str, Any] = found.models | {"chosen": found.best}
        self.row: Row = {"chosen": repr(found.best), "rows read": found.best.history}
        self.row["fit, s"] = self.seconds


def lines(outside: Outside) -> Iterator[Row]:
    """The median relative error of new runs; for the shock, the mean Euclidean norm of one run."""
    for name in outside.wanted(own for own in CASES if "turbulence" not in own):
        fitted, system = _Fitted(name), CASES[name]["system"]
        data = fitted.data
        runs = [data.x[piece] for piece in data.pieces(0 if name == "shock" else data.train_rows)]
        trials = {name: (runs, _norm if name == "shock" else _mean_error)}
        if name == "burgers_ring":
            others = {"runs": 20, "seed": 11}
            wide = system | others | {"parameters": {"length": 2, "cells": 128}}
            trials["twice the cells"] = _runs_of(wide), _mean_error
            trials["at step 750"] = _runs_of(system | others | {"snapshots": 751}), _last_error
            trials["750 steps"] = trials["at step 750"][0], _mean_error
        for trial, (runs, measure) in trials.items():
            shown = {
                "F alone": "no_closure",
                "Smagorinsky": "smagorinsky",
                "classic": fitted.classic,
            }
            errors = {
                column: float(np.median([measure(*_followed(fitted.models[own], r)) for r in runs]))
                for column, own in (shown | {"error": "chosen"}).items()
            }
            x, truth, _ = _followed(fitted.models["chosen"], runs[0])
            drift = float(np.abs((x - truth).sum(axis=2)).max())
            yield {"problem": trial, **errors, "totals off by": drift, **fitted.row}


def _runs_of(system: dict[str, Any]) -> list[Floats]:
    data = simulated({"system": system})
    return [data.x[piece] for piece in data.pieces()]


def _followed(model: GridModel, run: Floats) -> tuple[Floats, Floats, GridModel]:
    run = run.reshape(len(run), len(model.dynamics.grid.fields), -1)
    return (
        model.forecast(run[: model.history], len(run) - model.history),
        run[model.history :],
        model,
    )


def _mean_error(x: Floats, truth: Floats, model: GridModel) -> float:
    return float(relative_errors(x, truth, model.dynamics.grid).mean())


def _last_error(x: Floats, truth: Floats, model: GridModel) -> float:
    return float(relative_errors(x, truth, model.dynamics.grid)[-1])


def _norm(x: Floats, truth: Floats, _: GridModel) -> float:
    return float(np.linalg.norm(x - truth, axis=2).mean())


def turbulence(outside: Outside) -> Iterator[Row]:
    """Median valid steps. The step's cost is a multiple of an RK4 step of F's own function."""
    os.environ["LOKY_MAX_CPU_COUNT"] = "2"  # The two networks are then trained side by side.
    for name in outside.wanted(own for own in CASES if "turbulence" in own):
        fitted = _Fitted(name)
        data, model = fitted.data, fitted.models["chosen"]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        starts = np.linspace(data.train_rows + 2, len(data) - _STEPS, _STARTS).astype(int)
        shown = {"F alone": "no_closure", fitted.classic: fitted.classic, "model": "chosen"}
        runners: dict[str, Runner] = {
            column: partial(_run, fitted.models[own]) for column, own in shown.items()
        }
        runners["spectral classic"] = _tuned_spectral(data, model)
        valid = {own: float(np.median(_valid(run, data, starts))) for own, run in runners.items()}
        long = runners["model"](data.x[starts[:1, None] - [2, 1]], _LONG_STEPS)
        own, true = (
            spatial_spectra(x, model.dynamics.grid)
            for x in (long[:, ::10].reshape(-1, 1024), data.x)
        )
        yield {
            "problem": name,
            **valid,
            "spectrum off by": float(np.abs(own - true).sum() / true.sum()),
            "long run lost": bool(np.isnan(long).any()),
            "step": _step_cost(model, data),
            "peak, GB": peak,
            **fitted.row,
        }


def _run(model: GridModel, past: Floats, steps: int) -> Floats:
    return model.run(past[:, -model.history :], steps, np.empty((len(past), 0, 0))).x


def _valid(run: Runner, data: Snapshots, starts: Ints, steps: int = _STEPS) -> Ints:
    misses = (
        run(data.x[starts[:, None] - np.array([2, 1])], steps)
        - data.x[starts[:, None] + np.arange(steps)]
    )
    with np.errstate(all="ignore"):
        is_valid = np.mean(misses**2, axis=2) < VALID_ERROR**2 * data.x.var(axis=0).mean()
    return np.cumprod(is_valid, axis=1).sum(axis=1)


def _step_cost(model: GridModel, data: Snapshots) -> float:
    known, x, steps = model.dynamics.physics.program.function, data.x[:2].reshape(2, 32, 32), 100

    def alone() -> None:
        for _ in range(steps):
            model.dynamics.physics.field_drift(x[0], data.frame.dt, known)

    times = [repeat(own, number=1) for own in (lambda: model.forecast(x, steps), alone)]
    return min(times[0]) / min(times[1])


def _tuned_spectral(data: Snapshots, model: GridModel) -> Runner:
    """Hyperviscosity and the gradient model with exact derivatives, which a stencil lacks.

    Each setting in turn is moved to its best value on the last training rows, twice over.
    """
    starts = np.linspace(0.8 * data.train_rows, data.train_rows - _STEPS, _TUNING_STARTS).astype(
        int
    )
    ladders = [(0.0, 0.5, 0.75, 1.0), (0.25, 0.5, 1.0, 2.0, 4.0, 8.0), (2, 4, 8)]
    best: list[float] = [0.0, 2.0, 4]
    scores: dict[tuple[float, ...], float] = {}
    for _, (i, ladder) in product(range(2), enumerate(ladders)):
        trials = [(*best[:i], value, *best[i + 1 :]) for value in ladder]
        for own in set(trials) - scores.keys():
            scores[own] = _valid(partial(_spectral, model, own), data, starts, 130).mean()
        best = list(max(trials, key=scores.__getitem__))
    return partial(_spectral, model, best)


def _spectral(model: GridModel, settings: Sequence[float], past: Floats, steps: int) -> Floats:
    """`gradient` is 1 for Clark's coefficient of a filter two cells wide. `rate` is the damping
    of the shortest wave along an axis.
    """
    from scipy import fft

    gradient, rate, power = settings
    kx, ky = np.meshgrid(np.arange(17.0), np.fft.fftfreq(32, 1 / 32))
    is_held, squares, dt = np.maximum(kx, abs(ky)) < 16, kx**2 + ky**2, model.frame.dt
    slopes, stream = 1j * np.array([kx, ky]) * is_held, 1 / np.maximum(squares, 1)
    of_flow = np.array([slopes * slopes[1] * stream, -slopes * slopes[0] * stream])
    damping = np.exp(-rate * dt * (squares / 15**2) ** power) * is_held
    w, rows = past[:, -1].reshape(-1, 1, 32, 32), []
    with np.errstate(all="ignore"):
        for _ in range(steps):
            change = fft.rfft2(model.dynamics.physics.field_drift(w, dt))
            modes = fft.rfft2(w)
            if gradient:
                products = (
                    fft.irfft2(modes[:, None] * of_flow) * fft.irfft2(modes * slopes)[:, None]
                )
                inflow = -np.sum(slopes * fft.rfft2(products.sum(axis=2)), axis=1, keepdims=True)
                change += gradient * (np.pi / 8) ** 2 / 12 * inflow
            rows.append(w := fft.irfft2((modes + dt * change) * damping))
    return np.stack(rows, 1).reshape(len(past), steps, -1)
