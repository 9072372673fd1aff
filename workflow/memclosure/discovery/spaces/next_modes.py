"""The leading discarded modes as memory variables, which the solver's own rate drives.

Nothing of the equation is fitted. The fields teach the filter where the memory starts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import NEXT_MODES
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.fitting.ode_terms import unused_name
from memclosure.fitting.shooting import Shot
from memclosure.fitting.stated_fit import hidden_along
from memclosure.fitting.step_control import integrator_for
from memclosure.model import Model, SeriesDynamics
from memclosure.model.families import Polynomial
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_TOLERANCE = 1e-3  # Of a step, in standard deviations.
_ROWS, _HISTORY = 500, 16
_FIRST_ROWS = 0.1  # Their weight in the learned start.


def designs(task: Task) -> Iterator[Design]:
    if task.data.wider_physics:
        yield NextModes(task)


@dataclass(frozen=True)
class NextModes(Design):
    family = NEXT_MODES

    def fit(self, data: Snapshots, stage: int) -> Fit:
        assert data.wider_physics and data.next_modes is not None
        path, states = np.hstack([data.x, data.next_modes]), data.frame.states
        names = tuple(unused_name(f"a{mode + 1}", data) for mode in range(states, path.shape[1]))
        memory, window = hidden_along(names, path), data.suited(Window(0, 1, "state"), False)
        inputs = len(InputMap(window, memory.widened(data.frame)).taps)
        none = Polynomial.of(Monomials.up_to(1, []), np.zeros((1, path.shape[1])), np.zeros(inputs))
        parts = data.frame, data.wider_physics, window, none
        dynamics = SeriesDynamics(*parts, memory=memory, integrator=Integrator(1, ramp=True))
        integrator = integrator_for(dynamics, path, data.forcing, _TOLERANCE)
        dynamics, rows = (
            replace(dynamics, integrator=integrator),
            evenly(data.rows_with(0, 1), _ROWS),
        )
        forcing = [data.forcing[rows + ahead] for ahead in range(1 + dynamics.has_ramps)]
        misses = dynamics.transition(np.hstack([path[rows], *forcing])) - path[rows + 1]
        misses = np.sqrt(np.mean(misses**2, axis=0)) / dynamics.variables.spread
        # Few rows are like an initial condition, yet many forecasts will start from one.
        firsts = np.resize(data.bounds[:-1], round(_FIRST_ROWS * len(data)))
        shot = Shot(np.empty(0), np.vstack([path, path[firsts]]), misses[:states])
        return Fit(with_filter(Model(dynamics), shot, data, self.task, most_rows=_HISTORY))
