"""A linearly implicit method for stiff equations, in operations that can be traced.

It is ROS34PW2 of Rang and Angermann (2005): of third order with any approximate Jacobian, and
L-stable, so it damps a decay however fast that is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_GAMMA = 0.435866521508459
_ALPHA = ((0.871733043016918,), (0.844570600153694, -0.112990642364842), (0.0, 0.0, 1.0))
_GAMMAS = (
    (-0.871733043016918,),
    (-0.903380570130441, 0.0541806723880953),
    (0.242123807060953, -1.22325058390451, 0.545260255335102),
)
_WEIGHTS = (0.242123807060953, -1.22325058390451, 1.54526025533510, _GAMMA)
# Of a state's size, for the Jacobian by differences. Training in single precision needs so much.
_NUDGE = 1e-3
_MOST_STATES = 64  # The elimination is traced, and grows as their cube.
_TINY = 1e-60  # A state at rest at zero is nudged too.


def rosenbrock(rate: Callable[[Any, float], Any], x: Any, dt: float, substeps: int) -> Any:
    """x (..., Q) a time dt later. `rate` takes x and the share of dt that has passed.

    The Jacobian at the start serves all substeps.
    """
    h, slope, unit = dt / substeps, rate(x, 0), np.eye(x.shape[-1])
    squares = x * x + h * h * slope * slope
    nudge = _NUDGE * np.sqrt(squares + _NUDGE**2 * _total(squares) + _TINY)
    columns = [rate(x + nudge * own, 0) - slope for own in unit]
    jacobian = np.stack(columns, axis=-1) * (h / nudge)[..., None, :]
    inverse = _inverse(unit - _GAMMA * jacobian)
    for at in range(substeps):
        stages = [_times(inverse, h * (rate(x, at / substeps) if at else slope))]
        for alpha, gammas in zip(_ALPHA, _GAMMAS, strict=True):
            change = h * rate(x + _combined(alpha, stages), (at + sum(alpha)) / substeps)
            stages.append(_times(inverse, change + _times(jacobian, _combined(gammas, stages))))
        x = x + _combined(_WEIGHTS, stages)
    return x


def is_cheaper(states: int, substeps: int, explicit: int) -> bool:
    """Than `explicit` substeps of RK4, in calls of the rate. The Jacobian takes one a state."""
    return states <= _MOST_STATES and states + 4 * substeps < 4 * explicit


def _total(values: Any) -> Any:
    """(..., N) -> (..., 1). A trace has no sums, and takes `@` only with a constant."""
    return values @ np.ones((values.shape[-1], 1))


def _times(matrix: Any, vector: Any) -> Any:
    return _total(matrix * vector[..., None, :])[..., 0]


def _combined(weights: tuple[float, ...], stages: list[Any]) -> Any:
    return sum(weight * stage for weight, stage in zip(weights, stages, strict=True) if weight)


def _inverse(matrix: Any) -> Any:
    """By Gauss-Jordan elimination. A trace cannot pivot, and dissipation needs no pivots."""
    inverse = unit = np.eye(matrix.shape[-1])
    for at, own in enumerate(unit):
        factors = ((matrix[..., at] - own) / matrix[..., at, at, None])[..., None]
        matrix, inverse = (m - factors * m[..., at, None, :] for m in (matrix, inverse))
    return inverse
