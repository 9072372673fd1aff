"""A network with wide layers of random weights, to be trained through free runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.run_descent import RunDescent
from memclosure.fitting.series_replay import SeriesReplay
from memclosure.fitting.spread import spread_of
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import Network
from memclosure.model.window import Window

_SAMPLES = 20_000
# The spread of a unit's input and of its bias: tanh bends within the data, and seldom saturates.
_GAIN, _BIAS = 0.6, 0.7


@dataclass(frozen=True, eq=False)
class WideDesign:
    """`blank` has random hidden units and no output weights yet."""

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
