"""The dynamics of a few series: a map or a differential equation, which the engine runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape
from memclosure.core.engine.recurrence import Recurrence
from memclosure.core.notation import Notation
from memclosure.model.arguments import SeriesRequest
from memclosure.model.dynamics import Dynamics, Runs
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.equations import series_equations
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator
from memclosure.model.physics import check_count
from memclosure.model.precision import faithful
from memclosure.model.series_noise import Growth, SeriesNoise
from memclosure.model.stepping import closed_step, derive_closure, traced_rate, traced_transition

if TYPE_CHECKING:
    from memclosure.model.model import SeriesModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeriesDynamics(Dynamics):
    """With an `integrator` it is the differential equation dx/dt = F(x, u) + G(x, u), and a step
    is its solution over dt. G may then leave out the last variables, which F alone drives.
    """

    noise_type = SeriesNoise
    limit: EnergyLimit | None = None
    integrator: Integrator | None = None

    @property
    def is_continuous(self) -> bool:
        return self.integrator is not None

    @property
    def is_proven_bounded(self) -> bool:
        return bool(self.limit and self.limit.proves_bounded(self.closure))

    @property
    def has_ramps(self) -> bool:
        """Whether a step reads the inputs at both of its ends."""
        return bool(self.integrator and self.integrator.ramp and self.frame.forcings)

    @property
    def inputs_ahead(self) -> int:
        return max(self.memory.lead, self.has_ramps)

    @property
    def cost(self) -> int:
        return self.step.program.cost

    @cached_property
    def input_map(self) -> InputMap:
        return InputMap(self.window, self.variables)

    @property
    def drift(self) -> Program:
        return self.physics.drift(self.frame.dt)

    @cached_property
    def step(self) -> Recurrence:
        return closed_step(self)

    def noisy_step(self, noise: SeriesNoise | None) -> Recurrence:
        """The draws are its inputs, so of the noise it holds only the growth."""
        growth = noise.growth if noise else None
        if growth not in self._noisy_steps:
            self._noisy_steps[growth] = closed_step(self, noisy=True, growth=growth)
        return self._noisy_steps[growth]

    @cached_property
    def _noisy_steps(self) -> dict[Growth | None, Recurrence]:
        return {}

    @cached_property
    def transition(self) -> Program:
        """The step as a map from [x (span, V), u (span, U)], both flat, to the next x (V,).

        Inputs that ramp have one more row.
        """
        return traced_transition(self)

    @cached_property
    def right_side(self) -> Program:
        """[x, u] -> dx/dt, for a differential equation."""
        count = self.variables.states
        tape = Tape(count + self.frame.forcings)
        return tape.finish(traced_rate(self, tape)(tape.inputs[:count], tape.inputs[count:]))

    @cached_property
    def projection(self) -> Program:
        """[x, a measured row] -> the nearest x within bounds and with its conserved quantities."""
        frame = self.variables
        tape = Tape(2 * frame.states)
        x, measured = tape.inputs[: frame.states], tape.inputs[frame.states :]
        return tape.finish(frame.constraints.held(x, measured, frame.names, frame.spread))

    def with_parameters(self, values: Floats) -> Self:
        retuned = super().with_parameters(values)
        # The structure is unchanged, so the traced step is reused.
        vars(retuned)["step"] = self.step.with_parameters(values)
        if "transition" in vars(self):
            vars(retuned)["transition"] = self.transition.with_parameters(values)
        return retuned

    def advance(
        self, starts: Floats, forcing: Floats, steps: int, step: Recurrence | None = None
    ) -> Runs:
        """For a noisy `step`, the columns after u in `forcing` are its draws."""
        tables, completed = self.tables(starts, forcing, steps, step)
        x = tables[:, starts.shape[1] :, : self.frame.states]
        x[np.arange(steps) >= completed[:, None]] = np.nan
        return Runs(x, completed)

    def tables(
        self, starts: Floats, forcing: Floats, steps: int, step: Recurrence | None = None
    ) -> tuple[Floats, Ints]:
        """As `advance`, but whole tables (runs, span + steps, width), the start included."""
        step, frame = step or self.step, self.variables
        span, count, forcings = step.span, frame.states, frame.forcings
        tables = np.zeros((len(starts), span + steps, step.width))
        u, noise = tables[:, :, 2 * count :][:, :, :forcings], tables[:, :, 2 * count + forcings :]
        u[:] = self.memory.led(forcing[:, :, :forcings])[:, : span + steps]
        noise[:] = forcing[:, : span + steps, forcings:]
        tables[:, :span, :count] = starts
        tables[:, : span - 1, count : 2 * count] = derive_closure(
            self.drift, frame.dt, starts, u[:, :span]
        )
        completed = replace(step, limits=np.maximum(step.limits, self.ceiling(starts))).run(tables)
        if step.program.callback:
            step.program.callback.raise_interrupt()
        return tables, completed

    def noisy_runs(
        self,
        starts: Floats,
        forcing: Floats,
        steps: int,
        noise: SeriesNoise | None,
        shifts: Floats,
        seed: int | None,
    ) -> Floats:
        (members, runs, span, variables), step = starts.shape, self.noisy_step(noise)
        _, step_draws, past_draws = np.random.default_rng(seed or 0).spawn(3)
        # Time is drawn first, so a longer forecast begins as the shorter one does.
        shape = members, runs, variables
        if seed is None:
            past = step_draws.normal(size=(span, *shape))
        else:
            past = past_draws.normal(size=(span, *shape))[::-1]
        white = np.concatenate([past, step_draws.normal(size=(steps, *shape))])
        e = np.moveaxis(noise.coloured(white) if noise else 0 * white, 0, 2)
        u = np.broadcast_to(forcing, (*e.shape[:3], self.frame.forcings))
        inputs = np.concatenate([u, e], axis=3)
        if not shifts.any():
            flat = (array.reshape(-1, *array.shape[2:]) for array in (starts, inputs))
            x = self.advance(next(flat), next(flat), steps, step).x
            return x.reshape(members, runs, steps, self.frame.states)
        own_steps = map(step.with_parameters, self.closure.parameters + shifts)
        each = zip(starts, inputs, own_steps, strict=True)
        return np.array([self.advance(start, rows, steps, own).x for start, rows, own in each])

    def one_step_errors(self, x: Floats, delta: Floats, forcing: Floats, rows: Ints) -> Floats:
        if self.is_continuous:
            inputs = [forcing[rows + ahead] for ahead in range(1 + self.has_ramps)]
            return (x[rows + 1] - self.transition(np.hstack([x[rows], *inputs]))) / self.frame.dt
        taps, targets = self.input_map.regression(x, delta, forcing, rows)
        errors = (targets - self.closure(taps)).reshape(len(rows), self.frame.states)
        return errors * (self.frame.dt if self.window.is_rate else 1.0)

    def request(
        self, model: SeriesModel, x_past: ArrayLike, steps: int, forcing: Any, spacing: Any = None
    ) -> SeriesRequest:
        return SeriesRequest.of(model, x_past, steps, forcing, spacing)

    def notation(self, kind: type[Notation]) -> Notation:
        return faithful(self, kind)

    def equations(self, model: SeriesModel, notation: Notation) -> list[str]:
        return series_equations(model, notation)

    def to_sympy(self) -> list[Any]:
        from memclosure.model.export.symbolic import sympy_equations  # SymPy loads slowly.

        return sympy_equations(self)

    def check(self, noise: SeriesNoise | None) -> None:
        """Tracing finds any shapes that do not fit together."""
        window, frame = self.window, self.variables
        reach = frame.states if window.radius is None else frame.states * (2 * window.radius + 1)
        check_count((window.delays + 1) * (reach + frame.forcings), "inputs")
        if self.integrator:
            lines = len(self.right_side.code) + 10
            check_count(4 * self.integrator.substeps * lines, "operations in a step")
        _ = self.step, self.noisy_step(noise)

    def to_arrays(self) -> Arrays:
        limit, integrator = (vars(part) if part else {} for part in (self.limit, self.integrator))
        return nest("limit", limit) | nest("integrator", integrator)

    @classmethod
    def own_fields(cls, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if limit := unnest("limit", arrays):
            found["limit"] = EnergyLimit(**limit)
        if own := unnest("integrator", arrays):
            stepping = int(own["substeps"]), bool(own["ramp"]), own["linear"]
            found["integrator"] = Integrator(*stepping, bool(own["brakes"]))
        return found
