"""Reduced models of many modes."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.stats import ortho_group

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.libraries import Task, known_step, opinf, tuned
from benchmarks.problems.trial import Forecaster, Outside, Row
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape, replay
from memclosure.data.snapshots import Snapshots

_CONFIG = Path(__file__).resolve().parents[2] / "config" / "reduced_models.yaml"
_STARTS, _MOST_STEPS, _LONG_RUN = 30, 1200, 20_000


def valid_steps(forecast: Forecaster, x: Floats, first: int, most: int = _MOST_STEPS) -> float:
    steps = min(most, (len(x) - first) // 3)
    starts = np.linspace(first, len(x) - steps, _STARTS).astype(int)
    return trial.valid_steps(trial.misses(forecast, x, x, starts, steps), x[first:])


def peers(outside: Outside) -> Iterator[Row]:
    for name in outside.wanted(cases()):
        data = trial.simulated(cases()[name])
        task = Task(data.x[: data.train_rows], known_step(data))
        forecast = tuned(opinf(data.frame.states, has_physics=True), task, _MOST_STEPS)
        yield {
            "case": name,
            "opinf": valid_steps(forecast, data.x, data.train_rows),
            "F alone": valid_steps(task.f_alone, data.x, data.train_rows),
        }


def cases() -> dict[str, Any]:
    return dict(yaml.safe_load(_CONFIG.read_text(encoding="utf-8"))["cases"])


def _rotated(data: Snapshots) -> Snapshots:
    turn, tape = ortho_group.rvs(data.frame.states, random_state=0), Tape(data.frame.states)
    program = tape.finish(replay(data.physics.program, tape.inputs @ turn.T) @ turn)
    x = data.x @ turn
    training = x[: data.train_rows]
    frame = replace(
        data.frame, spread=training.std(axis=0), magnitude=np.abs(training).max(), basis=None
    )
    return replace(data, x=x, frame=frame).with_physics(replace(data.physics, program=program))


def truncated_ks(outside: Outside) -> Iterator[Row]:
    known = cases()
    for name in outside.wanted([*known, "ks_24_rotated"]):
        case = known[name.removesuffix("_rotated")] | {"seed": outside.seed}
        data = trial.simulated(case)
        data, began = _rotated(data) if name.endswith("_rotated") else data, time.process_time()
        model = fit_case(resolve_cases({"cases": {name: case}})[name], data.training()).best
        seconds, x, split = time.process_time() - began, data.x, data.train_rows
        members = model.ensemble(x[:split], _LONG_RUN)
        yield {
            "case": name,
            "model": trial.described(model),
            "valid steps": valid_steps(trial.forecaster(model), x, split),
            "members lost": int(np.isnan(members[:, -1, 0]).sum()),
            "variance over the truth's": float(
                members.var(axis=(0, 1)).sum() / x.var(axis=0).sum()
            ),
            "bands hold": trial.coverage(
                model, x, np.linspace(split, len(x) - 100, 10, dtype=int), 100
            ),
            "CPU seconds": round(seconds),
        }


def vortex_street(outside: Outside) -> Iterator[Row]:
    x, split = np.load(outside.file("data/real/vortex_street_re900.npy")).astype(float), 3000
    model = memclosure.fit(x[:split], 1.0)
    rivals = {name: fit(x[:split], 100) for name, fit in outside.peers().items()}
    for name, forecast in ({trial.described(model): trial.forecaster(model)} | rivals).items():
        yield {"model": name, "valid steps": valid_steps(forecast, x, split, 100)}
