"""Where a kernel closure looks, and where it puts its features."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, cached_blocks
from memclosure.fitting.regression.compressed import triangular_factor
from memclosure.model import SeriesModel
from memclosure.model.families import Kernel

_LEAST_STRENGTH = 1e-8  # A weaker direction of the inputs is round-off.
_ROOM = 1.6  # The fence is this many times as far out as the farthest input.
_MARGIN = 0.1  # Of the targets' range, by which G may pass them on either side.
_THINNEST = 1e-3  # In variances: it leaves room for noise in directions that clean data lacks.
_RELAXATION = 0.2  # Of the distance to the mean, in a step.
_BRISK_RELAXATION = 0.8  # In a time scale, if that is quicker: it has to outrun F.
_STRAYS = 2000
_POINTS_A_SITE = 4  # Among which the sites are chosen, at the least.
_NEAREST, _FARTHEST = 0.03, 2.0  # In standard deviations of each input.
_STILL_SHARE, _FARTHEST_STILL = 0.2, 5.0  # Out to about the fence, against a real row's distance.
_STEEPNESS = 1.0  # A ridge then rises over about the width of a bump.


class Layout(NamedTuple):
    """The features see the leading principal `directions` of the standardised inputs, each
    divided by its strength to the power `whitening`. `width` is a share of the data's radius.
    For a G that `is_odd`, the inputs are measured from zero instead of their mean.
    """

    bumps: int
    ridges: int
    width: float
    directions: int
    whitening: float = 0.0
    is_odd: bool = False


def place_features(inputs: Floats, outputs: int, layout: Layout, seed: int) -> Kernel:
    """A closure of zero weights, whose features are centred on some of the inputs (N, n)."""
    bumps, ridges, width, directions, whitening, is_odd = layout
    centre = np.zeros(inputs.shape[1]) if is_odd else inputs.mean(axis=0)
    spread = np.sqrt(np.mean((inputs - centre) ** 2, axis=0))
    scaling = 1 / np.where(spread > 0, spread, np.inf)
    factor = triangular_factor((inputs - centre) * scaling)
    _, strengths, axes = np.linalg.svd(factor, full_matrices=False)
    kept = max(1, min(directions, int(np.sum(strengths > _LEAST_STRENGTH * strengths[0]))))
    strengths = np.maximum(strengths[:kept], np.finfo(float).tiny)
    projection = scaling[:, None] * axes[:kept].T / (strengths / strengths[0]) ** whitening
    z = (inputs - centre) @ projection
    radius = width * np.sqrt(np.mean(np.sum(z**2, axis=1))) or 1.0
    rng = np.random.default_rng(seed)
    points = _spread_out(z / radius, max(bumps, ridges), rng)
    sites, through = points[:bumps], points[:ridges]
    normals = _STEEPNESS * rng.normal(size=through.shape)
    planes = np.column_stack([normals, -np.sum(normals * through, axis=1)])
    weights = np.zeros((len(sites) + len(planes) + len(centre) + 1, outputs))
    return Kernel((weights,), centre, projection / radius, sites, np.ascontiguousarray(planes.T))


def odd_part(kernel: Kernel) -> Kernel:
    """(G(y) - G(-y)) / 2, for a kernel whose centre is zero. Each feature gains a mirror image."""
    ends = np.cumsum([len(kernel.sites), kernel.ridges.shape[1], len(kernel.centre)])
    bumps, ridges, linear, constant = np.split(kernel.weights[0], ends)
    weights = np.vstack([bumps / 2, -bumps / 2, ridges / 2, -ridges / 2, linear, 0 * constant])
    planes = np.hstack([kernel.ridges, np.vstack([-kernel.ridges[:-1], kernel.ridges[-1]])])
    sites = np.vstack([kernel.sites, -kernel.sites])
    return replace(kernel, weights=(weights,), sites=sites, ridges=planes)


def fenced(model: SeriesModel, inputs: Floats, targets: Floats, timescale: int) -> SeriesModel:
    """The kernel model, with a fence around its inputs (N, n) beyond which x relaxes to its mean.

    The fence is an ellipsoid of the inputs' own shape, so a jagged history is outside it too.
    """
    kernel = model.closure
    assert isinstance(kernel, Kernel)
    spread = inputs.std(axis=0)
    scaling = 1 / np.where(spread > 0, spread, np.inf)
    standard = (inputs - kernel.centre) * scaling
    strengths, axes = np.linalg.eigh(standard.T @ standard / len(inputs))
    fence = axes / np.sqrt(np.maximum(strengths, 0) + _THINNEST)
    reach = _ROOM * np.linalg.norm(standard @ fence, axis=1).max() or 1.0
    margin = _MARGIN * np.ptp(targets, axis=0)
    extremes = np.array([targets.min(axis=0) - margin, targets.max(axis=0) + margin])
    fence = scaling[:, None] * fence / reach
    closure = replace(kernel, fence=fence, homeward=_homeward(model, timescale), extremes=extremes)
    return model.with_dynamics(closure=closure)


def strays(
    model: SeriesModel, inputs: Floats, targets: Floats, timescale: int
) -> tuple[Floats, Floats]:
    """Made-up inputs off the data, and targets that lead each back to the nearest real one.

    The data leaves G free across a thin attractor, where a run's own errors take it. Some of the
    strays stand still, since that is how a run would come to rest in the wrong place.
    """
    rng, centre, spread = np.random.default_rng(0), inputs.mean(axis=0), inputs.std(axis=0)
    real = inputs[rng.integers(len(inputs), size=min(len(inputs), _STRAYS))]
    distances = np.exp(rng.uniform(np.log(_NEAREST), np.log(_FARTHEST), (len(real), 1)))
    made = real + distances * spread * rng.normal(size=real.shape)
    variables = [(tap.source, tap.variable) for tap in model.dynamics.input_map.taps]
    held = (real - centre)[: int(_STILL_SHARE * len(real)), list(map(variables.index, variables))]
    made[: len(held)] = centre + held * rng.uniform(1, _FARTHEST_STILL, (len(held), 1))
    unit = np.where(spread > 0, spread, 1.0)
    known, off = (inputs - centre) / unit, (made - centre) / unit
    halves, blocks = np.sum(known**2, axis=1) / 2, cached_blocks(off, len(known))
    nearest = np.concatenate([(halves - block @ known.T).argmin(1) for block in blocks])
    return made, targets[nearest] + (made - inputs[nearest]) @ _homeward(model, timescale)


def _homeward(model: SeriesModel, timescale: int) -> Floats:
    """(inputs, outputs): the G under which an offset in x or delta dies away."""
    window, frame, taps = model.window, model.frame, model.dynamics.input_map.taps
    homeward = np.zeros((len(taps), window.outputs(frame.states)))
    # A rate of delta acts a step late, so it would overshoot if it were any quicker.
    relaxation = max(_RELAXATION, 0 if window.is_rate else _BRISK_RELAXATION / timescale)
    rates = {"x": relaxation / frame.dt, "delta": 1.0}
    for place, tap in enumerate(taps):
        if (
            tap.lag == window.is_rate
            and tap.source in rates
            and tap.variable in range(len(homeward[0]))
        ):
            homeward[place, tap.variable] = -rates[tap.source] / (frame.dt if window.is_rate else 1)
    return homeward


def _spread_out(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The seeding of k-means++, which also covers the places that the data seldom visits."""
    points = points[:: max(len(points) // (_POINTS_A_SITE * count), 1)]
    halves = np.sum(points**2, axis=1) / 2
    chosen, gaps = [0], np.full(len(points), np.inf)
    for draw in rng.random(count - 1):
        np.minimum(gaps, halves + halves[chosen[-1]] - points @ points[chosen[-1]], out=gaps)
        gaps[chosen[-1]] = 0
        total = gaps.clip(0).cumsum()
        if not total[-1] > _LEAST_STRENGTH**2 * len(points):
            break
        chosen.append(int(total.searchsorted(draw * total[-1])))
    return points[chosen]
