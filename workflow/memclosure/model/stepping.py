"""The step of a closed system of series, traced as a program of the engine.

A run is a table whose rows are [x, delta, u]. Here x holds all V variables: the Q measured
states, then any memory variables.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence
from memclosure.model.integrator import Rate
from memclosure.model.series_noise import Growth

if TYPE_CHECKING:
    from memclosure.model.series_dynamics import SeriesDynamics

Drift = Callable[[Any], Any]
Known = Callable[[Tape], Drift]
"""Makes an F of traced [x, u], whose constants it may add to the tape as parameters."""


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


def traced_transition(dynamics: SeriesDynamics) -> Program:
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
            dynamics.integrator.advanced(traced_rate(dynamics, tape, known), x, *inputs, dt) - x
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


def traced_rate(dynamics: SeriesDynamics, tape: Tape, known: Known | None = None) -> Rate:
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
