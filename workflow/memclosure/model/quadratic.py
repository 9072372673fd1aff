"""The operators of a quadratic F, and the energy that its quadratic part conserves."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.frame import Frame
from memclosure.model.physics import Physics

# The quadratic operator has Q^3 entries: 33 MB at this size.
_MOST_STATES = 160
# A full energy matrix has Q (Q + 1) / 2 unknowns, whose null space takes a second at this size.
_MOST_STATES_COUPLED = 40
_ROUND_OFF = 1e-9
# Operators projected by quadrature, or stored in single precision, conserve energy only so well.
_LEAK = 1e-5


@dataclass(frozen=True, eq=False)
class QuadraticSystem:
    """F(x) = constant + x @ linear + sum over j, k of x_j x_k quadratic[j, k], without forcing.

    `quadratic` (Q, Q, Q) is symmetric in j and k; the last axis is the output.
    """

    constant: Floats
    linear: Floats
    quadratic: Floats

    @classmethod
    def of(cls, physics: Physics, frame: Frame) -> Self | None:
        """Found from F's values, so however F was given. None unless its degree is exactly two."""
        states, size = frame.states, frame.magnitude
        if states > _MOST_STATES:
            return None

        def rate(x: Floats) -> Floats:
            return physics.program(np.hstack([size * x, np.zeros((len(x), frame.forcings))]))

        units, (j, k) = np.eye(states), np.triu_indices(states)
        trials = np.random.default_rng(0).normal(size=(8, states))
        with np.errstate(all="ignore"):
            constant, plus, minus = rate(0 * units[:1])[0], rate(units), rate(-units)
            quadratic = np.empty((states,) * 3)
            mixed = rate(units[j] + units[k]) - plus[j] - plus[k] + constant
            quadratic[j, k] = quadratic[k, j] = mixed / (2 * size**2)
            found = cls(constant, (plus - minus) / (2 * size), quadratic)
            expected, squares = rate(trials), found.squares(size * trials)
            miss = np.abs(constant + size * trials @ found.linear + squares - expected).max()
            is_quadratic = miss <= _ROUND_OFF * np.abs(expected).max() < np.abs(squares).max()
        return found if is_quadratic else None

    def squares(self, x: Floats) -> Floats:
        """The quadratic part at rows x (N, Q)."""
        halves = (x @ self.quadratic.reshape(x.shape[1], -1)).reshape(*x.shape, -1)
        return np.einsum("nk,nki->ni", x, halves)

    def conserved_energy(self) -> Floats | None:
        """R (Q, Q), such that the quadratic part neither feeds nor drains |x @ R|^2; or None.

        Of all such energies this tries the nearest to |x|^2: with a weight for each state, then
        with a full matrix, which modes that are not orthogonal need.
        """
        states = len(self.linear)
        forms = [np.diag_indices(states)]
        forms += [np.triu_indices(states)] * (states <= _MOST_STATES_COUPLED)
        for j, k in forms:
            x = np.random.default_rng(0).normal(size=(2 * len(j) + 8, states))
            rates = self.squares(x)
            power = x[:, j] * rates[:, k] + x[:, k] * rates[:, j]
            _, singular, right = np.linalg.svd(power, full_matrices=False)
            conserved = right[singular <= _LEAK * singular[0]]
            half = np.zeros((states, states))
            half[j, k] = (conserved @ (j == k)) @ conserved
            levels, axes = np.linalg.eigh(half + half.T)
            if levels[0] > _ROUND_OFF * levels[-1] > 0:
                return (axes * np.sqrt(levels / levels.mean())) @ axes.T
        return None
