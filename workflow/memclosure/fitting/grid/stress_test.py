"""Whether a closure stays stable beyond the trained amplitude, wherever F alone does."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.stencil_library import GridRules
from memclosure.model import GridDynamics
from memclosure.model.grid.stencil_closure import StencilClosure

_AMPLIFICATION = 2.0
_VALUES, _STEPS = 1024, 32  # Of all starts together; of a run.
_FARTHEST = 3.0  # Times the largest anomaly of a field at any start.


@dataclass(frozen=True, eq=False)
class StressTest:
    """Free runs from `starts` (runs, Q): training rows with their anomalies amplified."""

    data: Snapshots
    starts: Floats
    levels: Floats
    limits: Floats

    @classmethod
    def of(cls, rules: GridRules, data: Snapshots) -> Self:
        cells = data.frame.states // rules.fields
        levels = np.repeat(rules.levels[: rules.fields], cells)
        rows = evenly(np.arange(len(data)), max(_VALUES // data.frame.states, 2))
        anomalies = _AMPLIFICATION * (data.x[rows] - levels)
        largest = np.abs(anomalies).reshape(len(rows), rules.fields, cells).max(axis=(0, 2))
        every = cls(data, levels + anomalies, levels, _FARTHEST * np.repeat(largest, cells))
        nothing = rules.closure([], np.zeros((rules.fields, 0)), False)
        return cls(data, every.starts[every._survivors(nothing)], levels, every.limits)

    def is_passed_by(self, closure: StencilClosure) -> bool:
        return not len(self.starts) or bool(self._survivors(closure).all())

    def _survivors(self, closure: StencilClosure) -> np.ndarray:
        dynamics = GridDynamics.of(self.data.frame, self.data.physics, closure)
        x = dynamics.advance(self.starts[:, None], np.empty(0), _STEPS).x
        return np.all(np.abs(x - self.levels) <= self.limits, axis=(1, 2))
