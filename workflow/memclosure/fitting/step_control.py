"""The cheapest integrator that follows a differential equation along the data."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.model import Model
from memclosure.model.integrator import Integrator

_POINTS = 48
_STABLE = 2.0  # The classical method is stable up to 2.78 times a decay time; this leaves room.
_STIFF = 3  # With more substeps than this for stability alone, an exponential method is tried.
_MOST_FOR_ACCURACY, _MOST_SUBSTEPS = 32, 256


def integrator_for(model: Model, path: Floats, forcing: Floats, tolerance: float) -> Integrator:
    """Stable at the rows of `path` (N, V), and with an RMS error in a step of about `tolerance`
    standard deviations. Raises LinAlgError if the equation is too stiff for any.
    """
    assert model.integrator
    rows, frame, count = evenly(np.arange(len(path)), _POINTS), model.variables, path.shape[1]
    y, u = path[rows], forcing[rows]
    slopes = model.right_side.by_inputs(np.hstack([y, u]))[1][:, :, :count]

    def stable_substeps(jacobians: Floats) -> int:
        return max(int(np.ceil(np.abs(np.linalg.eigvals(jacobians)).max() * frame.dt / _STABLE)), 1)

    best = Integrator(stable_substeps(slopes), model.integrator.ramp)
    if best.substeps > _STIFF:
        linear = (slopes.min(axis=0) + slopes.max(axis=0)) / 2
        if 2 * (fewer := stable_substeps(slopes - linear)) <= best.substeps:
            best = replace(best, substeps=fewer, linear=np.ascontiguousarray(linear.T))
    if best.substeps > _MOST_SUBSTEPS:
        raise np.linalg.LinAlgError("the equation is too stiff")

    def stepped(substeps: int) -> Floats:
        return replace(best, substeps=substeps).advanced(
            lambda y, u: model.right_side(np.hstack([y, u])), y, u, u, frame.dt
        )

    while best.substeps < _MOST_FOR_ACCURACY:
        change = (stepped(best.substeps) - stepped(2 * best.substeps)) / frame.spread
        if not (excess := np.sqrt(np.mean(change**2)) / tolerance) > 1:
            break
        wanted = np.ceil(best.substeps * min(excess**0.25, _MOST_FOR_ACCURACY))
        best = replace(best, substeps=int(min(wanted, _MOST_FOR_ACCURACY)))
    return best
