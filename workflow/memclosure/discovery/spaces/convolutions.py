"""Convolutional networks: a dissipative closure plus gated layers, trained through free runs.

A fit one step ahead misleads here. It rewards a closure for what it can guess of the next delta,
and not for what its errors do to a run.
"""

from dataclasses import dataclass, replace

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.on_grids import Trained
from memclosure.fitting.grid.classic_closures import dissipative_start
from memclosure.fitting.grid.grid_descent import Curriculum, GridDescent
from memclosure.fitting.grid.trainable import Trainable

# By the number of axes: the reach of each hidden layer, and their width.
_SHAPES = {1: ((9, 0), 16), 2: ((5, 0), 32), 3: ((2, 0), 16)}
_STAGES = (
    Curriculum(first=1, last=4, steps=1000, rate=0.08),
    Curriculum(first=2, last=8, steps=1000, rate=0.06),
    Curriculum(first=4, last=16, steps=1500, rate=0.04),
)
_REFIT = Curriculum(first=16, last=16, steps=300, rate=0.01)


def designs(task: Task, remembers: bool) -> list[Design]:
    return [Convolutional(task, remembers)]


@dataclass(frozen=True)
class Convolutional(Trained):
    form = "network"
    stages = len(_STAGES)

    @property
    def is_affordable(self) -> bool:
        reaches = _SHAPES[self.rules.axes][0]
        return sum(int(reach**0.5) for reach in reaches) < self.narrowest and super().is_affordable

    @property
    def shares(self) -> object:
        return self.kind

    def fit(self, data: Snapshots, stage: int) -> Fit:
        start = self.fitted(data, stage - 1).state if stage else self._descent.trainable.start
        return self._trained(data, start, _STAGES[stage])

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        return self._trained(data, earlier.state, _REFIT)

    def _trained(self, data: Snapshots, start: Floats, plan: Curriculum) -> Fit:
        descent, seed = self._descent, self.task.seed
        found = descent.descend(data, start, self.scaled(plan), seed)
        width = _SHAPES[self.rules.axes][1]
        method = Method(width=width, activation="gated", seed=seed, rollout_horizon=plan.last)
        return Fit(self.model(data, descent.trainable.at(found)), method, found)

    @property
    def _descent(self) -> GridDescent:
        """All folds share the start and the scales, so that one compilation serves them."""
        return self.task.kept(Convolutional._new_descent, self)

    def _new_descent(self) -> GridDescent:
        rules, data = self.rules, self.task.data
        library, start = self.task.shared(dissipative_start, rules, data)
        base = Trainable.polynomial(replace(library, remembers=self.remembers), start, data)
        trainable = base.with_network(rules, data, *_SHAPES[rules.axes], self.task.seed)
        return self.descent(trainable, _STAGES[-1].last)
