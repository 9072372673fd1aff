"""What the problems share: outside files, and scores of forecasts from given starts."""

import runpy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from memclosure.app.config import resolve_cases
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.data.source import make_snapshots
from memclosure.model import Model

Row = dict[str, object]
Forecaster = Callable[[list[Floats], int], Floats]
"""Histories and steps -> (histories, steps, Q)."""
VALID_ERROR = 0.4


@dataclass(frozen=True)
class Outside:
    folder: Path
    only: Sequence[str] = ()
    seed: int = 0  # Of the search.

    def file(self, name: str) -> Path:
        if not (path := self.folder / name).exists():
            raise SystemExit(f"{path} is missing. See docs/results.md, or give --outside.")
        return path

    def peers(self) -> dict[str, Callable[[Floats, int], Forecaster]]:
        """By name, functions of the training rows and the horizon that they are tuned for."""
        return dict(runpy.run_path(str(self.file("tools/peers.py")))["PEERS"])

    def wanted(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not self.only or name in self.only]


def simulated(case: dict[str, Any]) -> Snapshots:
    return make_snapshots(resolve_cases({"cases": {"case": case}})["case"].source)


def flow_files(outside: Outside) -> dict[str, Path]:
    return {path.stem: path for path in sorted(outside.file("data/flows").glob("*.npz"))}


def measured(x: Floats, noise: float) -> Floats:
    """With white noise, in standard deviations of x."""
    return x + noise * x.std() * np.random.default_rng(0).normal(size=x.shape)


def forecaster(model: Model) -> Forecaster:
    return lambda pasts, steps: np.array([model.forecast(past, steps) for past in pasts])


def futures(x: Floats, starts: Ints, steps: int) -> Floats:
    return x[starts[:, None] + np.arange(steps)]


def misses(forecast: Forecaster, seen: Floats, truth: Floats, starts: Ints, steps: int) -> Floats:
    with np.errstate(all="ignore"):
        return forecast([seen[:start] for start in starts], steps) - futures(truth, starts, steps)


def valid_steps(errors: Floats, truth: Floats) -> float:
    """The median steps until the RMS error passes 0.4 of the truth's standard deviation."""
    with np.errstate(all="ignore"):
        is_valid = np.mean(errors**2, axis=2) < VALID_ERROR**2 * truth.var(axis=0).mean()
    return float(np.median(np.cumprod(is_valid, axis=1).sum(axis=1)))


def nmse(errors: Floats, truth: Floats) -> float:
    return float(np.nan_to_num(np.mean(errors**2 / truth.var(axis=0)), nan=np.inf))


def coverage(model: Model, x: Floats, starts: Ints, steps: int) -> str:
    low, high = np.array([model.bands(x[:start], steps) for start in starts]).swapaxes(0, 1)
    measured = futures(x, starts, steps)
    return f"{np.mean((low <= measured) & (measured <= high) & np.isfinite(high - low)):.0%}"


def described(model: Model) -> str:
    if model.memory and not model.size:
        return f"F with {len(model.memory.names)} more variables"
    return f"{model.closure.form}, {model.size}"
