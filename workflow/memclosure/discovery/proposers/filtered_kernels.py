"""Kernel candidates that are fitted through measurement noise, and start from a filter."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.proposers.filtered import (
    fit_through_noise,
    has_measurement_noise,
    resume_through_noise,
    with_filter,
)
from memclosure.discovery.proposers.kernel_fits import (
    affordable_layout,
    is_feature,
    method_of,
    ridge_models,
)
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.kernel_sites import Layout, fenced
from memclosure.fitting.likelihood import PathFit
from memclosure.model import Model
from memclosure.model.families import Kernel
from memclosure.model.window import Window

_FILTERED_FEATURES = 320
_FILTERED_VALUES = (20, 13, 28)  # In the filter's state.
_FILTERED_WIDTH = 0.5
_FIRST_PENALTY, _FIRST_PULL = 1e-6, 0.1


def propose(space: Space) -> Iterator[list[Candidate]]:
    """Short windows on the raw rows. Where those are too close together to tell the state apart
    from the noise, x and its first differences instead, from smoothed rows.
    """
    judge, states = space.judge, space.judge.training.frame.states
    spans = dict.fromkeys(max(values // states, 1) for values in _FILTERED_VALUES)
    windows = [Window(span - 1, 1, "state") for span in spans]
    if space.smoothing > max(spans):
        windows = [Window(0), Window(1, 1, "economic"), *windows[-1:]]
    for view in (
        View(judge.training.suited(w))
        for w in windows
        if 2 * (w.depth + 1) <= judge.folds.most_history
    ):
        layout = affordable_layout(view, space, _FILTERED_FEATURES)
        if judge.traits.periodic or not layout:
            return
        with suppress(np.linalg.LinAlgError):
            layout = layout._replace(width=_FILTERED_WIDTH)
            fit = _filtered_fit(view, layout, space, judge.fitting)
            if not has_measurement_noise(fit):
                return
            refit = partial(_filtered_model, view, layout, space)
            resume = partial(_resumed, fit, space)
            yield [Candidate(_finished(fit, space), method_of(layout), refit, resume).scored(judge)]


def _filtered_fit(view: View, layout: Layout, space: Space, data: Snapshots) -> PathFit:
    first = data.smoothed(space.smoothing) if view.window.is_rate else data
    (model,) = ridge_models(view, layout, space, (_FIRST_PENALTY,), first, fence=False)
    assert isinstance(model.closure, Kernel)
    # Until the data says more, a feature may give as much as the targets' whole spread.
    targets, weights = view.samples(first, space.budget.samples)[1], model.closure.weights[0]
    precision = is_feature(model.closure)[:, None] / targets.var(axis=0)
    return fit_through_noise(model, data, first.x, space, _FIRST_PULL * precision[weights != 0])


def _filtered_model(view: View, layout: Layout, space: Space, data: Snapshots) -> Model:
    return _finished(_filtered_fit(view, layout, space, data), space)


def _resumed(fit: PathFit, space: Space, data: Snapshots) -> Model:
    return _finished(resume_through_noise(fit, space, data), space)


def _finished(fit: PathFit, space: Space) -> Model:
    model, path = (
        with_filter(fit, space),
        replace(fit.data, x=fit.path).with_physics(fit.model.physics),
    )
    if space.judge.traits.is_transient:
        return model
    inputs, targets = View(model.window).samples(path, space.budget.samples)
    return fenced(model, inputs, targets, space.judge.traits.timescale)
