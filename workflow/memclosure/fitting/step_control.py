"""The cheapest integrator that follows a differential equation along the data."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.model import SeriesDynamics
from memclosure.model.integrator import Integrator

_POINTS = 48
_STABLE = 2.0  # The classical method is stable up to 2.78 times a decay time; this leaves room.
_STIFF = 3  # With more substeps than this for stability alone, an exponential method is tried.
_MOST_FOR_ACCURACY, _MOST_SUBSTEPS = 32, 256


def integrator_for(
    dynamics: SeriesDynamics, path: Floats, forcing: Floats, tolerance: float
) -> Integrator:
    """Stable at the rows of `path` (N, V), and with an RMS error in a step of about `tolerance`
    standard deviations. Raises LinAlgError if the equation is too stiff for any.
    """
    assert dynamics.integrator
    rows, frame = evenly(np.arange(len(path)), _POINTS), dynamics.frame
    slopes = dynamics.right_side.by_inputs(np.hstack([path[rows], forcing[rows]]))[1]
    slopes = slopes[:, :, : path.shape[1]]

    def stable_substeps(jacobians: Floats) -> int:
        return max(int(np.ceil(np.abs(np.linalg.eigvals(jacobians)).max() * frame.dt / _STABLE)), 1)

    best = Integrator(stable_substeps(slopes), dynamics.integrator.ramp)
    if best.substeps > _STIFF:
        linear = (slopes.min(axis=0) + slopes.max(axis=0)) / 2
        if 2 * (fewer := stable_substeps(slopes - linear)) <= best.substeps:
            best = replace(best, substeps=fewer, linear=np.ascontiguousarray(linear.T))
    if best.substeps > _MOST_SUBSTEPS:
        raise np.linalg.LinAlgError("the equation is too stiff")

    while best.substeps < _MOST_FOR_ACCURACY:
        if not (excess := _step_error(dynamics, best, path, forcing) / tolerance) > 1:
            break
        wanted = np.ceil(best.substeps * min(excess**0.25, _MOST_FOR_ACCURACY))
        best = replace(best, substeps=int(min(wanted, _MOST_FOR_ACCURACY)))
    return best


def _step_error(
    dynamics: SeriesDynamics, integrator: Integrator, path: Floats, forcing: Floats
) -> float:
    """The RMS error of a step from the rows of `path`, in standard deviations, by step doubling."""
    rows, frame = evenly(np.arange(len(path)), _POINTS), dynamics.variables

    def rate(y: Floats, u: Floats) -> Floats:
        return dynamics.right_side(np.hstack([y, u]))

    coarse, fine = (
        own.advanced(rate, path[rows], forcing[rows], forcing[rows], frame.dt)
        for own in (integrator, replace(integrator, substeps=2 * integrator.substeps))
    )
    return float(np.sqrt(np.mean(((coarse - fine) / frame.spread) ** 2)))
