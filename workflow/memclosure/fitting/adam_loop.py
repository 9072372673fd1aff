"""Keras' Adam as one XLA program that runs many epochs in a call.

All parameters lie in one vector and the batch is the contiguous axis. Widths are padded and the
activation is an argument, so a whole grid of designs needs one compilation.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.fitting.adam_keras import Design, tensorflow

_SELU_SCALE, _SELU_DEPTH = 1.0507009873554805, 1.7580993408473766
# (is tanh, a, b): the others are a z above zero and b (exp(z) - 1) below it.
KINDS = {"relu": (0.0, 1.0, 0.0), "selu": (0.0, _SELU_SCALE, _SELU_DEPTH), "tanh": (1.0, 0.0, 0.0)}
_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-7
_WIDTH_MULTIPLE = 16
_ROWS_A_CALL = 2**19


class Descent:
    """Adam from the layers `start`, on `rows` of [inputs, targets]. A matrix's zeros stay zero."""

    def __init__(
        self,
        start: Sequence[Floats],
        design: Design,
        rows: Floats,
        learning_rate: float,
        batch_size: int,
        weight_decay: float,
    ) -> None:
        (inputs, hidden), outputs = start[0].shape, len(start[-1])
        padded = math.ceil(hidden / _WIDTH_MULTIPLE) * _WIDTH_MULTIPLE
        self._run = _compiled(inputs, padded, outputs)
        shapes = _shapes(inputs, padded, outputs)
        count, first = sum(map(math.prod, shapes)), 0
        state, (free, decay) = np.zeros((3, count)), np.zeros((2, count))
        self._places = []  # Of each layer's entries in the flat vector, which holds its transpose.
        for layer, shape in zip(start, shapes, strict=True):
            place = first + shape[1] * np.arange(layer.shape[-1])
            if layer.ndim == 2:
                place = place + np.arange(len(layer))[:, None]
                decay[place] = 2 * weight_decay
            state[0, place], free[place] = layer, (layer != 0) | (layer.ndim == 1)
            self._places.append(place)
            first += math.prod(shape)
        self._state = _tensor(state)
        self._fixed = [_tensor(part) for part in (rows, free, decay, KINDS[design.activation])]
        self._rows, self._batch_size = len(rows), min(batch_size, len(rows))
        self._learning_rate, self._random = learning_rate, np.random.default_rng(design.seed)
        self.epoch = 0

    def advance(self, end: int) -> None:
        """As many epochs as one call holds, but not past `end`. Fixed shapes avoid recompiling."""
        room = max(1, _ROWS_A_CALL // self._rows)
        epochs, batches = min(room, end - self.epoch), math.ceil(self._rows / self._batch_size)
        order = np.zeros((room, batches * self._batch_size), dtype=np.int32)
        for row in order[:epochs]:
            row[: self._rows] = self._random.permutation(self._rows)
        steps = np.arange(self.epoch * batches, (self.epoch + epochs) * batches)
        sizes = np.minimum(self._rows - steps % batches * self._batch_size, self._batch_size)
        rates = np.sqrt(1 - _BETA_2 ** (steps + 1)) / (1 - _BETA_1 ** (steps + 1))
        schedule = np.zeros((room * batches, 2), dtype=np.float32)
        schedule[: len(steps)] = np.column_stack([self._learning_rate * rates, sizes])
        plan = schedule, order.reshape(-1, self._batch_size), len(steps)
        self._state = self._run(self._state, *self._fixed, *map(tensorflow().constant, plan))
        self.epoch += epochs

    def layers(self) -> list[Floats]:
        flat = self._state.numpy()[0].astype(float)
        return [flat[place] for place in self._places]


def _tensor(values: Any) -> Any:
    return tensorflow().constant(np.asarray(values, dtype=np.float32))


def _shapes(inputs: int, hidden: int, outputs: int) -> list[tuple[int, int]]:
    sizes = (hidden, inputs), (hidden, hidden), (outputs, hidden)
    return [shape for size in sizes for shape in (size, (size[0], 1))]


@cache
def _compiled(inputs: int, hidden: int, outputs: int) -> Any:
    """(state, rows, free, decay, kind, schedule, order, steps) -> state.

    The state is the parameters and Adam's two moments. Step i has the rate schedule[i, 0], and
    its batch is the first schedule[i, 1] of the rows order[i].
    """
    tf, shapes = tensorflow(), _shapes(inputs, hidden, outputs)

    def run(*arguments: Any) -> Any:
        state, rows, free, decay, kind, schedule, order, steps = arguments
        slots = tf.range(tf.shape(order)[1], dtype=tf.float32)

        def step(i: Any, flat: Any, mean: Any, square: Any) -> tuple[Any, ...]:
            rate, size = tf.unstack(schedule[i])
            batch = tf.transpose(tf.gather(rows, order[i]))
            shares = tf.where(slots < size, 1 / size, 0.0)
            gradient = free * _gradient(flat, shapes, kind, batch, shares) + decay * flat
            mean += (1 - _BETA_1) * (gradient - mean)
            square += (1 - _BETA_2) * (gradient * gradient - square)
            return i + 1, flat - rate * mean / (tf.sqrt(square) + _EPSILON), mean, square

        return tf.stack(tf.while_loop(lambda i, *_: i < steps, step, (0, *tf.unstack(state)))[1:])

    count = sum(map(math.prod, shapes))
    reals = [(3, count), (None, inputs + outputs), (count,), (count,), (3,), (None, 2)]
    signature = [tf.TensorSpec(shape) for shape in reals]
    signature += [tf.TensorSpec(shape, tf.int32) for shape in ((None, None), ())]
    return tf.function(run, signature, autograph=False, jit_compile=True).get_concrete_function()


def _gradient(flat: Any, shapes: list[tuple[int, int]], kind: Any, batch: Any, shares: Any) -> Any:
    """Of sum(shares * error^2), for a batch of shape (inputs + outputs, rows)."""
    tf = tensorflow()
    parts = map(tf.reshape, tf.split(flat, [math.prod(shape) for shape in shapes]), shapes)
    w1, b1, w2, b2, w3, b3 = parts
    is_tanh, gain, depth = kind[0] > 0, kind[1], kind[2]

    def activate(z: Any) -> Any:
        return tf.where(is_tanh, tf.tanh(z), tf.where(z > 0, gain * z, depth * (tf.exp(z) - 1)))

    def slope(h: Any) -> Any:
        return tf.where(is_tanh, 1 - h * h, tf.where(h > 0, gain, h + depth))

    x, y = batch[: shapes[0][1]], batch[shapes[0][1] :]
    h1 = activate(w1 @ x + b1)
    h2 = activate(w2 @ h1 + b2)
    d3 = 2 * shares * (w3 @ h2 + b3 - y)
    d2 = tf.matmul(w3, d3, transpose_a=True) * slope(h2)
    d1 = tf.matmul(w2, d2, transpose_a=True) * slope(h1)
    pieces = []
    for below, d in ((x, d1), (h1, d2), (h2, d3)):
        pieces += [tf.reshape(tf.matmul(d, below, transpose_b=True), [-1]), tf.reduce_sum(d, 1)]
    return tf.concat(pieces, 0)
