"""One free run along each unbroken stretch of the data."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model


@dataclass(frozen=True, eq=False)
class FreeRun:
    """The model's x (N, Q) at `rows` (N,) of the data, and the first step that diverged, if any."""

    rows: Ints
    x: Floats
    diverged_at: int | None


def follow(model: Model, data: Snapshots, first: int, end: int) -> FreeRun:
    """Each run starts as early as it can, from the measured rows just before it."""
    rows, states, failures = [np.empty(0, np.int64)], [data.x[:0]], []
    for piece in data.pieces(0, end):
        start = max(piece.start + model.history, first)
        if (steps := piece.stop - start) > 0:
            histories, forcing = data.run_inputs(np.array([start]), model.history, steps)
            (x,), (completed,) = model.run(histories, steps, forcing)
            rows.append(np.arange(start, piece.stop))
            states.append(x)
            if completed < steps:
                failures.append(int(completed) + 1)
    return FreeRun(np.concatenate(rows), np.concatenate(states), min(failures, default=None))
