"""What the workflow reports of a series, and of a model's series beside the truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_series, require_positive
from memclosure.attractor.diks import thinned_s
from memclosure.attractor.dimension import correlation_dimension
from memclosure.attractor.distribution import ks_distance
from memclosure.attractor.embedding import mean_period
from memclosure.attractor.estimator_settings import Estimator, Settings, SettingsKind
from memclosure.attractor.lyapunov import eckmann_exponent, rosenstein_exponent
from memclosure.attractor.scaling import Scaling
from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError


@dataclass(frozen=True)
class Measures:
    """`mle` repeats the exponent of the estimator that the settings name."""

    mle: float
    mle_eckmann: float
    mle_rosenstein: float
    unit: str
    dimension: float
    dimension_note: str  # why the dimension is NaN, or empty
    divergence: Scaling  # mean log distance against time
    correlation: Scaling  # ln C(r) against ln r


@dataclass(frozen=True)
class Comparison:
    """Diks' S above 3 rejects the model, provided that the truth's own S is below 3."""

    diks_s: float
    diks_s_truth: float  # NaN where the truth is too short to be halved
    ks_distance: float


def measure(series: ArrayLike, dt: float, settings: Settings) -> Measures:
    """The largest Lyapunov exponent and the correlation dimension of one variable."""
    require_positive(dt=dt)
    values = as_series(series)
    paper = settings.kind is SettingsKind.PAPER
    step = 1.0 if paper else dt
    lag, theiler = 1 if paper else settings.lag, settings.theiler
    eckmann = eckmann_exponent(
        values, settings.eckmann_dimension, lag, theiler, step, like_nolds=paper
    )
    # Without a window, the nearest neighbour on a flow would be the next sample.
    window = min(mean_period(values), len(values) // 4) if paper else theiler
    # A series shorter than the one that gave the settings loses the curve's tail, never the fit.
    horizon = max(settings.fit_steps[1], min(settings.horizon, len(values) // 4))
    divergence = rosenstein_exponent(
        values, settings.dimension, lag, window, settings.fit_steps, horizon, step
    )
    correlation = correlation_dimension(
        values, settings.correlation_embedding, lag, theiler, like_nolds=paper
    )
    return Measures(
        mle=eckmann if settings.estimator is Estimator.ECKMANN else divergence.slope,
        mle_eckmann=eckmann,
        mle_rosenstein=divergence.slope,
        unit="per sample" if paper else "per unit time",
        dimension=correlation.slope,
        dimension_note=correlation.note,
        divergence=divergence,
        correlation=correlation,
    )


def compare(truth: ArrayLike, model: ArrayLike, settings: Settings) -> Comparison:
    """Diks' S of the model against the truth, and of the truth's halves against each other."""
    true, modelled = as_series(truth, "The true series"), as_series(model, "The model's series")
    against_model = _diks(true, modelled, settings)
    first, second = np.array_split(true, 2)
    try:
        against_itself = _diks(first, second, settings)
    except DataError:
        against_itself = float("nan")
    return Comparison(against_model, against_itself, ks_distance(true, modelled))


def _diks(a: Floats, b: Floats, settings: Settings) -> float:
    stride = -(-max(len(a), len(b)) // settings.most_vectors)
    return thinned_s(
        a, b, settings.dimension, settings.lag, settings.segment, settings.bandwidth, stride
    )
