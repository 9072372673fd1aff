"""The shipped cases, each with other parameters or another start."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from benchmarks.corpus.problem import Problem, Record, whole_runs
from benchmarks.corpus.series import Maker
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.model import Model

_CONFIG = Path(__file__).resolve().parents[2] / "config"
_VALID, _RMS, _CRPS = Record.lost_per_step, Record.rms, Record.crps
# The changes to the case's `system`, the measure, and its steps. With no measure, whole runs count.
_SIBLINGS: dict[str, tuple[dict[str, Any], Callable[..., float] | None, int]] = {
    "paper/linear": ({"initial": {"x1": 0.5, "x2": 1}}, _RMS, 1000),
    "paper/van_der_pol": ({"parameters": {"mu": 1.5}}, _RMS, 2000),
    "paper/duffing": ({"initial": {"x1": 0.4}}, _VALID, 150),
    "paper/lorenz_chaotic": ({"parameters": {"rho": 32}}, _VALID, 3000),
    "paper/burgers": ({"parameters": {"nu": 0.025}}, None, 0),
    "system/roessler": ({"initial": {"x": 2, "y": -1}}, _VALID, 3000),
    "system/chua": ({"initial": {"x": 0.6}}, _VALID, 2000),
    "system/hindmarsh_rose": ({"initial": {"v": -1.2, "w": -6, "z": 3.1}}, _VALID, 5000),
    "system/ikeda": ({"initial": {"x": 0.2, "y": 0.0}}, _VALID, 50),
    "noise/predator_prey": ({"initial": {"prey": 1.5, "predator": 0.8}, "seed": 1}, _RMS, 400),
    "noise/van_der_pol_noisy": ({"parameters": {"mu": 1.7}, "seed": 1}, _RMS, 1500),
    "noise/double_well": ({"seed": 1}, _CRPS, 60),
    "grid/lorenz96": ({"parameters": {"F": 17}}, _CRPS, 100),
    "modes/burgers_runs": ({"seed": 1}, None, 0),
    "modes/ks_10": ({"parameters": {"L": 22.002}}, _VALID, 1000),  # At 22.5 it is not chaotic.
    "modes/ks_24": ({"parameters": {"L": 59}}, _VALID, 600),
}


def _sibling(name: str, changes: dict[str, Any]) -> dict[str, Any]:
    files = (yaml.safe_load(path.read_text(encoding="utf-8")) for path in _CONFIG.glob("*.yaml"))
    shipped = next(file["cases"][name] for file in files if name in file["cases"])
    system = shipped["system"] | changes
    if "parameters" in changes:
        system["parameters"] = shipped["system"]["parameters"] | changes["parameters"]
    kept = {key: value for key, value in shipped.items() if key not in ("models", "published")}
    return kept | {"system": system}


def _problem(name: str, _: Outside) -> Problem:
    changes, measure, steps = _SIBLINGS[name]
    case = _sibling(name.partition("/")[2], changes)
    data = trial.simulated(case)

    def fit(seed: int = 0) -> Model:
        settings = resolve_cases({"cases": {"case": case | {"seed": seed}}})["case"]
        return fit_case(settings, data.training()).best

    if measure:
        record = Record(data.x, data.truth, data.train_rows, len(data), steps)
        problem = record.problem(fit, measure)
    elif len(data.pieces()) == 1:
        problem = Problem(fit, whole_runs([data.x], data.train_rows))
    else:
        tested = [data.x[run] for run in data.pieces(data.train_rows)]
        problem = Problem(fit, whole_runs(tested, 12))
    return replace(problem, study=lambda: (case, data))


def problems() -> Iterator[tuple[str, Maker]]:
    for name in _SIBLINGS:
        yield name, partial(_problem, name)
