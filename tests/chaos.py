"""Chaotic rows that are the same on every processor.

Chaos turns a difference in the last bit into other rows. BLAS, FFTs, `sin` and even `**` differ
in that bit between processors, and so does `solve_ivp`. So a test's chaos is made with + - * /
alone, or is stored. `python -m tests.chaos` stores new rows.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from memclosure.data.given import series_from_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems import SystemSettings, generate

FOLDER = Path(__file__).parent / "fixtures" / "chaos"
_WAVES = {7: (35, 6000, 1), 6: (30, 1500, 0)}  # Wavenumbers: the length, the rows and the seed.


def runge_kutta(rate, start, dt, rows, substeps):
    """The classical RK4, on Python's floats."""
    h, x, kept = dt / substeps, [float(value) for value in start], []

    def moved(by, slopes):
        return [value + by * slope for value, slope in zip(x, slopes, strict=True)]

    for _ in range(rows):
        kept.append(x)
        for _ in range(substeps):
            k1 = rate(*x)
            k2 = rate(*moved(h / 2, k1))
            k3 = rate(*moved(h / 2, k2))
            k4 = rate(*moved(h, k3))
            x = moved(
                h / 6, [a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
            )
    return np.array(kept)


def stored_waves(wavenumbers, train_rows):
    """The truncated Kuramoto-Sivashinsky system, with its F."""
    like = _simulated(wavenumbers, 10, discard=0)
    x = np.load(FOLDER / f"waves{wavenumbers}.npy").astype(float)
    series = series_from_arrays(x, like.frame.dt, names=like.frame.names)
    return Snapshots.of(
        replace(series, train_rows=train_rows, basis=like.frame.basis), like.physics
    )


def _simulated(wavenumbers, rows, discard):
    (length, _, seed), name = _WAVES[wavenumbers], "truncated_kuramoto_sivashinsky"
    parameters = {"L": length, "wavenumbers": wavenumbers, "points": 96}
    return generate(
        SystemSettings(name, snapshots=rows, discard=discard, seed=seed, parameters=parameters)
    )


if __name__ == "__main__":
    for count, (_, length, _) in _WAVES.items():
        np.save(FOLDER / f"waves{count}.npy", _simulated(count, length, 300).x.astype(np.float32))
