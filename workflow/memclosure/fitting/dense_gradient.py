"""Backpropagation for the paper's network of two hidden layers, written out in TensorFlow.

Differentiating `Network.layers` gives the same numbers in three times as long. Here the batch is
the contiguous axis, and the activation is an argument, so that a grid of designs compiles once.
"""

from typing import Any

from memclosure.fitting.runtime import tensorflow
from memclosure.fitting.tensors import Shapes, unpacked

_SELU_SCALE, _SELU_DEPTH = 1.0507009873554805, 1.7580993408473766
KINDS = {"relu": (0.0, 1.0, 0.0), "selu": (0.0, _SELU_SCALE, _SELU_DEPTH), "tanh": (1.0, 0.0, 0.0)}
"""(is tanh, a, b): the others are a z above zero and b (exp(z) - 1) below it."""


def dense_gradient(shapes: Shapes, flat: Any, rows: Any, decays: Any, kind: Any, order: Any) -> Any:
    """Of mean |error|^2 + sum(decays flat^2), on the rows of [inputs, targets] numbered in `order`.

    A number -1 is no row. `flat` holds the layers transposed, with the biases as columns.
    """
    tf, (w1, b1, w2, b2, w3, b3) = tensorflow(), unpacked(flat, shapes)
    is_tanh, gain, depth = kind[0] > 0, kind[1], kind[2]

    def activate(z: Any) -> Any:
        return tf.where(is_tanh, tf.tanh(z), tf.where(z > 0, gain * z, depth * (tf.exp(z) - 1)))

    def slope(h: Any) -> Any:
        return tf.where(is_tanh, 1 - h * h, tf.where(h > 0, gain, h + depth))

    x, y = tf.split(tf.transpose(tf.gather(rows, tf.maximum(order, 0))), [shapes[0][1], -1])
    counts = tf.cast(order >= 0, tf.float32)
    h1 = activate(w1 @ x + b1)
    h2 = activate(w2 @ h1 + b2)
    d3 = 2 / tf.reduce_sum(counts) * counts * (w3 @ h2 + b3 - y)
    d2 = tf.matmul(w3, d3, transpose_a=True) * slope(h2)
    d1 = tf.matmul(w2, d2, transpose_a=True) * slope(h1)
    pieces = []
    for below, d in ((x, d1), (h1, d2), (h2, d3)):
        pieces += [tf.reshape(tf.matmul(d, below, transpose_b=True), [-1]), tf.reduce_sum(d, 1)]
    return tf.concat(pieces, 0) + 2 * decays * flat
