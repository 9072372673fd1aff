"""Discovered differential equations: their terms, their constants, and runs from one row."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.signal import lfilter

import memclosure
from benchmarks.problems import measured, reduced, trial
from benchmarks.problems.partly_observed import SYSTEMS, sampled, with_noise
from benchmarks.problems.trial import Outside, Row
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats
from memclosure.data.given import series_from_arrays
from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.shooting import Prior, Shooting, lean_step
from memclosure.model import AnyModel

NOISY = ("van_der_pol", "lorenz_xy", "lorenz_x", "neuron")
_SEEDS, _GIVEN, _STEPS, _RUN = range(10), 20, 100, 30
_EXACT = 1e-7  # In standard deviations: what the right terms leave of clean rows.
_BENCHMARKS = Path(__file__).resolve().parents[2] / "config" / "benchmarks.yaml"


def fitted(name: str, x: Floats, **options: Any) -> AnyModel:
    system = SYSTEMS[name]
    return memclosure.fit(x, system.dt, system.known, names=list(system.known), **options)


def constants_error(model: AnyModel, x: Floats) -> float:
    """The largest relative error of a constant; infinite unless the terms can give the clean x.

    The true constants are those at which the model's own terms reproduce x, so any equivalent
    form of the equations counts, and a needless term does not.
    """
    if not model.dynamics.integrator or model.closure.form != "sparse_ode":
        return np.inf
    data = Snapshots.of(
        series_from_arrays(x[model.history :], model.frame.dt), no_physics(x.shape[1])
    )
    finer = model.with_dynamics(integrator=replace(model.dynamics.integrator, substeps=24))
    runs, own = Shooting.along(lean_step(finer), data, _RUN), model.closure.parameters
    pasts = x[runs.rows[:, :1] + 1 + np.arange(model.history)]
    path = np.zeros((len(data), model.dynamics.variables.states))
    path[runs.rows[:, 0]] = model.starting_rows(pasts, pasts[:, :, :0])[0][:, 0]
    shot = runs.fitted(own, [path], Prior(), 30)
    return float(np.abs(own / shot.parameters - 1).max()) if shot.miss < _EXACT else np.inf


def clean(outside: Outside) -> Iterator[Row]:
    """`far off` is the largest error, in standard deviations, at times between the rows."""
    for name in outside.wanted(SYSTEMS):
        system, began = SYSTEMS[name], time.process_time()
        model = fitted(name, sampled(name))
        seconds, times = time.process_time() - began, system.dt * (0.37 + np.arange(_STEPS))
        given = system.dt * np.arange(_GIVEN)
        past, truth = np.vsplit(
            system.solved(system.far, np.append(given, given[-1] + times)), [_GIVEN]
        )
        run = model.simulate(past, times) if model.is_continuous else np.nan
        yield {
            "system": name,
            "model": trial.described(model),
            "far off": float(np.abs(run - truth).max() / truth.std()),
            "constants' error": constants_error(model, sampled(name)),
            "CPU seconds": round(seconds),
        }


def noisy(outside: Outside) -> Iterator[Row]:
    """As in `noisy_odes lorenz_x/0.05`. The error is each seed's worst constant's."""
    for case in outside.wanted(f"{name}/{share}" for share in (0.01, 0.05, 0.1) for name in NOISY):
        name, share = case.split("/")
        x = sampled(name)
        models = (fitted(name, with_noise(x, float(share), seed)) for seed in _SEEDS)
        errors = np.array([constants_error(model, x) for model in models])
        yield {
            "system and noise": case,
            "right terms": f"{np.sum(errors < 0.5)} of {len(errors)}",
            "constants within 2%": f"{np.sum(errors < 0.02)} of {len(errors)}",
            "median error": f"{np.median(errors):.2%}",
        }


def valid_steps(forecast: trial.Forecaster, seen: Floats, truth: Floats) -> float:
    """On the second half."""
    half, steps = len(truth) // 2, len(truth) // 6
    starts = np.linspace(half, len(truth) - steps, 30).astype(int)
    return trial.valid_steps(trial.misses(forecast, seen, truth, starts, steps), truth)


def noisy_lorenz(_: Outside) -> Iterator[Row]:
    """x alone with 5% noise."""
    x = sampled("lorenz_x", 2)
    for seed in _SEEDS[:5]:
        seen = with_noise(x, 0.05, seed)
        model = fitted("lorenz_x", seen[: len(x) // 2])
        steps = valid_steps(trial.forecaster(model), seen, x)
        yield {"seed": seed, "model": trial.described(model), "valid steps": steps}


def without_equations(outside: Outside) -> Iterator[Row]:
    """Records for which no few terms are known. The NMSE is over ten steps of the test rows."""
    kicks = np.random.default_rng(0).normal(size=(2000, 1))
    records = {"white noise": kicks, "random walk": lfilter([1], [1, -1], kicks, axis=0)}
    for name in measured.SERIES:
        x = measured.read(name, outside)[0]
        records |= {f"{name}, short": x[-250:]} | ({name: x} if name == "laser" else {})
    for name in outside.wanted(records):
        x = records[name]
        split = round(measured.TRAIN_FRACTION * len(x))
        model, starts = (
            memclosure.fit(x[:split], 1.0),
            np.linspace(split, len(x) - 10, 30, dtype=int),
        )
        error = trial.nmse(trial.misses(trial.forecaster(model), x, x, starts, 10), x)
        yield {"record": name, "model": trial.described(model), "NMSE": error}


def _found(case: dict[str, Any]) -> tuple[AnyModel, Snapshots, int]:
    data, began = trial.simulated(case), time.process_time()
    model = fit_case(resolve_cases({"cases": {"case": case}})["case"], data.training()).best
    return model, data, round(time.process_time() - began)


def continuous_ks(outside: Outside) -> Iterator[Row]:
    """Also by the classical Runge-Kutta method on `model.ode`, at a fifth of the rows' step."""
    for name in outside.wanted(["ks_10", "ks_24"]):
        model, data, seconds = _found(reduced.cases()[name] | {"continuous": True})

        def finer(pasts: list[Floats], steps: int, model: AnyModel = model) -> Floats:
            systems = [model.ode(past) for past in pasts]
            rate, y, h = systems[0], np.transpose([own.y0 for own in systems]), model.frame.dt / 5
            run = []
            for _ in range(5 * steps):
                c = rate(0, y + h / 2 * (b := rate(0, y + h / 2 * (a := rate(0, y)))))
                run.append(y := y + h / 6 * (a + 2 * (b + c) + rate(0, y + h * c)))
            return np.transpose(run[4::5], (2, 0, 1))[:, :, : model.frame.states]

        yield {
            "case": name,
            "model": trial.described(model),
            "valid steps": reduced.valid_steps(trial.forecaster(model), data.x, data.train_rows),
            "at a fifth of the step": reduced.valid_steps(finer, data.x, data.train_rows),
            "CPU seconds": seconds,
        }


def from_one_row(_: Outside) -> Iterator[Row]:
    """The relative error of whole test runs, each from its first rows."""
    case = yaml.safe_load(_BENCHMARKS.read_text(encoding="utf-8"))["cases"]["burgers_runs"]
    for keys in ({}, {"history": 1}):
        model, data, seconds = _found(case | keys)
        runs, first = [data.x[piece] for piece in data.pieces(data.train_rows)], model.history
        misses = [model.forecast(x[:first], len(x) - first) - x[first:] for x in runs]
        yield {
            "history": first,
            "model": trial.described(model),
            "relative error": float(
                np.linalg.norm(misses) / np.linalg.norm([x[first:] for x in runs])
            ),
            "CPU seconds": seconds,
        }


def added_time(outside: Outside) -> Iterator[Row]:
    """The default search's CPU time, over that with `continuous=False`."""
    records: dict[str, Floats] = {}
    for name, path in list(trial.flow_files(outside).items())[::4]:
        x = np.load(path)["x"][:3000]
        records |= {name: x, f"{name}, noisy": trial.measured(x, 0.05)}
    records |= {name: measured.read(name, outside)[0][:3000, :3] for name in ("pendulum", "enso")}
    memclosure.fit(with_noise(sampled("van_der_pol"), 0.01, 0), 0.1)  # Loads the kernels.
    ratios = []
    for name in outside.wanted(records):
        seconds = []
        for options in ({}, {"continuous": False}):
            began = time.process_time()
            memclosure.fit(records[name], 1.0, **options)  # type: ignore[arg-type]
            seconds.append(time.process_time() - began)
        ratios.append(seconds[0] / seconds[1])
        yield {"record": name, "ratio": ratios[-1]}
    yield {"record": "geometric mean", "ratio": float(np.exp(np.mean(np.log(ratios))))}
