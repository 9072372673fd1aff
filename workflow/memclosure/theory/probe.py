"""Recognise a dual linear closure from a right-hand side alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError

SCALES = (1e-3, 0.1, 1.0, 10.0, 1e3)  # A nonlinearity may show only in small or large states.
POINTS_PER_SCALE = 6  # A form that is wrong fails at almost every point.
TOLERANCE = 1e-11  # relative: above the round-off of a long expression

VectorField = Callable[[Floats], Floats]


@dataclass(frozen=True)
class DualLinearParts:
    """dx/dt = F(x) + A12 y and dy/dt = H(x) + A22 y, with y the other variables in their order.

    Attributes:
        a12: (Q, N - Q).
        a22: (N - Q, N - Q).
        h: H, from (Q,) to (N - Q,), or row by row for (M, Q).
        a11: (Q, Q) where F(x) = A11 x, else None.
        a21: (N - Q, Q) where H(x) = A21 x, else None.

    Example:
        >>> from memclosure import theory
        >>> parts = theory.dual_linear_parts(lambda s: [s[1], s[0] ** 2 - s[1]], 2, resolved=[0])
        >>> parts.a22.tolist(), parts.h([3.0]).tolist(), parts.a21
        ([[-1.0]], [9.0], None)
    """

    a12: Floats
    a22: Floats
    h: Callable[[ArrayLike], Floats]
    a11: Floats | None
    a21: Floats | None


def dual_linear_parts(
    rhs: VectorField, size: int, resolved: Sequence[int]
) -> DualLinearParts | None:
    """Split a system into dx/dt = F(x) + A12 y and dy/dt = H(x) + A22 y, if it has that form.

    The form is tested at seeded points over six decades, which is strong evidence but no proof.

    Args:
        rhs: The rates of all variables, from (N,) to (N,).
        size: N.
        resolved: (Q,), the positions of x among them.

    Returns:
        The parts, or None for a system of another form.

    Example:
        >>> import numpy as np
        >>> from memclosure import theory
        >>> a = np.array([[0, -1, -1], [0.5, -1.1, 1.5], [1, -3, 0.5]])
        >>> parts = theory.dual_linear_parts(lambda state: a @ state, size=3, resolved=[0])
        >>> parts.a12.tolist()
        [[-1.0, -1.0]]
        >>> print(theory.dual_linear_parts(lambda s: [s[1], s[0] * s[1]], size=2, resolved=[0]))
        None
    """
    seen = list(resolved)
    if not seen or len(set(seen)) < len(seen) or not set(seen) <= set(range(size)):
        raise ConfigError(f"resolved is {seen}. Give distinct indices from 0 to {size - 1}.")
    order = np.array(seen + [index for index in range(size) if index not in seen])
    q, hidden = len(seen), size - len(seen)

    def full(x: Floats, y: Floats) -> Floats:
        state = np.empty(size)
        state[order] = np.concatenate([x, y])
        with np.errstate(all="ignore"):
            rate = np.asarray(rhs(state), dtype=np.float64)
        if rate.shape != (size,):
            raise DataError(f"The right-hand side has shape {rate.shape}. Return shape ({size},).")
        return rate[order]

    def truncated(x: Floats) -> Floats:
        return full(x, np.zeros(hidden))

    def h(x: ArrayLike) -> Floats:
        return np.apply_along_axis(truncated, -1, np.asarray(x, dtype=np.float64))[..., q:]

    # Points outside the domain of F or H, as of a logarithm, say nothing about the form.
    points = [point for point in _points(size, q) if np.isfinite(truncated(point[:q])).all()]
    if not hidden or not points:
        return None
    base = min((point[:q] for point in points), key=lambda x: np.abs(truncated(x)).max())
    with np.errstate(all="ignore"):
        coupling = np.column_stack([full(base, y) - truncated(base) for y in np.eye(hidden)])
        offset = np.abs(truncated(base))[:, None]
        for x, y in (np.split(point, [q]) for point in points):
            rest = truncated(x)
            scale = np.abs(rest) + (np.abs(coupling) + offset) @ np.abs(y)
            if not _agree(full(x, y), rest + coupling @ y, scale):
                return None
        inputs = np.array([point[:q] for point in points])
        a11 = _matrix_of(lambda x: truncated(x)[:q], inputs)
        return DualLinearParts(coupling[:q], coupling[q:], h, a11, _matrix_of(h, inputs))


def _points(size: int, resolved: int) -> Floats:
    """The origin, where differences are exact, then random states; half have positive x."""
    shape = (len(SCALES), POINTS_PER_SCALE, size)
    points = np.random.default_rng(0).normal(size=shape) * np.reshape(SCALES, (-1, 1, 1))
    points[:, ::2, :resolved] = np.abs(points[:, ::2, :resolved])
    return np.vstack([np.zeros(size), points.reshape(-1, size)])


def _matrix_of(function: VectorField, inputs: Floats) -> Floats | None:
    """A such that function(x) = A x at every row of `inputs`, if there is one."""
    matrix = np.column_stack([function(unit) for unit in np.eye(inputs.shape[1])])
    linear = all(_agree(function(x), matrix @ x, np.abs(matrix) @ np.abs(x)) for x in inputs)
    return matrix if linear else None


def _agree(found: Floats, expected: Floats, scale: Floats) -> bool:
    return bool(np.all(np.isfinite(scale) & (np.abs(found - expected) <= TOLERANCE * scale)))
