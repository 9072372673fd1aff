"""Hidden modes as a differential equation, for a Galerkin model whose F is quadratic.

F's own operator says how hidden modes act on the states. So at first only their decay rates and
what drives them are trained, and later also their shapes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import FLEXIBLE_ODE, Method
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.learned_modes import mode_design
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.fitting.flexible_fit import FlexibleFit
from memclosure.fitting.linear_filters import lag_names
from memclosure.fitting.mode_design import HIDDEN_SIZE
from memclosure.model import Memory, Model, SeriesDynamics, SeriesModel
from memclosure.model.families import ModeField
from memclosure.model.families.mode_field import FieldWeights
from memclosure.model.integrator import Integrator
from memclosure.model.window import Window

_STAGES = ((8, 10), (24, 10), (24, 16))  # Rows of a run, and iterations.
_MOST_STATES, _MOST_FREE = 40, 1200
_BAND = 6  # Beyond it, hidden modes are too unlike to be coupled.
_WORK, _FEWEST_ROWS = 3e9, 400  # Operations for one iteration.
_DECAY, _HISTORY = 1.0, 16


def designs(task: Task) -> Iterator[Design]:
    traits = task.traits
    if traits.has_many_modes and traits.quadratic and task.data.frame.states <= _MOST_STATES:
        yield ModeOde(task)


@dataclass(frozen=True)
class ModeOde(Design):
    """The state of a fit is its `FlexibleFit`."""

    family = FLEXIBLE_ODE
    stages = len(_STAGES)

    def fit(self, data: Snapshots, stage: int) -> Fit:
        fit = self.fitted(data, stage - 1).state if stage else self._start(data)
        (length, iterations), weights = _STAGES[stage], fit.model.closure.weights
        part = np.repeat(FieldWeights._fields, list(map(np.count_nonzero, weights)))
        is_tied = np.isin(part, ["drive", "linear"])
        is_free = part != "points" if stage and fit.model.size <= _MOST_FREE else is_tied
        iterations = round(iterations * np.sqrt(self.task.budget.effort))
        fit = fit.trained(length, iterations, _DECAY, is_free)
        model = with_filter(
            fit.integrated().model, fit.shot, fit.data, self.task, not stage, _HISTORY
        )
        return Fit(model, Method(width=len(model.memory), rollout_horizon=length), fit)

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        """It is trained on as many rows as can be afforded, so more would add nothing."""
        return earlier if len(earlier.state.data) < len(self.task.data) else self.fit(data, stage)

    def _start(self, data: Snapshots) -> FlexibleFit:
        design, frame = self.task.shared(mode_design, self.task, Window(0, 1, "state")), data.frame
        (modes, points), states, dt = design.shapes.shape, frame.states, frame.dt
        apart = np.abs(np.subtract.outer(np.arange(modes), np.arange(modes)))
        coupled = np.finfo(float).tiny * ((apart <= _BAND) | (modes <= 2 * _BAND))
        linear = np.zeros((states + modes + frame.forcings + 1, states + modes))
        linear[states : states + modes, states:] = coupled - np.eye(modes) / dt
        weights = FieldWeights(
            np.vstack([design.unit @ design.values, np.zeros(points)]),
            HIDDEN_SIZE * np.sqrt(points / modes) * design.shapes,
            design.projection @ np.linalg.inv(design.unit) / dt,
            *(design.shapes.T.copy(), coupled, linear),
        )
        memory = Memory(lag_names(data, modes), (1.0,) * modes, 1.0)
        window = replace(data.suited(design.window), terms=())
        parts = frame, data.physics.widened(modes), window, ModeField(tuple(weights))
        model: SeriesModel = Model(
            SeriesDynamics(*parts, memory=memory, integrator=Integrator(2, ramp=True))
        )
        sizes = [*(np.abs(array).mean() for array in weights[:4]), 1 / dt, 1 / dt]
        units = np.repeat(sizes, list(map(np.count_nonzero, weights)))
        each = 2 * (states + modes) * model.dynamics.cost
        data = data.tail(max(int(_WORK * self.task.budget.effort / each), _FEWEST_ROWS))
        return FlexibleFit.start(
            model, data, np.hstack([data.x, np.zeros((len(data), modes))]), units
        )
