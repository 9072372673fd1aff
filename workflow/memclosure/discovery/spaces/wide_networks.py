"""Networks for many modes: one wide layer in closed form, and then trained through free runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.windows import Windowed
from memclosure.fitting.run_descent import Stage, Unknowns
from memclosure.fitting.series_replay import can_run_free
from memclosure.fitting.wide_design import WideDesign
from memclosure.model.window import Window

_DELAYS = (0, 2, 5, 9)
_MOST_INPUTS = 320  # Random units cover more directions than this too thinly.
_WIDTH, _SAMPLES_A_UNIT = 600, 4
_PENALTIES = (1e-6, 1e-4, 1e-3, 1e-2)
# Noise in the inputs shows the network the way back from the states that its own errors lead to.
_RUNS = Stage(horizon=12, steps=300, rate=0.01, batch=32, noise=0.3)


def designs(task: Task) -> Iterator[Design]:
    if task.traits.has_many_modes:
        windows = [Window(delays, 1, "state") for delays in _DELAYS if delays < task.most_history]
        yield from WideLayer(task, Window()).on_each(windows)


@dataclass(frozen=True)
class WideLayer(Windowed):
    family = "network"
    stages = 3
    penalty: float = 1e-4

    @property
    def is_affordable(self) -> bool:
        return self.inputs <= _MOST_INPUTS

    def like(self, leader: Design) -> Design:
        return self

    def neighbours(self, stage: int) -> Iterable[Design]:
        return self.varied(penalty=_PENALTIES) if stage < 2 else ()

    def fit(self, data: Snapshots, stage: int) -> Fit:
        design, starts = self.task.shared(
            WideLayer._starts, WideLayer(self.task, self.window), data
        )
        unknowns, seed = starts[_PENALTIES.index(self.penalty)], self.task.seed
        method = Method(ridge=self.penalty, width=len(unknowns[1]), activation="tanh", seed=seed)
        if stage == 2 and can_run_free(design.blank):
            runs = _RUNS.scaled(self.task.budget.effort)
            unknowns = design.descent.descend(data, unknowns, design.scales(unknowns), runs, seed)
            method = replace(method, rollout_horizon=runs.horizon)
        return Fit(design.descent.model_of(unknowns), method)

    def _starts(self, data: Snapshots) -> tuple[WideDesign, list[Unknowns]]:
        width = min(round(_WIDTH * np.sqrt(self.task.budget.effort)), len(data) // _SAMPLES_A_UNIT)
        design = WideDesign.of(data, self.window, width, self.task.seed, self.task.limit(data))
        return design, design.ridge_starts(data, _PENALTIES)
