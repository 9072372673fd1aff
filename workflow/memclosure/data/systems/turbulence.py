"""Forced turbulence in two dimensions, seen through a filter on a coarse grid."""

from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.systems.coarse_grid import CoarseGrid
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.model.grid.geometry import PERIODIC, FieldGrid

_COURANT = 1.28  # The fine solver's step, times its points.
_STARTING_WAVES, _STARTING_SIZE = 8, 0.3


class Turbulence2D(CoarseGrid):
    """w_t + u . grad w = nu laplacian w - drag w - k cos(k y), for the vorticity w[y, x] on a
    periodic square of side 2 pi, with k = `forced`.

    Both solvers are pseudo-spectral and free of aliasing. The coarse field keeps the waves that
    its grid can hold, after a Gaussian filter that is `filter` coarse cells wide; 0 is a sharp cut.
    """

    defaults = SystemSettings(
        name="turbulence_2d",
        dt=0.04,
        snapshots=15_000,
        discard=750,
        parameters={"nu": 1e-3, "drag": 0.1, "forced": 4, "cells": 32, "ratio": 4, "filter": 0},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.cells = 2 * (self.whole_parameter("cells", 8, 512) // 2)
        points, width = self.cells * self.whole_parameter("ratio", 2, 16), 2 * np.pi / self.cells
        self.forced = self.whole_parameter("forced", 1, self.cells // 2 - 1)
        self.nu, self.drag = map(self.positive_parameter, ("nu", "drag"))
        self.blur = (self.parameters["filter"] * width) ** 2 / 24
        kx, ky = (k.astype("f4") for k in _wavenumbers(points))
        self._kept, squares = np.maximum(abs(kx), abs(ky)) < points / 3, kx**2 + ky**2
        self._to_velocity = (_to_velocity(points) * self._kept).astype("c8")
        self._from_stresses = np.array([kx * ky, kx**2 - ky**2]) * self._kept
        self._decay = self.nu * squares + np.float32(self.drag)
        self._push = np.fft.rfft2(self._force(points), norm="forward").astype("c8")
        noise = np.random.default_rng(self.seed).normal(size=(points, points))
        is_long = (squares > 0) & (squares < _STARTING_WAVES**2)
        start = _STARTING_SIZE * is_long * np.fft.rfft2(noise, norm="ortho")
        grid = FieldGrid((self.cells,) * 2, (PERIODIC,) * 2, (width,) * 2, ("w",))
        self.begin(grid, start.astype("c8"), _COURANT / points)

    def derived(self, w: Floats) -> Floats:
        """The velocity, u and then v."""
        return np.fft.irfft2(np.fft.rfft2(w)[..., None, :, :] * _to_velocity(self.cells))

    def known(self, x: Floats) -> Floats:
        cells, (kx, ky) = self.cells, _wavenumbers(self.cells)
        modes = _cut(np.fft.rfft2(x, norm="forward"), cells, cells)
        padded = _cut(modes[..., None, :, :] * _to_velocity(cells), cells, 3 * cells // 2)
        stresses = np.fft.rfft2(_stresses(np.fft.irfft2(padded, norm="forward")), norm="forward")
        carried = np.sum(_cut(stresses, cells, cells) * np.array([kx * ky, kx**2 - ky**2]), axis=-3)
        change = carried - (self.nu * (kx**2 + ky**2) + self.drag) * modes
        force = np.exp(-self.blur * self.forced**2) * self._force(cells)
        return np.fft.irfft2(change, norm="forward") + force

    def fine_rate(self, state: np.ndarray) -> np.ndarray:
        from scipy import fft  # It keeps single precision, which is twice as fast.

        stresses = _stresses(fft.irfft2(self._to_velocity * state, norm="forward"))
        a, b = self._from_stresses * fft.rfft2(stresses, norm="forward")
        return a + b - self._decay * state + self._push

    def tidied(self, state: np.ndarray) -> np.ndarray:
        """The waves with kx = 0 come in conjugate pairs, and round-off between them would grow."""
        state = state * self._kept
        state[:, 0] = (state[:, 0] + np.roll(state[::-1, 0], 1).conj()) / 2
        return state

    def coarsened(self, state: np.ndarray) -> Floats:
        kx, ky = _wavenumbers(self.cells)
        modes = _cut(state, self.cells, self.cells) * np.exp(-self.blur * (kx**2 + ky**2))
        return np.fft.irfft2(modes, norm="forward")

    def _force(self, points: int) -> Floats:
        y = 2 * np.pi * np.arange(points) / points
        return -self.forced * np.outer(np.cos(self.forced * y), np.ones(points))


def _wavenumbers(points: int) -> tuple[Floats, ...]:
    return np.meshgrid(np.arange(points // 2 + 1.0), np.fft.fftfreq(points, 1 / points))


def _to_velocity(points: int) -> np.ndarray:
    """The shortest wave of an even grid has no slope at its points."""
    kx, ky = _wavenumbers(points)
    is_held = np.maximum(abs(kx), abs(ky)) < points / 2
    return 1j * np.array([ky, -kx]) * is_held / np.maximum(kx**2 + ky**2, 1)


def _stresses(velocity: Any) -> Any:
    """Basdevant's two products, which give the advection of vorticity in four transforms."""
    u, v = velocity[..., :1, :, :], velocity[..., 1:, :, :]
    return np.concatenate([v * v - u * u, u * v], axis=-3)


def _cut(modes: Any, cells: int, points: int) -> Any:
    """The waves that `cells` can hold, laid out for a grid of `points`."""
    half, untouched = cells // 2, [(0, 0)] * (modes.ndim - 2)
    gap = (0, points - 2 * half + 1)
    rising = np.pad(modes[..., :half, :half], [*untouched, gap, (0, 0)])
    rows = np.concatenate([rising, modes[..., 1 - half :, :half]], axis=-2)
    return np.pad(rows, [*untouched, (0, 0), (0, points // 2 + 1 - half)])
