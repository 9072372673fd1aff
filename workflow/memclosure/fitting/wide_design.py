"""A network with one wide layer: first fitted in closed form, then trained through free runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve

from memclosure.core.arrays import Floats, evenly, row_blocks
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.run_descent import RunDescent, Unknowns
from memclosure.model import Model
from memclosure.model.families import Network
from memclosure.model.window import Window

_SAMPLES = 20_000
# The spread of a unit's input and of its bias: tanh bends within the data, and seldom saturates.
_GAIN, _BIAS = 0.6, 0.7
# The linear part is penalised this much less than the units, since it cannot overfit as they do.
_LINEAR_PENALTY = 0.1


@dataclass(frozen=True, eq=False)
class WideDesign:
    """`blank` has random hidden units and no output weights yet."""

    blank: Model

    @classmethod
    def of(cls, data: Snapshots, window: Window, width: int, seed: int) -> Self:
        inputs, targets = data.regression(window, evenly(data.target_rows(window), _SAMPLES))
        (size, outputs), rng = (inputs.shape[1], targets.shape[1]), np.random.default_rng(seed)
        hidden = _GAIN * rng.normal(size=(size, width)) / np.sqrt(size)
        ends = np.zeros((width, outputs)), np.zeros(outputs), np.zeros((size, outputs))
        weights = hidden, _BIAS * rng.normal(size=width), *ends
        scaling = inputs.mean(axis=0), 1 / _spread(inputs), targets.mean(axis=0), _spread(targets)
        return cls(Model(data.frame, data.physics, window, Network(weights, "tanh", *scaling)))

    @cached_property
    def descent(self) -> RunDescent:
        hidden, bias, last, shift, skip = self.blank.closure.weights
        closure = replace(self.blank.closure, weights=(hidden, bias, last, shift, skip + 1))
        metric = np.diag(1 / self.blank.frame.spread)
        return RunDescent(replace(self.blank, closure=closure), tuple, metric)

    def ridge_starts(self, data: Snapshots, penalties: Sequence[float]) -> list[Unknowns]:
        """The weights whose outputs minimise the mean squared error plus each penalty |w|^2."""
        network, window = self.blank.closure, self.blank.window
        assert isinstance(network, Network)
        hidden, bias, *_ = network.weights
        rows, size = evenly(data.target_rows(window), _SAMPLES), sum(hidden.shape) + 1
        gram, slopes = np.zeros((size, size)), np.zeros((size, len(network.offset)))
        for block in row_blocks(len(rows), size):
            inputs, targets = data.regression(window, rows[block])
            standard = network.standardise(inputs)
            units = np.column_stack(
                [np.tanh(standard @ hidden + bias), standard, np.ones(len(inputs))]
            )
            gram += units.T @ units / len(rows)
            slopes += units.T @ ((targets - network.offset) / network.scale) / len(rows)
        shares = np.diag(np.where(np.arange(size) < len(bias), 1.0, _LINEAR_PENALTY))
        fits = (solve(gram + penalty * shares, slopes, assume_a="pos") for penalty in penalties)
        return [[hidden, bias, w[: len(bias)], w[-1], w[len(bias) : -1]] for w in fits]

    @staticmethod
    def scales(start: Unknowns) -> Unknowns:
        """For `RunDescent.descend`: each layer moves in proportion to its size.

        The linear part moves as the last layer does, since its large weights nearly cancel.
        """
        hidden, bias, last = (np.array(np.sqrt(np.mean(weight**2))) for weight in start[:3])
        return [hidden, bias, last, last, last]


def _spread(columns: Floats) -> Floats:
    return np.where(np.ptp(columns, axis=0) > 0, columns.std(axis=0), 1.0)
