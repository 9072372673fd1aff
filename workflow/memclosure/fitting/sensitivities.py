"""Forward sensitivities: how the values of free runs change with parameters and starts.

A step writes y = f(z, p) from the cells z that it reads, so dy = (df/dz) dz + (df/dp) dp. The runs
are known, so the engine finds df/dz and df/dp of all their steps side by side, and only this
linear recursion goes step by step.
"""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.compilation import cached_njit
from memclosure.core.engine import Program
from memclosure.core.engine.recurrence import Recurrence

_LARGEST = 1e30


class Sensitivities:
    """By the parameters of `step`, and then by the first `free` cells of each run's table."""

    def __init__(self, step: Recurrence, free: int) -> None:
        wanted = np.append(step.program.parameters, np.arange(step.program.inputs))
        self._program: Program = replace(step.program, parameters=wanted)
        self._step, self._free = step, free

    def __call__(self, tables: Floats, weights: Floats) -> Floats:
        """For finished tables (runs, rows, width): the derivatives of their first Q columns times
        `weights` (runs, rows, Q), as (runs, rows * Q, unknowns). Zero for a run that overflows.
        """
        step, (runs, rows, states) = self._step, weights.shape
        cells = step.width * np.arange(rows - step.span)[:, None] + step.reads
        inputs = tables.reshape(runs, -1)[:, cells].reshape(-1, len(step.reads))
        slopes = self._program.by_parameters(inputs)[1]
        unknowns = len(step.program.parameters) + self._free
        jacobians = np.empty((runs, rows * states, unknowns))
        _chain(slopes, step.reads, step.writes, step.width, self._free, weights, jacobians)
        return jacobians


@cached_njit(nogil=True)
def _chain(
    slopes: Floats, reads: Ints, writes: Ints, width: int, free: int, weights: Floats, out: Floats
) -> None:
    (runs, rows, states), unknowns = weights.shape, out.shape[2]
    steps, size = len(slopes) // runs, unknowns - free
    tangent, moves = np.zeros((rows * width, unknowns)), np.zeros(rows * width, np.bool_)
    for cell in range(free):
        tangent[cell, size + cell], moves[cell] = 1.0, True
    for run in range(runs):
        for step in range(steps):
            for output, write in enumerate(writes):
                own, result = slopes[run * steps + step, output], tangent[step * width + write]
                for p in range(size):
                    result[p] = own[p]
                result[size:] = 0.0
                for i, read in enumerate(reads):
                    slope, source = own[size + i], tangent[step * width + read]
                    if slope != 0 and moves[step * width + read]:
                        for p in range(unknowns):
                            result[p] += slope * source[p]
                moves[step * width + write] = True
        is_tame = True
        for row in range(rows):
            for state in range(states):
                weight, source = weights[run, row, state], tangent[row * width + state]
                result = out[run, row * states + state]
                for p in range(unknowns):
                    result[p] = weight * source[p]
                    is_tame &= abs(result[p]) < _LARGEST
        if not is_tame:
            out[run] = 0.0
