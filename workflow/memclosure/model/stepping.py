"""A closed model's equations of motion: their time step, and free runs from an exact start.

A run is a table whose rows are [x, delta, u]. Here x holds all V variables: the Q measured
states, then any memory variables.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import Closure
from memclosure.model.frame import Frame
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator, Rate
from memclosure.model.memory import Memory
from memclosure.model.noise import Noise
from memclosure.model.physics import Physics
from memclosure.model.window import Window

Drift = Callable[[Any], Any]
Known = Callable[[Tape], Drift]
"""Makes an F of traced [x, u], whose constants it may add to the tape as parameters."""
DIVERGENCE_FACTOR = 1e3
"""A run has diverged once it is this many times larger than the training data."""


class Runs(NamedTuple):
    """Free runs x (runs, steps, Q). Rows after a run's `completed` steps are NaN: it diverged."""

    x: Floats
    completed: Ints


@dataclass(frozen=True, eq=False, repr=False)
class ClosedSystem:
    """x[n+1] = x[n] + dt (F(x[n], u[n]) + delta[n]), where the closure G gives delta.

    `frame` describes the measured states alone. F (`physics`), G (`closure`), the `window` of past
    values that G reads, and the `noise` are of all the `variables`.

    With an `integrator` the model is the differential equation dx/dt = F(x, u) + G(x, u), and a
    step is its solution over dt. G may then leave out the last variables, which F alone drives.
    """

    frame: Frame
    physics: Physics
    window: Window
    closure: Closure
    _: KW_ONLY
    memory: Memory = field(default_factory=Memory)
    noise: Noise | None = None
    limit: EnergyLimit | None = None
    integrator: Integrator | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether the model is a differential equation, which runs at any step.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.is_continuous
            False
        """
        return self.integrator is not None

    @property
    def has_ramps(self) -> bool:
        """Whether a step reads the inputs at both of its ends."""
        return bool(self.integrator and self.integrator.ramp and self.frame.forcings)

    @property
    def inputs_ahead(self) -> int:
        """1 if the step to x[n+1] reads u[n+1], else 0."""
        return max(self.memory.lead, self.has_ramps)

    @cached_property
    def variables(self) -> Frame:
        """The measured states, then the memory variables."""
        return self.memory.widened(self.frame)

    @property
    def measurement_noise(self) -> Floats:
        states = self.frame.states
        return self.noise.measurement[:states] if self.noise else np.zeros(states)

    @cached_property
    def input_map(self) -> InputMap:
        return InputMap(self.window, self.variables)

    @property
    def drift(self) -> Program:
        return self.physics.drift(self.frame.dt)

    @cached_property
    def step(self) -> Recurrence:
        return closed_step(self)

    @cached_property
    def noisy_step(self) -> Recurrence:
        return closed_step(self, noisy=True)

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

    def with_noise(self, noise: Noise, **start: Any) -> Self:
        changed = replace(self, noise=noise, **start)
        # The noise has no part in these, so they are not traced again.
        vars(changed)["step"] = self.step
        if "transition" in vars(self):
            vars(changed)["transition"] = self.transition
        return changed

    def with_parameters(self, values: Floats) -> Self:
        retuned = replace(self, closure=self.closure.with_parameters(values))
        # The structure is unchanged, so the traced step is reused.
        vars(retuned)["step"] = self.step.with_parameters(values)
        if "transition" in vars(self):
            vars(retuned)["transition"] = self.transition.with_parameters(values)
        return retuned

    def advance(
        self, starts: Floats, forcing: Floats, steps: int, step: Recurrence | None = None
    ) -> Runs:
        """Continue exact rows `starts` (runs, span, V). Columns after u in `forcing` are noise."""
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
        # A start far larger than the training data is not in itself a divergence.
        excess = np.nan_to_num(np.abs(starts).max() / frame.magnitude * 10 / DIVERGENCE_FACTOR)
        completed = replace(step, limits=step.limits * max(1.0, excess)).run(tables)
        if step.program.callback:
            step.program.callback.raise_interrupt()
        return tables, completed


def derive_closure(drift: Program, dt: float, x: Floats, forcing: Floats) -> Floats:
    """delta[n] = (x[n+1] - x[n]) / dt - F(x[n]) for x of shape (..., rows, Q): one row fewer."""
    rows = np.concatenate([x, forcing], axis=-1)[..., :-1, :]
    rates = np.diff(x, axis=-2) / dt
    return rates - drift(rows.reshape(-1, rows.shape[-1])).reshape(rates.shape)


class _Cells:
    """Flat offsets into the rows of the table that one step touches."""

    def __init__(self, model: ClosedSystem, noisy: bool) -> None:
        window, states, forcings = model.window, model.variables.states, model.frame.forcings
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
        self.next_forcing = forcing + self.width if model.has_ramps else forcing[:0]
        read = self.taps.ravel(), self.present, self.noise, self.last_delta, self.next_forcing
        self.reads = np.unique(np.concatenate(read))


def closed_step(
    model: ClosedSystem, noisy: bool = False, drift: Drift | None = None, known: Known | None = None
) -> Recurrence:
    """At row m, where x[m] is known: delta[m] from G, then x[m+1].

    A `noisy` table has V more columns, of the noise e that is scaled and added to delta.
    A `drift` of traced [x, u] replaces a map's own, and may add parameters to the tape. `known`
    replaces F itself. A differential equation's whole change in x counts as its delta.
    """
    cells, frame = _Cells(model, noisy), model.variables
    tape = Tape(len(cells.reads))
    outputs = _step(
        model, tape, cells, lambda at: tape.inputs[np.searchsorted(cells.reads, at)], drift, known
    )
    limits = np.repeat([np.inf, DIVERGENCE_FACTOR * frame.magnitude], frame.states)
    writes = np.concatenate([cells.delta, cells.x + cells.width])
    return Recurrence(tape.finish(outputs), cells.width, cells.reads, writes, limits)


def _transition(model: ClosedSystem) -> Program:
    cells, frame, span = _Cells(model, noisy=False), model.variables, model.window.depth + 1
    times = span + model.has_ramps
    tape = Tape(span * frame.states + times * frame.forcings)
    x = tape.inputs[: span * frame.states].reshape(span, frame.states)
    forcing = tape.inputs[span * frame.states :].reshape(times, frame.forcings)
    rows: list[Any] = []
    for row in range(span):
        delta = x[row]  # A stand-in, where the step reads none.
        if np.isin(cells.delta - (span - 1 - row) * cells.width, cells.reads).any():
            present: Any = np.concatenate([x[row], forcing[row]])
            delta = (x[row + 1] - x[row]) / frame.dt - replay(model.drift, present)
        rows += [x[row], delta, forcing[row]]
    table = np.concatenate([*rows, x[-1], x[-1], forcing[-1]])
    return tape.finish(_step(model, tape, cells, table.__getitem__)[1])


def _step(
    model: ClosedSystem,
    tape: Tape,
    cells: _Cells,
    read: Callable[[Ints], Any],
    own_drift: Drift | None = None,
    known: Known | None = None,
) -> list[Any]:
    frame, growth = model.variables, model.noise and model.noise.growth
    dt, rules, x, present = frame.dt, frame.constraints, read(cells.x), read(cells.present)
    if model.integrator:
        inputs = read(cells.forcing), read(cells.next_forcing)
        delta = (model.integrator.advanced(_rate(model, tape, known), x, *inputs, dt) - x) / dt
    else:
        weights = [tape.parameter(array) for array in model.closure.weights]
        delta = model.closure.evaluate(model.input_map(read(cells.taps)), weights)
        delta = delta.reshape(frame.states)
    if model.window.is_rate:
        delta = read(cells.last_delta) + dt * delta
    if len(cells.noise):
        noise = read(cells.noise)
        delta = delta + (growth(present) * noise if growth else noise)
    drift: Any = 0.0
    if known and not model.integrator:
        drift = model.physics.mean_rate(known(tape), present, frame.states, dt)
    elif not model.integrator:
        drift = own_drift(present) if own_drift else replay(model.drift, present)
    if model.limit:
        delta = model.limit.limited(x, drift, delta, dt)
    after = x + dt * (drift + delta)
    if rules.conserve or rules.bounds:
        held = rules.held(after, x, frame.names, frame.spread)
        return [delta + (held - after) / dt, held]
    return [delta, after]


def _rate(model: ClosedSystem, tape: Tape, known: Known | None = None) -> Rate:
    """F + G, within the constraints. G's weights become the tape's next parameters."""
    frame, weights = model.variables, [tape.parameter(array) for array in model.closure.weights]
    physics = known(tape) if known else partial(replay, model.physics.program)
    has_physics = bool(known) or not model.physics.is_zero

    def rate(x: Any, u: Any) -> Any:
        present: Any = np.concatenate([x, u])
        total = model.closure.evaluate(model.input_map(present[None]), weights)[0]
        total = np.concatenate([x[:0], total, np.zeros(frame.states - len(total))])
        total = total + physics(present) if has_physics else total
        return frame.constraints.along(total, x, frame.names, frame.spread, frame.dt)

    return rate
