"""The closed model's time step, on a table whose rows are [x, delta, u]."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence

if TYPE_CHECKING:
    from memclosure.model.frame import Frame
    from memclosure.model.model import Model

Drift = Callable[[Any], Any]
DIVERGENCE_FACTOR = 1e3
"""A run has diverged once it is this many times larger than the training data."""


def derive_closure(drift: Program, dt: float, x: Floats, forcing: Floats) -> Floats:
    """delta[n] = (x[n+1] - x[n]) / dt - F(x[n]) for x of shape (..., rows, Q): one row fewer."""
    rows = np.concatenate([x, forcing], axis=-1)[..., :-1, :]
    rates = np.diff(x, axis=-2) / dt
    return rates - drift(rows.reshape(-1, rows.shape[-1])).reshape(rates.shape)


class _Cells:
    """Flat offsets into the rows of the table that one step touches."""

    def __init__(self, model: Model, noisy: bool) -> None:
        window, states, forcings = model.window, model.frame.states, model.frame.forcings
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


def closed_step(model: Model, noisy: bool = False, drift: Drift | None = None) -> Recurrence:
    """At row m, where x[m] is known: delta[m] from G, then x[m+1].

    A `noisy` table has Q more columns, of the noise e that is scaled and added to delta.
    A `drift` of traced [x, u] replaces the model's own, and may add parameters to the tape.
    """
    cells, frame = _Cells(model, noisy), model.frame
    tape = Tape(len(cells.reads))
    outputs = _step(
        model, tape, cells, lambda at: tape.inputs[np.searchsorted(cells.reads, at)], drift
    )
    limits = np.repeat([np.inf, DIVERGENCE_FACTOR * frame.magnitude], frame.states)
    writes = np.concatenate([cells.delta, cells.x + cells.width])
    return Recurrence(tape.finish(outputs), cells.width, cells.reads, writes, limits)


def transition(model: Model) -> Program:
    """The same step as a map from [x (span, Q), u (span, U)], both flat, to the next x (Q,)."""
    cells, frame, span = _Cells(model, noisy=False), model.frame, model.window.depth + 1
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


def settling(frame: Frame) -> Program:
    """[x, a measured row] -> the nearest x that has that row's conserved quantities."""
    tape = Tape(2 * frame.states)
    x, measured = tape.inputs[: frame.states], tape.inputs[frame.states :]
    return tape.finish(frame.constraints.held(x, measured, frame.names, frame.spread))


def _step(
    model: Model,
    tape: Tape,
    cells: _Cells,
    read: Callable[[Ints], Any],
    own_drift: Drift | None = None,
) -> list[Any]:
    closure, frame, growth = model.closure, model.frame, model.noise and model.noise.growth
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
