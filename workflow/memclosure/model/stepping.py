"""A closed model's equations of motion: their time step, and free runs from an exact start.

A run is a table whose rows are [x, delta, u]. Here x holds all V variables: the Q measured
states, then any memory variables.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import Closure
from memclosure.model.frame import Frame
from memclosure.model.input_map import InputMap
from memclosure.model.memory import Memory
from memclosure.model.noise import Noise
from memclosure.model.physics import Physics
from memclosure.model.window import Window

Drift = Callable[[Any], Any]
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
    """

    frame: Frame
    physics: Physics
    window: Window
    closure: Closure
    _: KW_ONLY
    memory: Memory = field(default_factory=Memory)
    noise: Noise | None = None
    limit: EnergyLimit | None = None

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
        """The step as a map from [x (span, V), u (span, U)], both flat, to the next x (V,)."""
        return _transition(self)

    @cached_property
    def projection(self) -> Program:
        """[x, a measured row] -> the nearest x within bounds and with its conserved quantities."""
        frame = self.variables
        tape = Tape(2 * frame.states)
        x, measured = tape.inputs[: frame.states], tape.inputs[frame.states :]
        return tape.finish(frame.constraints.held(x, measured, frame.names, frame.spread))

    def with_noise(self, noise: Noise) -> Self:
        changed = replace(self, noise=noise)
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
        self.reads = np.unique(
            np.concatenate([self.taps.ravel(), self.present, self.noise, self.last_delta])
        )


def closed_step(model: ClosedSystem, noisy: bool = False, drift: Drift | None = None) -> Recurrence:
    """At row m, where x[m] is known: delta[m] from G, then x[m+1].

    A `noisy` table has V more columns, of the noise e that is scaled and added to delta.
    A `drift` of traced [x, u] replaces the model's own, and may add parameters to the tape.
    """
    cells, frame = _Cells(model, noisy), model.variables
    tape = Tape(len(cells.reads))
    outputs = _step(
        model, tape, cells, lambda at: tape.inputs[np.searchsorted(cells.reads, at)], drift
    )
    limits = np.repeat([np.inf, DIVERGENCE_FACTOR * frame.magnitude], frame.states)
    writes = np.concatenate([cells.delta, cells.x + cells.width])
    return Recurrence(tape.finish(outputs), cells.width, cells.reads, writes, limits)


def _transition(model: ClosedSystem) -> Program:
    cells, frame, span = _Cells(model, noisy=False), model.variables, model.window.depth + 1
    tape = Tape(span * (frame.states + frame.forcings))
    x = tape.inputs[: span * frame.states].reshape(span, frame.states)
    forcing = tape.inputs[span * frame.states :].reshape(span, frame.forcings)
    rows: list[Any] = []
    for row in range(span):
        delta = x[row]  # A stand-in, where the step reads none.
        if np.isin(cells.delta - (span - 1 - row) * cells.width, cells.reads).any():
            present: Any = np.concatenate([x[row], forcing[row]])
            delta = (x[row + 1] - x[row]) / frame.dt - replay(model.drift, present)
        rows += [x[row], delta, forcing[row]]
    table = np.concatenate(rows)
    return tape.finish(_step(model, tape, cells, table.__getitem__)[1])


def _step(
    model: ClosedSystem,
    tape: Tape,
    cells: _Cells,
    read: Callable[[Ints], Any],
    own_drift: Drift | None = None,
) -> list[Any]:
    closure, frame, growth = model.closure, model.variables, model.noise and model.noise.growth
    dt, rules = frame.dt, frame.constraints
    weights = [tape.parameter(array) for array in closure.weights]
    delta = closure.evaluate(model.input_map(read(cells.taps)), weights).reshape(frame.states)
    if model.window.is_rate:
        delta = read(cells.last_delta) + dt * delta
    if len(cells.noise):
        noise = read(cells.noise)
        delta = delta + (growth(read(cells.present)) * noise if growth else noise)
    x, present = read(cells.x), read(cells.present)
    drift = own_drift(present) if own_drift else replay(model.drift, present)
    if model.limit:
        delta = model.limit.limited(x, drift, delta, dt)
    after = x + dt * (drift + delta)
    if rules.conserve or rules.bounds:
        held = rules.held(after, x, frame.names, frame.spread)
        return [delta + (held - after) / dt, held]
    return [delta, after]
