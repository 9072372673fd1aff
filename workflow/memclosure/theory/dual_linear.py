"""How much memory a dual linear closure needs, and its exact form with that memory."""

from math import comb

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError, LimitError
from memclosure.theory.delay_map import DelayMap
from memclosure.theory.shapes import as_shaped, as_step
from memclosure.theory.staircase import observable_blocks

LARGEST_GAIN = 1e13  # past this, round-off in delta leaves under three digits of the result


class DualLinearClosure:
    """y[n + 1] = (I + dt A22) y[n] + dt H(x[n]) and delta[n] = A12 y[n], for a hidden state y.

    Args:
        a12: (Q, N - Q).
        a22: (N - Q, N - Q).
        dt: The time step.
        tolerance: A coupling weaker than this, relative to its matrix, counts as absent.

    Attributes:
        ranks: r(k) = rank [A12; ...; A12 A22^(k-1)] for k = 1, 2, ... until it stops growing.
        hidden: N - Q.

    Example:
        >>> from memclosure import theory
        >>> closure = theory.DualLinearClosure([[1, 0]], [[0, 1], [-4, 0]], dt=0.5)
        >>> closure.ranks
        [1, 2]
    """

    def __init__(self, a12: ArrayLike, a22: ArrayLike, dt: float, tolerance: float = 1e-10) -> None:
        self.a12 = as_shaped(a12, "A12", None, None)
        if not self.a12.size:
            raise DataError("A12 is empty. Give at least one resolved and one hidden variable.")
        self.hidden = self.a12.shape[1]
        self.a22 = as_shaped(a22, "A22", self.hidden, self.hidden)
        self.dt = as_step(dt)
        blocks = observable_blocks(self.a12, self.a22, tolerance)
        self._basis = np.vstack([np.empty((0, self.hidden)), *blocks])
        self._advance = np.eye(self.hidden) + self.dt * self.a22
        self.ranks: list[int] = np.cumsum([len(block) for block in blocks] or [0]).tolist()

    @property
    def closure_memory(self) -> int:
        """The least p with r(p + 1) = r(p + 2), so that p delays determine G.

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[1, 0]], [[0, 1], [-4, 0]], dt=0.5)
            >>> closure.closure_memory
            1
        """
        return len(self.ranks) - 1

    @property
    def state_memory(self) -> int | None:
        """The least p with r(p + 1) = N - Q, so that p delays determine y; None if no p does.

        Example:
            >>> from memclosure import theory
            >>> print(theory.DualLinearClosure([[1, 0]], [[-1, 0], [0, -2]], dt=0.5).state_memory)
            None
        """
        return self.closure_memory if self.ranks[-1] == self.hidden else None

    def gamma(self, delays: int) -> Floats:
        """Gamma_p, which maps (y[n], ..., y[n-p]) to (dt H[n-1..n-p], delta[n..n-p]).

        Args:
            delays: p.

        Returns:
            (p (N - Q) + (p + 1) Q, (p + 1) (N - Q)).

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[2]], [[-1]], dt=0.5)
            >>> closure.gamma(1).tolist()
            [[1.0, -0.5], [2.0, 0.0], [0.0, 2.0]]
        """
        p = _as_delays(delays)
        evolution = np.kron(np.eye(p, p + 1), np.eye(self.hidden))
        evolution -= np.kron(np.eye(p, p + 1, 1), self._advance)
        return np.vstack([evolution, np.kron(np.eye(p + 1), self.a12)])

    def gamma_rank(self, delays: int) -> int:
        """rank Gamma_p = p (N - Q) + r(p + 1).

        Args:
            delays: p.

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[1, 0]], [[0, 1], [-4, 0]], dt=0.5)
            >>> closure.gamma_rank(0), closure.gamma_rank(1)
            (1, 4)
        """
        return _as_delays(delays) * self.hidden + self.ranks[min(delays, self.closure_memory)]

    def rank_test(self, delays: int) -> bool:
        """Whether p delays determine G: r(p + 2) = r(p + 1).

        The rows [A12 A22, 0] then leave the rank of Gamma_p as it is.

        Args:
            delays: p.

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[1, 0]], [[0, 1], [-4, 0]], dt=0.5)
            >>> closure.rank_test(0), closure.rank_test(1)
            (False, True)
        """
        return _as_delays(delays) >= self.closure_memory

    def state_recovery(self, delays: int | None = None) -> DelayMap:
        """The map from delta[n..n-p] and H(x[n..n-p]) to y[n], with N - Q outputs.

        Args:
            delays: p; by default `state_memory`, the least.

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[2]], [[-1]], dt=0.5)
            >>> closure.state_recovery()(delta=[[6]], h=[[0]]).tolist()
            [[3.0]]
        """
        if self.state_memory is None:
            raise DataError(
                f"delta shows only {self.ranks[-1]} of the {self.hidden} hidden directions, "
                "so no memory recovers the hidden state. The exact closure still exists."
            )
        return self._readout(np.eye(self.hidden), delays)

    def exact_closure(self, delays: int | None = None) -> DelayMap:
        """The map to G[n] = (delta[n + 1] - delta[n]) / dt = A12 A22 y[n] + A12 H(x[n]).

        Args:
            delays: p; by default `closure_memory`, the least.

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[1, 0]], [[0, 1], [-4, 0]], dt=0.5)
            >>> closure.exact_closure().on_delta.round(9).ravel().tolist()  # at n and n - 1
            [2.0, -4.0]
        """
        closure = self._readout(self.a12 @ self.a22, delays)
        closure.on_h[0] += self.a12
        return closure

    def memory_kernel(self, steps: int) -> Floats:
        """K[l] = dt A12 (I + dt A22)^l, the weight of H(x[n - l - 1]) in delta[n].

        Args:
            steps: The number of weights.

        Returns:
            (steps, Q, N - Q).

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[2]], [[-1]], dt=0.5)
            >>> closure.memory_kernel(3).ravel().tolist()
            [1.0, 0.5, 0.25]
        """
        kernel = np.empty((_as_delays(steps), *self.a12.shape))
        for lag in range(steps):
            kernel[lag] = kernel[lag - 1] @ self._advance if lag else self.dt * self.a12
        return kernel

    def convolution(self, start: ArrayLike, h: ArrayLike) -> Floats:
        """y[n] = (I + dt A22)^n y[0] + dt sum over l < n of (I + dt A22)^l H(x[n - l - 1]).

        Args:
            start: (N - Q,), y[0].
            h: (M, N - Q), H(x[n]) for n = 0..M - 1.

        Returns:
            (M, N - Q), y at those times.

        Example:
            >>> from memclosure import theory
            >>> closure = theory.DualLinearClosure([[2]], [[-1]], dt=0.5)
            >>> closure.convolution(start=[8], h=[[0], [2], [0]]).ravel().tolist()
            [8.0, 4.0, 3.0]
        """
        forcing = as_shaped(h, "H(x)", None, self.hidden)
        state, states = as_shaped(start, "The start", self.hidden), np.empty_like(forcing)
        for row, force in enumerate(forcing):  # Horner's rule for the sum
            states[row], state = state, self._advance @ state + self.dt * force
        return states

    def _readout(self, target: Floats, delays: int | None) -> DelayMap:
        """target y[n] as a map of the past, for a target within the observable subspace.

        With D the forward difference over dt, and everything at time n - p,
        D^k delta = A12 A22^k y + sum over j < k of A12 A22^(k-1-j) D^j H. Solving these for y
        keeps the digits that the nearly equal rows A12 (I + dt A22)^k would lose.
        """
        p = self.closure_memory if delays is None else _as_delays(delays)
        if p < self.closure_memory:
            raise ConfigError(f"{p} delays are too few. Give at least {self.closure_memory}.")
        needed = self.closure_memory  # further delays add nothing, and get zero coefficients
        on_delta = np.zeros((p + 1, len(target), len(self.a12)))
        on_h = np.zeros((p + 1, len(target), self.hidden))
        # Time and each row of delta are rescaled, so that the rows to invert are of one size.
        rate = np.linalg.norm(self.a22, 2) or 1.0
        sizes = np.abs(self.a12).max(axis=1)
        sizes[sizes == 0] = 1.0
        if needed * np.log(2 / (rate * self.dt)) > np.log(LARGEST_GAIN):
            raise LimitError(
                f"With {needed} delays at dt = {self.dt:g}, round-off would swamp the exact "
                "coefficients. Use the convolution form, or resolve more variables."
            )
        seen = [self.a12 / sizes[:, None]]
        for _ in range(needed):
            seen.append(seen[-1] @ self.a22 / rate)
        carried = target
        for lag in range(1, needed + 1):
            on_h[lag], carried = self.dt * carried, carried @ self._advance
        inverse = np.linalg.pinv(np.vstack(seen) @ self._basis.T, rcond=0.0)
        for k, weight in enumerate(np.hsplit(carried @ self._basis.T @ inverse, needed + 1)):
            on_delta[: needed + 1] += _difference(k, needed, rate * self.dt) * (weight / sizes)
            for j in range(k):
                forced = weight @ seen[k - 1 - j] / rate
                on_h[: needed + 1] -= _difference(j, needed, rate * self.dt) * forced
        return DelayMap(on_delta, on_h)


def _difference(order: int, delays: int, step: float) -> Floats:
    """The weights on lags 0..p of the forward difference D^order at time n - p, (p + 1, 1, 1)."""
    weights = [(-1.0) ** (order - ahead) * comb(order, ahead) for ahead in range(delays, -1, -1)]
    return np.reshape(weights, (-1, 1, 1)) / step**order


def _as_delays(delays: int) -> int:
    if not isinstance(delays, int | np.integer) or delays < 0:
        raise ConfigError(f"The number of delays is {delays!r}. Give a whole number from 0 up.")
    return int(delays)
