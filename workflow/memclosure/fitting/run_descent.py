"""Adam through free runs (backpropagation through time), for closures too large for Gauss-Newton.

The runs take the model's own step, with its constraints and its energy limit: the program that
the engine runs is replayed on tensors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Lock
from typing import Any, Self

import numpy as np

from memclosure.core import deadline
from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.core.engine.recurrence import Recurrence
from memclosure.core.notation import Notation
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.adam import Adam, Steps
from memclosure.fitting.tensors import (
    Shapes,
    TensorArray,
    run_program,
    tensor_of,
    tensorflow,
    unpacked,
)
from memclosure.model import SeriesModel
from memclosure.model.families import Closure
from memclosure.model.stepping import closed_step

Unknowns = list[Floats]

_STEPS_A_CALL = 25
# XLA would need more steps than a search takes to repay its compilation. An outlying gradient comes
# from a run that blew up. The second moment forgets fast, as a stage has only thousands of steps.
_adam = partial(Adam, room=_STEPS_A_CALL, xla=False, outlier=3.0, beta_2=0.99, epsilon=1e-12)
_WARM_UP = 0.05
_JITTER_ROWS = 20_000  # Ample for a standard deviation.
_DISPLACED_SHARE = 1 / 8  # Of a batch. More would cost the real runs their accuracy.
_RESCALINGS = -0.6, 0.3  # Of a displaced start's distance from the mean.
# Runs are held within this many times the data's largest value, so that gradients stay finite.
_FARTHEST = 3.0
# Past either, a stage of free runs would take minutes.
_MOST_INSTRUCTIONS, _MOST_DRIFT_COST = 300, 200_000


@dataclass(frozen=True)
class Stage:
    """`steps` of Adam, each on `batch` runs of `horizon` rows from random starts.

    The rate rises to `rate` and falls to zero. `noise` is added to the rows of x that the closure
    reads, in units of each state's change in one step. `decay` shrinks the unknowns, as in AdamW.
    Each of the `symmetries` (Q, Q) is applied to a random half of the runs, as data augmentation.
    With `recovery`, some runs start off the data, and are to return to it in so many rows.
    """

    horizon: int
    steps: int
    rate: float
    batch: int = 64
    noise: float = 0.0
    decay: float = 0.0
    symmetries: tuple[Floats, ...] = ()
    recovery: int = 0

    def scaled(self, effort: float) -> Self:
        return replace(self, steps=round(self.steps * effort))


def can_run_free(model: SeriesModel) -> bool:
    """Whether F is small enough to trace and to differentiate at each step of a run."""
    drift = model.dynamics.drift
    is_small = len(drift.code) <= _MOST_INSTRUCTIONS and drift.cost <= _MOST_DRIFT_COST
    return is_small and not drift.callback


@dataclass(frozen=True, eq=False)
class RunDescent:
    """Trains the closure of `model`, whose window must hold states alone.

    `weights_of` makes the closure's weights from the unknowns, in plain NumPy operations. The loss
    is the mean over leads of log(mean |miss @ metric|^2), so that early leads count as much as
    late ones. If it is `by_run`, each run has a logarithm of its own, so that quiet spells count as
    much as bursts. Each horizon is traced once, however often the object is used.
    """

    model: SeriesModel
    weights_of: Callable[[Sequence[Any]], Sequence[Any]]
    metric: Floats
    by_run: bool = False
    _compiled: dict[tuple[int, bool], Adam] = field(default_factory=dict)
    _lock: Lock = field(default_factory=Lock)

    def model_of(self, unknowns: Unknowns) -> SeriesModel:
        closure = replace(self.model.closure, weights=tuple(self.weights_of(unknowns)))
        return self.model.with_dynamics(closure=closure)

    def descend(
        self, data: Snapshots, start: Unknowns, scales: Unknowns, stage: Stage, seed: int
    ) -> Unknowns:
        """`scales` multiply the rate of each unknown; zero holds it. Unchanged if no run fits."""
        data = data.with_copies
        rows = data.rows_with(self.model.window.depth, stage.horizon)
        if not len(rows) or deadline.has_passed():
            return start
        flat, shapes = np.concatenate(start, axis=None), [part.shape for part in start]
        with self._lock:
            if (key := (stage.horizon, stage.noise > 0)) not in self._compiled:
                gradient = partial(self._gradient, self.traced(*key), shapes)
                self._compiled[key] = _adam(gradient)
        sizes = np.concatenate(list(map(np.broadcast_to, scales, shapes)), axis=None)
        calls = self._batches(data, rows, stage, seed)
        for reached in self._compiled[key].minimise(flat, sizes, calls, decay=stage.decay):
            flat = reached
        parts = np.split(flat, np.cumsum([part.size for part in start])[:-1])
        return list(map(np.reshape, parts, shapes))

    def traced(self, horizon: int, is_noisy: bool) -> Recurrence:
        """The model's step. Its parameters are all the weights, the closure's input noise if it
        has any and, for runs of one step, the value of F, which the data then gives.
        """
        model, weights = self.model, tuple(map(np.ones_like, self.model.closure.weights))
        closure = replace(model.closure, weights=weights)
        if is_noisy:
            closure = _NoisyInputs((*weights, np.ones(len(model.dynamics.input_map.taps))), closure)

        def given(present: Any) -> Any:
            return present.tape.parameter(np.ones(model.frame.states))

        return closed_step(
            replace(model.dynamics, closure=closure), drift=given if horizon == 1 else None
        )

    def _gradient(self, step: Recurrence, shapes: Shapes, flat: Any, *batch: Any) -> Any:
        with tensorflow().GradientTape() as tape:
            tape.watch(flat)
            weights = self.weights_of(list(map(TensorArray, unpacked(flat, shapes))))
            loss = self.loss(step, weights, *batch)
        return tape.gradient(loss, flat)

    def loss(self, step: Recurrence, weights: Sequence[Any], *batch: Any) -> Any:
        """For a `traced` step, and the tensors of one of the `_batches`."""
        tf, (x, forcing, first_delta, *noise) = tensorflow(), batch
        frame, span, horizon = self.model.frame, step.span, x.shape[0] - step.span
        weights = [tf.reshape(tensor_of(weight), [1, -1]) for weight in weights]
        cells = np.full((span, step.width), -1)
        cells.flat[step.reads] = np.arange(len(step.reads))
        of_x, _, of_forcing = np.hsplit(cells, [frame.states, 2 * frame.states])

        def stepped(lead: Any, past: Any, *drift: Any) -> Any:
            """[delta, the next x]"""
            values = [*weights, *(tf.gather(own, lead) for own in noise), *drift]
            places = np.split(step.program.parameters, np.cumsum([v.shape[1] for v in values])[:-1])
            given = [*zip(places, values, strict=True), *zip(of_x, past, strict=True)]
            if frame.forcings:
                given += [
                    (own, tf.gather(forcing, lead + row)) for row, own in enumerate(of_forcing)
                ]
            return tf.split(run_program(step.program, given), 2, axis=1)

        def size(miss: Any) -> Any:
            squares = tf.square(miss @ tensor_of(self.metric))
            means = tf.reduce_mean(squares, axis=1 if self.by_run else None)
            return tf.reduce_mean(tf.math.log(means + np.finfo(np.float32).tiny))

        *start, second = tf.unstack(x[: span + 1])
        if horizon == 1:
            drift = (second - start[-1]) / frame.dt - first_delta
            return size(stepped(0, start, drift)[0] - first_delta)

        def advance(lead: Any, past: Any, loss: Any) -> tuple[Any, Any, Any]:
            limit = _FARTHEST * frame.magnitude
            after = tf.clip_by_value(stepped(lead, past)[1], -limit, limit)
            return lead + 1, [*past[1:], after], loss + size(after - tf.gather(x, lead + span))

        state = 0, start, 0.0
        return (
            tf.while_loop(lambda *_: True, advance, state, maximum_iterations=horizon)[2] / horizon
        )

    def _batches(self, data: Snapshots, rows: Ints, stage: Stage, seed: int) -> Iterator[Steps]:
        """Each is x and u (rows, batch, columns), the first delta (batch, Q), and any noise on
        the closure's inputs (horizon, batch, inputs).
        """
        depth, rng = self.model.window.depth, np.random.default_rng([seed, stage.horizon])
        offsets, some = np.arange(-depth, stage.horizon + 1)[:, None], evenly(rows, _JITTER_ROWS)
        jitter = stage.noise * np.std(data.x[some + 1] - data.x[some], axis=0)
        moments = data.x[some].mean(axis=0), data.x[some].std(axis=0)
        taps = [(t.source == "x", t.lag, t.variable) for t in self.model.dynamics.input_map.taps]
        is_state, lags, columns = np.transpose(taps)
        done = np.arange(1, stage.steps + 1) / (stage.steps + 1)
        schedule = stage.rate * np.minimum(done / _WARM_UP, 1) * (1 - done)
        for rates in np.split(schedule, range(0, stage.steps, _STEPS_A_CALL))[1:]:
            at = rng.choice(rows, (len(rates), 1, stage.batch))
            x, delta = data.x[at + offsets], data.closure[at]
            for symmetry in stage.symmetries:
                is_moved = rng.random((*at.shape, 1)) < 0.5
                x, delta = (np.where(is_moved, part @ symmetry, part) for part in (x, delta))
            if stage.recovery and stage.horizon > 1:
                _displace(x, depth, np.exp(-offsets / stage.recovery), moments, rng)
            batches = [x, data.forcing[at + offsets], delta[:, 0]]
            if stage.noise:
                noise = (jitter * rng.standard_normal(x.shape, np.float32)).swapaxes(1, 2)
                seen = noise[
                    :, :, np.arange(stage.horizon)[:, None] + depth - lags, columns * is_state
                ]
                batches.append(seen.swapaxes(1, 2) * is_state)
            yield rates, batches


def _displace(
    x: Floats, start: int, fading: Floats, moments: tuple[Floats, Floats], rng: np.random.Generator
) -> None:
    """Move the first runs of x (steps, rows, batch, Q) by offsets that are `fading` (rows, 1).

    The data says nothing of the states around it, where a long run's own errors take it. Left free
    there, a closure settles on attractors of its own.
    """
    (mean, spread), moved = moments, x[:, :, : int(_DISPLACED_SHARE * x.shape[2])]
    first = moved[:, start : start + 1]
    each = (*first.shape[:3], 1)
    radial = rng.uniform(*_RESCALINGS, each) * (first - mean)
    moved += (radial + rng.random(each) * spread * rng.normal(size=first.shape)) * fading[..., None]


@dataclass(frozen=True, eq=False)
class _NoisyInputs(Closure):
    """The `inner` closure, with the last of the weights added to its inputs."""

    inner: Closure

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        return self.inner.evaluate(inputs + weights[-1], weights[:-1])

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        return self.inner.formulas(notation, symbols)
