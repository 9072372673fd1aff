"""The closure of a grid one step at a time, in a forecast or inside someone else's solver."""

import logging
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.grid_noise import FluxNoise
from memclosure.model.grid.stencil_closure import StencilClosure

logger = logging.getLogger(__name__)


class FieldStepper:
    """See `Model.stepper`. `past` is (runs, rows, fields, *shape), and `last` is the memory: the
    delta of the step before, which is zero if there is only one row.
    """

    def __init__(
        self,
        physics: FieldPhysics,
        closure: StencilClosure,
        dt: float,
        past: Floats,
        noise: FluxNoise | None = None,
        random: np.random.Generator | None = None,
    ) -> None:
        self.x, self.last = past[:, -1].copy(), np.zeros_like(past[:, -1])
        if closure.remembers and past.shape[1] > 1:
            self.last = (self.x - past[:, -2]) / dt - physics.field_drift(past[:, -2], dt)
        self._physics, self._solver, self._closure, self._dt = physics, physics, closure, dt
        self._noise, self._random = noise, random
        self._draws: Floats | None = None

    def inside(self, solver: FieldPhysics, layout: tuple[int, ...]) -> Self:
        """For one run in the user's `layout`, in a solver that has this F."""
        self.x = self.x.reshape(layout)
        self._solver = solver
        if solver.is_scheme_chosen:
            logger.warning(
                "This closure is for F stepped by %s, which the fit chose. Step as x + dt * "
                "(stepper.drift(x) + stepper.delta(x)), or fit with your solver's `known_step`.",
                solver.scheme,
            )
        return self

    def closure_at(self, x: Floats) -> Floats:
        """Of a batch (runs, fields, *shape). The memory moves on a step."""
        closure, derived = self._closure, self._physics.derived
        channels = [x, derived(x)] if derived else [x]
        inputs = np.concatenate([*channels, self.last] if closure.remembers else channels, axis=1)
        self.last = closure(inputs.swapaxes(0, 1)).swapaxes(0, 1)
        if not (self._noise and self._random):
            return self.last
        self._draws = self._noise.drawn(self._draws, x, self._random)
        return self.last + self._noise.delta(x, self._draws, self._physics.grid)

    def drift(self, x: ArrayLike) -> Floats:
        """F's mean rate over a step from the fields x, by the scheme that the closure is for."""
        return self._solver.field_drift(self._batch(x), self._dt).reshape(self.x.shape)

    def delta(self, x: ArrayLike) -> Floats:
        """The closure at the fields x, in their shape. The memory moves on a step."""
        fields = self._batch(x)
        delta, own, solver = self.closure_at(fields), self._physics, self._solver
        if solver is not own:
            delta = delta + own.field_drift(fields, self._dt) - solver.field_drift(fields, self._dt)
        return delta.reshape(self.x.shape).copy()

    def _batch(self, x: ArrayLike) -> Floats:
        if np.shape(x) != self.x.shape:
            raise DataError(f"`x` has shape {np.shape(x)}. Give {self.x.shape}, like the history.")
        return np.asarray(x, dtype=float).reshape(self.last.shape)
