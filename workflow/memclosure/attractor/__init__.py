"""Measures of an attractor, from one observed variable. numba loads on first use.

Read the settings from the training truth once, then apply them alike to the truth and to models.

Example:
    >>> from memclosure import attractor
    >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
    >>> for _ in range(2000):
    ...     x.append(4 * x[-1] * (1 - x[-1]))
    >>> settings = attractor.sound_settings(x, dt=1.0)
    >>> round(attractor.measure(x, 1.0, settings).mle, 1)
    0.7
"""

from memclosure.attractor.delay_vectors import delay_embedding
from memclosure.attractor.detection import looks_chaotic
from memclosure.attractor.diks import bandwidth_sweep, diks_s
from memclosure.attractor.dimension import correlation_dimension
from memclosure.attractor.distribution import autocorrelation, ks_distance
from memclosure.attractor.embedding import mutual_information, mutual_information_lag
from memclosure.attractor.estimator_settings import Settings, paper_settings, sound_settings
from memclosure.attractor.lyapunov import eckmann_exponent, rosenstein_exponent
from memclosure.attractor.measures import Comparison, Measures, compare, measure
from memclosure.attractor.scaling import Scaling

__all__ = [
    "Comparison",
    "Measures",
    "Scaling",
    "Settings",
    "autocorrelation",
    "bandwidth_sweep",
    "compare",
    "correlation_dimension",
    "delay_embedding",
    "diks_s",
    "eckmann_exponent",
    "ks_distance",
    "looks_chaotic",
    "measure",
    "mutual_information",
    "mutual_information_lag",
    "paper_settings",
    "rosenstein_exponent",
    "sound_settings",
]
