"""The Kuramoto-Sivashinsky equation, of which the averages over coarse cells are resolved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape
from memclosure.core.errors import LimitError
from memclosure.data.systems.system import System, steps_within
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.model.physics import Physics

_LONGEST_STEP = 0.025  # ETDRK4's error is then far below the closure.
_RK4_REACH = 2.6  # RK4 is stable for decay rates up to 2.785 / step.
_MOST_KNOWN_SUBSTEPS = 1000  # Each is traced into the model, which grows with them.
_LONGEST_KNOWN_STEP = 0.1  # On coarse cells advection, not decay, bounds the step.
_STARTING_MODES = 10  # About as many as are unstable on the default ring.


class KuramotoSivashinsky(System):
    """u_t = -u u_x - u_xx - u_xxxx on a ring of length L, solved spectrally by ETDRK4."""

    defaults = SystemSettings(
        name="kuramoto_sivashinsky",
        dt=0.05,
        snapshots=20_000,
        discard=2000,
        parameters={"L": 64.0, "points": 1024, "cells": 128},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.length = self.positive_parameter("L")
        self.cells = self.whole_parameter("cells", 8, 1024)
        self.points = self.whole_parameter("points", self.cells, 2**16)
        if self.points % self.cells:
            self.fail("parameters.points", f"must be a multiple of the {self.cells} cells.")
        self.names = tuple(f"u{j + 1}" for j in range(self.cells))
        real, imaginary = np.random.default_rng(self.seed).standard_normal((2, _STARTING_MODES))
        waves = np.fft.irfft(np.append(0, real + 1j * imaginary), self.cells)
        self.start = self.read_initial(self.names, waves / waves.std())
        self.substeps = self.read_substeps(_LONGEST_STEP, 100 * self.points + 50_000)
        self.dx = self.length / self.cells
        # The grid's fastest decay is (16 - 4 dx^2) / dx^4; the bound below is never too low.
        stable = _RK4_REACH * min(self.dx, 1.0) ** 4 / (16 - 4 * min(self.dx, 1.0) ** 2)
        self.known_substeps = steps_within(self.dt, min(stable, _LONGEST_KNOWN_STEP))
        if self.known_substeps > _MOST_KNOWN_SUBSTEPS:
            raise LimitError(
                f"system: F needs {self.known_substeps:,} substeps to stay stable on cells this "
                f"fine; the limit is {_MOST_KNOWN_SUBSTEPS:,}. Lower `dt` or `parameters.cells`."
            )

    def physics(self) -> Physics:
        """Central differences, and the flux (u_j^2 + u_j u_j+1 + u_j+1^2) / 6 that keeps energy."""
        tape, dx = Tape(self.cells), self.dx
        u: Any = tape.inputs
        left, right = np.roll(u, 1), np.roll(u, -1)
        sides = left + right
        terms = [(left - right) * (sides + u), u, sides, np.roll(u, 2), np.roll(u, -2)]
        second, fourth = np.array([0, -2, 1, 0, 0]), np.array([0, 6, -4, 1, 1])
        weights = np.array([1, 0, 0, 0, 0]) / (6 * dx) - second / dx**2 - fourth / dx**4
        text = f"-u u_x - u_xx - u_xxxx, by finite volumes on {self.cells} cells of width {dx:g}"
        program = tape.finish(np.stack(terms, axis=1) @ weights[:, None])
        return Physics(program, (text,), "rk4", self.known_substeps)

    def simulate(self) -> Iterator[Floats]:
        start = self._refined_start()
        for spectrum in etdrk4(start, self.points, self.length, self.dt, self.substeps):
            yield np.fft.irfft(spectrum, self.points).reshape(1, self.cells, -1).mean(axis=2)

    def _refined_start(self) -> np.ndarray:
        """The spectrum of the smoothest field whose cell averages are the start."""
        ratio, coarse = self.points // self.cells, np.fft.rfft(self.start)
        if self.cells % 2 == 0 and ratio > 1:
            coarse[-1] /= 2  # On the fine grid the shortest coarse wave is a conjugate pair.
        box = np.fft.rfft(np.ones(ratio), self.points)[: len(coarse)].conj() / ratio
        return np.pad(ratio * coarse / box, (0, self.points // 2 + 1 - len(coarse)))


def etdrk4(
    v: np.ndarray, points: int, length: float, dt: float, substeps: int
) -> Iterator[np.ndarray]:
    """The spectrum at every `dt`, from `v` on.

    The step is Cox and Matthews', with Kassam and Trefethen's contour means against cancellation.
    """
    h = dt / substeps
    modes = np.arange(points // 2 + 1)
    k = 2 * np.pi / length * modes
    linear = h * (k**2 - k**4)
    whole, half = np.exp(linear), np.exp(linear / 2)
    z = linear[:, None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
    derivative = -0.5j * k * (3 * modes < points)
    midway, first, middle, last = (
        h * derivative * np.mean(integrand, axis=1).real
        for integrand in (
            (np.exp(z / 2) - 1) / z,
            (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
            2 * (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
    )

    def squared(spectrum: np.ndarray) -> np.ndarray:
        return np.fft.rfft(np.fft.irfft(spectrum, points) ** 2)

    while True:
        yield v
        for _ in range(substeps):
            at_v, decayed = squared(v), half * v
            a = decayed + midway * at_v
            at_a = squared(a)
            at_b = squared(decayed + midway * at_a)
            at_c = squared(half * a + midway * (2 * at_b - at_v))
            v = whole * v + first * at_v + middle * (at_a + at_b) + last * at_c
