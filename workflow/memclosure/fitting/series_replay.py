"""The step of a model of series on tensors, for training through free runs.

It is the program that the engine runs, so constraints and the energy limit hold in training too.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.core.engine.recurrence import Recurrence
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.run_descent import FARTHEST, Stage, Step, Tensors
from memclosure.fitting.runtime import tensorflow
from memclosure.fitting.tensors import run_program, tensor_of
from memclosure.model import SeriesModel
from memclosure.model.series_dynamics import closed_step

_SOME_ROWS = 2000  # Ample for a standard deviation.
_DISPLACED_SHARE = 1 / 8  # Of a batch. More would cost the real runs their accuracy.
_RESCALINGS = -0.6, 0.3  # Of a displaced start's distance from the mean.
# Past either, a stage of free runs would take minutes.
_MOST_INSTRUCTIONS, _MOST_DRIFT_COST = 300, 200_000


def can_run_free(model: SeriesModel) -> bool:
    """Whether F is small enough to trace and to differentiate at each step of a run."""
    drift = model.dynamics.drift
    is_small = len(drift.code) <= _MOST_INSTRUCTIONS and drift.cost <= _MOST_DRIFT_COST
    return is_small and not drift.callback


@dataclass(eq=False)
class SeriesReplay:
    """The window of the `model` must hold states alone. A miss counts as |miss @ metric|^2."""

    model: SeriesModel
    metric: Floats
    xla = False  # It would need more steps than a search takes to repay its compilation.
    checkpoints, steps_a_call = False, 25

    def batches(
        self, data: Snapshots, starts: Ints, leads: int, stage: Stage, random: np.random.Generator
    ) -> list[Floats]:
        """Each is x and u (rows, runs, columns), and the first delta (runs, Q)."""
        depth, at = self.model.window.depth, starts[:, None]
        offsets = np.arange(-depth, leads + 1)[:, None]
        x, delta = data.x[at + offsets], data.closure[at]
        some = evenly(data.rows_with(depth, leads), _SOME_ROWS)
        for symmetry in stage.symmetries:
            is_moved = random.random((*at.shape, 1)) < 0.5
            x, delta = (np.where(is_moved, part @ symmetry, part) for part in (x, delta))
        if stage.recovery and leads > 1:
            _displace(x, depth, np.exp(-offsets / stage.recovery), data.x[some], random)
        return [x, data.forcing[at + offsets], delta[:, 0]]

    def unrolled(self, *batch: Any) -> tuple[Tensors, Step, int]:
        """The state is the rows of x that a step reads."""
        tf, (x, forcing, first_delta), frame = tensorflow(), batch, self.model.frame
        span = self.model.window.depth + 1
        leads, (*first, second) = x.shape[0] - span, tf.unstack(x[: span + 1])
        drift = [(second - first[-1]) / frame.dt - first_delta] if leads == 1 else []
        traced, limit = self._traced(bool(drift)), FARTHEST * frame.magnitude
        cells = np.full((span, traced.width), -1)
        cells.flat[traced.reads] = np.arange(len(traced.reads))
        of_x, _, of_forcing = np.hsplit(cells, [frame.states, 2 * frame.states])

        def step(lead: Any, past: Tensors, weights: Tensors) -> tuple[Tensors, Any]:
            values = [tf.reshape(weight, [1, -1]) for weight in weights] + drift
            ends = np.cumsum([value.shape[1] for value in values])
            given = [*zip(np.split(traced.program.parameters, ends[:-1]), values, strict=True)]
            given += zip(of_x, past, strict=True)
            if frame.forcings:
                given += [(own, tf.gather(forcing, lead + i)) for i, own in enumerate(of_forcing)]
            delta, after = tf.split(run_program(traced.program, given), 2, axis=1)
            if drift:  # In single precision, x would have lost the digits of so small a miss.
                return [], tf.square((delta - first_delta) @ tensor_of(self.metric))
            after = tf.clip_by_value(after, -limit, limit)
            miss = after - tf.gather(x, lead + span)
            return [*past[1:], after], tf.square(miss @ tensor_of(self.metric))

        return first, step, leads

    def _traced(self, is_drift_given: bool) -> Recurrence:
        """Its parameters are all the weights and, for runs of one step, the value of F, which the
        data then gives.
        """
        model, weights = self.model, tuple(map(np.ones_like, self.model.closure.weights))
        closure = replace(model.closure, weights=weights)

        def given(present: Any) -> Any:
            return present.tape.parameter(np.ones(model.frame.states))

        return closed_step(
            replace(model.dynamics, closure=closure), drift=given if is_drift_given else None
        )


def _displace(
    x: Floats, start: int, fading: Floats, rows: Floats, rng: np.random.Generator
) -> None:
    """Move the first runs of x (steps, rows, batch, Q) by offsets that are `fading` (rows, 1).

    The data says nothing of the states around it, where a long run's own errors take it. Left free
    there, a closure settles on attractors of its own.
    """
    mean, spread = rows.mean(axis=0), rows.std(axis=0)
    moved = x[:, :, : int(_DISPLACED_SHARE * x.shape[2])]
    first = moved[:, start : start + 1]
    each = (*first.shape[:3], 1)
    radial = rng.uniform(*_RESCALINGS, each) * (first - mean)
    moved += (radial + rng.random(each) * spread * rng.normal(size=first.shape)) * fading[..., None]
