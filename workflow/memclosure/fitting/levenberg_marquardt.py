"""The Levenberg-Marquardt method, for a sum of squared residuals r with the Jacobian J:

    (J'J + damping D) step = J'r

A step that lowers the loss is taken and the damping eased. Any other is tried again with more.
SciPy's version wants the whole Jacobian at once, and cannot stop on a validation score.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from memclosure.core import deadline
from memclosure.core.arrays import Floats

Point = TypeVar("Point")
Trial = Callable[[float], tuple[Point, float]]
"""From a damping to the point that its step reaches, and the loss there."""


class Damping(NamedTuple):
    """It starts at `first`, and each of the `tries` of a step multiplies it by `growth`."""

    first: float = 1e-3
    growth: float = 4.0
    tries: int = 10


_NEARLY_LINEAR, _NUDGE = Damping(1e-8, growth=100.0, tries=6), 1e-6


def levenberg_marquardt(
    point: Point, linearise: Callable[[Point], tuple[float, Trial[Point]]], rule: Damping
) -> Iterator[Point]:
    """Yield ever better points, until no step helps or the deadline has passed.

    `linearise` gives the loss at a point, and the steps from there. A step whose equations raise
    LinAlgError counts as no better.
    """
    damping = rule.first
    while not deadline.has_passed():
        loss, trial = linearise(point)
        for _ in range(rule.tries):
            try:
                point, lower = trial(damping)
            except np.linalg.LinAlgError:
                lower = np.inf
            if lower < loss:
                break
            damping *= rule.growth
        else:
            return
        damping = max(damping / 3, 1e-16)
        yield point


def least_squares(
    misses: Callable[[Floats], Floats],
    start: Floats,
    limits: tuple[Floats | float, Floats | float],
    iterations: int,
    settled: float = 0.02,
) -> Floats:
    """For a few unknowns of order one, by finite differences. It stops once an iteration gains
    under the share `settled` of the loss.
    """

    def linearise(at: tuple[Floats, Floats]) -> tuple[float, Trial[tuple[Floats, Floats]]]:
        values, left = at
        inward = np.diag(np.where(values + _NUDGE > limits[1], -_NUDGE, _NUDGE))
        slopes = np.array([(left - misses(values + by)) / by.sum() for by in inward])
        curvature, slope = slopes @ slopes.T, slopes @ left
        # Damped alike, so an unknown that has no effect stays where it is.
        brake = np.full(len(values), curvature.diagonal().mean())

        def trial(damping: float) -> tuple[tuple[Floats, Floats], float]:
            moved = bounded_step(values, curvature, damping * brake, slope, limits)
            return (moved, found := misses(moved)), float(found @ found)

        return float(left @ left), trial

    best = start, misses(start)
    for better in islice(levenberg_marquardt(best, linearise, _NEARLY_LINEAR), iterations):
        best, before = better, best[1] @ best[1]
        if best[1] @ best[1] > (1 - settled) * before:
            break
    return best[0]


def damped_solver(curvature: Floats, diagonal: Floats | float) -> Callable[[Floats], Floats]:
    """b -> (curvature + diag(diagonal))^-1 b. Raises LinAlgError unless that is positive."""
    from scipy.linalg.lapack import dpotrf, dpotrs

    damped = curvature.astype(float)
    np.fill_diagonal(damped, curvature.diagonal() + diagonal)
    factor, failed = dpotrf(damped.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the damped curvature is not positive")
    return lambda slope: dpotrs(factor, slope, lower=True)[0] if len(slope) else slope


def bounded_step(
    start: Floats,
    curvature: Floats,
    diagonal: Floats,
    slope: Floats,
    limits: tuple[Floats | float, Floats | float],
) -> Floats:
    """Where a damped step leads within the `limits`. A parameter that presses on one is held."""
    is_free = np.where(slope > 0, start < limits[1], start > limits[0])
    step = damped_solver(curvature * np.outer(is_free, is_free), diagonal)(is_free * slope)
    return np.clip(start + np.nan_to_num(step), *limits)


def invert(curvature: Floats) -> Floats:
    """The inverse of J'J, damped just enough to exist."""
    from scipy.linalg.lapack import dpotrf, dpotri

    scale = np.sqrt(curvature.diagonal() + np.sqrt(np.finfo(float).tiny))
    scales = np.outer(scale, scale)
    unit = curvature / scales + 1e-9 * np.eye(len(scale))
    factor, failed = dpotrf(unit)
    if failed or not len(unit):
        return np.linalg.inv(unit) / scales
    upper = dpotri(factor)[0]
    return (upper + np.triu(upper, 1).T) / scales
