"""Burgers' snapshots beside a plain NumPy solver. `scale` shortens the run."""

import math

import numpy as np

from benchmarks.row import Row, timed
from memclosure.core.arrays import Floats
from memclosure.data.systems import SystemSettings, generate


def snapshots(scale: float = 1.0) -> Row:
    count = max(10, round(2000 * scale))
    peer_seconds, theirs = timed(lambda: numpy_burgers(count), warm_up=False)
    our_seconds, ours = timed(lambda: generate(SystemSettings(name="burgers", snapshots=count)).x)
    difference = np.abs(ours - theirs).max()
    if not difference < 1e-10:
        raise AssertionError(f"The snapshots differ by {difference:.1e}.")
    work, agreement = f"Burgers, {count:,} snapshots", f"largest difference {difference:.0e}"
    return Row(work, "plain NumPy", peer_seconds, our_seconds, 3, 10, agreement)


def numpy_burgers(count: int, points: int = 1024, nu: float = 0.02, dt: float = 0.005) -> Floats:
    """The same scheme and steps, in conservative form: two real FFTs for each stage."""
    dx, k = 2 * np.pi / points, np.arange(points // 2 + 1)
    substeps = math.ceil(dt / (0.01 * dx))
    h = dt / substeps
    decay, advection = 1 - h * nu * k**2, -0.5j * h * k * (k <= points // 3)

    def euler(v: np.ndarray) -> np.ndarray:
        return decay * v + advection * np.fft.rfft(np.fft.irfft(v) ** 2)

    v, states = np.fft.rfft(np.sin(dx * np.arange(points))), np.empty((count, 6))
    for row in range(count):
        states[row] = -v[6:0:-1].imag / points
        for _ in range(substeps):
            v = (v + 2 * euler(0.75 * v + 0.25 * euler(euler(v)))) / 3
    return states
