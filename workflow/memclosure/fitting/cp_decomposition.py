"""Recover the grid behind a quadratic operator, in whatever basis it is given.

A Galerkin model's quadratic term multiplies fields point by point and projects the product:
T(x, x) = (x @ values)^2 @ projection. That is a canonical polyadic (CP) decomposition of T,
symmetric in its two inputs. Few of them equal a given T, so fitting one finds the points again.
They show what the modes leave out, and thus what hidden modes must look like.
"""

from dataclasses import dataclass

import numpy as np

from memclosure.core import deadline
from memclosure.core.arrays import Floats

# (penalty on the projection, iterations). The first spreads the points evenly, the second fits.
_PASSES = ((0.1, 300), (1e-3, 30))
_HELD, _GROWTH, _MOST_POINTS_A_STATE, _MOST_POINTS = 0.05, 1.5, 10, 400
# Overlaps to this odd power leave each point's nearest neighbours to decide its sign.
_NEIGHBOUR_POWER = 5


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` (Q, m) has unit columns, and `projection` is (m, Q)."""

    values: Floats
    projection: Floats

    def misfit(self, quadratic: Floats) -> float:
        """What it leaves of the operator, as a share of that."""
        pairs = np.einsum("am,bm->abm", self.values, self.values)
        return float(
            np.linalg.norm(pairs @ self.projection - quadratic) / np.linalg.norm(quadratic)
        )

    def unresolved_shapes(self, count: int) -> Floats:
        """(count, m): orthonormal fields that the states cannot form, the smoothest first."""
        states = len(self.values)
        outside = np.linalg.svd(self.values)[2][states:]
        closeness = (self.values.T @ self.values) ** 2
        return np.linalg.eigh(outside @ closeness @ outside.T)[1].T[::-1][:count] @ outside


def grown_grid(quadratic: Floats, points: int, seed: int = 0) -> Grid:
    """With so many points, or more until it holds the operator. A flow in two dimensions needs
    about three times as many as one on a line.
    """
    most = max(min(_MOST_POINTS_A_STATE * len(quadratic), _MOST_POINTS), points)
    while True:
        grid = recover_grid(quadratic, points, seed)
        if grid.misfit(quadratic) <= _HELD or points == most or deadline.has_passed():
            return grid
        points = min(round(_GROWTH * points), most)


def recover_grid(quadratic: Floats, points: int, seed: int = 0) -> Grid:
    """The sum of `points` squares nearest to `quadratic` (Q, Q, outputs), by L-BFGS."""
    from scipy.optimize import minimize

    states, size = len(quadratic), np.linalg.norm(quadratic)
    unfolded = quadratic.reshape(states, -1) / size

    def solved(units: Floats, penalty: float) -> tuple[Floats, float, Floats]:
        """The best projection for these points, the misfit with it, and that misfit's gradient."""
        overlaps, halves = units @ units.T, (units @ unfolded).reshape(points, states, -1)
        seen = (units[:, None] @ halves)[:, 0]
        projection = np.asarray(
            np.linalg.solve(overlaps**2 + penalty * np.eye(points), seen), float
        )
        pull = (halves @ projection[:, :, None])[:, :, 0]
        gradient = 4 * ((projection @ projection.T * overlaps) @ units - pull)
        return projection, 1 - float(np.sum(projection * seen)), gradient

    def misfit(flat: Floats, penalty: float) -> tuple[float, Floats]:
        lengths = np.linalg.norm(flat.reshape(points, states), axis=1, keepdims=True)
        units = flat.reshape(points, states) / lengths
        _, value, gradient = solved(units, penalty)
        along = np.sum(gradient * units, axis=1, keepdims=True)
        return value, ((gradient - along * units) / lengths).ravel()

    units = np.random.default_rng(seed).normal(size=points * states) / np.sqrt(states)
    for penalty, iterations in _PASSES:
        options = {"maxiter": iterations, "ftol": 0, "gtol": 0}
        units = minimize(
            misfit,
            units,
            (penalty,),
            "L-BFGS-B",
            jac=True,
            callback=_check_deadline,
            options=options,
        ).x
    units = units.reshape(points, states)
    units = _aligned(units / np.linalg.norm(units, axis=1, keepdims=True))
    return Grid(units.T, size * solved(units, penalty)[0])


def _check_deadline(_: Floats) -> None:
    if deadline.has_passed():
        raise StopIteration


def _aligned(units: Floats) -> Floats:
    """A square hides each point's sign. Give neighbours the same one, spreading from the first."""
    votes, signs = (units @ units.T) ** _NEIGHBOUR_POWER, np.eye(len(units))[0]
    while not signs.all():
        tally = votes @ signs
        surest = np.argmax(np.where(signs == 0, np.abs(tally), -1))
        signs[surest] = np.copysign(1, tally[surest])
    return units * signs[:, None]
