"""Forward sensitivities: how the values of free runs change with parameters and starts.

A step writes y = f(z, p) from the cells z that it reads, so dy = (df/dz) dz + (df/dp) dp. The runs
are known, so the engine finds df/dz and df/dp of many steps side by side, and only this linear
recursion goes step by step. With many states and few parameters, as on a grid, df/dz is too large,
and the engine carries each parameter's tangent along instead.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine.recurrence import Recurrence
from memclosure.fitting.recursions import carry_sensitivities

_CACHED = 2**17  # Derivatives of steps that are found at once. More would leave the cache.
_BLOCK_ROWS = 1000  # Of the Jacobian: tall blocks multiply much faster.
_LARGEST = 1e30


def jacobian_blocks(
    step: Recurrence, free: int, tables: Floats, weights: Floats, runs: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Some of the `runs` at a time, with their derivatives (runs, rows * Q, unknowns).

    They are of the first Q columns of the finished `tables`, times `weights` (runs, rows, Q). The
    unknowns are the step's parameters, and then the first `free` cells of each table. A run whose
    derivatives overflow gets zeros.
    """
    (_, rows, states), width, size = weights.shape, step.width, len(step.program.parameters)
    is_moving = np.isin(step.reads % width, step.writes % width)
    wanted = np.append(step.program.parameters, np.flatnonzero(is_moving))
    program, unknowns = replace(step.program, parameters=wanted), size + free
    span, steps, ring = step.span, rows - step.span, (step.span + 1) * width
    offsets = [
        (width * np.arange(span + 1)[:, None] + cells) % ring * unknowns
        for cells in (step.reads[is_moving], step.writes, span * width + np.arange(states))
    ]
    first = np.zeros((ring, unknowns))
    first[:free, size:] = np.eye(free)
    cells = width * np.arange(steps)[:, None] + step.reads
    together = max(_CACHED // (steps * len(step.writes) * len(wanted)), 1)
    tall = max(_BLOCK_ROWS // (rows * states), together)
    for block in np.split(runs, range(0, len(runs), tall))[1:]:
        jacobians = np.empty((len(block), rows, states, unknowns))
        jacobians[:, :span] = weights[block, :span, :, None] * first[:states]
        if not free and size < len(step.writes):
            tangent = np.zeros((rows, width, size))
            for run, jacobian in zip(block, jacobians, strict=True):
                step.carry(tables[run], tangent, by_parameters=True)
                np.multiply(tangent[:, :states], weights[run, :, :, None], out=jacobian)
        else:
            inputs = tables[block].reshape(len(block), -1)[:, cells]
            for at in range(0, len(block), together):
                slopes = program.by_parameters(np.concatenate(inputs[at : at + together]))[1]
                for i, own in enumerate(slopes.reshape(-1, steps, *slopes.shape[1:]), at):
                    scales, out = weights[block[i], span:], jacobians[i, span:]
                    carry_sensitivities(own, *offsets, first.flatten(), scales, out)
        jacobians[~(np.einsum("rnqp,rnqp->r", jacobians, jacobians) < _LARGEST**2)] = 0
        yield block, jacobians.reshape(len(block), -1, unknowns)
