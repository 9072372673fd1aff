"""The largest Lyapunov exponent from a model's own tangent dynamics."""

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.model import SeriesModel

_STEPS_BETWEEN_RESCALINGS = 50  # too few for any exponent to overflow the vector
_WORK = 4e8  # operations of the engine: about a second for each model
# A mean of fewer growth rates is mostly chance, and more steps change only the third digit.
_FEWEST_STEPS, _MOST_STEPS = 2_000, 100_000


def tangent_exponent(model: SeriesModel, data: Snapshots, start: int) -> float:
    """Per unit time, along a long run from row `start`; NaN if that diverges."""
    step, chunk = model.dynamics.step, _STEPS_BETWEEN_RESCALINGS
    steps = int(np.clip(_WORK / step.program.cost, _FEWEST_STEPS, _MOST_STEPS)) // chunk * chunk
    inputs = data.run_inputs(np.array([start]), model.history, steps)
    (table,), (completed,) = model.dynamics.tables(*model.starting_rows(*inputs), steps)
    if completed < steps:
        return np.nan
    tangent, states = np.zeros((step.span + chunk, step.width, 1)), model.dynamics.variables.states
    tangent[-step.span :, :states] = np.random.default_rng(0).normal(size=(step.span, states, 1))
    growth = []
    for first in range(0, steps, chunk):
        tangent[: step.span] = tangent[-step.span :].copy()
        step.carry(table[first : first + step.span + chunk], tangent)
        size = np.linalg.norm(tangent[-step.span :, :states])
        if not size:
            return -np.inf
        tangent /= size
        growth.append(np.log(size))
    # The first twentieth lets the vector turn into the most unstable direction.
    return float(np.mean(growth[len(growth) // 20 :]) / (chunk * model.frame.dt))
