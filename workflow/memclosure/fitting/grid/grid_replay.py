"""The step of a model on a grid on tensors, for training through free runs.

The closure and a recorded F are replayed. An F that could not be recorded is called as it is: the
runs are then the same, and only the gradient leaves out how F carries an error on.
"""

from functools import partial
from typing import Any

import numpy as np

from memclosure.core.array_tracing import record_arrays
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.run_descent import FARTHEST, Stage, Step, Tensors
from memclosure.fitting.runtime import tensorflow
from memclosure.fitting.tensors import on_tensors, tensor_of
from memclosure.model import GridModel
from memclosure.model.grid.field_physics import FieldFunction

_ROUND_OFF = 1e-14  # Of a squared error in single precision.


class GridReplay:
    """Every batch has room for runs of the `longest` length, so that XLA compiles once.

    The closure of the `model` reads anomalies about the `levels`, and the runs hold those too.
    """

    checkpoints, steps_a_call = True, 10

    def __init__(self, model: GridModel, longest: int, levels: Floats, data: Snapshots) -> None:
        self.model = model
        self._physics, self._closure = model.dynamics.physics, model.dynamics.closure
        self._longest, grid = longest, self._physics.grid
        self._levels = np.split(levels.reshape(-1, *[1] * grid.axes), [len(grid.fields)])
        self._limit = FARTHEST * np.abs(grid.unflattened(data.x) - self._levels[0]).max()
        self.xla = all(function.record for function in self._physics.functions)

    def batches(
        self, data: Snapshots, starts: Ints, leads: int, stage: Stage, random: np.random.Generator
    ) -> list[Floats]:
        """Each is x (longest + 1, runs, fields, *shape) and the delta before it."""
        rows = starts[:, None] + np.minimum(np.arange(self._longest + 1), leads)[:, None]
        last = data.closure[starts - self._closure.remembers]
        x, last = map(self._physics.grid.unflattened, (data.x[rows], last))
        return [x - self._levels[0], last]

    def unrolled(self, *batch: Any) -> tuple[Tensors, Step, int]:
        """The state is x and the last delta."""
        tf, (truth, first_delta), frame = tensorflow(), batch, self.model.frame
        physics, closure, limit = self._physics, self._closure, self._limit
        spread, (level, derived_level) = physics.grid.unflattened(frame.spread), self._levels

        def delta_of(inputs: Any, *weights: Any) -> Any:
            return closure.evaluate(inputs.swapaxes(0, 1), weights).swapaxes(0, 1)

        example = np.ones((truth.shape[1], closure.parities.shape[1], *physics.grid.shape))
        record = record_arrays(delta_of, example, *closure.weights)

        def step(lead: Any, state: Tensors, weights: Tensors) -> tuple[Tensors, Any]:
            x, last_delta = state
            # F needs the whole fields, of which single precision would keep too few digits.
            whole = tf.cast(x, "double") + level if level.any() or derived_level.any() else x
            channels = [x]
            if physics.derived:
                channels += [tf.cast(_applied(physics.derived, whole) - derived_level, "float")]
            channels += [last_delta] if closure.remembers else []
            delta = on_tensors(record, tf.concat(channels, 1), *weights)
            if physics.program.record:
                drift = physics.field_drift(whole, frame.dt, partial(_applied, physics.program))
            else:
                drift = _called(partial(physics.field_drift, dt=frame.dt), whole, x.shape)
            after = tf.clip_by_value(
                x + frame.dt * (tf.cast(drift, "float") + delta), -limit, limit
            )
            miss = (after - tf.gather(truth, lead + 1)) / tensor_of(spread)
            return [after, delta], tf.reshape(tf.square(miss) + _ROUND_OFF, [x.shape[0], -1])

        return [truth[0], first_delta], step, self._longest


def _applied(function: FieldFunction, x: Any) -> Any:
    if function.record:
        return tensorflow().cast(on_tensors(function.record, x), x.dtype)
    return _called(function, x, [x.shape[0], *function.value.shape[1:]])


def _called(function: Any, x: Any, shape: Any) -> Any:
    """A NumPy function, through which no gradient passes."""
    tf = tensorflow()

    def as_given(values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return function(values.astype(float)).astype(values.dtype)

    found = tf.numpy_function(as_given, [tf.stop_gradient(x)], x.dtype, stateful=False)
    return tf.stop_gradient(tf.ensure_shape(found, shape))
