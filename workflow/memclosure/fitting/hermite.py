"""Rows between snapshots that are far apart, from their values and their rates."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots

NODES = 4  # Their values and rates fix a polynomial of degree 7.


def refined(data: Snapshots, factor: int, nodes: int = NODES) -> Snapshots:
    """By Hermite interpolation, with `factor` rows for each step. Inputs are linear in between."""
    assert data.rates is not None
    dt, parts = data.frame.dt, []
    for piece in data.pieces():
        times = np.arange((piece.stop - piece.start - 1) * factor + 1) / factor
        x, slopes = _interpolated(data.x[piece], dt * data.rates[piece], times, nodes)
        rows, shares = piece.start + times.astype(int), times[:, None] % 1
        u, later = data.forcing[rows], data.forcing[np.minimum(rows + 1, piece.stop - 1)]
        parts.append((x, slopes / dt, u + shares * (later - u), data.trajectory[rows]))
    x, rates, forcing, trajectory = map(np.concatenate, zip(*parts, strict=True))
    frame, t = (
        replace(data.frame, dt=dt / factor),
        np.linspace(0, dt / factor * len(x), len(x), False),
    )
    columns = t, x, 0 * x, forcing, trajectory
    return Snapshots(frame, data.physics, *columns, len(x), hints=data.hints, rates=rates)


def _interpolated(x: Floats, slopes: Floats, times: Floats, most: int) -> tuple[Floats, Floats]:
    count = min(most, len(x))
    firsts = np.clip(times.astype(int) - count // 2 + 1, 0, len(x) - count)

    def basis(at: Floats) -> tuple[Floats, Floats]:
        powers = np.vander(at - (count - 1) / 2, 2 * count, increasing=True)
        return powers, np.pad(powers[:, :-1], [(0, 0), (1, 0)]) * np.arange(2 * count)

    inverse = np.linalg.inv(np.vstack(basis(np.arange(count, dtype=float))))
    nodes = firsts[:, None] + np.arange(count)
    known = np.hstack([x[nodes], slopes[nodes]])
    values, rates = (np.einsum("tk,tkq->tq", own @ inverse, known) for own in basis(times - firsts))
    return values, rates
