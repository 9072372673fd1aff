"""Hidden modes: first with the few parameters that F's structure leaves open, then with all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.many_modes import has_many_modes
from memclosure.discovery.proposers.space import Space
from memclosure.discovery.traits import Traits
from memclosure.fitting.mode_design import ModeDesign
from memclosure.fitting.run_descent import Stage, Unknowns, can_run_free
from memclosure.fitting.symmetries import sign_symmetries
from memclosure.model import Model
from memclosure.model.window import Window


class _Lesson(NamedTuple):
    """`freedom` is as in `ModeDesign.scales`, and the steps are those of the standard budget."""

    freedom: float
    stage: Stage


_TIED = _Lesson(0.0, Stage(horizon=1, steps=1200, rate=0.04))
# Where the tied parameters explain nearly all, more freedom than this only overfits.
_EASED = _Lesson(0.02, Stage(horizon=1, steps=3000, rate=0.015))
_FREED = _Lesson(0.5, Stage(horizon=1, steps=3000, rate=0.04))
_SETTLED = _Lesson(0.5, Stage(horizon=1, steps=2000, rate=0.02, decay=0.03))
# Few independent runs leave most of the space unseen, and the free changes wild there.
_RESTRAINED = _Lesson(0.5, Stage(horizon=1, steps=5000, rate=0.04, decay=0.1))
_OVERFITTED = 2.0  # What is left of delta on the held-out rows, against the fitted ones.
_RUNS = Stage(horizon=8, steps=150, rate=0.005, batch=32)
_NEARLY_ALL = 0.1  # The RMS of what is left of delta, against its own.
_POINTS_A_STATE = 2.4  # The square of a field of Q modes has 2 Q, and some room lessens aliasing.
# Rows are skipped only where the window would span under a quarter of delta's own time scale.
_DELAYS, _MEMORIES = 8, 4
_CHECKED_ROWS, _TIMESCALE_ROWS = 1000, 40_000


def propose(space: Space) -> Iterator[list[Candidate]]:
    judge, data = space.judge, space.judge.fitting
    if not has_many_modes(judge) or not (system := judge.traits.quadratic):
        return
    room = judge.folds.most_history - 1
    delays, stride = (
        min(_DELAYS, room),
        max(1, min(_closure_timescale(data) // _MEMORIES, room) // _DELAYS),
    )
    points = round(_POINTS_A_STATE * data.frame.states)
    design = ModeDesign.of(data, system, Window(delays, stride, "state"), points, space.seed)

    def taught(start: Unknowns, lessons: Sequence[_Lesson], rows: Snapshots) -> Unknowns:
        for freedom, stage in lessons:
            scales, scaled = design.scales(freedom), stage.scaled(space.budget.effort)
            start = design.descent.descend(rows, start, scales, scaled, space.seed)
        return start

    def fit(start: Unknowns, lessons: Sequence[_Lesson], rows: Snapshots) -> Model:
        return design.descent.model_of(taught(start, lessons, rows))

    def candidate(unknowns: Unknowns, lessons: list[_Lesson]) -> Candidate:
        """The final fit repeats the last lesson of each horizon."""
        horizon = lessons[-1].stage.horizon
        last = list({lesson.stage.horizon: lesson for lesson in lessons}.values())
        return Candidate(
            design.descent.model_of(unknowns),
            Method(
                width=len(design.shapes),
                seed=space.seed,
                rollout_horizon=horizon if horizon > 1 else None,
            ),
            refit=partial(fit, design.start(), lessons),
            resume=partial(fit, unknowns, last),
        )

    start = taught(design.start(), [_TIED], data)
    tied = candidate(start, [_TIED])
    yield [tied]
    more = [_EASED] if _unexplained(tied.model, data) < _NEARLY_ALL else [_FREED, _SETTLED]
    unknowns = taught(start, more, data)
    freed = candidate(unknowns, [_TIED, *more])
    yield [freed]
    held_out = _unexplained(freed.model, judge.training, judge.folds.last.rows)
    if not held_out <= _OVERFITTED * _unexplained(freed.model, data):
        # The whole system need not share a symmetry of F, so this too is only a candidate.
        symmetries = () if data.frame.forcings else tuple(sign_symmetries(system))
        more = [_RESTRAINED._replace(stage=replace(_RESTRAINED.stage, symmetries=symmetries))]
        unknowns = taught(start, more, data)
        yield [candidate(unknowns, [_TIED, *more])]
    if can_run_free(tied.model):
        runs = _Lesson(more[-1].freedom, replace(_RUNS, symmetries=more[-1].stage.symmetries))
        yield [candidate(taught(unknowns, [runs], data), [_TIED, *more, runs])]


def _closure_timescale(data: Snapshots) -> int:
    recent = data.tail(_TIMESCALE_ROWS)
    return Traits(replace(recent, x=np.nan_to_num(recent.closure))).timescale


def _unexplained(model: Model, data: Snapshots, within: slice = slice(0, None)) -> float:
    rows = evenly(data.target_rows(model.window, within.start, within.stop), _CHECKED_ROWS)
    inputs, targets = data.regression(model.window, rows)
    return float(np.linalg.norm(model.closure(inputs) - targets) / np.linalg.norm(targets))
