"""Adam through free runs, in TensorFlow, for closures too large for Gauss-Newton."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.adam_keras import tensorflow
from memclosure.fitting.flowing import Flowing, flow, tensor_of
from memclosure.model import Model

Unknowns = list[Floats]

# The second moment forgets faster than is usual, since a stage has only thousands of steps.
_BETA_1, _BETA_2, _EPSILON = 0.9, 0.99, 1e-12
_WARM_UP = 0.05
_JITTER_ROWS = 20_000  # Ample for a standard deviation.
# A gradient this many times the recent ones comes from a run that blew up, and is cut to that.
_OUTLIER = 3.0
# Runs are held within this many times the data's largest value, so that gradients stay finite.
_FARTHEST = 3.0
# Past either, a stage of free runs would take minutes.
_MOST_INSTRUCTIONS, _MOST_DRIFT_COST = 300, 200_000


@dataclass(frozen=True)
class Stage:
    """`steps` of Adam, each on `batch` runs of `horizon` rows from random starts.

    The rate rises to `rate` and falls to zero. `noise` is added to the rows of x that the closure
    reads, in units of each state's change in one step. `decay` shrinks the unknowns, as in AdamW.
    Each run is reflected by each of the `mirrors` (Q, Q), or not, at random.
    """

    horizon: int
    steps: int
    rate: float
    batch: int = 64
    noise: float = 0.0
    decay: float = 0.0
    mirrors: tuple[Floats, ...] = ()

    def scaled(self, effort: float) -> Self:
        return replace(self, steps=round(self.steps * effort))


def can_run_free(model: Model) -> bool:
    """Whether F is small enough to compile and to differentiate at each step of a run."""
    drift = model.drift
    is_small = len(drift.code) <= _MOST_INSTRUCTIONS and drift.cost <= _MOST_DRIFT_COST
    return is_small and not drift.callback


@dataclass(frozen=True, eq=False)
class RunDescent:
    """Trains the closure of `model`, whose window must hold states alone.

    `weights_of` makes the closure's weights from the unknowns, in plain NumPy operations. The loss
    is the mean over leads of log(mean |miss @ metric|^2), so that early leads count as much as
    late ones. Each horizon is compiled once, however often the object is used.
    """

    model: Model
    weights_of: Callable[[Sequence[Any]], Sequence[Any]]
    metric: Floats
    _compiled: dict[tuple[int, int], Any] = field(default_factory=dict)

    def model_of(self, unknowns: Unknowns) -> Model:
        closure = replace(self.model.closure, weights=tuple(self.weights_of(unknowns)))
        return replace(self.model, closure=closure)

    def descend(
        self, data: Snapshots, start: Unknowns, scales: Unknowns, stage: Stage, seed: int
    ) -> Unknowns:
        """`scales` multiply the rate of each unknown; zero holds it. Unchanged if no run fits."""
        depth, shapes = self.model.window.depth, [part.shape for part in start]
        rows = data.rows_with(depth, stage.horizon)
        if not len(rows):
            return start
        key, rng = (stage.horizon, stage.batch), np.random.default_rng([seed, stage.horizon])
        if key not in self._compiled:
            self._compiled[key] = self._gradient(shapes, stage.horizon)
        offsets, some = np.arange(-depth, stage.horizon + 1), evenly(rows, _JITTER_ROWS)
        jitter = stage.noise * np.std(data.x[some + 1] - data.x[some], axis=0)
        noise = np.zeros((stage.batch, len(offsets), len(jitter)), np.float32)
        flat = np.concatenate([part.ravel() for part in start], dtype=np.float32)
        sizes = np.concatenate(
            [
                np.broadcast_to(scale, shape).ravel()
                for scale, shape in zip(scales, shapes, strict=True)
            ],
            dtype=np.float32,
        )
        mean, square, usual = np.zeros_like(flat), np.zeros_like(flat), math.inf
        for step in range(1, stage.steps + 1):
            if stage.noise:
                noise = rng.standard_normal(noise.shape, np.float32) * jitter.astype(np.float32)
            at = rng.choice(rows, stage.batch)[:, None] + offsets
            x, closure = data.x[at], data.closure[at]
            for mirror in stage.mirrors:
                flipped = rng.random(stage.batch) < 0.5
                x[flipped], closure[flipped] = x[flipped] @ mirror, closure[flipped] @ mirror
            runs = np.concatenate([x, closure, data.forcing[at]], 2, dtype="f4")
            runs[np.isnan(runs)] = 0
            gradient = self._compiled[key](flat, runs, noise).numpy() * sizes
            length = float(np.linalg.norm(gradient))
            if not 0 < length < math.inf:
                continue
            kept = min(length, _OUTLIER * usual)
            usual = kept if usual == math.inf else usual + (1 - _BETA_1) * (kept - usual)
            gradient *= kept / length
            mean += (1 - _BETA_1) * (gradient - mean)
            square += (1 - _BETA_2) * (gradient * gradient - square)
            done = step / (stage.steps + 1)
            rate = stage.rate * min(done / _WARM_UP, 1) * (1 - done)
            flat *= 1 - rate * stage.decay
            rate *= math.sqrt(1 - _BETA_2**step) / (1 - _BETA_1**step)
            flat -= rate * sizes * mean / (np.sqrt(square) + _EPSILON)
        return _split(flat.astype(float), shapes)

    def _gradient(self, shapes: list[tuple[int, ...]], horizon: int) -> Any:
        """(unknowns, runs (batch, rows, [x, delta, u]), noise) -> the gradient of the loss."""
        tf = tensorflow()

        def gradient(flat: Any, runs: Any, noise: Any) -> Any:
            parts = [part.tensor for part in _split(Flowing(flat), shapes)]
            with tf.GradientTape() as tape:
                tape.watch(parts)
                weights = self.weights_of(list(map(Flowing, parts)))
                loss = self.loss(weights, tf.transpose(runs, (1, 0, 2)), noise, horizon)
            slopes = tape.gradient(loss, parts, unconnected_gradients="zero")
            return tf.concat([tf.reshape(slope, [-1]) for slope in slopes], 0)

        return tf.function(gradient, autograph=False, jit_compile=True)

    def loss(self, weights: Sequence[Any], runs: Any, noise: Any, horizon: int) -> Any:
        """Of tensors: runs (rows, batch, [x, delta, u]) and noise (batch, rows, Q)."""
        tf, frame, window = tensorflow(), self.model.frame, self.model.window
        states, span, limit = frame.states, window.depth + 1, _FARTHEST * frame.magnitude
        x, measured, forcing = tf.split(runs, [states, states, frame.forcings], axis=2)
        noise, lags = tf.transpose(noise, (1, 0, 2)), range(0, span, window.stride)

        def delta(past: Any, lead: Any) -> Any:
            seen = [past[-1 - lag] + noise[lead + span - 1 - lag] for lag in lags]
            seen += [forcing[lead + span - 1 - lag] for lag in lags if frame.forcings]
            return self.model.closure.evaluate(Flowing(tf.concat(seen, 1)), weights).tensor

        def size(miss: Any) -> Any:
            squares = tf.square(miss @ tensor_of(self.metric))
            return tf.math.log(tf.reduce_mean(squares) + np.finfo(np.float32).tiny)

        if horizon == 1:
            return size(delta(x[:span], 0) - measured[span - 1])

        def step(lead: Any, past: Any, loss: Any) -> tuple[Any, Any, Any]:
            now = tf.concat([past[-1], forcing[lead + span - 1]], 1)
            rate = flow(self.model.drift, Flowing(now)).tensor + delta(past, lead)
            after = tf.clip_by_value(past[-1] + frame.dt * rate, -limit, limit)
            loss += size(after - x[lead + span]) / horizon
            return lead + 1, tf.concat([past[1:], after[None]], 0), loss

        start = 0, x[:span], 0.0
        return tf.while_loop(lambda *_: True, step, start, maximum_iterations=horizon)[2]


def _split(flat: Any, shapes: list[tuple[int, ...]]) -> list[Any]:
    ends = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
    spans = zip([0, *ends], ends, shapes, strict=False)
    return [flat[first:end].reshape(*shape) for first, end, shape in spans]
