"""Other runs that the equations allow: checked, sampled for a basis, and projected."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.engine.callback import Function
from memclosure.core.errors import ConfigError
from memclosure.model.basis import Basis
from memclosure.model.grid.geometry import FieldGrid

_SAMPLED_VALUES, _MOST_SAMPLED_COPIES = 30_000_000, 32  # 240 MB, for the basis.
_MOST_COPIES, _FEWEST_COPIES, _COPIED_VALUES = 64, 4, 10_000_000  # 80 MB of states.
_CHECKED_STEPS, _NUDGE = 12, 1e-6
_EXACT, _WORSE = 1e-3, 1.5  # A share of the rate; and a residual, against the data's own.

Rate = Callable[[Floats, int], Floats]
"""The full-order rate of a field, with the inputs of that row of the data."""


@dataclass(frozen=True)
class Symmetry:
    """`function`(run, rng) takes and gives a run (rows, *shape)."""

    function: Function
    shape: tuple[int, ...]

    def __call__(self, run: Floats, rng: np.random.Generator) -> Floats:
        given = run.reshape(len(run), *self.shape)
        try:
            moved = np.asarray(self.function(given.copy(), rng), dtype=float)
            if moved.shape != given.shape or not np.isfinite(moved).all():
                raise ValueError(f"it gave shape {moved.shape}, or values that are not finite")
        except Exception as error:
            raise ConfigError(
                f"symmetry: {error!r}. It must take a run of shape {given.shape} and a NumPy "
                "random generator, and return another run of that shape."
            ) from None
        return moved.reshape(run.shape)

    def sampled(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Rows of x (M, N), each moved by a draw of its own."""
        count = max(len(x), min(_MOST_SAMPLED_COPIES * len(x), _SAMPLED_VALUES // x.shape[1]))
        sample = np.empty((count, x.shape[1]))
        for place in range(count):
            row = place * len(x) // count
            sample[place] = self(x[row : row + 1], rng)
        return sample

    def copies(self, runs: Sequence[Floats], basis: Basis, rng: np.random.Generator) -> Floats:
        """(M, copies, Q): the states along other runs, row for row."""
        values = sum(map(len, runs)) * basis.modes.shape[1]
        count = int(np.clip(_COPIED_VALUES // values, _FEWEST_COPIES, _MOST_COPIES))
        each = ([basis.project(self(run, rng)) for run in runs] for _ in range(count - 1))
        return np.stack(list(map(np.concatenate, each)), axis=1)

    def flaw(self, x: Floats, steps: np.ndarray, dt: float, rate: Rate) -> float | None:
        """How many times worse than the data its copies obey the equations, if they clearly do.

        `steps` are rows that have a next one. A copy passes if its rate is the copy of the rate.
        One that moves with time, as in a change of frame, is judged by the trapezoidal rule.
        """
        rng, gaps = np.random.default_rng(0), []

        def residual(pair: Floats, row: int) -> Floats:
            return (pair[1] - pair[0]) / dt - (rate(pair[0], row) + rate(pair[1], row)) / 2

        for row in evenly(steps, _CHECKED_STEPS).tolist():
            pair, own = x[row : row + 2], rate(x[row], row)
            first, nudged = self(np.array([x[row], x[row] + _NUDGE * dt * own]), rng)
            exact = (nudged - first) / (_NUDGE * dt) - rate(first, row)
            parts = own, exact, residual(pair, row), residual(self(pair, rng), row)
            gaps.append(np.linalg.norm(parts, axis=1))
        size, exact, data, copy = np.linalg.norm(gaps, axis=0)
        return None if exact <= _EXACT * size or copy <= _WORSE * data else copy / (data or size)


def shifts(grid: FieldGrid, strides: dict[int, int], shape: tuple[int, ...]) -> Symmetry:
    """Along each of these axes, by a random multiple of its stride."""
    return Symmetry(partial(_shifted, grid, strides), shape)


def strides_of(grid: FieldGrid) -> Iterator[tuple[int, list[int]]]:
    """Each periodic axis, with the strides that divide it, the finest first."""
    for axis, cells in enumerate(grid.shape):
        if axis not in grid.walls:
            yield axis, [stride for stride in range(1, cells) if not cells % stride]


def _shifted(
    grid: FieldGrid, strides: dict[int, int], run: Floats, rng: np.random.Generator
) -> Floats:
    by = [stride * rng.integers(grid.shape[axis] // stride) for axis, stride in strides.items()]
    axes = [axis + 2 for axis in strides]
    return np.roll(run.reshape(len(run), -1, *grid.shape), by, axes).reshape(run.shape)
