"""Train a closure on a grid by backpropagation through free runs.

The closure and a recorded F are replayed in TensorFlow. An F that could not be recorded is called
as it is: the runs are then the same, and only the gradient leaves out how F carries an error on.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from memclosure.core import deadline
from memclosure.core.array_record import ArrayRecord
from memclosure.core.array_tracing import record_arrays
from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.adam import Adam, Steps
from memclosure.fitting.grid.tensor_table import on_tensors
from memclosure.fitting.grid.trainable import Trainable
from memclosure.fitting.tensors import tensor_of, tensorflow
from memclosure.model.grid.field_physics import FieldFunction, FieldPhysics

_STEPS_A_CALL, _WARM_UP = 10, 0.05
_ROUND_OFF = 1e-14  # Of a squared error in single precision.
_FARTHEST = 3.0  # Times the data's largest value. Runs are held within it, for finite gradients.


class Curriculum(NamedTuple):
    """`steps` of Adam, on runs that grow from `first` to `last` rows. The rate rises to `rate`
    and falls to zero.
    """

    first: int
    last: int
    steps: int
    rate: float


@dataclass(frozen=True, eq=False)
class GridDescent:
    """Each step takes `batch` runs of up to `longest` rows. `like` is any of the case's data.

    The loss is the mean over leads of the log of the squared error, so that early leads count as
    much as late ones. It is compiled once, for all lengths and all data.
    """

    trainable: Trainable
    like: Snapshots
    batch: int
    longest: int

    def descend(self, data: Snapshots, start: Floats, plan: Curriculum, seed: int) -> Floats:
        if not deadline.has_passed():
            calls = self._batches(data, plan, seed)
            for reached in self._adam.minimise(start, np.ones(len(start)), calls):
                start = reached
        return start

    @property
    def _physics(self) -> FieldPhysics:
        assert isinstance(self.like.physics, FieldPhysics)
        return self.like.physics

    @cached_property
    def _adam(self) -> Adam:
        xla = all(function.record for function in self._physics.functions)
        options = {"outlier": 3.0, "beta_2": 0.99, "epsilon": 1e-12}
        return Adam(self.gradient, _STEPS_A_CALL, xla, **options)

    @cached_property
    def _records(self) -> tuple[ArrayRecord, list[ArrayRecord]]:
        """Of the closure, and of each of its weights."""
        own, column = self.trainable, self.trainable.start[:, None]
        weights = own.weights(column)
        channels = np.ones((self.batch, own.closure.parities.shape[1], *self._physics.grid.shape))

        def delta(inputs: Any, *weights: Any) -> Any:
            return own.closure.evaluate(inputs.swapaxes(0, 1), weights).swapaxes(0, 1)

        each = [
            record_arrays(lambda p, i=i: own.weights(p)[i], column) for i in range(len(weights))
        ]
        return record_arrays(delta, channels, *weights), each

    def gradient(self, flat: Any, x: Any, last_delta: Any, leads: Any) -> Any:
        """For the truth x (longest + 1, batch, fields, *shape), of which `leads` steps are run.

        The states of the run are kept, and each step is taken again on the way back. So the
        memory does not grow with the closure, and the length need not be known beforehand.
        """
        tf, leads = tensorflow(), tensorflow().cast(leads, "int32")
        with tf.GradientTape() as outer:
            outer.watch(flat)
            weights = [on_tensors(record, flat[:, None]) for record in self._records[1]]

        def forward(lead: Any, state: Any, kept: Any) -> tuple[Any, ...]:
            return lead + 1, self._step(state, weights), kept.write(lead, state)

        def backward(lead: Any, slope: Any, totals: list[Any]) -> tuple[Any, ...]:
            state = kept.read(lead)
            with tf.GradientTape() as tape:
                tape.watch([state, *weights])
                after = self._step(state, weights)
                loss = self._loss(after[0] - tf.gather(x, lead + 1)) + tf.reduce_sum(after * slope)
            slope, *parts = tape.gradient(loss, [state, *weights])
            return lead - 1, slope, [a + b for a, b in zip(totals, parts, strict=True)]

        first = tf.stack([x[0], last_delta])
        kept = tf.TensorArray("float", self.longest, element_shape=first.shape)
        _, last, kept = tf.while_loop(lambda lead, *_: lead < leads - 1, forward, (0, first, kept))
        kept = kept.write(leads - 1, last)
        state = leads - 1, tf.zeros_like(first), list(map(tf.zeros_like, weights))
        totals = tf.while_loop(lambda lead, *_: lead >= 0, backward, state)[2]
        slopes = tf.convert_to_tensor(outer.gradient(weights, flat, totals))
        return slopes / tf.cast(leads, "float")

    def _step(self, state: Any, weights: list[Any]) -> Any:
        """[x, the last delta] -> the same, a step later."""
        tf, physics, frame = tensorflow(), self._physics, self.like.frame
        x, last_delta = tf.unstack(state)
        channels = [x, _applied(physics.derived, x)] if physics.derived else [x]
        channels += [last_delta] if self.trainable.closure.remembers else []
        delta = on_tensors(self._records[0], tf.concat(channels, 1), *weights)
        if physics.program.record:
            drift = physics.field_drift(x, frame.dt, partial(_applied, physics.program))
        else:
            drift = _called(partial(physics.field_drift, dt=frame.dt), x, x.shape)
        limit = _FARTHEST * frame.magnitude
        return tf.stack([tf.clip_by_value(x + frame.dt * (drift + delta), -limit, limit), delta])

    def _loss(self, miss: Any) -> Any:
        tf, spread = tensorflow(), self._physics.grid.unflattened(self.like.frame.spread)
        return tf.math.log(tf.reduce_mean(tf.square(miss / tensor_of(spread))) + _ROUND_OFF)

    def _batches(self, data: Snapshots, plan: Curriculum, seed: int) -> Iterator[Steps]:
        random, grid = np.random.default_rng([seed, plan.last]), self._physics.grid
        remembers, done = (
            self.trainable.closure.remembers,
            np.arange(1, plan.steps + 1) / (plan.steps + 1),
        )
        rates = plan.rate * np.minimum(done / _WARM_UP, 1) * (1 - done)
        room = min(self.longest, int(np.diff(data.bounds).max()) // 2)
        lengths = np.geomspace(plan.first, plan.last, plan.steps).round().clip(1, room).astype(int)
        for first in range(0, plan.steps, _STEPS_A_CALL):
            leads = lengths[first : first + _STEPS_A_CALL]
            at = random.choice(data.rows_with(remembers, leads[-1]), (len(leads), self.batch))
            rows = at[:, None] + np.minimum(np.arange(self.longest + 1), leads[-1])[:, None]
            x, delta = data.x[rows], data.closure[at - remembers]
            yield rates[first : first + _STEPS_A_CALL], [*map(grid.unflattened, (x, delta)), leads]


def _applied(function: FieldFunction, x: Any) -> Any:
    if function.record:
        return on_tensors(function.record, x)
    return _called(function, x, [x.shape[0], *function.value.shape[1:]])


def _called(function: Any, x: Any, shape: Any) -> Any:
    """A NumPy function, through which no gradient passes."""
    tf = tensorflow()

    def in_single(values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return function(values.astype(float)).astype(np.float32)

    found = tf.numpy_function(in_single, [tf.stop_gradient(x)], "float", stateful=False)
    return tf.stop_gradient(tf.ensure_shape(found, shape))
