"""The recipe's network as a Keras model, and its weights as plain dense layers."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats

Groups = Sequence[Sequence[int]]


class Design(NamedTuple):
    """`width` units in each hidden layer of each sub-network. `seed` fixes start and batches."""

    width: int
    activation: str
    seed: int


@cache
def tensorflow() -> Any:
    """TensorFlow, quiet and on one thread, so that results do not depend on the core count."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    import tensorflow as tf

    with suppress(RuntimeError):  # A caller who has already used TensorFlow keeps their settings.
        tf.config.set_visible_devices([], "GPU")
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)
    return tf


def keras_3() -> Any:
    """Not `tensorflow.keras`, which TF_USE_LEGACY_KERAS turns into Keras 2, or into an error."""
    tensorflow()
    import keras

    return keras


def keras_network(design: Design, groups: Groups, inputs: int, outputs: int) -> Any:
    """Two hidden layers for each group of inputs, and one linear layer over them all.

    Matrices start from a truncated normal of variance 2 / fan-in, and biases from zero.
    """
    keras, random = keras_3(), np.random.default_rng([design.seed, 1])

    def dense(name: str, units: int, activation: str | None) -> Any:
        start = keras.initializers.HeNormal(int(random.integers(2**31 - 1)))
        return keras.layers.Dense(units, activation, kernel_initializer=start, name=name)

    source, branches = keras.Input((inputs,)), []
    for number, group in enumerate(groups):
        is_whole = list(group) == list(range(inputs))
        layer = source if is_whole else keras.ops.take(source, np.array(group), axis=1)
        for depth in ("first", "second"):
            layer = dense(f"{depth}{number}", design.width, design.activation)(layer)
        branches.append(layer)
    joined = keras.layers.concatenate(branches) if len(branches) > 1 else branches[0]
    return keras.Model(source, dense("last", outputs, None)(joined))


def dense_layers(model: Any, groups: Groups) -> list[Floats]:
    """(W1, b1, W2, b2, W3, b3) of a `keras_network`, with zeros between its sub-networks."""
    last, last_bias = model.get_layer("last").get_weights()
    hidden, width = len(last), len(last) // len(groups)
    first, second = np.zeros((model.input_shape[1], hidden)), np.zeros((hidden, hidden))
    biases = np.zeros((2, hidden))
    for number, group in enumerate(groups):
        own = slice(number * width, (number + 1) * width)
        first[list(group), own], biases[0, own] = model.get_layer(f"first{number}").get_weights()
        second[own, own], biases[1, own] = model.get_layer(f"second{number}").get_weights()
    return [first, biases[0], second, biases[1], last.astype(float), last_bias.astype(float)]
