"""From training rows to a chosen model: accuracy and time, beside four libraries, in one run."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import memclosure
from benchmarks.problems import reduced, trial
from benchmarks.problems.libraries import LIBRARIES, Setting, Task
from benchmarks.problems.trial import Forecaster, Outside, Row
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats
from memclosure.model import Model

_STARTS, _MOST_TUNED_STEPS = 30, 300


@dataclass(frozen=True, eq=False)
class _Problem:
    """Forecasts start from `seen` after the task's rows, and are scored against `truth`."""

    task: Task
    seen: Floats
    truth: Floats
    steps: int
    fit: Callable[[], Model]


def _series(seen: Floats, truth: Floats, split: int, steps: int) -> _Problem:
    fit = partial(memclosure.fit, seen[:split], 1.0)
    return _Problem(Task(seen[:split]), seen, truth, steps, fit)


def _flow(noise: float, outside: Outside) -> _Problem:
    """The first by name of the flows that were kept out of the search's design."""
    x = np.load(list(trial.flow_files(outside).values())[1])["x"]
    return _series(trial.measured(x, noise), x, 3000, 1200)


def _laser(outside: Outside) -> _Problem:
    x = np.loadtxt(outside.file("data/real/laser.txt"), ndmin=2)
    return _series(x, x, 5000, 400)


def _vortex_street(outside: Outside) -> _Problem:
    x = np.load(outside.file("data/real/vortex_street_re900.npy")).astype(float)
    return _series(x, x, 3000, 100)


def _ks_24(_: Outside) -> _Problem:
    case = reduced.cases()["ks_24"]
    data, settings = trial.simulated(case), resolve_cases({"cases": {"case": case}})["case"]
    drift, dt = data.physics.drift(data.frame.dt), data.frame.dt
    task = Task(data.x[: data.train_rows], lambda x: x + dt * drift(x))
    return _Problem(task, data.x, data.x, 1200, lambda: fit_case(settings, data.training()).best)


_PROBLEMS: dict[str, Callable[[Outside], _Problem]] = {
    "ks_24": _ks_24,
    "vortex_street": _vortex_street,
    "laser": _laser,
    "clean_flow": partial(_flow, 0.0),
    "noisy_flow": partial(_flow, 0.05),
}


def _tuned(grid: Iterable[Setting], task: Task, steps: int) -> Forecaster:
    """The setting that stays valid longest on the last fifth, fitted again on all rows."""
    x, split = task.x, 4 * len(task.x) // 5
    steps = min(steps, (len(x) - split) // 2, _MOST_TUNED_STEPS)
    starts = np.linspace(split, len(x) - steps, _STARTS).astype(int)

    def merit(setting: Setting) -> tuple[float, float]:
        try:
            errors = trial.misses(setting(replace(task, x=x[:split])), x, x, starts, steps)
        except np.linalg.LinAlgError:
            return 0.0, -np.inf
        valid = np.mean([trial.valid_steps(own[None], x) for own in errors])
        return float(valid), -trial.nmse(errors, x)

    with warnings.catch_warnings(action="ignore"):
        return max(grid, key=merit)(task)


def whole_job(outside: Outside) -> Iterator[Row]:
    for name in outside.wanted(_PROBLEMS):
        problem = _PROBLEMS[name](outside)
        task, truth, steps = problem.task, problem.truth, problem.steps
        starts = np.linspace(len(task.x), len(truth) - steps, _STARTS).astype(int)
        ways = {"memclosure": lambda fit=problem.fit: trial.forecaster(fit())} | {
            library: partial(_tuned, list(grid(truth.shape[1])), task, steps)
            for library, grid in LIBRARIES.items()
        }
        row: Row = {"problem": name}
        for label, way in ways.items():
            began = time.perf_counter()
            forecast = way()
            seconds = time.perf_counter() - began
            errors = trial.misses(forecast, problem.seen, truth, starts, steps)
            row[label] = f"{trial.valid_steps(errors, truth[len(task.x) :]):g} in {seconds:.0f} s"
        yield row
