"""What the designs for fields on a grid share."""

from dataclasses import dataclass, replace
from typing import ClassVar

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.recipes import WITH_MEMORY
from memclosure.discovery.spaces.design import Design
from memclosure.fitting.grid.borne_out import rules_of
from memclosure.fitting.grid.grid_replay import GridReplay
from memclosure.fitting.grid.stencil_library import GridRules
from memclosure.fitting.grid.trainable import Trainable
from memclosure.fitting.run_descent import RunDescent, Stage
from memclosure.model import GridDynamics, GridModel, Model
from memclosure.model.grid.stencil_closure import StencilClosure

_CELLS_A_BATCH, _MOST_RUNS = 1024, 8


@dataclass(frozen=True)
class OnGrid(Design):
    @property
    def rules(self) -> GridRules:
        return self.task.kept(rules_of, self.task.data)

    @property
    def narrowest(self) -> int:
        """The cells along the shortest axis, which no stencil may outreach."""
        assert self.task.data.grid
        return min(self.task.data.grid.shape)

    def model(self, data: Snapshots, closure: StencilClosure) -> GridModel:
        return Model(GridDynamics.of(data.frame, data.physics, closure))


@dataclass(frozen=True)
class TrainedOnGrid(OnGrid):
    """One that `remembers` also reads the last delta, which a forecast takes from two rows."""

    form: ClassVar[str]
    remembers: bool

    @property
    def family(self) -> str:  # type: ignore[override]
        return self.form + WITH_MEMORY * self.remembers

    @property
    def kind(self) -> object:
        return self.family

    @property
    def is_affordable(self) -> bool:
        return self.task.most_history > self.remembers

    def descent(self, trainable: Trainable, longest: int) -> RunDescent:
        blank = self.model(self.task.data, trainable.at(trainable.start))
        return RunDescent(
            GridReplay(blank, longest, self.rules.levels, self.task.data), trainable.weights
        )

    def scaled(self, plan: Stage, share: float = 1.0) -> Stage:
        runs = min(max(_CELLS_A_BATCH // self.task.data.frame.states, 1), _MOST_RUNS)
        return replace(plan.scaled(share * self.task.budget.effort), batch=runs)
