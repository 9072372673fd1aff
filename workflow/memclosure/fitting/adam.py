"""The paper's network recipe: two hidden layers, weight decay, and Adam on mini-batches."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats, row_blocks
from memclosure.core.errors import ConfigError, DataError, nearest_hint
from memclosure.fitting.adam_keras import Design, Groups, dense_layers, keras_network
from memclosure.fitting.adam_loop import KINDS, Descent
from memclosure.model.families import Network

__all__ = ["Design", "Trained", "train_networks"]

logger = logging.getLogger(__name__)

_CHECKPOINTS = 50
_SECONDS_BETWEEN_LOGS = 5


@dataclass(frozen=True, eq=False)
class Trained:
    """The network after its last epoch. Errors are in the targets' units, summed over outputs.

    A row of `history` is (epoch, fit MSE, validation MSE). With no rows held out the validation
    MSE is NaN, and a network that has overflowed has infinite errors.
    """

    network: Network
    fit_mse: float
    validation_mse: float
    history: Floats


def train_networks(
    inputs: Floats,
    targets: Floats,
    designs: Sequence[Design],
    *,
    epochs: int,
    learning_rate: float,
    batch_size: int,
    weight_decay: float,
    start_scale: float = 1.0,
    validation_fraction: float = 0.1,
    groups: Groups | None = None,
) -> list[Trained]:
    """Fit each design, on its own, from inputs (N, n) to targets (N, q). The last rows validate.

    The loss is mean ||error||^2 + weight_decay * sum ||W||^2, on standardised data. `groups`
    of input positions give a sum of sub-networks, one for each group. `start_scale` multiplies the
    random start, which stays in the network wherever the data does not reach.
    """
    if min(epochs, batch_size, *(design.width for design in designs)) < 1:
        raise ConfigError("A network's `epochs`, `batch_size` and `width` must be at least 1.")
    for name in {design.activation for design in designs} - set(KINDS):
        raise ConfigError(f"Unknown activation {name!r}. {nearest_hint(name, KINDS)}")
    fitted = len(inputs) - math.ceil(validation_fraction * len(inputs) - 1e-9)
    if not 2 <= fitted <= len(inputs):
        raise DataError(
            f"Holding out {validation_fraction:g} of {len(inputs)} rows leaves a network nothing "
            "to fit. Give more data, or a `validation_fraction` between 0 and 1."
        )
    size, outputs = inputs.shape[1], targets.shape[1]
    groups = groups or [range(size)]
    x, y = inputs[:fitted], targets[:fitted]
    scaling = Network((), "", x.mean(axis=0), 1 / _spread(x), y.mean(axis=0), _spread(y))
    rows = np.hstack([scaling.standardise(x), (y - scaling.offset) / scaling.scale])
    every, logged = math.ceil(epochs / _CHECKPOINTS), time.monotonic()
    results: list[Trained] = []
    for design in designs:
        drawn = dense_layers(keras_network(design, groups, size, outputs), groups)
        start = [start_scale * layer for layer in drawn]
        descent = Descent(start, design, rows, learning_rate, batch_size, weight_decay)
        history = []
        for epoch in [*range(every, epochs, every), epochs]:
            while descent.epoch < epoch:
                descent.advance(epoch)
                if time.monotonic() - logged > _SECONDS_BETWEEN_LOGS:
                    progress = len(results) + 1, len(designs), descent.epoch, epochs
                    logger.info("network %d of %d: epoch %d of %d", *progress)
                    logged = time.monotonic()
            weights = (*descent.layers(), np.zeros((size, outputs)))
            network = replace(scaling, weights=weights, activation=design.activation)
            errors = _mse(network, x, y), _mse(network, inputs[fitted:], targets[fitted:])
            history.append((epoch, *errors))
        results.append(Trained(network, *errors, np.array(history)))
    return results


def _spread(columns: Floats) -> Floats:
    """Standard deviations; 1 for a column that is constant up to round-off."""
    spread = columns.std(axis=0)
    return np.where(np.ptp(columns, axis=0) > 1e-14 * np.abs(columns).max(axis=0), spread, 1.0)


def _mse(network: Network, inputs: Floats, targets: Floats) -> float:
    if not len(inputs):
        return math.nan
    blocks = row_blocks(len(inputs), len(network.weights[1]))
    with np.errstate(all="ignore"):
        total = sum(float(np.sum((network(inputs[b]) - targets[b]) ** 2)) for b in blocks)
    return total / len(inputs) if math.isfinite(total) else math.inf
