"""Linear functions of the recent past."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.theory.shapes import as_shaped, as_step


@dataclass(frozen=True)
class DelayMap:
    """out[n] = sum over i = 0..p of on_delta[i] delta[n - i] + on_h[i] H(x[n - i]).

    Call it on delta (M, Q) and H(x) (M, N - Q) for the outputs at n = p..M - 1.

    Attributes:
        on_delta: (p + 1, outputs, Q).
        on_h: (p + 1, outputs, N - Q).

    Example:
        >>> from memclosure import theory
        >>> closure = theory.DualLinearClosure([[2]], [[-1]], dt=0.5)
        >>> g = closure.exact_closure()  # G = -delta + 2 H
        >>> g(delta=[[1], [4]], h=[[3], [0]]).tolist()
        [[5.0], [-4.0]]
    """

    on_delta: Floats
    on_h: Floats

    @property
    def delays(self) -> int:
        return len(self.on_delta) - 1

    def __call__(self, delta: ArrayLike, h: ArrayLike) -> Floats:
        """The outputs at n = p..M - 1, from delta (M, Q) and H(x) (M, N - Q)."""
        closure = as_shaped(delta, "delta", None, self.on_delta.shape[2])
        forcing = as_shaped(h, "H(x)", len(closure), self.on_h.shape[2])
        p, rows = self.delays, len(closure)
        if rows <= p:
            raise DataError(f"delta has {rows} rows. Give at least {p + 1}, for {p} delays.")
        terms = [
            closure[p - i : rows - i] @ self.on_delta[i].T
            + forcing[p - i : rows - i] @ self.on_h[i].T
            for i in range(p + 1)
        ]
        return np.sum(terms, axis=0)

    def on_x(self, a21: ArrayLike) -> Floats:
        """The coefficients of x[n - i], on_h[i] A21, where H(x) = A21 x.

        Args:
            a21: (N - Q, Q).

        Returns:
            (p + 1, outputs, Q).

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[2]], [[-1]], dt=0.5)
            >>> closure.exact_closure().on_x([[3]]).tolist()
            [[[6.0]]]
        """
        return self.on_h @ as_shaped(a21, "A21", self.on_h.shape[2], self.on_delta.shape[2])


def to_economic(
    on_x: ArrayLike, on_delta: ArrayLike, a11: ArrayLike, dt: float
) -> tuple[Floats, Floats]:
    """Rewrite a linear G in the independent variables x[n..n-p] and delta[n], where F = A11 x.

    Many sets of coefficients give one G, since

        delta[n - i] = (x[n - i + 1] - x[n - i]) / dt - A11 x[n - i].

    Args:
        on_x: (p + 1, outputs, Q), the coefficients of x[n - i].
        on_delta: (p + 1, outputs, Q), those of delta[n - i].
        a11: (Q, Q).
        dt: The time step.

    Returns:
        The coefficients of x, (p + 1, outputs, Q), and of delta[n], (outputs, Q).

    Example:
        >>> from memclosure import theory
        >>> only_the_past_delta = [[[0]], [[1]]]
        >>> on_x, on_delta = theory.to_economic([[[0]], [[0]]], only_the_past_delta, [[3]], dt=0.5)
        >>> on_x.ravel().tolist(), on_delta.tolist()
        ([2.0, -5.0], [[0.0]])
    """
    states = as_shaped(on_x, "on_x", None, None, None)
    closure = as_shaped(on_delta, "on_delta", *states.shape)
    known, step = as_shaped(a11, "A11", states.shape[2], states.shape[2]), as_step(dt)
    states[:-1] += closure[1:] / step
    states[1:] -= closure[1:] / step + closure[1:] @ known
    return states, closure[0]
