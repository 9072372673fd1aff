"""Networks of several layers for many modes, where a symmetry or a long record gives the rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.windows import Windowed
from memclosure.fitting.run_descent import RunDescent, Stage, Unknowns
from memclosure.fitting.series_replay import can_run_free
from memclosure.fitting.wide_design import WideDesign
from memclosure.model.window import Window

_WIDTH, _DEPTH, _DELAYS = 160, 3, 2
_FEWEST_ROWS = 50_000  # With fewer, such a network learns them by heart.
_MOST_INPUTS = 320
_DECAY = 0.02
_POLISH = Stage(horizon=32, steps=1000, rate=5e-4)
_LESSONS = (
    (Stage(horizon=1, steps=1000, rate=3e-3, batch=256), Stage(12, 400, 2e-3)),
    (Stage(12, 2000, 5e-3, decay=_DECAY),),
    (Stage(12, 6000, 5e-3, decay=_DECAY), _POLISH),
)
_ON_ALL_ROWS = Stage(12, 2500, 1e-3, decay=_DECAY), _POLISH


def designs(task: Task) -> Iterator[Design]:
    data = task.data
    if task.traits.has_many_modes and len(data.with_copies) >= _FEWEST_ROWS:
        missed, whole = (
            np.nanmean((own.closure / data.frame.spread) ** 2)
            for own in (data, task.without_f(data))
        )
        for delays in sorted({0, min(_DELAYS, task.most_history - 1)}):
            yield DeepLayers(task, Window(delays, 1, "state"), has_f=bool(missed < whole))


@dataclass(frozen=True)
class DeepLayers(Windowed):
    """Where F is further from the truth than no F, the whole rate is easier to learn than what F
    leaves of it. On an attractor, the network also learns to return to it from nearby states. The
    state of a fit is its weights.
    """

    family = "network"
    stages = len(_LESSONS)
    has_f: bool

    @property
    def is_affordable(self) -> bool:
        return self.inputs <= _MOST_INPUTS

    @property
    def shares(self) -> object:
        return self

    def like(self, leader: Design) -> Design:
        return self

    def fit(self, data: Snapshots, stage: int) -> Fit:
        blank = self._descent.model
        if not can_run_free(blank):
            raise Unfit("F costs too much to train through")
        start = self.fitted(data, stage - 1).state if stage else list(blank.closure.weights)
        return self._taught(data, start, _LESSONS[stage])

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        return self._taught(data, earlier.state, _ON_ALL_ROWS)

    def _taught(self, data: Snapshots, weights: Unknowns, lessons: tuple[Stage, ...]) -> Fit:
        descent, scales = self._descent, [np.ones(())] * len(weights)
        recovery = self.task.traits.timescale * self.task.traits.is_stationary
        for lesson in lessons:
            # Each lesson draws other runs.
            stage, seed = lesson.scaled(self.task.budget.effort), self.task.seed + lesson.steps
            stage = replace(stage, recovery=recovery)
            weights = descent.descend(self._seen(data), weights, scales, stage, seed)
        method = Method(
            width=_WIDTH, activation="tanh", seed=self.task.seed, rollout_horizon=lesson.horizon
        )
        return Fit(descent.model_of(weights), method, weights)

    def _seen(self, data: Snapshots) -> Snapshots:
        return data if self.has_f else self.task.without_f(data)

    @cached_property
    def _descent(self) -> RunDescent:
        """In a transient the large errors are the ones that matter, so the runs are pooled."""
        task, data = self.task, self._seen(self.task.data)
        design = WideDesign.of(data, self.window, _WIDTH, task.seed, task.limit(data), _DEPTH)
        return replace(design.descent, by_run=task.traits.is_stationary)
