"""Any design, trained further through free runs instead of one step ahead."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.spaces.design import Design, Fit, Unfit
from memclosure.fitting.shooting import tune

_WORK = 4e8  # Operations for one iteration, at the standard budget.
_ITERATIONS = 5  # Levenberg-Marquardt has made most of its gain by then.
_LENGTHENING = 3


def through_runs(design: Design, stage: int) -> Iterable[Design]:
    """Only a design that has come through the first cuts is worth it."""
    horizon = max(2, design.task.traits.timescale // 4)
    return [ThroughRuns(design.task, design, stage, horizon)] if stage == 2 else []


@dataclass(frozen=True)
class ThroughRuns(Design):
    """From the fit of `start` at its own stage, on runs of `horizon` steps."""

    start: Design
    start_stage: int
    horizon: int

    @property
    def family(self) -> str:  # type: ignore[override]
        return self.start.family

    @property
    def is_affordable(self) -> bool:
        """With many modes, the few runs that Gauss-Newton can afford would only overfit."""
        return self.horizon <= self.task.horizon and not self.task.traits.has_many_modes

    @property
    def shares(self) -> object:
        return self.start

    def neighbours(self, stage: int) -> Iterable[Design]:
        return [ThroughRuns(self.task, self, 0, _LENGTHENING * self.horizon)]

    def fit(self, data: Snapshots, stage: int) -> Fit:
        return self.refit(data, stage, self.start.fitted(data, self.start_stage))

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        model = tune(earlier.model, data, self.horizon, _WORK * self.task.budget.effort, _ITERATIONS)
        if model is earlier.model:
            raise Unfit("the runs are too long for so many parameters")
        return Fit(model, replace(earlier.method, rollout_horizon=self.horizon))
