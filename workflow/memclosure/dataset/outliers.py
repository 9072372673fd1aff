"""Values that are probably no measurements: unmarked sentinels and lone spikes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from memclosure.core.arrays import Floats, Ints

Places = Callable[[Ints, int], str]  # of some rows in one column

# -999, 99.99, 9999.9, -8888 and their like, and the ends of the integer types.
_MARK = re.compile(
    r"(9{2,}(\.9*)?|9\.9{2,}|8{3,}(\.8*)?|7{3,}(\.7*)?|3276[678]|65535|214748364[78])0*"
)
_HUGE = 1e19  # 1e20, 1e30 and 9.97e36 are fill values
_MARK_GAP = 0.25  # of the range of the other values: how far off a usual mark must lie
_REPEAT_GAP = 3  # the same for any other value that recurs exactly, such as 0 for a dropout
_MOST_REPEATS = 0.2  # of the rows: a value that is more common is a state of the system
_FEWEST_LEVELS = 5  # a signal with fewer other values is a switch
_EXTREMES = 3  # on each side; a file may have several marks

_SPIKE = 4  # times any other peak and the fast steps: beyond even heavy-tailed noise
_FAST_STEPS = 0.99  # the quantile that stands for them, so that a rare true jump hides nothing
_TRACE = 3  # fast steps: a true pulse leaves its two neighbours further apart than this
_NEARBY = 5  # rows on each side, in which a true pulse rises and rings
_FEW_SPIKES, _SPIKE_SHARE = 5, 0.02  # more are the signal's own
_MOST_STRAYS = 5  # so few rows are no pulse,
_STRAY = 20  # if they lie this many times further out than any other
_FEWEST_ROWS = 16  # to know the ordinary steps from

_BLOCK_CELLS = 2_000_000  # bounds the scratch arrays for a large field
_MOST_NOTES = 5  # of each kind; one fault in a field shows in many columns


def outlier_notes(
    values: Floats, trajectory: Ints, states: int, places: Places, from_files: bool
) -> list[str]:
    """Only the first `states` columns are searched for spikes: an input may well be an impulse."""
    marks: dict[str, list[tuple[int, Ints]]] = defaultdict(list)
    spikes = []
    inside = np.diff(trajectory) == 0
    for column in _suspects(values):
        x = values[:, column]
        found = _sentinels(x, inside, is_state=column < states)
        for mark in found:
            marks[_spelt(mark)].append((column, np.flatnonzero(x == mark)))
        rest = np.where(np.isin(x, found), np.nan, x)
        if column < states and len(
            rows := np.union1d(_spikes(rest, inside), _strays(rest, inside))
        ):
            spikes.append((column, rows))
    notes = []
    for text, ((column, rows), *others) in list(marks.items())[:_MOST_NOTES]:
        remedy = f"Set `missing: {text}`" if from_files else "Replace it by NaN"
        elsewhere = f", and in {len(others)} more column(s)" * bool(others)
        notes.append(
            f"{places(rows, column)}: the value {text} stands {len(rows)} time(s) far from all "
            f"others{elsewhere}. It looks like a mark for missing data, but was taken as a "
            f"measurement, which spoils the model and its scores. {remedy} if it is one."
        )
    for column, rows in spikes[:_MOST_NOTES]:
        shown = list(dict.fromkeys(map(_spelt, values[rows, column])))
        remedy = "write NaN there" + ", or list the value in `missing`" * from_files
        notes.append(
            f"{places(rows, column)}: {len(rows)} lone spike(s) to {', '.join(shown[:5])}, far "
            "beyond any other change between rows. They were taken as measurements, which can "
            f"spoil the model and its scores. If they are glitches, {remedy}."
        )
    if len(spikes) > _MOST_NOTES:
        notes[-1] += f" {len(spikes) - _MOST_NOTES} more column(s) have such spikes."
    return notes


def _spelt(value: float) -> str:
    """With the fewest digits that `missing` matches it by."""
    if float(value).is_integer() and abs(value) < 2**53:
        return str(int(value))
    with np.errstate(over="ignore"):
        single = np.float32(value)
    return str(single if float(single) == value else float(value))


def _most_spikes(rows: int) -> int:
    return min(max(_FEW_SPIKES, int(_SPIKE_SHARE * rows)), rows // 5)


def _suspects(values: Floats) -> Iterator[int]:
    """The columns with a gap below an extreme value, or with a few outsized steps."""
    if len(values) <= _FEWEST_LEVELS:
        return
    # No step of this rank is faster than the fast ones that remain without the spikes.
    rank = max(0, int(_FAST_STEPS * (len(values) - 2)) - 2 * _most_spikes(len(values)) - 1)
    width = max(1, _BLOCK_CELLS // len(values))
    for first in range(0, values.shape[1], width):
        x = np.ascontiguousarray(values[:, first : first + width].T)
        low, high = x.min(axis=1), x.max(axis=1)
        above = np.where(x > low[:, None], x, np.inf).min(axis=1) - low
        below = high - np.where(x < high[:, None], x, -np.inf).max(axis=1)
        gapped = np.maximum(above, below) > _MARK_GAP / (1 + 2 * _MARK_GAP) * (high - low)
        steps = np.abs(np.diff(x))
        outsized = steps.max(axis=1) > _SPIKE * np.partition(steps, rank, axis=1)[:, rank]
        yield from (first + np.flatnonzero((gapped | outsized) & (high > low))).tolist()


def _sentinels(x: Floats, inside: np.ndarray, is_state: bool) -> list[float]:
    levels, counts = np.unique(x, return_counts=True)
    ends = {*levels[:_EXTREMES].tolist(), *levels[-_EXTREMES:].tolist()}
    usual = [v for v in ends if abs(v) >= _HUGE or _MARK.fullmatch(_spelt(abs(v)))]
    rest = np.setdiff1d(levels, usual, assume_unique=True)
    if len(rest) < _FEWEST_LEVELS:
        return []
    gaps = {v: max(rest[0] - v, v - rest[-1]) for v in sorted(usual)}
    # Growth that ends in a huge number is no mark, which is why those must lie further off.
    found = [
        v for v in gaps if gaps[v] > np.ptp(rest) * (_REPEAT_GAP if abs(v) >= _HUGE else _MARK_GAP)
    ]
    for value, others in ((rest[0], rest[1:]), (rest[-1], rest[:-1])):
        # Each run may start from the same value, far from where it settles.
        count = counts[np.searchsorted(levels, value)] if (x[1:][inside] == value).any() else 0
        is_far = np.abs(others - value).min() > _REPEAT_GAP * np.ptp(others)
        if is_state and is_far and 2 <= count <= _MOST_REPEATS * len(x) and not _resets(x, value):
            found.append(float(value))
    return found


def _resets(x: Floats, value: float) -> bool:
    """Whether the signal always goes on from elsewhere after the value, as a firing neuron does."""
    rows = np.flatnonzero((x[1:-1] == value) & (x[:-2] != value) & (x[2:] != value)) + 1
    rest = x[x != value]
    shifts = np.abs(x[rows + 1] - x[rows - 1])
    return len(rows) > 1 and bool(
        np.median(shifts) > _TRACE * np.quantile(np.abs(np.diff(rest)), 0.75)
    )


def _spikes(x: Floats, inside: np.ndarray) -> Ints:
    """A few rows that leave both neighbours far behind, as no other does, and leave no trace."""
    none = np.empty(0, np.int64)
    steps = np.where(inside, np.diff(x), np.nan)
    if np.isfinite(steps).sum() < _FEWEST_ROWS:
        return none
    up, down = steps[:-1], -steps[1:]
    heights = np.where(np.sign(up) == np.sign(down), np.minimum(np.abs(up), np.abs(down)), 0)
    # The row between two spikes is no third one.
    away = np.abs(x - np.nanmedian(x))
    between = (away[1:-1] < np.minimum(away[:-2], away[2:])) & np.append(False, heights[:-1] > 0)
    between &= np.append(heights[1:] > 0, False)
    between &= np.minimum(np.roll(heights, 1), np.roll(heights, -1)) > heights / 2
    heights[between] = 0
    order = np.argsort(-heights)[: _most_spikes(len(x)) + 1]
    ranked = heights[order]
    for count in np.flatnonzero(ranked[:-1] > _SPIKE * ranked[1:])[::-1] + 1:
        rows = np.sort(order[:count]) + 1
        others = np.abs(steps)
        others[rows - 1] = others[rows] = np.nan
        moving = others[others > 0]
        if not len(moving):
            continue
        fast = max(np.nanquantile(others, _FAST_STEPS, method="lower"), moving.min())
        near = [
            np.fmax.reduce(others[max(r - _NEARBY, 0) : r + _NEARBY], initial=fast) for r in rows
        ]
        lone = heights[rows - 1] > _SPIKE * np.array(near)
        lone &= np.abs(x[rows + 1] - x[rows - 1]) <= _TRACE * fast
        if 2 * lone.sum() > count:
            return rows[lone]
    return none


def _strays(x: Floats, inside: np.ndarray) -> Ints:
    """The few rows, side by side or at an end, that dwarf everything else."""
    away = np.nan_to_num(np.abs(x - np.nanmedian(x)))
    order = np.argsort(-away)[: _MOST_STRAYS + 1]
    for count in np.flatnonzero(away[order[:-1]] > _STRAY * away[order[1:]])[::-1] + 1:
        rows = np.sort(order[:count])
        is_common_start = count > 1 and not np.append(False, inside)[rows].any()
        if len(np.unique(x[away <= away[order[count]]])) >= _FEWEST_ROWS and not is_common_start:
            return rows
    return np.empty(0, np.int64)
