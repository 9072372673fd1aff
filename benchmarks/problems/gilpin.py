"""Gilpin's (2021) benchmark: 131 chaotic systems, each seen through one variable."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside, Row
from memclosure.core.arrays import Floats
from memclosure.model import Model

TRAIN_ROWS, _STEPS = 1000, 199


def smape(model: Model, x: Floats) -> float:
    """The symmetric mean absolute percentage error. A value that diverged counts as 200."""
    forecast, truth = model.forecast(x[:TRAIN_ROWS], _STEPS)[:, 0], x[TRAIN_ROWS:][:_STEPS]
    shares = np.abs(forecast - truth) / (np.abs(forecast) + np.abs(truth))
    return 200 * float(np.mean(np.nan_to_num(shares, nan=1.0)))


def _series(part: str, outside: Outside) -> Iterator[Row]:
    """The published figures are those of the `test` series."""
    file, rows = np.load(outside.file("data/gilpin.npz")), []
    equations = 0
    names, published = file["names"].tolist(), np.nanmin(file["smape"], axis=1)
    for name in outside.wanted(names):
        x, began = file[part][names.index(name)], time.process_time()
        model = memclosure.fit(x[:TRAIN_ROWS], 1.0)
        equations += model.is_continuous
        rows.append((smape(model, x), published[names.index(name)], time.process_time() - began))
        yield _row(name, trial.described(model), *rows[-1])
    wins = sum(ours < best for ours, best, _ in rows)
    yield _row(
        "median", f"{wins} wins of {len(rows)}; {equations} equations", *np.median(rows, axis=0)
    )


def _row(name: str, model: str, ours: float, best: float, seconds: float) -> Row:
    return {"system": name, "model": model, "sMAPE": ours, "best published": best, "CPU s": seconds}


design, test = partial(_series, "design"), partial(_series, "test")
