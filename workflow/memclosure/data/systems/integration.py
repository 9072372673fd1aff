"""Long runs of a full system through the engine."""

from collections.abc import Iterator

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence
from memclosure.model.physics import Physics

_BLOCK_VALUES = 100_000  # A block of this many stays in the processor's cache.


def time_step(rates: Program, scheme: str, step: float) -> Program:
    """x -> x one step later. Euler is x + step * f(x) to the last bit."""
    tape = Tape(rates.inputs)
    drift = Physics(rates, (), scheme).drift(step)
    return tape.finish(tape.inputs + step * replay(drift, tape.inputs))


def iterate(
    step: Program, start: Floats, every: int, kept: Ints, draws: np.random.Generator | None = None
) -> Iterator[Floats]:
    """Blocks of the `kept` variables at every so many steps. After an overflow they hold NaN.

    With `draws`, the step's inputs after the variables are fresh standard normal numbers.
    """
    size, width = len(start), step.inputs
    limits = np.full(size, np.finfo(float).max)
    recurrence = Recurrence(step, width, np.arange(width), width + np.arange(size), limits)
    rows, done = max(1, _BLOCK_VALUES // width), 0
    table = np.tile(np.pad(start, (0, width - size)), (rows + 1, 1))
    while True:
        table[0] = table[-1]
        if draws:
            table[:-1, size:] = draws.normal(size=(rows, width - size))
        completed = recurrence.run(table[None])[0]
        table[completed + 1 :] = np.nan
        yield table[-done % every : rows : every, kept]
        done += rows
