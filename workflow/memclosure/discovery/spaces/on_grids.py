"""What the designs for fields on a grid share."""

from dataclasses import dataclass

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.spaces.design import Design, Task
from memclosure.fitting.grid.borne_out import rules_of
from memclosure.fitting.grid.grid_descent import Curriculum, GridDescent
from memclosure.fitting.grid.stencil_library import GridRules
from memclosure.fitting.grid.trainable import Trainable
from memclosure.model.grid.grid_model import GridModel
from memclosure.model.grid.stencil_closure import StencilClosure

_CELLS_A_BATCH, _MOST_RUNS = 1024, 8


def memories(task: Task) -> list[bool]:
    """The last delta comes from the last two rows."""
    return [False, True][: task.most_history]


@dataclass(frozen=True)
class OnGrid(Design):
    @property
    def rules(self) -> GridRules:
        return self.task.kept(rules_of, self.task.data)

    def model(self, data: Snapshots, closure: StencilClosure) -> GridModel:
        return GridModel.of(data.frame, data.physics, closure)

    def descent(self, trainable: Trainable, longest: int) -> GridDescent:
        runs = min(max(_CELLS_A_BATCH // self.task.data.frame.states, 1), _MOST_RUNS)
        return GridDescent(trainable, self.task.data, runs, longest)

    def scaled(self, plan: Curriculum) -> Curriculum:
        return plan._replace(steps=round(plan.steps * self.task.budget.effort))
