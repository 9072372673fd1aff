"""The time step behind printed times, and the gaps in them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.core.errors import DataError

Flags = NDArray[np.bool_]

JITTER = 0.05  # of a step, between neighbouring rows: more would show in the differences
DRIFT = 0.25  # of a step, from an even grid: each row is still nearest to its own grid point
MOST_GAPS = 0.25  # of all steps: past it they are a second rate of sampling, not accidents
GAP = 1.5  # steps: nearer to two than to one
LONGEST_BRIDGE = 10  # resampling treats a step this many times its neighbours' as a gap
_BRIDGE_ERROR = 0.2  # standard deviations
_TRIED_HOLES, _TRIED_COLUMNS = 1000, 64
_FEWEST_ROUNDED = 8  # uneven steps: fewer are more likely missing rows than a pattern of rounding
_WITHOUT_INDEX = (
    "Give rows that are `dt` apart, or leave out the index if it does not hold the times."
)


class Sampling(NamedTuple):
    dt: float
    gaps: Flags  # (M - 1,): whether rows are missing after this one
    notes: list[str]


def labels_from(breaks: Flags) -> Ints:
    """Labels 0, 0, ..., 1, 1, ... for M rows, from the M - 1 flags between them."""
    return np.concatenate([[0], np.cumsum(breaks)]).astype(np.int64)


def usual_step(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def mean_step(steps: Floats) -> float:
    """Of those that are no gaps."""
    usual = usual_step(steps)
    return float(steps[np.abs(steps - usual) <= 0.501 * usual].mean())


def alike_columns(values: Floats) -> list[tuple[Ints, Ints]]:
    """The rows and the columns of each set of columns that were measured at the same times."""
    is_seen = ~np.isnan(values)
    if is_seen.all():
        return [(np.arange(len(values)), np.arange(values.shape[1]))]
    sets: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(np.packbits(is_seen, axis=0).T):
        sets.setdefault(pattern.tobytes(), []).append(column)
    return [(np.flatnonzero(is_seen[:, own[0]]), np.array(own)) for own in sets.values()]


def long_steps(t: Floats, states: Floats, joins: Flags, dt: float) -> Flags:
    """The steps that are too long to interpolate over, for `states` (rows, columns) at times t."""
    from scipy.ndimage import median_filter

    steps, gaps = np.diff(t)[~joins], np.zeros_like(joins)
    if len(steps):
        usual = median_filter(steps, size=9, mode="mirror")
        gaps[~joins] = steps > np.maximum(_bridged_steps(t, states, joins) * usual, GAP * dt)
    return gaps


def _bridged_steps(t: Floats, states: Floats, joins: Flags) -> float:
    """Over how many steps a cubic can be trusted, as found by leaving out rows that are there."""
    x = states[:, np.ptp(states, axis=0) > 0]
    x, runs = x[:, evenly(np.arange(x.shape[1]), _TRIED_COLUMNS)], labels_from(joins)
    x = x / np.ptp(x, axis=0)  # Its squares might overflow.
    x, allowed = x / x.std(axis=0), None
    for steps in range(2, LONGEST_BRIDGE + 1):
        first = np.arange(max(len(t) - steps - 2, 0))
        first = evenly(first[runs[first] == runs[first + steps + 2]], _TRIED_HOLES)
        if not (len(first) and x.size):
            break
        # Lagrange's weights for the middle of the hole, from two rows on each side.
        knots, middle = (
            first + np.array([[0], [1], [steps + 1], [steps + 2]]),
            first + 1 + steps // 2,
        )
        errors = x[middle].copy()
        for own, others in ((knots[at], np.delete(knots, at, axis=0)) for at in range(4)):
            weights = np.prod((t[middle] - t[others]) / (t[own] - t[others]), axis=0)
            errors -= weights[:, None] * x[own]
        error = np.median(np.abs(errors), axis=0).max()
        allowed = allowed or max(_BRIDGE_ERROR, GAP * error)  # Noise is there in any row.
        if error > allowed:
            return steps - 0.5
    return LONGEST_BRIDGE


def shared_spans(t: Floats, values: Floats, trajectory: Ints) -> tuple[Floats, Floats]:
    """For each trajectory, when every column has begun and when the first of them ends."""
    sets = alike_columns(values)
    begins, ends = (np.full((len(sets), trajectory[-1] + 1), far) for far in (np.inf, -np.inf))
    for begin, end, (rows, _) in zip(begins, ends, sets, strict=True):
        np.minimum.at(begin, trajectory[rows], t[rows])
        np.maximum.at(end, trajectory[rows], t[rows])
    return begins.max(axis=0), ends.min(axis=0)


def find_step(
    t: Floats, joins: Flags, dt: float | None, place: Callable[[int], str], in_memory: bool
) -> Sampling:
    """Recover the step of times that rise between `joins`, or check them against `dt`."""
    steps, inside = np.diff(t), ~joins
    if not inside.any():
        if dt is None:
            raise DataError(f"{place(0)}: no trajectory has two rows. Check `run` and the file.")
        return Sampling(dt, np.zeros_like(joins), [])
    typical, step = usual_step(steps[inside]), dt or mean_step(steps[inside])
    printed = _resolution(t)
    # Rounding excuses an uneven step only where it cannot be confused with a missing row.
    excused = printed <= 0.501 * step
    if dt:
        excused = (printed < dt) & (np.abs(dt / printed - np.round(dt / printed)) > 1e-6)
    slack = 1.001 * printed * excused + 2 * np.spacing(np.abs(t))
    uneven = inside & (np.abs(steps - step) > JITTER * step + np.maximum(slack[1:], slack[:-1]))
    notes, resampling = [], f"Set `resample: {typical:.3g}` to interpolate onto an even grid."
    remedy = _WITHOUT_INDEX if in_memory else resampling
    if dt is None and uneven.sum() >= _FEWEST_ROUNDED and printed.max() < 1:
        slope, residual, _ = _fit(t, joins)
        if (np.abs(residual) <= 0.6 * printed.max()).all():
            notes.append(
                f"{place(int(uneven.argmax()) + 1)}: the times are printed with few digits and "
                f"were taken for an even step of {slope:.6g}. Set `dt` if rows are missing instead."
            )
            step, slack, uneven = slope, np.full_like(t, printed.max()), np.zeros_like(joins)
    gaps = uneven & (steps > GAP * step)
    if dt and abs(typical - dt) > JITTER * dt + slack.max():
        raise _other_step(place(0), typical, dt, in_memory)
    odd = uneven if gaps.sum() > max(2, MOST_GAPS * inside.sum()) else uneven & ~gaps
    if odd.any():
        row = int(odd.argmax())
        raise _irregular(place(row + 1), f"a step of {steps[row]:.6g}", typical, remedy)
    slope, residual, longest = _fit(t, joins | gaps)
    if (adrift := np.abs(residual) > DRIFT * slope + slack.max() / 2).any():
        raise _irregular(place(int(adrift.argmax())), "a drifting step", typical, remedy)
    error = 2 * np.abs(residual).max() / longest + np.spacing(np.abs(t).max())
    if dt and abs(slope - dt) > error + slack.max() / longest + 1e-3 * dt:
        raise _other_step(place(0), slope, dt, in_memory)
    if (np.abs(residual) > 0.01 * slope + slack.max()).any():
        notes.append(
            f"{place(int(np.abs(residual).argmax()))}: the times jitter by up to "
            f"{np.abs(residual).max() / slope:.0%} of a step and were taken as even."
            + " Set `resample: true` to interpolate instead."
            * (not in_memory)
        )
    if np.array_equal(t, steps[0] * np.arange(len(t))):
        slope = float(steps[0])
    return Sampling(dt or _simplest(slope, float(error)), gaps, notes)


def _irregular(place: str, what: str, typical: float, remedy: str) -> DataError:
    return DataError(
        f"{place}: the sampling is irregular, with {what} where {typical:.6g} is usual. {remedy}"
    )


def _other_step(place: str, found: float, dt: float, in_memory: bool) -> DataError:
    remedy = "Give data with that step, or fit with `resample` to change it."
    return DataError(
        f"{place}: the time step is {found:.6g}, but the model's step `dt` is {dt:.6g}. "
        + (_WITHOUT_INDEX if in_memory else remedy)
    )


def _resolution(t: Floats) -> Floats:
    """The unit of the last printed digit, for fixed decimals or fixed significant digits."""
    size = np.abs(t)
    decade = 10.0 ** np.floor(np.log10(np.maximum(size, max(size.max() * 1e-20, 1e-280))))
    with np.errstate(over="ignore"):
        single = t.astype(np.float32)
    found = np.spacing(np.abs(single)).astype(float) if (single == t).all() else np.spacing(size)
    for leading in (decade, np.full_like(t, decade.max())):
        for digits in range(13):
            unit = leading / 10.0**digits
            if (np.abs(t - np.round(t / unit) * unit) <= 4 * np.spacing(size)).all():
                found = np.maximum(found, unit)
                break
    return np.maximum(found, 1e-280)


def _fit(t: Floats, breaks: Flags) -> tuple[float, Floats, int]:
    """One least-squares slope for all stretches, its residuals, and the most steps in one."""
    label = labels_from(breaks)
    counts = np.bincount(label)
    first = (np.cumsum(counts) - counts)[label]
    index = np.arange(len(t)) - first - (counts[label] - 1) / 2
    elapsed = t - t[first]
    elapsed -= (np.bincount(label, elapsed) / counts)[label]
    slope = float((index * elapsed).sum() / (index * index).sum())
    return slope, elapsed - slope * index, int(counts.max()) - 1


def _simplest(step: float, error: float) -> float:
    """A round step or rate within the error, if it is too round to be there by chance."""
    for digits in range(9):
        if 10.0**-digits * step < 20 * error and digits > 1:
            break
        for simple in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(simple - step) <= error:
                return simple
    return step
