"""What the workflow reports of a series, and of a model's series beside the truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_series, require_positive
from memclosure.attractor.diks import diks_s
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
    """What `measure` finds.

    Attributes:
        mle: The largest Lyapunov exponent, by the estimator that the settings name.
        mle_eckmann: By `eckmann_exponent`.
        mle_rosenstein: By `rosenstein_exponent`.
        unit: Of the exponents: "per unit time", or "per sample" with the paper's settings.
        dimension: The correlation dimension, or NaN.
        dimension_note: Why it is NaN, or empty.
        divergence: The mean log distance of neighbours against time.
        correlation: ln C(r) against ln r.

    Example:
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> settings = attractor.sound_settings(x, dt=1.0)
        >>> found = attractor.measure(x, 1.0, settings)
        >>> found.unit, found.mle_rosenstein == found.divergence.slope
        ('per unit time', True)
    """

    mle: float
    mle_eckmann: float
    mle_rosenstein: float
    unit: str
    dimension: float
    dimension_note: str
    divergence: Scaling
    correlation: Scaling


@dataclass(frozen=True)
class Comparison:
    """What `compare` finds.

    Attributes:
        diks_s: Above 3 rejects the model, provided that `diks_s_truth` is below 3.
        diks_s_truth: S of the truth's halves; NaN where it is too short to be halved.
        ks_distance: Between the two series' distributions of values.

    Example:
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> settings = attractor.sound_settings(x, dt=1.0)
        >>> found = attractor.compare(x, x, settings)
        >>> found.diks_s_truth < 3, found.ks_distance
        (True, 0.0)
    """

    diks_s: float
    diks_s_truth: float
    ks_distance: float


def measure(series: ArrayLike, dt: float, settings: Settings) -> Measures:
    """The largest Lyapunov exponent and the correlation dimension of one variable.

    Neighbours part as exp(exponent t), and the share of pairs within r grows as r^dimension.

    Args:
        series: (M,), evenly sampled.
        dt: The time step.
        settings: From `sound_settings` or `paper_settings`; the same for truth and model.

    Example:
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> settings = attractor.sound_settings(x, dt=1.0)
        >>> round(attractor.measure(x, 0.5, settings).mle, 1)  # ln 2 in each half unit of time
        1.4
    """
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
    """`diks_s` of a model against the truth, and of the truth's halves against each other.

    Args:
        truth: (M,), evenly sampled.
        model: (M',), a free run at the same step.
        settings: From `sound_settings` or `paper_settings`.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> settings = attractor.sound_settings(x, dt=1.0)
        >>> attractor.compare(x[:1000], x[1000:], settings).diks_s > 3
        False
        >>> attractor.compare(x[:1000], 0.8 * np.array(x[1000:]), settings).diks_s > 3
        True
    """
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
    return diks_s(
        a, b, settings.dimension, settings.lag, settings.segment, settings.bandwidth, stride
    )
