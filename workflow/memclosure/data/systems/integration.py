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


def iterate(step: Program, start: Floats, every: int, kept: Ints) -> Iterator[Floats]:
    """Blocks of the `kept` variables at every so many steps. After an overflow they hold NaN."""
    size, cells = len(start), np.arange(len(start))
    recurrence = Recurrence(step, size, cells, size + cells, np.full(size, np.finfo(float).max))
    rows, done = max(1, _BLOCK_VALUES // size), 0
    table = np.tile(start, (rows + 1, 1))
    while True:
        table[0] = table[-1]
        completed = recurrence.run(table[None])[0]
        table[completed + 1 :] = np.nan
        yield table[-done % every : rows : every, kept]
        done += rows
