"""The dynamics of a few series: a map or a differential equation, which the engine runs.

A run is a table whose rows are [x, delta, u]. Here x holds all V variables: the Q measured
states, then any memory variables.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence
from memclosure.model.dynamics import Dynamics, Runs
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator, Rate
from memclosure.model.physics import check_count
from memclosure.model.series_noise import Growth, SeriesNoise

Drift = Callable[[Any], Any]
Known = Callable[[Tape], Drift]
"""Makes an F of traced [x, u], whose constants it may add to the tape as parameters."""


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
        return _transition(self)

    @cached_property
    def right_side(self) -> Program:
        """[x, u] -> dx/dt, for a differential equation."""
        count = self.variables.states
        tape = Tape(count + self.frame.forcings)
        return tape.finish(_rate(self, tape)(tape.inputs[:count], tape.inputs[count:]))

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

    def check(self, noise: SeriesNoise | None) -> None:
        """Tracing finds any shapes that do not fit together."""
        window, frame = self.window, self.variables
        reach = frame.states if window.radius is None else frame.states * (2 * window.radius + 1)
        check_count((window.delays + 1) * (reach + frame.forcings), "inputs")
        if self.integrator:
            lines = len(self.right_side.code) + 10
            check_count(4 * self.integrator.substeps * lines, "operations in a step")
            check_count(self.integrator.implicit * self.variables.states**3, "eliminations")
        _ = self.step, self.noisy_step(noise)

    def to_arrays(self) -> Arrays:
        limit, integrator = (vars(part) if part else {} for part in (self.limit, self.integrator))
        return nest("limit", limit) | nest("integrator", integrator)

    def with_arrays(self, arrays: Mapping[str, np.ndarray]) -> Self:
        limit, integrator = unnest("limit", arrays), unnest("integrator", arrays)
        return replace(
            self,
            limit=EnergyLimit(**limit) if limit else None,
            integrator=Integrator.from_arrays(integrator) if integrator else None,
        )


def derive_closure(drift: Program, dt: float, x: Floats, forcing: Floats) -> Floats:
    """delta[n] = (x[n+1] - x[n]) / dt - F(x[n]) for x of shape (..., rows, Q): one row fewer."""
    rows = np.concatenate([x, forcing], axis=-1)[..., :-1, :]
    rates = np.diff(x, axis=-2) / dt
    return rates - drift(rows.reshape(-1, rows.shape[-1])).reshape(rates.shape)


class _Cells:
    """Flat offsets into the rows of the table that one step touches."""

    def __init__(self, dynamics: SeriesDynamics, noisy: bool) -> None:
        window, states, forcings = (
            dynamics.window,
            dynamics.variables.states,
            dynamics.frame.forcings,
        )
        self.width = (3 if noisy else 2) * states + forcings
        now = window.depth * self.width + np.arange(self.width)
        self.x, self.delta, forcing, self.noise = np.split(
            now, np.cumsum([states, states, forcings])
        )
        self.present = np.concatenate([self.x, forcing])
        lags, columns = window.cells(states, forcings)
        self.taps = (window.depth - lags) * self.width + columns
        self.last_delta = self.delta - self.width if window.is_rate else self.delta[:0]
        self.forcing = forcing
        self.next_forcing = forcing + self.width if dynamics.has_ramps else forcing[:0]
        read = self.taps.ravel(), self.present, self.noise, self.last_delta, self.next_forcing
        self.reads = np.unique(np.concatenate(read))


def closed_step(
    dynamics: SeriesDynamics,
    noisy: bool = False,
    drift: Drift | None = None,
    known: Known | None = None,
    growth: Growth | None = None,
) -> Recurrence:
    """At row m, where x[m] is known: delta[m] from G, then x[m+1].

    A `noisy` table has V more columns, of the noise e that `growth` scales and delta gains.
    A `drift` of traced [x, u] replaces a map's own, and may add parameters to the tape. `known`
    replaces F itself. A differential equation's whole change in x counts as its delta.
    """
    cells, frame = _Cells(dynamics, noisy), dynamics.variables
    tape = Tape(len(cells.reads))
    outputs = _step(
        dynamics,
        tape,
        cells,
        lambda at: tape.inputs[np.searchsorted(cells.reads, at)],
        drift,
        known,
        growth,
    )
    limits = np.repeat([np.inf, dynamics.ceiling()], frame.states)
    writes = np.concatenate([cells.delta, cells.x + cells.width])
    return Recurrence(tape.finish(outputs), cells.width, cells.reads, writes, limits)


def _transition(dynamics: SeriesDynamics) -> Program:
    cells, frame, span = (
        _Cells(dynamics, noisy=False),
        dynamics.variables,
        dynamics.window.depth + 1,
    )
    times = span + dynamics.has_ramps
    tape = Tape(span * frame.states + times * frame.forcings)
    x = tape.inputs[: span * frame.states].reshape(span, frame.states)
    forcing = tape.inputs[span * frame.states :].reshape(times, frame.forcings)
    rows: list[Any] = []
    for row in range(span):
        delta = x[row]  # A stand-in, where the step reads none.
        if np.isin(cells.delta - (span - 1 - row) * cells.width, cells.reads).any():
            present: Any = np.concatenate([x[row], forcing[row]])
            delta = (x[row + 1] - x[row]) / frame.dt - replay(dynamics.drift, present)
        rows += [x[row], delta, forcing[row]]
    table = np.concatenate([*rows, x[-1], x[-1], forcing[-1]])
    return tape.finish(_step(dynamics, tape, cells, table.__getitem__)[1])


def _step(
    dynamics: SeriesDynamics,
    tape: Tape,
    cells: _Cells,
    read: Callable[[Ints], Any],
    own_drift: Drift | None = None,
    known: Known | None = None,
    growth: Growth | None = None,
) -> list[Any]:
    frame = dynamics.variables
    dt, rules, x, present = frame.dt, frame.constraints, read(cells.x), read(cells.present)
    if dynamics.integrator:
        inputs = read(cells.forcing), read(cells.next_forcing)
        delta = (
            dynamics.integrator.advanced(_rate(dynamics, tape, known), x, *inputs, dt) - x
        ) / dt
    else:
        weights = [tape.parameter(array) for array in dynamics.closure.weights]
        delta = dynamics.closure.evaluate(dynamics.input_map(read(cells.taps)), weights)
        delta = delta.reshape(frame.states)
    if dynamics.window.is_rate:
        delta = read(cells.last_delta) + dt * delta
    if len(cells.noise):
        noise = read(cells.noise)
        delta = delta + (growth(present) * noise if growth else noise)
    drift: Any = 0.0
    if known and not dynamics.integrator:
        drift = dynamics.physics.mean_rate(known(tape), present, frame.states, dt)
    elif not dynamics.integrator:
        drift = own_drift(present) if own_drift else replay(dynamics.drift, present)
    if dynamics.limit:
        delta = dynamics.limit.limited(x, drift, delta, dt)
    after = x + dt * (drift + delta)
    if rules.conserve or rules.bounds:
        held = rules.held(after, x, frame.names, frame.spread)
        return [delta + (held - after) / dt, held]
    return [delta, after]


def _rate(dynamics: SeriesDynamics, tape: Tape, known: Known | None = None) -> Rate:
    """F + G, within the constraints. G's weights become the tape's next parameters."""
    frame, weights = (
        dynamics.variables,
        [tape.parameter(array) for array in dynamics.closure.weights],
    )
    physics = known(tape) if known else partial(replay, dynamics.physics.program)
    has_physics = bool(known) or not dynamics.physics.is_zero

    brakes = bool(dynamics.integrator and dynamics.integrator.brakes)

    def rate(x: Any, u: Any) -> Any:
        present: Any = np.concatenate([x, u])
        total = dynamics.closure.evaluate(dynamics.input_map(present[None]), weights)[0]
        total = np.concatenate([x[:0], total, np.zeros(frame.states - len(total))])
        total = total + physics(present) if has_physics else total
        return frame.constraints.along(total, x, frame.names, frame.spread, frame.dt, brakes)

    return rate
