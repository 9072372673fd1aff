"""Reduced models of many modes."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.stats import ortho_group

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.trial import Forecaster, Outside, Row
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape, replay
from memclosure.data.snapshots import Snapshots

_CONFIG = Path(__file__).resolve().parents[2] / "config" / "reduced_models.yaml"
_STARTS, _MOST_STEPS, _LONG_RUN = 30, 1200, 20_000
_PENALTIES = np.geomspace(1e-4, 10, 6)
_MOST_CUBIC_STATES = 24  # Beyond, opinf's cubic operator has more columns than the data has rows.


def valid_steps(forecast: Forecaster, x: Floats, first: int, most: int = _MOST_STEPS) -> float:
    steps = min(most, (len(x) - first) // 3)
    starts = np.linspace(first, len(x) - steps, _STARTS).astype(int)
    return trial.valid_steps(trial.misses(forecast, x, x, starts, steps), x[first:])


def _stepped(data: Snapshots, has_f: bool, operators: tuple = ()) -> Forecaster:
    """F's own step or none, plus what opinf's operators give."""

    def forecast(pasts: list[Floats], steps: int) -> Floats:
        run, dt = [np.array([past[-1] for past in pasts])], data.frame.dt
        for _ in range(steps):
            known = run[-1] + dt * data.physics.drift(dt)(run[-1]) if has_f else run[-1]
            run.append(known + np.transpose(sum(op.apply(run[-1].T) for op in operators)))
        return np.stack(run[1:], axis=1)

    return forecast


def _opinf(
    data: Snapshots, rows: int, form: str, has_f: bool, penalties: Iterable[float]
) -> Iterator[Forecaster]:
    """Discrete opinf models of the change in a step, or of what F's own step misses."""
    import opinf

    x = data.x[:rows]
    missed = data.frame.dt * data.closure[: rows - 1] if has_f else np.diff(x, axis=0)
    model = opinf.models.DiscreteModel(form, solver=opinf.lstsq.L2Solver(1.0))
    model.fit(x[:-1].T, missed.T)
    for penalty in penalties:
        model.solver.regularizer = penalty
        model.refit()
        yield _stepped(data, has_f, tuple(operator.copy() for operator in model.operators))


def peers(outside: Outside) -> Iterator[Row]:
    """opinf's form and penalty are chosen on the last fifth of the training rows."""
    for name in outside.wanted(cases()):
        data = trial.simulated(cases()[name])
        split, training = 4 * data.train_rows // 5, data.x[: data.train_rows]
        forms = ["AH", "AHG"] if data.frame.states <= _MOST_CUBIC_STATES else ["AH"]
        tried = {
            (form, has_f, penalty): valid_steps(forecast, training, split, 400)
            for form, has_f in product(forms, (False, True))
            for penalty, forecast in zip(
                _PENALTIES, _opinf(data, split, form, has_f, _PENALTIES), strict=True
            )
        }
        form, has_f, penalty = max(tried, key=tried.__getitem__)
        (forecast,) = _opinf(data, data.train_rows, form, has_f, [penalty])
        yield {
            "case": name,
            "F alone": valid_steps(_stepped(data, has_f=True), data.x, data.train_rows),
            "opinf": valid_steps(forecast, data.x, data.train_rows),
            "its setting": f"{form}{' on top of F' if has_f else ''}, penalty {penalty:g}",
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
        case = known[name.removesuffix("_rotated")]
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
