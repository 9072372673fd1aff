"""Full-order models as a user of POD has them: snapshots of whole fields, and the solver's rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.integrate import solve_ivp

from memclosure.core.arrays import Floats

_POINTS, _FORCED_WAVE, _SUBSTEPS, _SPIN_UP = 40, 4, 10, 800
_CELLS, _PECLET, _ACTIVATION, _COOLING, _HEAT = 100, 5.0, 25.0, 2.5, 0.5


class Kolmogorov:
    """A periodic square of fluid under the force sin(4y) along x. A row is u and then v."""

    dt = 0.5

    def __init__(self, reynolds: float) -> None:
        along = np.fft.fftfreq(_POINTS, 1 / _POINTS)
        self._waves = np.array(np.meshgrid(along, abs(along[: _POINTS // 2 + 1]), indexing="ij"))
        squares = np.sum(self._waves**2, axis=0)
        self._is_held = (abs(self._waves).max(axis=0) < _POINTS / 3) & (squares > 0)
        self._curl = 1j * np.array([-self._waves[1], self._waves[0]]) * self._is_held
        self._flow = -self._curl / np.maximum(squares, 1)
        self._decay = squares / reynolds
        y = 2 * np.pi * np.indices((_POINTS, _POINTS))[1] / _POINTS
        self._force = fft.rfft2(-_FORCED_WAVE * np.cos(_FORCED_WAVE * y))

    def rate(self, row: Floats) -> Floats:
        vorticity = np.sum(self._curl * fft.rfft2(row.reshape(2, _POINTS, _POINTS)), axis=0)
        return self._row(self._inviscid(vorticity) - self._decay * vorticity)

    def shifted(self, run: Floats, rng: np.random.Generator) -> Floats:
        """By any length along x, and by whole periods of the force along y."""
        by = 2 * np.pi * np.array([rng.random(), rng.integers(_FORCED_WAVE) / _FORCED_WAVE])
        modes = fft.rfft2(run.reshape(-1, 2, _POINTS, _POINTS))
        return fft.irfft2(modes * np.exp(1j * np.tensordot(by, self._waves, 1))).reshape(run.shape)

    def run(self, rows: int) -> Floats:
        """By the Runge-Kutta method with an integrating factor, from a random field."""
        h, start = self.dt / _SUBSTEPS, np.random.default_rng(0).normal(0, 3, (_POINTS, _POINTS))
        w, half = self._is_held * fft.rfft2(start), np.exp(-h / 2 * self._decay)
        fields = np.empty((rows, 2 * _POINTS**2))
        for row in range(-_SPIN_UP, rows):
            for _ in range(_SUBSTEPS):
                midway, first = half * w, half * self._inviscid(w)
                second = self._inviscid(midway + h / 2 * first)
                third = self._inviscid(midway + h / 2 * second)
                last = self._inviscid(half * (midway + h * third))
                w = half * (midway + h / 6 * (first + 2 * (second + third))) + h / 6 * last
            if row >= 0:
                fields[row] = self._row(w)
        return fields

    def _inviscid(self, vorticity: np.ndarray) -> np.ndarray:
        flow, slopes = fft.irfft2(np.array([self._flow, 1j * self._waves]) * vorticity)
        return self._force - self._is_held * fft.rfft2(np.sum(flow * slopes, axis=0))

    def _row(self, vorticity: np.ndarray) -> Floats:
        return fft.irfft2(self._flow * vorticity).ravel()


@dataclass(frozen=True)
class Reactor:
    """A cooled tube with one exothermic reaction, in finite volumes that shrink towards its ends.

    A row is the concentration and then the temperature. It oscillates from a Damkohler number of
    about 0.165.
    """

    dt, rows = 0.02, 600
    _faces = np.cos(np.pi * np.linspace(0.15, 0.85, _CELLS + 1))
    volumes = np.diff(_faces) / (_faces[-1] - _faces[0])

    def rate(self, row: Floats, damkohler: Sequence[float] | Floats) -> Floats:
        both = concentration, temperature = row.reshape(2, _CELLS)
        both, gaps = np.array(both), (self.volumes[1:] + self.volumes[:-1]) / 2
        inner = (both[:, 1:] + both[:, :-1]) / 2 - np.diff(both) / (_PECLET * gaps)
        outflow = np.diff(np.hstack([np.ones((2, 1)), inner, both[:, -1:]])) / self.volumes
        burnt = damkohler[0] * concentration * np.exp(_ACTIVATION * (1 - 1 / temperature))
        return np.ravel([-burnt, _HEAT * burnt - _COOLING * (temperature - 1)] - outflow)

    def run(self, damkohler: float) -> Floats:
        times, near = (
            self.dt * np.arange(self.rows),
            sum(sparse.eye(_CELLS, k=k) for k in (-1, 0, 1)),
        )
        return solve_ivp(
            lambda _, row: self.rate(row, [damkohler]),
            times[[0, -1]],
            np.ones(2 * _CELLS),
            "BDF",
            times,
            jac_sparsity=sparse.kron(np.ones((2, 2)), near),
            rtol=1e-8,
            atol=1e-10,
        ).y.T
