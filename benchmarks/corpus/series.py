"""Records with no known physics and no inputs: chaos, measurements, and noise."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

import memclosure
from benchmarks.corpus.problem import LEAST_ERROR, Problem, Record, Study, whole_runs
from benchmarks.problems import gilpin, measured, trial
from benchmarks.problems.trial import Outside
from memclosure.core.arrays import Floats
from memclosure.data.given import series_from_arrays
from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model

Maker = Callable[[Outside], Problem]
_FLOWS, _GILPIN = range(0, 16, 2), range(0, 131, 5)


def _noisy(x: Floats, share: float, seed: int) -> Floats:
    return x + share * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)


def _split(
    seen: Floats, truth: Floats, split: int, steps: int, measure: Callable[..., float]
) -> Problem:
    record = Record(seen, truth, split, len(seen), steps)
    problem = record.problem(partial(memclosure.fit, seen[:split], 1.0), measure)
    return replace(problem, study=partial(_study, [seen], split))


def _study(runs: list[Floats], train_rows: int) -> Study:
    series = replace(series_from_arrays(runs, 1.0), train_rows=train_rows)
    return {"data": {"path": "arrays"}}, Snapshots.of(series, no_physics(len(series.names)))


def _flow(number: int, noise: float, outside: Outside) -> Problem:
    """Fitted on the second half and scored on the first, the reverse of docs/results.md."""
    x = np.load(list(trial.flow_files(outside).values())[number])["x"]
    seen = _noisy(x, noise, 1 + outside.seed)
    fit = partial(memclosure.fit, seen[3000:], 1.0)
    problem = Record(seen, x, 600, 3000, 1200).problem(fit, Record.lost_per_step)
    return replace(problem, study=partial(_study, [seen[3000:], seen[:3000]], len(x) - 3000))


def _gilpin(number: int, outside: Outside) -> Problem:
    x = np.load(outside.file("data/gilpin.npz"))["design"][number]

    def error(model: Model) -> float:
        return max(gilpin.smape(model, x) / 100, LEAST_ERROR)

    return Problem(partial(memclosure.fit, x[: gilpin.TRAIN_ROWS], 1.0), error)


def _measured(name: str, is_short: bool, outside: Outside) -> Problem:
    x, steps = measured.read(name, outside)
    x = x[: round(measured.TRAIN_FRACTION * len(x))][-250 if is_short else 0 :]
    split = round(measured.TRAIN_FRACTION * len(x))
    return _split(x, x, split, min(steps, (len(x) - split) // 3), Record.rms)


def _two_tones(outside: Outside) -> Problem:
    n = np.arange(6000)[:, None]
    tones = np.sin(2 * np.pi * n / 370) + 0.5 * np.sin(2 * np.pi * n / 139)
    return _split(_noisy(tones, 0.06, 1 + outside.seed), tones, 4200, 500, Record.rms)


def _ring_down(_: Outside) -> Problem:
    t = 0.05 * np.arange(600)[:, None]
    ring = np.round(np.exp(-0.4 * t) * np.cos(2.6 * t), 4)
    return Problem(partial(memclosure.fit, ring[:420], 0.05), whole_runs([ring], 1))


def _autoregression(rows: int, outside: Outside) -> Problem:
    kicks = np.random.default_rng(rows + outside.seed).normal(size=(rows + 2000, 1))
    x = lfilter([1.0], [1.0, -1.5, 0.7], kicks, axis=0)
    return _split(x, x, rows, 10, Record.crps)


def problems() -> Iterator[tuple[str, Maker]]:
    for number in _FLOWS:
        yield f"noisy_flow/{number}", partial(_flow, number, 0.05)
        yield f"clean_flow/{number}", partial(_flow, number, 0.0)
    for number in _GILPIN:
        yield f"gilpin/{number}", partial(_gilpin, number)
    for name in measured.SERIES:
        yield f"measured/{name}", partial(_measured, name, False)
        yield f"short/{name}", partial(_measured, name, True)
    yield "noise/two_tones", _two_tones
    yield "noise/ring_down", _ring_down
    yield "noise/autoregression", partial(_autoregression, 2000)
    yield "short/autoregression", partial(_autoregression, 120)
