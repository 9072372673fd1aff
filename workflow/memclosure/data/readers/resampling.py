"""Unevenly sampled trajectories on an even grid."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.readers.table import check_size
from memclosure.data.readers.timeline import Recording

_ROUND_OFF = 1e-6  # of a step


def resampled(recording: Recording, keep_end: bool = False) -> Recording:
    """Each trajectory's cubic spline on an even grid through its first or its last row."""
    dt, cuts = recording.dt, np.flatnonzero(np.diff(recording.trajectory)) + 1
    stretches = np.split(recording.t, cuts)
    span = sum(t[-1] - t[0] for t in stretches)
    check_size(span / dt * (recording.values.shape[1] + 2), f"`resample: {dt:g}`")
    times, blocks = [], []
    for t, values in zip(stretches, np.split(recording.values, cuts), strict=True):
        offsets = dt * np.arange(int((t[-1] - t[0]) / dt + _ROUND_OFF) + 1)
        times.append(t[-1] - offsets[::-1] if keep_end else t[0] + offsets)
        blocks.append(_spline(t, values, times[-1]))
    trajectory = np.repeat(np.arange(len(times)), [len(t) for t in times])
    return replace(
        recording, t=np.concatenate(times), values=np.concatenate(blocks), trajectory=trajectory
    )


def seal_training_rows(even: Recording, samples: Recording, train_rows: int) -> int:
    """Interpolate the training rows of `even` again, in place, from no sample later than they are.

    The last of them then continue the spline past its last sample. Where that would be for longer
    than a usual step, they become test rows, so this returns the number of training rows.
    """
    label = even.trajectory[train_rows - 1]
    if train_rows == len(even.t) or even.trajectory[train_rows] != label:
        return train_rows
    first, own = int(np.searchsorted(even.trajectory, label)), samples.trajectory == label
    t, values, slack = samples.t[own], samples.values[own], _ROUND_OFF * even.dt
    times = even.t[first:train_rows]
    known = np.searchsorted(t, times + slack, side="right")
    count = (
        np.flatnonzero(times - t[known - 1] <= np.median(np.diff(t)) * (known > 1) + slack)[-1] + 1
    )
    seen = slice(known[count - 1])
    even.values[first : first + count] = _spline(t[seen], values[seen], times[:count])
    return first + int(count)


def _spline(t: Floats, values: Floats, times: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    return CubicSpline(t, values)(times) if len(t) > 1 else values
