"""Sixteen chaotic flows, each seen through one variable."""

import time
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside, Row

_TRAIN_ROWS, _STEPS, _HORIZON = 3000, 1200, 150
_STARTS = np.linspace(_TRAIN_ROWS, 4800, 30).astype(int)


def _flows(noise: float, outside: Outside) -> Iterator[Row]:
    """Every other flow by name was kept out of the design of the search."""
    files = trial.flow_files(outside)
    ratios: dict[str, list[float]] = {}
    for name in outside.wanted(files):
        flow, half = np.load(files[name]), ("design", "held out")[list(files).index(name) % 2]
        truth = flow["x"]
        seen = trial.measured(truth, noise)
        model = memclosure.fit(seen[:_TRAIN_ROWS], float(flow["dt"]))
        rivals = {key: fit(seen[:_TRAIN_ROWS], _HORIZON) for key, fit in outside.peers().items()}
        valid = {
            key: trial.valid_steps(trial.misses(forecast, seen, truth, _STARTS, _STEPS), truth)
            for key, forecast in (rivals | {"ours": trial.forecaster(model)}).items()
        }
        peer = max(rivals, key=valid.__getitem__)
        ratios.setdefault(half, []).append(valid["ours"] / valid[peer])
        yield {
            "flow": name,
            "half": half,
            "model": trial.described(model),
            "valid steps": round(valid["ours"]),
            "best peer": f"{peer} {valid[peer]:g}",
            "ratio": ratios[half][-1],
            "bands hold": trial.coverage(model, seen, _STARTS, _HORIZON),
        }
    for half, own in ratios.items():
        blank = dict.fromkeys(("model", "valid steps", "best peer"), "")
        yield {"flow": "geometric mean", "half": half, **blank, "ratio": geometric_mean(own)}


def fit_time(outside: Outside) -> Iterator[Row]:
    """On a noisy flow: `fit` on all cores, and then the four small peers on one."""
    files = trial.flow_files(outside)
    for name in outside.wanted(files):
        x = trial.measured(np.load(files[name])["x"], 0.05)[:_TRAIN_ROWS]
        began = time.perf_counter()
        memclosure.fit(x, 1.0)
        ours = time.perf_counter() - began
        with threadpool_limits(1):
            for fit in outside.peers().values():
                fit(x, _HORIZON)
        peers = time.perf_counter() - began - ours
        yield {"flow": name, "seconds": ours, "the peers'": peers, "ratio": ours / peers}


noisy, clean = partial(_flows, 0.05), partial(_flows, 0.0)
