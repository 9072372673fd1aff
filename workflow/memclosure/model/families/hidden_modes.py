"""G as the effect of hidden modes, which the states drive and which act back on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure, named_function


class ModeWeights(NamedTuple):
    """For n values in a row y, m points and r hidden modes."""

    points: Any  # (n, m): the resolved field at the points
    shapes: Any  # (r, m): the hidden modes at the points
    carry: Any  # (r + m + n, r): the memory, one row on
    present: Any  # (r + m + n, r): the hidden modes at the newest row
    hidden_midway: Any  # (r + m + n, r): the hidden modes half a step later
    midway: Any  # (m + n, n): the row half a step later
    output: Any  # (2 m + r + n, outputs)


@dataclass(frozen=True, eq=False)
class HiddenModes(Closure):
    """The paper's dual linear closure, with the hidden state learned.

    Each row of the window, with a 1 appended, is a y. It gives a field u = y @ points, and hidden
    modes h give a field v = h @ shapes. A quadratic system multiplies fields point by point, so
    (u + v)^2 drives h, and (u + v)^2 - u^2 is what the states miss. From the oldest row on,

        z <- [z, (u + z @ shapes)^2, y] @ carry

    Then `present` gives h, a half step gives u and v in the middle of the coming step, and

        G = [(2 u + v) v, u^2, h, y] @ output

    `weights` is a `ModeWeights`. `rows` (times, n - 1) holds each row's inputs, oldest first.
    """

    family = "hidden_modes"
    rows: Ints

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        w, ones = ModeWeights(*weights), np.ones((len(inputs), 1))
        modes, points = self.weights[1].shape
        *past, y = (_joined(inputs[:, row], ones) for row in self.rows)
        z = None
        for row, matrix in [*((row, w.carry) for row in past), (y, w.present)]:
            u = row @ w.points
            if z is None:
                z = _joined(u * u, row) @ matrix[modes:]
            else:
                field = u + z @ w.shapes
                z = _joined(z, field * field, row) @ matrix
        v: Any = z @ w.shapes
        resolved, missed = u * u, (u + u + v) * v
        h = _joined(z, resolved + missed, y) @ w.hidden_midway
        y = _joined(resolved, y) @ w.midway
        # Over half a step the hidden modes also move the states, which F alone does not see.
        u, v = y @ w.points, h @ w.shapes + missed @ w.midway[:points] @ w.points
        return _joined((u + u + v) * v, u * u, h, y) @ w.output

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        modes, points = self.weights[1].shape
        name = f"{modes} hidden modes on {points} points"
        return [named_function(notation, name, symbols)] * self.weights[-1].shape[1]


@dataclass(frozen=True, eq=False)
class CarriedModes(HiddenModes):
    """The same with the window's earlier rows as memory variables, so that one row starts a run.

    The inputs begin with the rows of x, the newest first. The outputs are G, and then the rates
    that move each earlier row on by one in a step of `dt`.
    """

    family = "carried_modes"
    dt: float

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        states = self.weights[-1].shape[1]
        shift = inputs[:, : self._carried] - inputs[:, states : states + self._carried]
        return _joined(super().evaluate(inputs, weights), shift / self.dt)

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        of_states = super().formulas(notation, symbols)
        shifts = zip(symbols[: self._carried], symbols[len(of_states) :], strict=False)
        return of_states + [named_function(notation, "shift", pair) for pair in shifts]

    @property
    def _carried(self) -> int:
        return (len(self.rows) - 1) * self.weights[-1].shape[1]


def _joined(*parts: Any) -> Any:
    return np.concatenate(parts, axis=1)
