"""Long runs of a model: along each unbroken stretch of the data, or on past its end."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model, Uncertainty


@dataclass(frozen=True, eq=False)
class FreeRun:
    """The model's x (N, Q) at `rows` (N,) of the data, and the first step that diverged, if any."""

    rows: Ints
    x: Floats
    diverged_at: int | None


def follow(model: Model, data: Snapshots, first: int, end: int) -> FreeRun:
    """Each run starts as early as it can, from the measured rows just before it."""
    rows, states, failures = [np.empty(0, np.int64)], [data.x[:0]], []
    spans = [range(max(p.start + model.history, first), p.stop) for p in data.pieces(0, end)]
    # Runs of one length go side by side, which on a grid is many times quicker.
    for steps, alike in groupby(filter(None, spans), len):
        starts = np.array([span.start for span in alike])
        histories, forcing = data.run_inputs(starts, model.history, steps)
        x, completed = model.run(histories, steps, forcing)
        rows.append(np.add.outer(starts, np.arange(steps)).ravel())
        states.extend(x)
        failures += (completed[completed < steps] + 1).tolist()
    return FreeRun(np.concatenate(rows), np.concatenate(states), min(failures, default=None))


def as_measured(model: Model, x: Floats) -> Floats:
    return x + model.measurement_noise * np.random.default_rng(1).normal(size=x.shape)


def simulate(model: Model, data: Snapshots, start: int, steps: int, noisy: bool = True) -> Floats:
    """(steps, Q) from row `start` on, NaN after a divergence.

    A `noisy` run has the closure's noise, but not that of the measurements.
    """
    histories, forcing = data.run_inputs(np.array([start]), model.history, steps)
    if noisy:
        return model.sample(Uncertainty.of(1), histories, steps, forcing)[0, 0]
    return model.run(histories, steps, forcing).x[0]
