"""Unevenly sampled trajectories on an even grid. Each column follows its own samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.dataset.sampling import alike_columns, long_steps, shared_spans
from memclosure.dataset.table import check_size
from memclosure.dataset.timeline import Recording

_ROUND_OFF = 1e-6  # of a step


def resampled(recording: Recording, inputs: Sequence[int]) -> Recording:
    """Each trajectory over the time that all its columns cover."""
    dt, cuts = recording.dt, np.flatnonzero(np.diff(recording.trajectory)) + 1
    begins, ends = shared_spans(recording.t, recording.values, recording.trajectory)
    check_size(np.sum(ends - begins) / dt * (recording.values.shape[1] + 2), f"`resample: {dt:g}`")
    counts = ((ends - begins) / dt + _ROUND_OFF).astype(int) + 1
    times = [begin + dt * np.arange(count) for begin, count in zip(begins, counts, strict=True)]
    pieces = zip(np.split(recording.t, cuts), np.split(recording.values, cuts), times, strict=True)
    firsts = np.repeat([0, *cuts], counts)  # New rows are traced to their trajectory's first.
    return replace(
        recording,
        tables=recording.tables[firsts],
        rows=recording.rows[firsts],
        t=np.concatenate(times),
        values=np.concatenate([interpolated(*piece, inputs, dt) for piece in pieces]),
        trajectory=np.repeat(np.arange(len(times)), counts),
    )


def seal_training_rows(
    even: Recording, samples: Recording, train_rows: int, inputs: Sequence[int]
) -> int:
    """Interpolate the training rows of `even` again, in place, from no sample later than they are.

    The last of them then go on past a column's last sample. Where that would be for longer than
    its usual step, they become test rows, so this returns the number of training rows.
    """
    label = even.trajectory[train_rows - 1]
    if train_rows == len(even.t) or even.trajectory[train_rows] != label:
        return train_rows
    first, own = int(np.searchsorted(even.trajectory, label)), samples.trajectory == label
    t, values, slack = samples.t[own], samples.values[own], _ROUND_OFF * even.dt
    times, is_near = even.t[first:train_rows], np.ones(train_rows - first, dtype=bool)
    for rows, _ in alike_columns(values):
        known = np.searchsorted(t[rows], times + slack, side="right")
        is_near &= times - t[rows][known - 1] <= np.median(np.diff(t[rows])) * (known > 1) + slack
    if count := int(np.flatnonzero(is_near).max(initial=-1)) + 1:
        seen = t <= times[count - 1] + slack
        sealed = interpolated(t[seen], values[seen], times[:count], inputs, even.dt)
        even.values[first : first + count] = sealed
    return first + count


def interpolated(
    t: Floats, values: Floats, times: Floats, inputs: Sequence[int], dt: float
) -> Floats:
    """States by a cubic spline. An input may jump, where a spline would overshoot."""
    from scipy.interpolate import CubicSpline

    found = np.full((len(times), values.shape[1]), np.nan)
    for rows, columns in alike_columns(values):
        is_input = np.isin(columns, inputs)
        if len(rows) == 1:
            found[:, columns] = values[rows[0], columns]
        elif len(rows):
            smooth = columns[~is_input]
            found[:, smooth] = CubicSpline(t[rows], values[np.ix_(rows, smooth)])(times)
            for column in columns[is_input]:
                found[:, column] = _input(t[rows], values[rows, column], times, _ROUND_OFF * dt)
    return found


def _input(t: Floats, u: Floats, times: Floats, slack: float) -> Floats:
    """Held, if most of its changes start or end a plateau. Otherwise it follows the monotone
    cubic of Fritsch and Butland (1984), which stays between each two samples.
    """
    from scipy.interpolate import PchipInterpolator

    is_flat = np.pad(np.diff(u) == 0, 1)
    changes = np.flatnonzero(np.diff(u))
    if 2 * np.sum(is_flat[changes] | is_flat[changes + 2]) > len(changes):
        return u[np.maximum(np.searchsorted(t, times + slack, side="right") - 1, 0)]
    return np.clip(PchipInterpolator(t, u)(np.clip(times, t[0], t[-1])), u.min(), u.max())


def measured_at(
    t: Floats, values: Floats, times: Floats, inputs: Sequence[int], dt: float
) -> Floats:
    """As `interpolated`, but NaN before a column begins, after it ends and in its gaps."""
    found = np.full((len(times), values.shape[1]), np.nan)
    for rows, columns in alike_columns(values):
        states = values[np.ix_(rows, np.setdiff1d(columns, inputs))]
        gaps = long_steps(t[rows], states, np.zeros_like(rows[1:], dtype=bool), dt)
        own = np.flatnonzero(np.isin(columns, inputs)).tolist()
        for piece in filter(len, np.split(rows, np.flatnonzero(gaps) + 1)):
            low, high = t[piece[0]] - _ROUND_OFF * dt, t[piece[-1]] + _ROUND_OFF * dt
            inside = (low <= times) & (times <= high)
            block = values[np.ix_(piece, columns)]
            found[np.ix_(inside, columns)] = interpolated(t[piece], block, times[inside], own, dt)
    return found
