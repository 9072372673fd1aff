"""From training rows to a chosen model: accuracy and time, beside four libraries, in one run."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import memclosure
from benchmarks.problems import reduced, trial
from benchmarks.problems.libraries import LIBRARIES, Task, known_step, opinf, tuned
from benchmarks.problems.trial import Outside, Row
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats
from memclosure.model import Model

_STARTS = 30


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
    task = Task(data.x[: data.train_rows], known_step(data))
    return _Problem(task, data.x, data.x, 1200, lambda: fit_case(settings, data.training()).best)


_PROBLEMS: dict[str, Callable[[Outside], _Problem]] = {
    "ks_24": _ks_24,
    "vortex_street": _vortex_street,
    "laser": _laser,
    "clean_flow": partial(_flow, 0.0),
    "noisy_flow": partial(_flow, 0.05),
}


def whole_job(outside: Outside) -> Iterator[Row]:
    for name in outside.wanted(_PROBLEMS):
        problem = _PROBLEMS[name](outside)
        task, truth, steps = problem.task, problem.truth, problem.steps
        starts = np.linspace(len(task.x), len(truth) - steps, _STARTS).astype(int)
        grids = LIBRARIES | {"opinf": partial(opinf, has_physics=task.known_step is not np.copy)}
        ways = {"memclosure": lambda fit=problem.fit: trial.forecaster(fit())} | {
            library: partial(tuned, list(grid(truth.shape[1])), task, steps)
            for library, grid in grids.items()
        }
        row: Row = {"problem": name}
        for label, way in ways.items():
            began = time.perf_counter()
            forecast = way()
            seconds = time.perf_counter() - began
            errors = trial.misses(forecast, problem.seen, truth, starts, steps)
            row[label] = f"{trial.valid_steps(errors, truth[len(task.x) :]):g} in {seconds:.0f} s"
        yield row
