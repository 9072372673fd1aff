"""Levenberg-Marquardt on normal equations that the caller builds in blocks.

SciPy's version wants the whole Jacobian at once and cannot stop on a validation score.
"""

from collections.abc import Callable, Iterator

import numpy as np

from memclosure.arrays import Floats

_RETRIES = 8


def descend(
    parameters: Floats,
    loss: Callable[[Floats], float],
    linearise: Callable[[Floats], tuple[Floats, Floats]],
    damping: float,
    scaled: bool,
) -> Iterator[Floats]:
    """Yield ever better parameters until no step helps.

    `linearise` gives (J'J, J'r), so that an undamped step solves J'J step = J'r. With `scaled`
    each parameter is damped by its own curvature, otherwise all by the mean.
    """
    from scipy.linalg.lapack import dposv

    current = loss(parameters)
    while True:
        curvature, slope = linearise(parameters)
        diagonal = curvature.diagonal() + np.finfo(float).tiny
        brake = np.diag(diagonal if scaled else np.full_like(diagonal, diagonal.mean()))
        for _ in range(_RETRIES):
            _, step, failed = dposv(curvature + damping * brake, slope)
            trial = np.inf if failed else loss(parameters + step)
            if trial < current:
                break
            damping *= 6
        else:
            return
        parameters, current, damping = parameters + step, trial, max(damping / 4, 1e-15)
        yield parameters
