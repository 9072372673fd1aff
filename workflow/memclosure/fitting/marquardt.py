"""Levenberg-Marquardt on normal equations that the caller builds.

SciPy's version wants the whole Jacobian at once and cannot stop on a validation score.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats

_RETRIES = 10


class Linearisation(NamedTuple):
    """J'J and J'r, so that an undamped step solves J'J step = J'r.

    `bend` gives J' times the second derivative of the residual along a step. With it, steps
    follow curved valleys (geodesic acceleration), which saves networks most of their iterations.
    """

    curvature: Floats
    slope: Floats
    bend: Callable[[Floats], Floats] | None = None


def descend(
    parameters: Floats,
    loss: Callable[[Floats], float],
    linearise: Callable[[Floats], Linearisation],
    damping: float,
    scaled: bool,
) -> Iterator[Floats]:
    """Yield ever better parameters until no step helps.

    With `scaled` each parameter is damped by its own curvature, otherwise all by the mean.
    """
    from scipy.linalg.lapack import dposv, dpotrs

    current = loss(parameters)
    while True:
        curvature, slope, bend = linearise(parameters)
        diagonal = curvature.diagonal() + np.finfo(float).tiny
        brake = diagonal if scaled else diagonal.mean()
        for _ in range(_RETRIES):
            damped = curvature.copy()
            np.fill_diagonal(damped, diagonal + damping * brake)
            factor, step, failed = dposv(damped.T, slope, lower=True, overwrite_a=True)
            if bend and not failed:
                step = step + dpotrs(factor, bend(step), lower=True)[0] / 2
            trial = np.inf if failed else loss(parameters + step)
            if trial < current:
                break
            damping *= 4
        else:
            return
        parameters, current, damping = parameters + step, trial, max(damping / 3, 1e-16)
        yield parameters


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
