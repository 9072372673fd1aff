"""Convolutional networks: a dissipative closure plus gated layers, trained through free runs.

A fit one step ahead misleads here. It rewards a closure for what it can guess of the next delta,
and not for what its errors do to a run.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.on_grids import TrainedOnGrid
from memclosure.fitting.grid.classic_closures import dissipative_start
from memclosure.fitting.grid.levels import of_whole_fields
from memclosure.fitting.grid.trainable import Trainable
from memclosure.fitting.run_descent import RunDescent, Stage


class _Layout(NamedTuple):
    """The reach of each hidden layer, their width, and the plan of each stage and of the refit."""

    reaches: tuple[int, ...]
    width: int
    plans: tuple[Stage, ...]


_ON_A_LINE = (1, 4, 1000, 0.08), (2, 8, 1000, 0.06), (4, 16, 1500, 0.04), (16, 16, 300, 0.01)
# On runs that outlast the forecast, the squared error would reward damping and spoil the spectrum.
_IN_SPACE = (2, 6, 1000, 0.08), (4, 12, 1000, 0.06), (8, 48, 2500, 0.04), (48, 80, 500, 0.015)
_LAYOUTS = {
    axes: _Layout(
        reaches,
        width,
        tuple(Stage(last, steps, rate, first=first) for first, last, steps, rate in plans),
    )
    for axes, reaches, width, plans in (
        (1, (9, 0), 16, _ON_A_LINE),
        (2, (5, 2), 32, _IN_SPACE),
        (3, (2, 1), 16, _IN_SPACE),
    )
}
# The plans in space are for so many cells and values. Fewer values have less to teach, and a step
# on more cells teaches more.
_CELLS, _VALUES, _LEAST_SHARE = 1024, 8e6, 0.1


def designs(task: Task, remembers: bool) -> list[Design]:
    return [Convolutional(task, remembers)]


@dataclass(frozen=True)
class Convolutional(TrainedOnGrid):
    form = "network"
    stages = 3

    @property
    def is_affordable(self) -> bool:
        reaches = self._layout.reaches
        return sum(int(reach**0.5) for reach in reaches) < self.narrowest and super().is_affordable

    @property
    def shares(self) -> object:
        return self.kind

    def fit(self, data: Snapshots, stage: int) -> Fit:
        start = self.fitted(data, stage - 1).state if stage else self._training[0].start
        return self._trained(data, start, self._layout.plans[stage])

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        return self._trained(data, earlier.state, self._layout.plans[-1])

    def _trained(self, data: Snapshots, start: Floats, plan: Stage) -> Fit:
        (trainable, descent), seed = self._training, self.task.seed
        (found,) = descent.descend(
            data, [start], [np.ones(())], self.scaled(plan, self._share), seed
        )
        width = self._layout.width
        method = Method(width=width, activation="gated", seed=seed, rollout_horizon=plan.horizon)
        closure = of_whole_fields(trainable.at(found), self.rules.levels)
        return Fit(self.model(data, closure), method, found)

    @property
    def _layout(self) -> _Layout:
        return _LAYOUTS[self.rules.axes]

    @property
    def _share(self) -> float:
        values, states = self.task.data.x.size, self.task.data.frame.states
        share = min(values / _VALUES, 1) ** 0.5 * min(_CELLS / states, 1) ** 0.75
        return 1.0 if self.rules.axes == 1 else max(share, _LEAST_SHARE)

    @property
    def _training(self) -> tuple[Trainable, RunDescent]:
        """All folds share the start and the scales, so that one compilation serves them."""
        return self.task.kept(Convolutional._new_training, self)

    def _new_training(self) -> tuple[Trainable, RunDescent]:
        rules, data = self.rules, self.task.data
        library, start = self.task.shared(dissipative_start, rules, data)
        base = Trainable.polynomial(replace(library, remembers=self.remembers), start, data)
        trainable = base.with_network(rules, data, *self._layout[:2], self.task.seed)
        return trainable, self.descent(trainable, self._layout.plans[-1].horizon)
