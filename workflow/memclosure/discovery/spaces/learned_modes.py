"""Hidden modes: first the few parameters that F's structure leaves open, then all of them, and
then through free runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.discovery.traits import Traits
from memclosure.fitting.carried_modes import carried, led_in
from memclosure.fitting.mode_design import ModeDesign
from memclosure.fitting.run_descent import Stage, Unknowns
from memclosure.fitting.series_replay import can_run_free
from memclosure.fitting.symmetries import sign_symmetries
from memclosure.model import Model
from memclosure.model.window import Window

Lessons = list[tuple[float, Stage]]
"""Each with its freedom, as in `ModeDesign.scales`. Steps are those of the standard budget."""
_TIED: Lessons = [(0.0, Stage(horizon=1, steps=1200, rate=0.04))]
# Where the tied parameters explain nearly all, more freedom than this only overfits.
_EASED: Lessons = [(0.02, Stage(horizon=1, steps=3000, rate=0.015))]
_FREED: Lessons = [(0.5, Stage(1, 3000, rate=0.04)), (0.5, Stage(1, 2000, rate=0.02, decay=0.03))]
_RESTRAINED = Stage(horizon=1, steps=5000, rate=0.04, decay=0.1)
_RUNS = Stage(horizon=8, steps=150, rate=0.005, batch=32)
_NEARLY_ALL = 0.1  # The RMS of what is left of delta, against its own.
_POINTS_A_STATE = 2.4  # The square of a field of Q modes has 2 Q, and some room lessens aliasing.
# Rows are skipped only where the window would span under a quarter of delta's own time scale.
_DELAYS, _MEMORIES, _FEW_ROWS = 8, 4, 4
_CHECKED_ROWS, _TIMESCALE_ROWS = 1000, 40_000


def designs(task: Task) -> Iterator[Design]:
    if task.traits.has_many_modes and task.traits.quadratic:
        frame, is_restrained = task.data.frame, task.traits.is_transient
        yield Modes(task, is_restrained)
        is_steady, rows = frame.forcings == len(frame.steady), task.data.rows_with(_DELAYS, 1)
        if task.most_history <= _FEW_ROWS and is_steady and len(rows):
            yield Modes(task, is_restrained, is_carried=True)


@dataclass(frozen=True)
class Modes(Design):
    """Transients leave most of the space unseen, where free weights would be wild. A `restrained`
    fit has more weight decay, and sees the data in each reflection that leaves F as it is.

    Where a forecast gets few rows, the window is `carried` as memory and fills up in the run.
    The state of a fit is its unknowns, and the last lesson of each horizon.
    """

    family = "hidden_modes"
    stages = 3
    is_restrained: bool
    is_carried: bool = False

    def fit(self, data: Snapshots, stage: int) -> Fit:
        if stage == 0:
            return self._taught(data, self._design.start(), _TIED + self._restraint, [])
        earlier = self.fitted(data, stage - 1)
        unknowns, past = earlier.state
        windowed = self._design.descent.model_of(unknowns)
        if stage == 1 and not self.is_restrained:
            lessons = _EASED if _unexplained(windowed, data) < _NEARLY_ALL else _FREED
            return self._taught(data, unknowns, lessons, [])
        if stage == 2 and can_run_free(windowed):
            freedom, last = past[-1]
            runs = replace(_RUNS, symmetries=last.symmetries)
            return self._taught(data, unknowns, [(freedom, runs)], past)
        return earlier

    @property
    def _restraint(self) -> Lessons:
        system = self.task.traits.quadratic
        if not (self.is_restrained and system):
            return []
        symmetries = () if self.task.data.frame.forcings else tuple(sign_symmetries(system))
        return [(0.5, replace(_RESTRAINED, symmetries=symmetries))]

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        unknowns, lessons = earlier.state
        return self._taught(data, unknowns, lessons, [])

    def _taught(self, data: Snapshots, unknowns: Unknowns, lessons: Lessons, past: Lessons) -> Fit:
        design, seed = self._design, self.task.seed
        lead_in = _DELAYS * (self.is_carried and self.task.starts_at_first_rows)
        seen = led_in(data, lead_in) if lead_in else data
        for freedom, stage in lessons:
            scaled = stage.scaled(self.task.budget.effort)
            unknowns = design.descent.descend(seen, unknowns, design.scales(freedom), scaled, seed)
        horizon = stage.horizon if stage.horizon > 1 else None
        method = Method(width=len(design.shapes), seed=seed, rollout_horizon=horizon)
        model = design.descent.model_of(unknowns)
        if self.is_carried:
            model = with_filter(*carried(model, data, bool(lead_in)), data, self.task, True)
        return Fit(model, method, (unknowns, past + lessons[-1:]))

    @cached_property
    def _design(self) -> ModeDesign:
        if self.is_carried:
            return mode_design(self.task, Window(_DELAYS, 1, "state"))
        data, room = self.task.data, self.task.most_history - 1
        recent = data.tail(_TIMESCALE_ROWS)
        timescale = Traits(replace(recent, x=np.nan_to_num(recent.closure))).timescale
        stride = max(1, min(timescale // _MEMORIES, room) // _DELAYS)
        return mode_design(self.task, Window(min(_DELAYS, room), stride, "state"))


def mode_design(task: Task, window: Window) -> ModeDesign:
    data, system = task.data, task.traits.quadratic
    assert system
    points = round(_POINTS_A_STATE * data.frame.states)
    return ModeDesign.of(data, system, window, points, task.seed, task.limit(data))


def _unexplained(model: Model, data: Snapshots) -> float:
    rows = evenly(data.target_rows(model.window), _CHECKED_ROWS)
    inputs, targets = data.regression(model.window, rows)
    return float(np.linalg.norm(model.closure(inputs) - targets) / np.linalg.norm(targets))
