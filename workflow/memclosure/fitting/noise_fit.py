"""The noise of a closure, from what it leaves unexplained."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.flux_noise_fit import flux_noise
from memclosure.fitting.spread import spread_of
from memclosure.model import Model, SeriesDynamics, Uncertainty
from memclosure.model.dynamics import Dynamics
from memclosure.model.noise import Noise
from memclosure.model.series_noise import Growth, SeriesNoise, square_root, with_distance

_MOST_ROWS, _ROWS_AN_OUTPUT = 20_000, 200
_WORK = 5e7  # Operations for the residuals, and again for the runs that check their size.
_MOST_PERSISTENCE = 0.999
# With more states, each one's noise may follow only itself, an input, or the distance of all states
# from their mean.
_MOST_DRIVERS = 12
_LEAST_VARIANCE = 0.02  # Against the mean, so that no state is left with no noise at all.
_REWEIGHTINGS = 8
_STANDARD_ERRORS = 3.0  # What the residuals must show before the noise gains a feature.
_MOST_STARTS, _MEMBERS = 200, 2
_MOST_VALUES = 2_000_000  # In the histories of those runs, each of which is copied many times.
_BURST_QUANTILE, _BURST_STARTS, _BURST_TIMESCALES = 0.99, 64, 10
_WEAKENINGS = 0.8 ** np.arange(8)


def with_noise(model: Model, data: Snapshots, lead: int, work: float = _WORK) -> Model:
    """With the noise that the errors of one step show, at the size that free runs show.

    A smooth error of G is not an autoregression, and its effect can add up faster or slower than
    one's. So the size is corrected by free runs of `lead` steps.
    """
    data = data.seen_by(model.physics)
    model = replace(model, noise=(noise := _one_step_noise(model.dynamics, data, work)))
    starts = data.rows_with(model.history, lead - 1)
    scale = needed_scale([spreads(model, data, starts, lead, work)])
    return replace(model, noise=noise.scaled(scale))


@singledispatch
def _one_step_noise(dynamics: Dynamics, data: Snapshots, work: float) -> Noise:
    """Each kind of dynamics registers the fit of its `noise_type`."""
    raise NotImplementedError


_one_step_noise.register(flux_noise)


@_one_step_noise.register
def _series_noise(dynamics: SeriesDynamics, data: Snapshots, work: float) -> SeriesNoise:
    """Its growth, and then its colour and correlations."""
    window, states = dynamics.window, dynamics.frame.states
    rows, fewest = data.target_rows(window), _ROWS_AN_OUTPUT * window.outputs(states)
    rows = rows[-int(np.clip(work / dynamics.cost, fewest, _MOST_ROWS)) :]
    errors = np.nan_to_num(data.one_step_errors(dynamics, rows))
    if not np.isfinite(np.sum(errors**2)) or not errors.any():
        return SeriesNoise.white(np.zeros(states), np.zeros(states))
    is_ring = window.radius is not None
    present = np.hstack([data.x[rows], data.forcing[rows]])
    # Coloured noise moves the state with it, which must not pass for noise that grows.
    fresh = errors - _persistence(errors, is_ring) * np.roll(errors, 1, axis=0)
    growth = _fit_growth(fresh, present, is_ring, bool(dynamics.limit))
    errors = errors / growth(present) if growth else errors
    covariance, persistence = errors.T @ errors / len(rows), _persistence(errors, is_ring)
    if is_ring:
        offsets = (np.arange(states) - np.arange(states)[:, None]) % states
        covariance = (np.bincount(offsets.ravel(), covariance.ravel()) / states)[offsets]
    return SeriesNoise(square_root(covariance), persistence, np.zeros(states), growth)


def spreads(model: Model, data: Snapshots, starts: Ints, lead: int, work: float = _WORK) -> Floats:
    """(starts, 2): how far the truth and the members are from the noise-free run at `lead`."""
    affordable = work / (model.dynamics.cost * lead * (_MEMBERS + 1))
    affordable = min(affordable, _MOST_VALUES / (model.history * model.frame.states))
    count = min(np.clip(affordable, 8, _MOST_STARTS), len(starts) // lead + 1)
    if not len(starts := evenly(starts, int(count))):
        return np.empty((0, 2))
    histories, forcing = data.run_inputs(starts, model.history, lead)
    centre = model.run(histories, lead, forcing).x[:, -1]
    members = model.sample(Uncertainty.of(_MEMBERS), histories, lead, forcing)[:, :, -1]
    gaps = np.abs([data.x[starts + lead - 1], *members] - centre) / model.frame.spread
    return np.column_stack([gaps[0].mean(axis=1), gaps[1:].mean(axis=(0, 2))])


def needed_scale(parts: list[Floats]) -> float:
    """The factor that makes the members stray as far as the truth; 1 unless that is clear."""
    pairs = np.concatenate(parts)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < 4 or not np.all(pairs.mean(axis=0) > 0):
        return 1.0
    truth, members = (pairs / pairs.mean(axis=0)).T
    ratio = float(pairs[:, 0].mean() / pairs[:, 1].mean())
    error = np.std(truth - members) / np.sqrt(len(pairs) - 1)
    return ratio if abs(np.log(ratio)) > _STANDARD_ERRORS * error else 1.0


def subsiding_scale(model: Model, data: Snapshots, timescale: int, scale: float) -> float:
    """`scale` for the noise, or as much less as lets the largest bursts in the data die down.

    Noise that grows with the distance from the mean feeds itself. Past some size it never lets a
    burst end, though short runs show nothing wrong. If less noise is no cure, it is not the cause.
    """
    if not ((noise := model.noise) and (distance := noise.feedback)):
        return scale
    rows, steps = data.rows_with(model.history, 0), _BURST_TIMESCALES * timescale
    far = np.quantile(distances := distance(data.x[rows - 1]), _BURST_QUANTILE)
    starts = evenly(rows[distances >= far], _BURST_STARTS)
    histories, forcing = data.run_inputs(starts, model.history, steps)
    for tried in scale * _WEAKENINGS:
        own = replace(model, noise=noise.scaled(tried))
        late = own.sample(Uncertainty.of(1), histories, steps, forcing)[0, :, steps // 2 :]
        if np.all(distance(late).mean(axis=1) < far):
            return float(tried)
    return scale


def _persistence(errors: Floats, pooled: bool) -> Floats:
    products, squares = np.sum(errors[1:] * errors[:-1], axis=0), np.sum(errors**2, axis=0)
    if pooled:
        products, squares = (np.full_like(part, part.sum()) for part in (products, squares))
    found = products / (squares + np.finfo(float).tiny)
    is_clear = np.abs(found) * np.sqrt(len(errors)) > _STANDARD_ERRORS
    return np.clip(found * is_clear, -_MOST_PERSISTENCE, _MOST_PERSISTENCE)


def _fit_growth(errors: Floats, present: Floats, pooled: bool, is_limited: bool) -> Growth | None:
    """Noise that grows with the distance feeds itself, so it needs a model that `is_limited`."""
    states = errors.shape[1]
    x = present[:, : states * (states > _MOST_DRIVERS and is_limited and not pooled)]
    ruler = x.mean(axis=0), spread_of(x)
    present = with_distance(present, *ruler)
    columns = np.arange(present.shape[1])
    chosen: list[tuple[object, ...]] = []
    if pooled:
        centre = _middle(present[:, :states])
        fits = _fit_variance(errors.T.ravel(), present[:, :states].T.ravel() - centre)
        chosen = [(fits[0], state, centre, *fits[1:]) for state in range(states)]
    else:
        centres = np.array([_middle(column) for column in present.T])
        for state in range(states):
            drivers = columns if states <= _MOST_DRIVERS else [state, *columns[states:]]
            each = [
                (d, _fit_variance(errors[:, state], present[:, d] - centres[d])) for d in drivers
            ]
            driver, (gain, *fitted) = max(each, key=lambda pair: pair[1][0])
            chosen.append((gain, driver, centres[driver], *fitted))
    gains, drivers, centres, coefficients, limits = map(np.array, zip(*chosen, strict=True))
    return Growth(drivers, centres, coefficients.T, limits.T, *ruler) if gains.any() else None


def _middle(values: Floats) -> float:
    """The mean, to the few digits that it needs, since it is printed in full."""
    return round(float(values.mean()), 1 - int(np.floor(np.log10(values.std() or 1.0))))


def _fit_variance(errors: Floats, z: Floats) -> tuple[float, Floats, Floats]:
    """The gain in log likelihood, a + b z + c z^2 and its limits; a constant 1 if none is clear."""
    constant = 0.0, np.array([1.0, 0.0, 0.0]), np.ones(2)
    if not (np.any(errors**2) and z.any()):  # A tiny error has a square of zero.
        return constant
    squares, size = errors**2 / np.mean(errors**2), np.sqrt(np.mean(z**2))
    unit, variance = z / size, np.ones(len(z))
    powers = np.array([variance, unit, unit**2])
    # The normal equations need only the weighted sums of z^0 to z^4, and of powers * squares.
    moments = np.vstack([powers, powers[1:] * powers[2], powers * squares])
    coefficients = constant[1]
    for _ in range(_REWEIGHTINGS):
        sums = moments @ (1 / variance**2)
        gram = [sums[first : first + 3] for first in range(3)]
        best = np.linalg.lstsq(gram, sums[5:], rcond=1e-10)[0]
        coefficients = (coefficients + best) / 2  # A whole step can swing about the floor.
        variance = np.maximum(coefficients @ powers, _LEAST_VARIANCE)
    gains = squares - squares / variance - np.log(variance)
    # Errors that last many rows are few independent ones, so the gain is judged by stretches.
    stretches = np.array([part.mean() for part in np.array_split(gains, min(16, len(gains)))])
    if stretches.mean() * np.sqrt(len(stretches) - 1) <= _STANDARD_ERRORS * stretches.std():
        return constant
    limits = np.array([max(variance.min(), _LEAST_VARIANCE), variance.max()])
    return float(gains.sum()), coefficients / size ** np.arange(3), limits
