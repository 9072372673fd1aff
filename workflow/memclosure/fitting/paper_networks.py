"""The paper's network recipe: two hidden layers, weight decay, and Adam on mini-batches."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints, row_blocks
from memclosure.fitting.adam import Adam, Steps
from memclosure.fitting.dense_gradient import KINDS, dense_gradient
from memclosure.fitting.runtime import own_context, tensorflow
from memclosure.fitting.spread import spread_of
from memclosure.fitting.tensors import Shapes
from memclosure.model.families import Network

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOGS = 5
_ROWS_A_CALL = 2**18
_WIDTH_MULTIPLE = 16  # Hidden layers are padded, so that several widths share a compilation.
_TRUNCATED_SPREAD = 0.87962566103423978  # Of a standard normal that is cut off at 2.
Groups = Sequence[Sequence[int]]


class Architecture(NamedTuple):
    """`width` units in each hidden layer of each sub-network. `seed` fixes start and batches."""

    width: int
    activation: str
    seed: int


@dataclass(frozen=True, eq=False)
class Trained:
    """The network after its last epoch. Errors are in the targets' units, summed over outputs,
    and infinite for a network that has overflowed.
    """

    network: Network
    fit_mse: float
    validation_mse: float


def train_networks(
    inputs: Floats,
    targets: Floats,
    designs: Sequence[Architecture],
    *,
    epochs: int,
    learning_rate: float,
    batch_size: int,
    weight_decay: float,
    start_scale: float = 1.0,
    groups: Groups | None = None,
) -> list[Trained]:
    """Fit each design, on its own, from inputs (N, n) to targets (N, q). The last tenth validates.

    The loss is mean ||error||^2 + weight_decay * sum ||W||^2, on standardised data. `groups`
    of input positions give a sum of sub-networks, one for each group. `start_scale` multiplies the
    random start, which stays in the network wherever the data does not reach.
    """
    fitted, size, outputs = len(inputs) * 9 // 10, inputs.shape[1], targets.shape[1]
    groups, batch_size = groups or [range(size)], min(batch_size, fitted)
    x, y, skip = inputs[:fitted], targets[:fitted], np.zeros((size, outputs))
    scaling = Network((), "", x.mean(axis=0), 1 / spread_of(x), y.mean(axis=0), spread_of(y))
    rows = np.hstack([scaling.standardise(x), (y - scaling.offset) / scaling.scale])
    batches, room = math.ceil(fitted / batch_size), max(1, _ROWS_A_CALL // fitted)
    ends, logged = [*range(room, epochs, room), epochs], time.monotonic()

    def calls(seed: int) -> Iterator[Steps]:
        random = np.random.default_rng(seed)
        for count in np.diff([0, *ends]):
            order = np.full((count, batches * batch_size), -1, np.int32)
            for row in order:
                row[:fitted] = random.permutation(fitted)
            yield np.full(count * batches, learning_rate), [order.reshape(-1, batch_size)]

    results: list[Trained] = []
    for design in designs:
        layers = [start_scale * layer for layer in first_layers(design, groups, size, outputs)]
        shapes, places = _layout(layers)
        flat, is_free, decays = np.zeros((3, sum(map(math.prod, shapes))))
        for layer, at in zip(layers, places, strict=True):
            flat[at], is_free[at] = layer, (layer != 0) | (layer.ndim == 1)
            decays[at] = weight_decay if layer.ndim == 2 else 0
        fixed = rows, decays, np.array(KINDS[design.activation])
        adam = _adam(tuple(shapes), room * batches)
        steps = adam.minimise(flat, is_free, calls(design.seed), fixed)
        for epoch, reached in zip(ends, steps, strict=False):
            flat = reached
            if time.monotonic() - logged > _SECONDS_BETWEEN_LOGS:
                progress = len(results) + 1, len(designs), epoch, epochs
                logger.info("network %d of %d: epoch %d of %d", *progress)
                logged = time.monotonic()
        weights = *(flat[at] for at in places), skip
        network = replace(scaling, weights=weights, activation=design.activation)
        errors = _mse(network, x, y), _mse(network, inputs[fitted:], targets[fitted:])
        results.append(Trained(network, *errors))
    return results


@cache
def _adam(shapes: Shapes, room: int) -> Adam:
    return Adam(partial(dense_gradient, shapes), room, xla=True)


def first_layers(design: Architecture, groups: Groups, inputs: int, outputs: int) -> list[Floats]:
    """(W1, b1, W2, b2, W3, b3), with zeros between the sub-networks.

    Matrices are Keras' `HeNormal`, a truncated normal of variance 2 / fan-in, and biases are zero.
    """
    random, width = np.random.default_rng([design.seed, 1]), design.width
    hidden = width * len(groups)

    def drawn(*shape: int) -> Floats:
        seed, size = (
            [int(random.integers(2**31 - 1)), 0],
            math.sqrt(2 / shape[0]) / _TRUNCATED_SPREAD,
        )
        with own_context():
            return np.array(
                tensorflow().random.stateless_truncated_normal(shape, seed, 0, size), float
            )

    first, second = np.zeros((inputs, hidden)), np.zeros((hidden, hidden))
    for number, group in enumerate(groups):
        own = slice(number * width, (number + 1) * width)
        first[list(group), own], second[own, own] = drawn(len(group), width), drawn(width, width)
    matrices = first, second, drawn(hidden, outputs)
    return [layer for matrix in matrices for layer in (matrix, np.zeros(matrix.shape[1]))]


def _layout(layers: list[Floats]) -> tuple[Shapes, list[Ints]]:
    """The padded shapes for `dense_gradient`, and the places of each layer in its flat vector."""
    hidden = math.ceil(len(layers[1]) / _WIDTH_MULTIPLE) * _WIDTH_MULTIPLE
    sizes = (hidden, len(layers[0])), (hidden, hidden), (len(layers[-1]), hidden)
    shapes, places, first = [shape for size in sizes for shape in (size, (size[0], 1))], [], 0
    for layer, shape in zip(layers, shapes, strict=True):
        place = first + shape[1] * np.arange(layer.shape[-1])
        places.append(place + np.arange(len(layer))[:, None] if layer.ndim == 2 else place)
        first += math.prod(shape)
    return shapes, places


def _mse(network: Network, inputs: Floats, targets: Floats) -> float:
    blocks = row_blocks(len(inputs), len(network.weights[1]))
    with np.errstate(all="ignore"):
        total = sum(float(np.sum((network(inputs[b]) - targets[b]) ** 2)) for b in blocks)
    return total / len(inputs) if math.isfinite(total) else math.inf
