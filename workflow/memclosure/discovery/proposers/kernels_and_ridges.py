"""Kernel candidates: many fixed features on each window, then other widths on those that work."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.filtered import (
    fit_through_noise,
    has_measurement_noise,
    resume_through_noise,
    with_filter,
)
from memclosure.discovery.proposers.space import Space, View
from memclosure.discovery.screening import best_of_group, glanced
from memclosure.fitting.kernel_sites import Layout, fenced, place_features, strays
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.ridge import ridge_path
from memclosure.fitting.through_noise import PathFit
from memclosure.model import Model
from memclosure.model.families import Kernel
from memclosure.model.window import Window

_PENALTIES = (1e-22, 1e-18, 1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3)  # Per sample.
# Where one that is two places larger fits the rows hardly worse, a penalty only admits noise.
_SPARE_PENALTIES, _HARDLY_WORSE = 2, 1.1
_SPARED = 1e-4  # The linear terms' weights count this much in the penalty.
_FEATURES, _FEWEST_FEATURES = 240, 16
_SAMPLES_A_FEATURE = 3
# Operations. A dearer G is too slow to judge by long runs, which on a grid take many more steps.
_MOST_STEP_COST, _MOST_GRID_COST = 80_000, 40_000
_MOST_INPUTS = 128
_SCOUTED, _VARIED, _BROADENED = 10, 2, 3  # Windows.
_DIRECTIONS = 8  # Enough to embed the attractors that a few thousand rows can cover.
_DIRECTIONS_A_STATE, _MOST_DIRECTIONS = 16, 48
_BROAD_DELAYS, _BROAD_FEATURES = (5, 11, 16, 24), 500
_WIDTH, _NARROW, _NARROWEST = 0.7, 0.5, 0.3
_VARIATIONS = ((0.4, 0.0), (1.5, 0.0), (0.7, 0.5), (1.5, 0.5), (2.5, 1.0))  # Width and whitening.
_EVEN_WIDTH, _EVENING = 0.6, 0.3  # Weak directions then count for more.
_ENLARGEMENT = 3
_PULLS = (1.0, 10.0)
_CLEAN = 2e-3  # In standard deviations. A model that errs less in a step shows there is no noise.
_FILTERED_FEATURES = 320
_FILTERED_VALUES = (20, 13, 28)  # In the filter's state.
_FILTERED_WIDTH = 0.5
_FIRST_PENALTY, _FIRST_PULL = 1e-6, 0.1


def propose(space: Space) -> Iterator[list[Candidate]]:
    data, judge = space.judge.fitting, space.judge
    views = [v for v in space.views if v.window.vector != "full" or not v.window.delays]
    views = [v for v in views if v.inputs(data) <= _MOST_INPUTS and _layout(v, space, _FEATURES)]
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
        attempt(view, _layout(view, space, _FEATURES))
    is_noisy = bool(space.smoothing and found) and _least_error(found.values(), data) > _CLEAN
    for view, layout in leaders(1 if is_noisy else _VARIED):
        for width, whitening in _VARIATIONS[: 2 if is_noisy else None]:
            attempt(view, layout._replace(width=width, whitening=whitening))
    for view, layout in leaders(1):
        if larger := _layout(view, space, _ENLARGEMENT * _FEATURES):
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
    if is_noisy:
        yield from _filtered_candidates(space)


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


def _layout(
    view: View, space: Space, features: int, fewest_directions: int = _DIRECTIONS
) -> Layout | None:
    """As many features as the data can decide and a step can afford, if that is enough."""
    data = space.judge.fitting
    outputs = view.window.outputs(data.frame.states)
    sites, directions = data.frame.states // outputs, fewest_directions + outputs - 1
    samples = len(view.rows(data, space.budget.samples)) * sites
    most_cost = _MOST_STEP_COST if sites == 1 else _MOST_GRID_COST // sites
    affordable = most_cost // (directions + outputs)
    count = min(
        round(features * space.budget.effort**0.5), samples // _SAMPLES_A_FEATURE, affordable
    )
    layout = Layout(count // 2, count // 2, _WIDTH, directions)
    return layout if count >= _FEWEST_FEATURES else None


def _broad_layout(view: View, space: Space, features: int) -> Layout | None:
    outputs = view.window.outputs(space.judge.training.frame.states)
    layout = _layout(view, space, features, min(_DIRECTIONS_A_STATE * outputs, _MOST_DIRECTIONS))
    return layout and Layout(layout.bumps + layout.ridges, 0, _NARROW, layout.directions)


def _least_error(candidates: Iterable[Candidate], data: Snapshots) -> float:
    """Of one step on the fitted rows, in standard deviations of x."""
    model = min(candidates, key=attrgetter("merit")).model
    starts = evenly(data.rows_with(model.history, 0), 200)
    histories, forcing = data.run_inputs(starts, model.history, 1)
    misses = (model.run(histories, 1, forcing).x[:, 0] - data.x[starts]) / data.frame.spread
    return float(np.median(np.abs(misses)))


def _ridge_models(
    view: View,
    layout: Layout,
    space: Space,
    penalties: tuple[float, ...],
    data: Snapshots,
    fence: bool = True,
) -> list[Model]:
    """For the last of the rising `penalties`: those that are not needlessly small."""
    inputs, targets = view.samples(data, space.budget.samples)
    kernel = place_features(inputs, targets.shape[1], layout, space.seed)
    problem = view.compress(data, kernel.features, space.budget.samples, len(kernel.weights[0]))
    model = view.model(data, kernel)
    sizes = np.where(_is_feature(kernel), np.sqrt(problem.rows), _SPARED * problem.norms)
    if layout.pull:
        left = np.linalg.norm(problem.targets[len(sizes) :]) / np.sqrt(problem.rows)
        weight = layout.pull * left / (np.linalg.norm(targets.std(axis=0)) or 1.0)
        made, wanted = strays(model, inputs, targets, space.judge.traits.timescale)
        problem = problem.joined(Compressed(weight * kernel.features(made), weight * wanted, 0))
    path = ridge_path(problem, penalties, sizes)
    errors = problem.mse(path).sum(axis=1)
    is_needless = errors[_SPARE_PENALTIES:] < _HARDLY_WORSE * errors[0]
    path = path[int(is_needless.sum()) :]
    if fence and not space.judge.traits.is_transient:
        model = fenced(model, inputs, targets, space.judge.traits.timescale)
    return [replace(model, closure=replace(model.closure, weights=(w,))) for w in path]


def _is_feature(kernel: Kernel) -> np.ndarray:
    """For each row of the weights, whether it is a bump's or a ridge's."""
    return np.arange(len(kernel.weights[0])) < len(kernel.sites) + kernel.ridges.shape[1]


def _method(layout: Layout) -> Method:
    return Method(
        width=layout.bumps + layout.ridges,
        reach=layout.width,
        whitened=bool(layout.whitening),
        pull=layout.pull or None,
    )


def _ridge_candidates(view: View, layout: Layout, space: Space) -> list[Candidate]:
    def refit(data: Snapshots, penalty: float) -> Model:
        return _ridge_models(view, layout, space, (penalty,), data)[0]

    models = _ridge_models(view, layout, space, _PENALTIES, space.judge.fitting)
    return [
        Candidate(model, replace(_method(layout), ridge=penalty), partial(refit, penalty=penalty))
        for model, penalty in zip(models, _PENALTIES[-len(models) :], strict=True)
    ]


def _filtered_candidates(space: Space) -> Iterator[list[Candidate]]:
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
        layout = _layout(view, space, _FILTERED_FEATURES)
        if judge.traits.periodic or not layout:
            return
        with suppress(np.linalg.LinAlgError):
            layout = layout._replace(width=_FILTERED_WIDTH)
            fit = _filtered_fit(view, layout, space, judge.fitting)
            if not has_measurement_noise(fit):
                return
            refit = partial(_filtered_model, view, layout, space)
            resume = partial(_resumed, fit, space)
            yield [Candidate(_finished(fit, space), _method(layout), refit, resume).scored(judge)]


def _filtered_fit(view: View, layout: Layout, space: Space, data: Snapshots) -> PathFit:
    first = data.smoothed(space.smoothing) if view.window.is_rate else data
    (model,) = _ridge_models(view, layout, space, (_FIRST_PENALTY,), first, fence=False)
    assert isinstance(model.closure, Kernel)
    # Until the data says more, a feature may give as much as the targets' whole spread.
    targets, weights = view.samples(first, space.budget.samples)[1], model.closure.weights[0]
    precision = _is_feature(model.closure)[:, None] / targets.var(axis=0)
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
