"""A differential equation of many parameters, trained through free runs by multiple shooting."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.shooting import Prior, Shooting, Shot, lean_step
from memclosure.fitting.stated_fit import hidden_along
from memclosure.fitting.step_control import integrator_for
from memclosure.model import SeriesModel

_SHARE_OF_THE_MISS = 0.003  # That the integration's error in a step may be.
_MOST_ERROR, _LEAST_ERROR = 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class FlexibleFit:
    """The shot's path runs along the `data`. `units` are the parameters' usual sizes."""

    model: SeriesModel
    data: Snapshots
    shot: Shot
    units: Floats

    @classmethod
    def start(cls, model: SeriesModel, data: Snapshots, path: Floats, units: Floats) -> Self:
        return cls(model, data, Shot(model.closure.parameters, path, np.ones(1)), units)

    def integrated(self) -> Self:
        """With an integrator whose error is well below the misses."""
        tolerance = np.clip(_SHARE_OF_THE_MISS * self.shot.miss, _LEAST_ERROR, _MOST_ERROR)
        found = integrator_for(self.model.dynamics, self.shot.path, self.data.forcing, tolerance)
        return replace(self, model=self.model.with_dynamics(integrator=found))

    def trained(
        self,
        length: int,
        iterations: int,
        decay: float,
        is_free: np.ndarray | None = None,
        starts: Floats | None = None,
        are_first: bool = False,
    ) -> Self:
        """On runs of `length` rows, with the parameters that `is_free` marks, or all. `decay` is
        the cost, in squared misses, of moving one by its unit.

        The runs' starts are fitted too, unless a path of `starts` is given, as in `from_path`.
        """
        step, parameters = lean_step(self.model), self.model.closure.parameters
        free = np.ones(len(parameters), bool) if is_free is None else is_free
        program = replace(step.program, parameters=step.program.parameters[free])
        shooting = Shooting.along(replace(step, program=program), self.data, length)
        paths, states = [self.shot.path], self.data.frame.states
        if starts is None:
            paths += shooting.guesses(parameters[free], paths[0][:, states:].mean(axis=0))[1:2]
        else:
            shooting = shooting.from_path(starts, are_first)
        units = self.units[free]
        prior = Prior(decay=decay / units**2, units=units, centre=parameters[free])
        shot = shooting.fitted(parameters[free], paths, prior, iterations)
        parameters[free] = shot.parameters
        closure = self.model.closure.with_parameters(parameters)
        memory = hidden_along(self.model.memory.names, shot.path)
        return replace(
            self, model=self.model.with_dynamics(closure=closure, memory=memory), shot=shot
        )
