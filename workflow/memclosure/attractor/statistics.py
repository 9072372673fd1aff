"""The long-run statistics of a series, and how far another's may differ by chance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from memclosure.attractor.distribution import autocorrelation, ks_distance
from memclosure.core.arrays import Floats

_MOST_SAMPLES = 200_000  # For a distribution; its KS distance is then known to 0.003.
_MOST_VALUES = 1_000_000  # For autocorrelations and spectra, which then skip some states.
_BLOCKS = 8  # Whose scatter shows the sampling error of the whole.
_STANDARD_ERRORS = 3.0
_BANDS_AN_OCTAVE = 2
_DEPTH = 1e-4  # Power further below the peak of a spectrum is not compared.


class Distances(NamedTuple):
    """KS distance, RMS gap in autocorrelation, and RMS gap in log10 of the power spectrum; then
    the gaps in log10 of the mean energy, and of its 99th percentile.
    """

    distribution: float
    autocorrelation: float
    spectrum: float
    energy: float = 0.0
    tails: float = 0.0


DECISIVE = Distances(0.15, 0.25, np.log10(2.5), np.log10(1.5), np.log10(2.0))
"""Where chance allows more than this, a poor model would pass too."""


@dataclass(frozen=True, eq=False)
class Climate:
    """Of x (rows, Q), over `lags` lags. The sites of a grid are `pooled`; else states average.

    The energy of a row is its squared distance from the mean, with each state in its unit of
    `scale`, or else in its standard deviation.
    """

    x: Floats
    lags: int
    pooled: bool = False
    scale: Floats | None = None

    @cached_property
    def correlations(self) -> Floats:
        """(lags + 1, states)"""
        return self._merged(autocorrelation(self._some_states, self.lags))

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies in cycles a row, and Welch's power density (bands, states) in bands of half
        an octave.
        """
        length = max(min(2 * self.lags, len(self.x)), 2)
        x = self._some_states - self._some_states.mean(axis=0)
        segments = np.lib.stride_tricks.sliding_window_view(x, length, axis=0)[:: length // 2]
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
        power = np.mean(np.abs(np.fft.rfft(segments * taper)) ** 2, axis=0).T[1:] / (taper @ taper)
        numbers = np.arange(1, len(power) + 1)
        bands = (_BANDS_AN_OCTAVE * np.log2(numbers)).astype(int)
        _, firsts, counts = np.unique(bands, return_index=True, return_counts=True)
        density = 2 * np.add.reduceat(power, firsts) / counts[:, None]
        return np.add.reduceat(numbers, firsts) / counts / length, self._merged(density)

    def distances(self, other: Floats) -> Distances:
        """To another series of more than `lags` rows, and for the spectrum twice as many."""
        theirs = Climate(other, self.lags, self.pooled)
        a, b = (series[:: series.size // _MOST_SAMPLES + 1] for series in (self.x, other))
        pairs = [(a, b)] if self.pooled else zip(a.T, b.T, strict=True)
        vars(theirs)["_some_states"] = other[:, :: self._state_stride]
        own, power = self.spectrum[1], theirs.spectrum[1]
        floor = _DEPTH * own.max(axis=0) + np.finfo(float).tiny
        is_alike = own.shape == power.shape
        return Distances(
            float(np.mean([ks_distance(*pair) for pair in pairs])),
            _rms(self.correlations - theirs.correlations),
            _rms(np.log10((own + floor) / (power + floor))) if is_alike else np.nan,
            *np.abs(np.log10(self.energy_ratios(other))).tolist(),
        )

    def energy_ratios(self, other: Floats) -> Floats:
        """Another series' mean energy, and its 99th percentile, over this one's."""
        return self._energies(other) / self._energies(self.x)

    def _energies(self, x: Floats) -> Floats:
        own, x = (series[:: series.size // _MOST_VALUES + 1] for series in (self.x, x))
        scale = own.std(axis=0) if self.scale is None else self.scale
        squares = np.sum(((x - own.mean(axis=0)) / np.where(scale > 0, scale, 1.0)) ** 2, axis=1)
        return np.array([squares.mean(), np.quantile(squares, 0.99)]) + np.finfo(float).tiny ** 0.5

    def allowed(self, rows: int) -> Distances:
        """How far a true run of so many rows may lie from this one, by chance alone."""
        errors = self._sampling_errors * np.sqrt(1 + len(self.x) / rows)
        return Distances(*(_STANDARD_ERRORS * errors).tolist())

    @cached_property
    def blocks(self) -> list["Climate"]:
        """Equal stretches, each long enough for the same statistics."""
        count = int(np.clip(len(self.x) // (2 * self.lags), 2, _BLOCKS))
        return [Climate(x, self.lags, self.pooled) for x in np.array_split(self.x, count)]

    @cached_property
    def _sampling_errors(self) -> Floats:
        gaps = np.array([self.distances(block.x) for block in self.blocks])
        return np.sqrt(np.mean(gaps**2, axis=0) / (len(gaps) - 1))

    @property
    def _state_stride(self) -> int:
        return self.x.size // _MOST_VALUES + 1

    @cached_property
    def _some_states(self) -> Floats:
        return self.x[:, :: self._state_stride]

    def _merged(self, columns: Floats) -> Floats:
        return columns.mean(axis=1, keepdims=True) if self.pooled else columns


def distances(a: Floats, b: Floats, lags: int, pooled: bool) -> Distances:
    """Between two series (rows, Q), over as many of the lags as both have."""
    return Climate(a, min(lags, len(a) - 1, len(b) - 1), pooled).distances(b)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
