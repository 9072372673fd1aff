"""Data that noise drives or hides."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.stats import ks_2samp

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside, Row
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats
from memclosure.discovery.crps import crps

_CONFIG = Path(__file__).resolve().parents[2] / "config" / "benchmarks.yaml"
_MEMBERS = 40


def _case(name: str) -> dict[str, Any]:
    """As shipped, but with the search alone."""
    case = yaml.safe_load(_CONFIG.read_text(encoding="utf-8"))["cases"][name]
    return {key: value for key, value in case.items() if key != "models"}


def _hops(runs: Floats) -> float:
    """Changes of well in 1,000 rows, for runs (count, rows)."""
    sides = (np.sign(x[np.abs(x) > 0.7]) for x in runs)
    return 1000 * sum(np.count_nonzero(np.diff(side)) for side in sides) / runs.size


def double_well(outside: Outside) -> Iterator[Row]:
    data = trial.simulated(_case("double_well"))
    x = data.x[: data.train_rows]
    model = memclosure.fit(x, data.frame.dt, names=["x"])
    runs = model.ensemble(x, 20_000)[:, :, 0]
    starts = np.linspace(data.train_rows, len(data) - 200, 100).astype(int)
    yield {
        "model": trial.described(model),
        "hops in 1,000 rows": _hops(runs),
        "the data's": _hops(data.x.T),
        "KS distance of abs(x)": float(ks_2samp(np.abs(runs).ravel(), np.abs(data.x[:, 0]))[0]),
        "bands hold": trial.coverage(model, data.x, starts, 200),
    }


def enso(outside: Outside) -> Iterator[Row]:
    """The peer is the best on test rows of linear models of one to three months and the season."""
    table = np.loadtxt(outside.file("data/real/enso_xro_oras5.csv"), delimiter=",", skiprows=1)
    x, phase, split, steps = table[:, 1:11], 2 * np.pi * table[:, 11] / 12, 386, 12
    season, starts = np.c_[np.cos(phase), np.sin(phase)], np.arange(split, len(x) - steps + 1)
    truth, draws = trial.futures(x, starts, steps), np.random.default_rng(0)

    def linear(order: int) -> Floats:
        lagged = [x[order - lag : split - lag] for lag in range(1, order + 1)]
        inputs = np.hstack([*lagged, season[order - 1 : split - 1], np.ones((split - order, 1))])
        weights = np.linalg.lstsq(inputs, x[order:split])[0]
        root = np.linalg.cholesky(np.cov((x[order:split] - inputs @ weights).T))
        rows = [np.tile(x[starts - lag], (_MEMBERS, 1, 1)) for lag in range(order, 0, -1)]
        for lead in range(steps):
            known = np.tile(
                np.c_[season[starts + lead - 1], np.ones(len(starts))], (_MEMBERS, 1, 1)
            )
            mean = np.concatenate([*rows[: -order - 1 : -1], known], axis=2) @ weights
            rows.append(mean + draws.normal(size=mean.shape) @ root.T)
        return np.stack(rows[order:], axis=2)

    def scores(members: Floats) -> Floats:
        return np.mean(crps(members, truth) / x[:split].std(axis=0), axis=(0, 1))

    model = memclosure.fit(x[:split], 1.0, forcing=season[:split])
    arguments = [(x[:start], steps, season[: start + steps]) for start in starts]
    members = np.stack([model.ensemble(*own) for own in arguments], axis=1)
    members += model.measurement_noise * draws.normal(size=members.shape)
    low, high = np.array([model.bands(*own) for own in arguments]).swapaxes(0, 1)
    ours, peer = scores(members), min((scores(linear(p)) for p in (1, 2, 3)), key=np.mean)
    yield {
        "model": trial.described(model),
        "CRPS": float(ours.mean()),
        "linear model's": float(peer.mean()),
        "ratio": float(ours.mean() / peer.mean()),
        "ratio for Nino 3.4": float(ours[0] / peer[0]),
        "bands hold": f"{np.mean((low <= truth) & (truth <= high)):.0%}",
    }


def lorenz96(outside: Outside) -> Iterator[Row]:
    """The peer is Wilks' (2005) closure: a quartic in each X, and AR(1) noise."""
    case = _case("lorenz96")
    data, steps = trial.simulated(case), 100
    training, dt = data.training(), data.frame.dt
    starts = np.linspace(data.train_rows, len(data) - steps, 300).astype(int)
    quartic = np.polyfit(training.x[:-1].ravel(), training.closure[:-1].ravel(), 4)
    left = training.closure[:-1] - np.polyval(quartic, training.x[:-1])
    kept = np.sum(left[1:] * left[:-1]) / np.sum(left**2)
    noise = data.closure[starts - 2] - np.polyval(quartic, data.x[starts - 2])
    x, noise = (np.tile(rows, (_MEMBERS, 1)) for rows in (data.x[starts - 1], noise))
    drift, draws = data.physics.drift(dt), np.random.default_rng(0)
    for _ in range(steps):
        noise = kept * noise + np.sqrt(1 - kept**2) * left.std() * draws.normal(size=x.shape)
        x = x + dt * (drift(x) + np.polyval(quartic, x) + noise)
    model = fit_case(resolve_cases({"cases": {"case": case}})["case"], training).best
    members = np.stack([model.ensemble(data.x[:start], steps)[:, -1] for start in starts], axis=1)
    ours, peer = (
        float(np.mean(crps(ensemble.reshape(members.shape), data.x[starts + steps - 1])))
        for ensemble in (members, x)
    )
    yield {
        "model": trial.described(model),
        "CRPS at one time unit": ours,
        "quartic with AR(1) noise": peer,
        "ratio": ours / peer,
        "bands hold": trial.coverage(model, data.x, starts[::5], steps),
    }


def signals(outside: Outside) -> Iterator[Row]:
    n, t = np.arange(6000)[:, None], 0.05 * np.arange(600)[:, None]
    tones = np.sin(2 * np.pi * n / 400) + 0.6 * np.sin(2 * np.pi * n / 153)
    seen = tones + 0.05 * np.random.default_rng(0).normal(size=tones.shape)
    model, starts = memclosure.fit(seen[:4200], 1.0), np.linspace(4200, 5500, 20).astype(int)
    yield {
        "signal": "two tones: NMSE over 500 steps",
        "model": trial.described(model),
        "error": trial.nmse(trial.misses(trial.forecaster(model), seen, tones, starts, 500), tones),
        "bands hold": trial.coverage(model, seen, starts, 500),
    }
    ring = np.round(np.exp(-t / 2) * np.cos(3 * t), 4)
    model = memclosure.fit(ring[:420], 0.05)
    rest = ring[model.history :]
    miss = model.forecast(ring[: model.history], len(rest)) - rest
    yield {
        "signal": "ring-down: relative error of one run from its start",
        "model": trial.described(model),
        "error": float(np.linalg.norm(miss) / np.linalg.norm(rest)),
        "bands hold": "",
    }
