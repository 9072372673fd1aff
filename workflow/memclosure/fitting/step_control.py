"""The cheapest integrator that follows a differential equation along the data."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.model import SeriesDynamics
from memclosure.model.integrator import Integrator
from memclosure.model.rosenbrock import is_cheaper

_POINTS = 48
_STABLE = 2.0  # The classical method is stable up to 2.78 times a decay time; this leaves room.
_STIFF = 3  # With more substeps than this for stability alone, an exponential method is tried.
_BEYOND = 2  # How much further from their mean the inputs of a forecast may be.
_FEW_IMPLICIT = 4  # The substeps that an implicit method is expected to take for accuracy.
_MOST_FOR_ACCURACY, _MOST_SUBSTEPS = 32, 256


def integrator_for(
    dynamics: SeriesDynamics, path: Floats, forcing: Floats, tolerance: float
) -> Integrator:
    """Stable at the rows of `path` (N, V), and with an RMS error in a step of about `tolerance`
    standard deviations. Raises LinAlgError if the equation is too stiff for any.

    Inputs may set the fastest rate, as a diffusivity does, so it is stable at larger ones too.
    """
    assert dynamics.integrator
    rows, frame = evenly(np.arange(len(path)), _POINTS), dynamics.frame

    def slopes_at(inputs: Floats) -> Floats:
        table = np.hstack([path[rows], inputs])
        return dynamics.right_side.by_inputs(table)[1][..., : path.shape[1]]

    slopes = trained = slopes_at(inputs := forcing[rows])
    if inputs.size:
        further = slopes_at(inputs + (_BEYOND - 1) * (inputs - inputs.mean(axis=0)))
        slopes = np.concatenate([trained, further[np.isfinite(further).all(axis=(1, 2))]])

    def stable_substeps(jacobians: Floats) -> int:
        return max(int(np.ceil(np.abs(np.linalg.eigvals(jacobians)).max() * frame.dt / _STABLE)), 1)

    best = Integrator(stable_substeps(slopes), dynamics.integrator.ramp)
    if best.substeps > _STIFF:
        linear = (trained.min(axis=0) + trained.max(axis=0)) / 2
        if 2 * (fewer := stable_substeps(slopes - linear)) <= best.substeps:
            best = replace(best, substeps=fewer, linear=np.ascontiguousarray(linear.T))
    if is_cheaper(path.shape[1], _FEW_IMPLICIT, best.substeps):
        best = Integrator(1, best.ramp, implicit=True)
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
