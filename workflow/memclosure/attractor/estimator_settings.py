"""One set of estimator settings for a case, applied alike to the truth and to every model."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_series, require_counts, require_positive
from memclosure.attractor.diks import REJECT_ABOVE, bandwidth_sweep
from memclosure.attractor.embedding import choose_embedding, correlation_time
from memclosure.attractor.lyapunov import (
    divergence_until_saturation,
    eckmann_exponent,
    exponential_steps,
    rosenstein_exponent,
)
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError

LEAST_SAMPLES = 200  # about a dozen for each of the fewest segments
LEAST_SEGMENTS = 16  # eight for each half, or Diks' S is far from normal
SOUND_VECTORS = 10_000  # Time grows with their square, and close vectors add little power.
SWEEP_VECTORS = 5_000  # fewer, since the sweep makes up to 24 tests
PAPER_VECTORS = 50_000  # more than the paper's series have, so none is thinned
BANDWIDTHS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)  # in standard deviations
STRETCHES = (1.05, 1.2, 1.5)  # from a subtle error of amplitude to a gross one
AGREEMENT = 0.25  # A spurious exponent is a multiple of the true one, so is out by more.

BandwidthSweep = tuple[tuple[float, float, float], ...]


class SettingsKind(StrEnum):
    SOUND = "sound"
    PAPER = "paper"


class Estimator(StrEnum):
    ECKMANN = "eckmann"
    ROSENSTEIN = "rosenstein"


@dataclass(frozen=True)
class Settings:
    """How a series is measured. Lags, windows and steps are in samples.

    Attributes:
        kind: "sound" or "paper".
        estimator: "eckmann" or "rosenstein", whichever gives the headline exponent.
        dimension: The length of a delay vector, for Diks' test and Rosenstein's estimate.
        lag: The samples between its entries.
        theiler: Vectors at most this far apart are never neighbours.
        segment: The delay vectors in a block of Diks' test.
        bandwidth: Of that test, in the units of the series.
        most_vectors: That test thins a longer series to about this many delay vectors.
        eckmann_dimension: The length of a delay vector for Eckmann's estimate.
        correlation_embedding: The same for the correlation dimension.
        fit_steps: The first and last step at which the divergence curve is fitted.
        horizon: How far that curve is drawn.
        stretch: The change of amplitude that the bandwidth's sweep had to detect.
        sweep: Its rows: a bandwidth, S if alike, and S if stretched.

    Example:
        >>> from memclosure import attractor
        >>> from dataclasses import replace
        >>> replace(attractor.paper_settings(3, 25, 100, 0.001), bandwidth=0.2).bandwidth
        0.2
    """

    kind: SettingsKind
    estimator: Estimator
    dimension: int
    lag: int
    theiler: int
    segment: int
    bandwidth: float
    most_vectors: int
    eckmann_dimension: int
    correlation_embedding: int
    fit_steps: tuple[int, int]
    horizon: int
    stretch: float = 1.0
    sweep: BandwidthSweep = ()

    def __post_init__(self) -> None:
        for name, choices in (("kind", SettingsKind), ("estimator", Estimator)):
            if (given := getattr(self, name)) not in list(choices):
                known = " or ".join(repr(choice.value) for choice in choices)
                raise ConfigError(f"{name} is {given!r}. Give {known}.")
            object.__setattr__(self, name, choices(given))  # A caller may give the plain word.
        counts = ["dimension", "lag", "segment", "most_vectors", "horizon"]
        counts += ["eckmann_dimension", "correlation_embedding"]
        require_counts(1, **{name: getattr(self, name) for name in counts})
        require_counts(0, theiler=self.theiler)
        require_positive(bandwidth=self.bandwidth)


def sound_settings(
    train_series: ArrayLike, dt: float, separate: ArrayLike | None = None
) -> Settings:
    """Settings read from the training truth alone.

    The lag is the first minimum of the mutual information, the dimension the first with under 1%
    of false neighbours, and the Theiler window one mean period. The bandwidth is the one that best
    tells half of the series from the other half, stretched.

    Args:
        train_series: (M,), evenly sampled, with 200 samples at least.
        dt: The time step. The settings are in samples, whatever it is.
        separate: (M',), another run of the truth, on which to sweep the bandwidth instead.

    Example:
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> settings = attractor.sound_settings(x, dt=1.0)
        >>> settings.lag, settings.eckmann_dimension
        (1, 1)
    """
    require_positive(dt=dt)
    series = as_series(train_series, "The training series", LEAST_SAMPLES)
    swept = series if separate is None else as_series(separate, "The separate run", LEAST_SAMPLES)
    dimension, lag, theiler = choose_embedding(series)
    steps, curve = divergence_until_saturation(series, dimension, lag, theiler)
    fit_steps = exponential_steps(steps, curve, window=(dimension - 1) * lag)
    # Eckmann's estimate is the more precise, but it can be a spurious one; Rosenstein's cannot.
    eckmann = eckmann_exponent(series, dimension, lag, theiler)
    rosenstein = rosenstein_exponent(series, max(dimension, 2), lag, theiler, fit_steps).slope
    confirmed = abs(eckmann - rosenstein) < AGREEMENT * eckmann
    # Segments must outlast every memory of the series, or true pairs are rejected.
    memory = max(theiler, fit_steps[1], correlation_time(series), 10)
    segment = min(2 * memory, min(len(series), len(swept)) // LEAST_SEGMENTS)
    bandwidth, stretch, sweep = _choose_bandwidth(swept, max(dimension, 2), lag, segment)
    return Settings(
        kind=SettingsKind.SOUND,
        estimator=Estimator.ECKMANN if confirmed else Estimator.ROSENSTEIN,
        dimension=max(dimension, 2),
        lag=lag,
        theiler=theiler,
        segment=segment,
        bandwidth=bandwidth,
        most_vectors=SOUND_VECTORS,
        eckmann_dimension=dimension,  # one more would add a spurious exponent
        correlation_embedding=dimension + 1,  # leaves room to tell the attractor from noise
        fit_steps=fit_steps,
        horizon=min(int(steps[-1]), 3 * fit_steps[1]),
        stretch=stretch,
        sweep=sweep,
    )


def paper_settings(
    dimension: int, lag: int, segment: int, bandwidth: float, estimator_dimension: int = 3
) -> Settings:
    """The estimators as `nolds` runs them, at lag 1 and per sample, with Diks' test as given.

    Args:
        dimension: The length of a delay vector, for Diks' test and Rosenstein's estimate.
        lag: The samples between its entries, in Diks' test.
        segment: The delay vectors in a block of that test.
        bandwidth: Of that test, in the units of the series.
        estimator_dimension: `emb_dim` and `matrix_dim` of `nolds.lyap_e`, and `emb_dim` of
            `nolds.corr_dim`.

    Example:
        >>> from memclosure import attractor
        >>> lorenz = attractor.paper_settings(dimension=3, lag=25, segment=100, bandwidth=0.001)
        >>> lorenz.theiler, lorenz.fit_steps
        (0, (0, 19))
    """
    require_counts(1, estimator_dimension=estimator_dimension)
    return Settings(
        kind=SettingsKind.PAPER,
        estimator=Estimator.ECKMANN,
        dimension=dimension,
        lag=lag,
        theiler=0,
        segment=segment,
        bandwidth=bandwidth,
        most_vectors=PAPER_VECTORS,
        eckmann_dimension=estimator_dimension,
        correlation_embedding=estimator_dimension,
        fit_steps=(0, 19),
        horizon=19,
    )


def _choose_bandwidth(
    series: Floats, dimension: int, lag: int, segment: int
) -> tuple[float, float, BandwidthSweep]:
    """The bandwidth that best tells one half of the series from the other half, stretched.

    It must accept the halves as they are. The stretch grows until some bandwidth clearly sees it.
    Returns the bandwidth, that stretch and its sweep.
    """
    first, second = np.array_split(series, 2)
    as_series(first, "The first half of the series to sweep")
    as_series(second, "The second half of the series to sweep")
    bandwidths = [float(share * series.std()) for share in BANDWIDTHS]
    stride = -(-len(series) // SWEEP_VECTORS)
    alike = bandwidth_sweep(first, second, bandwidths, dimension, lag, segment, stride)
    # If the halves differ at every bandwidth, only the least alarmed one stays in the running.
    accepted = alike <= max(REJECT_ABOVE, np.fmin.reduce(alike))
    for stretch in STRETCHES:
        stretched = series.mean() + stretch * (second - series.mean())
        unlike = bandwidth_sweep(first, stretched, bandwidths, dimension, lag, segment, stride)
        power = np.where(accepted & np.isfinite(unlike), unlike - alike, -np.inf)
        if power.max() > REJECT_ABOVE:
            break
    best = bandwidths[power.argmax()] if np.isfinite(power.max()) else bandwidths[-1]
    rows = zip(bandwidths, alike.tolist(), unlike.tolist(), strict=True)
    return best, stretch, tuple(row for row in rows if np.isfinite(row).all())
