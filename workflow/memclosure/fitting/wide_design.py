"""A network with one wide layer: first random features, whose output weights are a ridge
regression, and then trained through free runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve

from memclosure.core.arrays import evenly, row_blocks
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.run_descent import RunDescent, Unknowns
from memclosure.fitting.series_replay import SeriesReplay
from memclosure.fitting.spread import spread_of
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import Network
from memclosure.model.window import Window

_SAMPLES = 20_000
# The spread of a unit's input and of its bias: tanh bends within the data, and seldom saturates.
_GAIN, _BIAS = 0.6, 0.7
# The linear part is penalised this much less than the units, since it cannot overfit as they do.
_LINEAR_PENALTY = 0.1


@dataclass(frozen=True, eq=False)
class WideDesign:
    """`blank` has random hidden units and no output weights yet. `ridge_starts` finds those of one
    layer; a deeper network is trained from `blank` itself.
    """

    blank: SeriesModel

    @classmethod
    def of(
        cls,
        data: Snapshots,
        window: Window,
        width: int,
        seed: int,
        limit: EnergyLimit | None = None,
        depth: int = 1,
    ) -> Self:
        inputs, targets = data.regression(window, evenly(data.target_rows(window), _SAMPLES))
        (size, outputs), rng = (inputs.shape[1], targets.shape[1]), np.random.default_rng(seed)
        hidden = _GAIN * rng.normal(size=(size, width)) / np.sqrt(size)
        ends = np.zeros((width, outputs)), np.zeros(outputs), np.zeros((size, outputs))
        layers = [hidden, _BIAS * rng.normal(size=width)]
        for _ in range(depth - 1):
            layers += [rng.normal(size=(width, width)) / np.sqrt(width), np.zeros(width)]
        scaling = (
            inputs.mean(axis=0),
            1 / spread_of(inputs),
            targets.mean(axis=0),
            spread_of(targets),
        )
        network = Network((*layers, *ends), "tanh", *scaling)
        return cls(Model(SeriesDynamics(data.frame, data.physics, window, network, limit=limit)))

    @cached_property
    def descent(self) -> RunDescent:
        return RunDescent(SeriesReplay(self.blank, np.diag(1 / self.blank.frame.spread)), tuple)

    def ridge_starts(self, data: Snapshots, penalties: Sequence[float]) -> list[Unknowns]:
        """The weights whose outputs minimise the mean squared error plus each penalty |w|^2."""
        network, window = self.blank.closure, self.blank.window
        assert isinstance(network, Network)
        (hidden, bias, *_), data = network.weights, data.with_copies
        rows, size = evenly(data.target_rows(window), _SAMPLES), sum(hidden.shape) + 1
        gram, slopes = np.zeros((size, size)), np.zeros((size, len(network.offset)))
        for block in row_blocks(len(rows), size):
            inputs, targets = data.regression(window, rows[block])
            standard = network.standardise(inputs)
            layer = network.layers(standard, network.weights)[0]
            units = np.column_stack([layer, standard, np.ones(len(inputs))])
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
