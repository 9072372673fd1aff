"""What proposers share to fit a model through measurement noise."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.proposers.space import Space
from memclosure.fitting.likelihood import PathFit
from memclosure.model import Model

_WORK = 4e8  # Operations for one iteration.
_ROWS_A_PARAMETER = 2  # With fewer affordable, only the noise is fitted.
_FEWEST_ROWS = 64
_ITERATIONS = 16
_NEGLIGIBLE = 0.1  # Measurement variance, against that which one step adds.
_FILTER_TIMESCALES, _FEWEST_FILTERED = 24, 8  # A filter of chaos goes on gaining for this long.
_FILTER_WORK = 1e8  # Operations for one start.


def fit_through_noise(
    model: Model, data: Snapshots, path: Floats, space: Space, decay: Floats | None = None
) -> PathFit:
    """From a rough model and path. Raises LinAlgError if the model is too wild."""
    first, parameters_too = _affordable(model, data, space)
    recent, noise = data.without(slice(0, first)), space.judge.traits.most_noise
    start = PathFit.start(model, recent, path[first:], noise, decay)
    return start.annealed(_ITERATIONS, parameters_too)


def resume_through_noise(fit: PathFit, space: Space, data: Snapshots) -> PathFit:
    """Find the model's path through other rows, and only then let its parameters move."""
    recent = data.without(slice(0, _affordable(fit.model, data, space)[0]))
    path = recent.smoothed(space.smoothing).x
    start = PathFit.start(fit.model, recent, path, space.judge.traits.most_noise, fit.decay)
    along = replace(start, pull=fit.pull).annealed(_ITERATIONS, parameters_too=False)
    return along.annealed(_ITERATIONS // 2, fit.parameters_too)


def _affordable(model: Model, data: Snapshots, space: Space) -> tuple[int, bool]:
    """The first of the rows that can be afforded, and whether they suffice for the parameters."""
    states, size = data.frame.states, model.step.span * data.frame.states
    for_noise = states * (model.step.program.cost + 4 * size**2)
    for_parameters = states * (3 * model.step.program.cost + model.size * (size + model.size / 8))
    rows = int(min(_WORK / (for_noise + for_parameters), space.budget.samples))
    parameters_too = min(rows, len(data)) * states >= _ROWS_A_PARAMETER * model.size
    if not parameters_too:
        rows = int(min(_WORK / for_noise, space.budget.samples))
    return max(len(data) - max(rows, _FEWEST_ROWS + model.step.span), 0), parameters_too


def has_measurement_noise(fit: PathFit) -> bool:
    return bool(np.any(fit.measurement > _NEGLIGIBLE * fit.process))


def with_filter(fit: PathFit, space: Space) -> Model:
    judge, step, frame = space.judge, fit.model.step, fit.model.frame
    each_row = frame.states * (step.program.cost + (step.span * frame.states) ** 2)
    rows = min(_FILTER_TIMESCALES * judge.traits.timescale, _FILTER_WORK / each_row)
    return fit.filtered(min(step.span + max(int(rows), _FEWEST_FILTERED), judge.folds.most_history))
