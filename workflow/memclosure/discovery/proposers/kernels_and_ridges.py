"""Kernel candidates: many fixed features on each window, then other widths on those that work."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.proposers import filtered_kernels
from memclosure.discovery.proposers.kernel_fits import (
    affordable_layout,
    method_of,
    ridge_models,
)
from memclosure.discovery.proposers.space import Space, View
from memclosure.discovery.screening import best_of_group, glanced
from memclosure.fitting.kernel_sites import Layout
from memclosure.model import Model
from memclosure.model.window import Window

_PENALTIES = (1e-22, 1e-18, 1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3)  # Per sample.
_HALF_STEPS = (0.1, 10.0)  # To the penalties between the leader's and its neighbours.
_FEATURES = 240
_MOST_INPUTS = 128
_SCOUTED, _VARIED, _BROADENED = 10, 2, 3  # Windows.
_DIRECTIONS_A_STATE, _MOST_DIRECTIONS = 16, 48
_BROAD_DELAYS, _BROAD_FEATURES = (5, 11, 16, 24), 500
_NARROW, _NARROWEST = 0.5, 0.3
_VARIATIONS = ((0.4, 0.0), (1.5, 0.0), (0.7, 0.5), (1.5, 0.5), (2.5, 1.0))  # Width and whitening.
_EVEN_WIDTH, _EVENING = 0.6, 0.3  # Weak directions then count for more.
_ENLARGEMENT = 3
_PULLS = (1.0, 10.0)
_CLEAN = 2e-3  # In standard deviations. A model that errs less in a step shows there is no noise.


def propose(space: Space) -> Iterator[list[Candidate]]:
    data, judge = space.judge.fitting, space.judge
    views = [v for v in space.views if v.window.vector != "full" or not v.window.delays]
    views = [
        v
        for v in views
        if v.inputs(data) <= _MOST_INPUTS and affordable_layout(v, space, _FEATURES)
    ]
    count = round(_SCOUTED * np.sqrt(space.budget.effort))
    found: dict[tuple[View, Layout], Candidate] = {}
    promise: dict[tuple[View, Layout], float] = {}  # Also of runs that escape: a pull may mend it.

    def attempt(view: View, layout: Layout | None) -> None:
        if layout and (view, layout) not in found:
            group = glanced(_ridge_candidates(view, layout, space), judge)
            for best in best_of_group(group, judge)[:1]:
                found[view, layout] = best
                promise[view, layout] = min(candidate.score for candidate in group)

    def leaders(count: int) -> list[tuple[View, Layout]]:
        return sorted(found, key=promise.__getitem__)[:count]

    for view in (views[i] for i in evenly(np.arange(len(views)), count)):
        attempt(view, affordable_layout(view, space, _FEATURES))
    is_noisy = bool(space.smoothing and found) and _least_error(found.values(), data) > _CLEAN
    for view, layout in leaders(1 if is_noisy else _VARIED):
        for width, whitening in _VARIATIONS[: 2 if is_noisy else None]:
            attempt(view, layout._replace(width=width, whitening=whitening))
    for view, layout in leaders(1):
        if larger := affordable_layout(view, space, _ENLARGEMENT * _FEATURES):
            attempt(view, layout._replace(bumps=larger.bumps, ridges=larger.ridges))
    # Bumps alone, on many directions, suit an attractor that is not thin.
    long = [v for v in views if v.window.stride == 1 and v.window.delays in _BROAD_DELAYS]
    for view in [*(view for view, _ in leaders(1)), *long[-_BROADENED:]]:
        attempt(view, _broad_layout(view, space, _BROAD_FEATURES))
    if is_noisy and (dense := _averaging_view(space)):
        broad = _broad_layout(dense, space, _BROAD_FEATURES)
        attempt(dense, broad and _evened(broad))
    for view, layout in leaders(1):
        if not layout.ridges:
            attempt(view, layout._replace(width=_NARROWEST))
    for view, layout in leaders(1):
        if not layout.ridges and (larger := _broad_layout(view, space, 2 * _BROAD_FEATURES)):
            attempt(view, larger._replace(width=layout.width, whitening=layout.whitening))
    for view, layout in leaders(1):
        if not layout.ridges:
            attempt(view, _evened(layout))
    for view, layout in leaders(0 if judge.traits.is_transient else 1):
        for pull in _PULLS[: 1 if is_noisy else None]:
            attempt(view, layout._replace(pull=pull))
    yield from ([candidate] for candidate in found.values())
    for view, layout in leaders(1):
        between = tuple((found[view, layout].method.ridge or 0.0) * step for step in _HALF_STEPS)
        yield from ([own] for own in _ridge_candidates(view, layout, space, between))
    if is_noisy:
        yield from filtered_kernels.propose(space)


def _evened(layout: Layout) -> Layout:
    return layout._replace(width=_EVEN_WIDTH, whitening=_EVENING)


def _averaging_view(space: Space) -> View | None:
    """Every row of two time scales, where that is more than the usual windows hold. A stride
    would skip the rows that average the noise away.
    """
    judge, frame = space.judge, space.judge.training.frame
    room = min(_MOST_INPUTS // (frame.states + frame.forcings), judge.folds.most_history) - 1
    delays = min(2 * judge.traits.timescale, room)
    if delays < 2 * max(_BROAD_DELAYS) or judge.traits.periodic:
        return None
    return View(judge.fitting.suited(Window(delays, 1, "state")))


def _broad_layout(view: View, space: Space, features: int) -> Layout | None:
    outputs = view.window.outputs(space.judge.training.frame.states)
    layout = affordable_layout(
        view, space, features, min(_DIRECTIONS_A_STATE * outputs, _MOST_DIRECTIONS)
    )
    return layout and Layout(layout.bumps + layout.ridges, 0, _NARROW, layout.directions)


def _least_error(candidates: Iterable[Candidate], data: Snapshots) -> float:
    """Of one step on the fitted rows, in standard deviations of x."""
    model = min(candidates, key=attrgetter("merit")).model
    starts = evenly(data.rows_with(model.history, 0), 200)
    histories, forcing = data.run_inputs(starts, model.history, 1)
    misses = (model.run(histories, 1, forcing).x[:, 0] - data.x[starts]) / data.frame.spread
    return float(np.median(np.abs(misses)))


def _ridge_candidates(
    view: View, layout: Layout, space: Space, penalties: tuple[float, ...] = _PENALTIES
) -> list[Candidate]:
    def refit(data: Snapshots, penalty: float) -> Model:
        return ridge_models(view, layout, space, (penalty,), data)[0]

    models = ridge_models(view, layout, space, penalties, space.judge.fitting)
    return [
        Candidate(model, replace(method_of(layout), ridge=penalty), partial(refit, penalty=penalty))
        for model, penalty in zip(models, penalties[-len(models) :], strict=True)
    ]
