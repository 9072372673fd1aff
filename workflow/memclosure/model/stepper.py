"""A closure of series one step at a time, inside someone else's solver."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.errors import DataError
from memclosure.core.labelled import by_name
from memclosure.model.constraints import TURN
from memclosure.model.model_parts import SeriesParts

logger = logging.getLogger(__name__)


def solver_program(model: SeriesParts) -> Program:
    """The noisy step's outputs, and then the delta (Q,) that a solver adds to its own F."""
    step, frame, variables = (
        model.dynamics.noisy_step(model.noise),
        model.frame,
        model.dynamics.variables.states,
    )
    tape = Tape(len(step.reads))
    outputs: Any = replay(step.program, tape.inputs)
    delta = outputs[: frame.states]
    solver = model.given or model.physics
    if solver.is_scheme_chosen:  # A user who names no scheme adds delta to F itself.
        solver = replace(solver, scheme="euler", substeps=1)
    if model.is_continuous or solver is not model.physics:
        own = frame.states if model.given else variables
        columns = np.append(np.arange(own), 2 * variables + np.arange(frame.forcings))
        present = tape.inputs[np.searchsorted(step.reads, (step.span - 1) * step.width + columns)]
        change = outputs[variables : variables + frame.states] - present[: frame.states]
        delta = change / frame.dt - replay(solver.drift(frame.dt), present)[: frame.states]
    return tape.finish(np.concatenate([outputs, delta]))


class SeriesStepper:
    """See `Model.stepper`. `table` has the rows of [x, delta, u] that the first step reads."""

    def __init__(self, model: SeriesParts, table: Floats, x: Floats, seed: int | None) -> None:
        self.x = x
        self._model, self._step, self._program = (
            model,
            model.dynamics.noisy_step(model.noise),
            solver_program(model),
        )
        self._table = np.zeros((self._step.span + 1, self._step.width))
        self._table[:-1, : table.shape[1]] = table
        self._random = None if seed is None else np.random.default_rng(seed)
        self._noise: Floats | None = None
        self._angles = list(model.frame.constraints.angle_columns(model.frame.names))
        self._has_warned = False

    def delta(
        self, x: ArrayLike, u: ArrayLike | None = None, u_next: ArrayLike | None = None
    ) -> Floats:
        """The closure (Q,) at the state x (Q,) and the input u (U,). The memory moves on a step.

        A model whose equations read u[n+1] also wants that row, as `u_next`.
        """
        model, step, now = self._model, self._step, self._table[-2]
        frame, variables = model.frame, model.dynamics.variables.states
        x, u = _row(x, frame.names, "x"), _row(() if u is None else u, frame.forcing_names, "u")
        if model.inputs_ahead:
            ahead = self._held(u) if u_next is None else _row(u_next, frame.forcing_names, "u_next")
            self._table[-1, 2 * variables : -variables] = ahead
            u = ahead if model.memory.lead else u
        x[self._angles] -= TURN * np.round((x - now[: frame.states])[self._angles] / TURN)
        now[: frame.states], now[2 * variables : -variables] = x, u
        if self._random and model.noise:
            now[-variables:] = self._noise = model.noise.drawn(self._noise, x, self._random)
        cells = self._table.reshape(-1)
        cells[step.writes], delta = np.split(
            self._program(cells[None, step.reads])[0], [2 * variables]
        )
        self._table[:-1] = self._table[1:]
        return delta

    def _held(self, u: Floats) -> Floats:
        if not self._has_warned:
            logger.warning("This model reads the next input too. Without `u_next`, u stands in.")
        self._has_warned = True
        return u


def _row(values: ArrayLike, names: tuple[str, ...], what: str) -> Floats:
    try:
        return np.array(by_name(values, names, f"`{what}`", is_row=True), float).reshape(len(names))
    except DataError:
        raise
    except (TypeError, ValueError):
        wanted = f"one number for each of {', '.join(names[:12])}" if names else "none"
        raise DataError(f"`{what}` does not suit this model. Give {wanted}.") from None
