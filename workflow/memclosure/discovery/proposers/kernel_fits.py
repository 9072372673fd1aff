"""How large a kernel closure may be, and its fit by ridge regression."""

from dataclasses import replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.kernel_sites import Layout, fenced, place_features, strays
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.ridge import ridge_path
from memclosure.model import Model
from memclosure.model.families import Kernel

# Where one that is two places larger fits the rows hardly worse, a penalty only admits noise.
_SPARE_PENALTIES, _HARDLY_WORSE = 2, 1.1
_SPARED = 1e-4  # The linear terms' weights count this much in the penalty.
_SAMPLES_A_FEATURE = 3
# Operations. A dearer G is too slow to judge by long runs, which on a grid take many more steps.
_MOST_STEP_COST, _MOST_GRID_COST = 80_000, 40_000
_DIRECTIONS = 8  # Enough to embed the attractors that a few thousand rows can cover.
_FEWEST_FEATURES = 16
_WIDTH = 0.7


def affordable_layout(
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


def ridge_models(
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
    sizes = np.where(is_feature(kernel), np.sqrt(problem.rows), _SPARED * problem.norms)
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


def is_feature(kernel: Kernel) -> np.ndarray:
    """For each row of the weights, whether it is a bump's or a ridge's."""
    return np.arange(len(kernel.weights[0])) < len(kernel.sites) + kernel.ridges.shape[1]


def method_of(layout: Layout) -> Method:
    return Method(
        width=layout.bumps + layout.ridges,
        reach=layout.width,
        whitened=bool(layout.whitening),
        pull=layout.pull or None,
    )
