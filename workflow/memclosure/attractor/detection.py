"""A cautious judgement, from a series alone, of whether chaos measures are worth reporting."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_finite, as_series, require_positive
from memclosure.attractor.distribution import ks_distance
from memclosure.attractor.embedding import choose_embedding
from memclosure.attractor.lyapunov import divergence_curve, divergence_until_saturation
from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError

LEAST_SAMPLES = 500  # With fewer, nearest neighbours are too far apart to be seen parting.
MOST_SAMPLES = 20_000  # More take longer and settle nothing more.
MOST_DRIFT = 0.3  # a KS distance of step sizes, past which the series is a transient
LEAST_GROWTH = 1.5  # in ln distance: neighbours on a cycle or a torus part by less
LEAST_MARGIN = 0.7  # in ln distance: neighbours stay twice as close as in noise


def looks_chaotic(train_series: ArrayLike, dt: float) -> bool:
    """Whether a series is stationary, and its neighbours part far, yet slower than in noise.

    The noise has the same values and spectrum. Anything in doubt gives False: short, constant,
    drifting, noisy or high-dimensional series.

    Args:
        train_series: (M,), evenly sampled. Under 500 samples give False.
        dt: The time step. The answer does not depend on it.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> attractor.looks_chaotic(x, dt=1.0)
        True
        >>> attractor.looks_chaotic(np.random.default_rng(0).normal(size=2000), dt=1.0)
        False
    """
    require_positive(dt=dt)
    values = as_finite(train_series, "The training series")[-MOST_SAMPLES:]
    if len(values) < LEAST_SAMPLES or np.ptp(values) == 0:
        return False
    series = as_series(values, "The training series")
    # Step sizes show a transient, yet ignore the rare switches between an attractor's lobes.
    moves = np.abs(np.diff(series))
    if max(ks_distance(third, moves) for third in np.array_split(moves, 3)) > MOST_DRIFT:
        return False
    dimension, lag, theiler = choose_embedding(series)
    # Past this step, no coordinate that made the pair neighbours is still in their vectors.
    fresh = (dimension - 1) * lag + 1
    try:
        steps, curve = divergence_until_saturation(series, dimension, lag, theiler)
    except DataError:  # no two distinct states to follow
        return False
    level = np.interp(fresh, steps, curve)
    if curve[-len(curve) // 4 :].mean() - level < LEAST_GROWTH:
        return False
    _, in_noise = divergence_curve(_surrogate(series), dimension, lag, theiler, fresh, (fresh,))
    return bool(len(in_noise) and in_noise[-1] - level > LEAST_MARGIN)


def _surrogate(series: Floats) -> Floats:
    """Linear noise with the values of the series and nearly its spectrum (Schreiber, Schmitz)."""
    amplitudes, ordered = np.abs(np.fft.rfft(series)), np.sort(series)
    noise = np.random.default_rng(0).permutation(series)
    for _ in range(10):
        phases = np.exp(1j * np.angle(np.fft.rfft(noise)))
        noise[np.argsort(np.fft.irfft(amplitudes * phases, len(series)))] = ordered
    return noise
