"""G as the rates of a quadratic system whose field has hidden modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure, named_function


class FieldWeights(NamedTuple):
    """For Q states, r hidden modes, U inputs and m points."""

    points: Any  # (Q + 1, m): the resolved field at the points
    shapes: Any  # (r, m): the hidden modes at the points
    output: Any  # (m, Q)
    duals: Any  # (m, r): from the points to the hidden modes
    drive: Any  # (r, r)
    linear: Any  # (Q + r + U + 1, Q + r)


@dataclass(frozen=True, eq=False)
class ModeField(Closure):
    """`HiddenModes` in continuous time, with the modes h as memory variables.

    The states give a field u = [x, 1] @ points, and the modes a field v = h @ shapes. Then

        G = [((u + v)^2 - u^2) @ output, (u + v)^2 @ duals @ drive] + [x, h, inputs, 1] @ linear

    `weights` is a `FieldWeights`.
    """

    family = "mode_field"

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        w, ones = FieldWeights(*weights), np.ones((len(inputs), 1))
        states, modes = self.weights[2].shape[1], len(self.weights[1])
        u = np.concatenate([inputs[:, :states], ones], axis=1) @ w.points
        field = u + inputs[:, states : states + modes] @ w.shapes
        squares = field * field
        rates = np.hstack([(squares - u * u) @ w.output, squares @ w.duals @ w.drive])
        return rates + np.concatenate([inputs, ones], axis=1) @ w.linear

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        name = f"quadratic form on {self.weights[1].shape[1]} points"
        return [named_function(notation, name, symbols)] * self.weights[-1].shape[1]
