"""The noise of a closure on a grid, from what it leaves unexplained."""

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.stencil_library import sample_rows
from memclosure.model import GridDynamics
from memclosure.model.grid.grid_noise import FluxNoise

_SAMPLES, _MOST_PERSISTENCE = 50_000, 0.95


def flux_noise(dynamics: GridDynamics, data: Snapshots, work: float) -> FluxNoise:
    """With the size and the colour of the errors of one step."""
    closure, grid = dynamics.closure, dynamics.grid
    rows = np.intersect1d(sample_rows(data, _SAMPLES, True), data.rows_with(1, 2))
    now, later = (grid.unflattened(data.one_step_errors(dynamics, at)) for at in (rows, rows + 1))
    x, others = grid.unflattened(data.x[rows]), (0, *range(2, now.ndim))
    most = data.frame.spread[:: grid.cells]
    unit = FluxNoise(np.ones(len(most)), 1.0 * closure.sourced, np.zeros(len(most)), most)
    drawn = unit.delta(x, unit.drawn(None, x, np.random.default_rng(0)), grid)
    squares = np.sum(now**2, others)
    with np.errstate(all="ignore"):
        size = np.nan_to_num(np.sqrt(squares / np.sum(drawn**2, others)), posinf=0)
        kept = np.nan_to_num(np.sum(now * later, others) / squares).clip(0, _MOST_PERSISTENCE)
    return FluxNoise(size, size * unit.source, kept, most)
