"""The closed model's time step, on a table whose rows are [x, delta, u]."""

from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.recurrence import Recurrence
from memclosure.model.families import Closure
from memclosure.model.frame import Frame
from memclosure.model.window import Window

DIVERGENCE_FACTOR = 1e3


def derive_closure(drift: Program, dt: float, x: Floats, forcing: Floats) -> Floats:
    """delta[n] = (x[n+1] - x[n]) / dt - F(x[n]) for x of shape (..., rows, Q): one row fewer."""
    rows = np.concatenate([x, forcing], axis=-1)[..., :-1, :]
    rates = np.diff(x, axis=-2) / dt
    return rates - drift(rows.reshape(-1, rows.shape[-1])).reshape(rates.shape)


def closed_step(
    frame: Frame, drift: Program, window: Window, closure: Closure, stochastic: bool = False
) -> Recurrence:
    """At row m, where x[m] is known: delta[m] from G, then x[m+1].

    A `stochastic` table has Q more columns, of noise that is added to delta.
    """
    states, forcings = frame.states, frame.forcings
    width = (3 if stochastic else 2) * states + forcings
    now = window.depth * width + np.arange(width)
    x_now, delta_now, forcing_now, noise_now = np.split(now, np.cumsum([states, states, forcings]))
    lags, columns = window.cells(states, forcings)
    taps = (window.depth - lags) * width + columns
    delta_before = delta_now - width if window.is_rate else delta_now[:0]
    reads = np.unique(np.concatenate([taps.ravel(), x_now, forcing_now, noise_now, delta_before]))

    tape = Tape(len(reads))

    def cells(offsets: np.ndarray) -> Any:
        return tape.inputs[np.searchsorted(reads, offsets)]

    weights = [tape.parameter(array) for array in closure.weights]
    delta = closure.evaluate(cells(taps), weights).reshape(states)
    if window.is_rate:
        delta = cells(delta_before) + frame.dt * delta
    if stochastic:
        delta = delta + cells(noise_now)
    rate = replay(drift, cells(np.concatenate([x_now, forcing_now]))) + delta
    program = tape.finish([delta, cells(x_now) + frame.dt * rate])
    limits = np.repeat([np.inf, DIVERGENCE_FACTOR * frame.magnitude], states)
    return Recurrence(program, width, reads, np.concatenate([delta_now, x_now + width]), limits)
