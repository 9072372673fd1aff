"""Times that step back or go on elsewhere: a restart, a new run, a run in parts, or a fault."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.dataset.sampling import GAP, JITTER, Flags, usual_step

_SAME_TIME = 1e-3  # of a step: a restart may print a time with other round-off
_FEWEST_ROWS = 3  # in a run; shorter ones are rows out of order
_SEAM = 2  # a change this many times the largest between neighbours continues nothing
# Restarts are rare. Past these, differing rows at one time are rounded times or interleaved runs.
_FEW_RESTARTS, _ROWS_PER_RESTART = 3, 25


@dataclass
class Restarts:
    """All by position in the rows that were given."""

    kept: Ints
    new: Flags  # for each kept row, whether it starts a trajectory
    resumed: list[int] = field(default_factory=list)  # rows that replace earlier ones
    begun: list[int] = field(default_factory=list)  # rows that start a run of their own
    fault: int | None = None  # a row that can be neither


def find_restarts(
    t: Floats, values: Floats, new: Flags, announced: Flags, longest: float, exact: bool
) -> Restarts:
    """A restart goes back into the rows before it and computes them again, so its rows count.
    Going back to the start, or far back to other values, begins a new run.

    `announced` rows follow a repeated header. Time goes on by at most `longest` usual steps.
    With `exact`, rows replace only their own copies.
    """
    steps, new = np.diff(t), new.copy()
    rising = (steps > 0) & ~new[1:]
    found = Restarts(np.arange(len(t)), new)
    if (rising | new[1:]).all():
        return found
    usual = usual_step(steps[rising])
    largest = np.fmax.reduce(np.abs(np.diff(values, axis=0))[rising], axis=0, initial=0)
    starts = np.flatnonzero(np.append(True, ~rising)).tolist()
    kept, times, base, top, doubts = found.kept, t.copy(), 0, 0, 0
    for row, end in zip(starts, [*starts[1:], len(t)], strict=True):
        if not new[row]:
            at = base + int(np.searchsorted(times[base:top], t[row] - _SAME_TIME * usual))
            old = kept[at:top][: end - row]
            again = slice(row, row + len(old))
            is_copy = np.allclose(t[old], t[again], rtol=0, atol=_SAME_TIME * usual)
            is_copy &= np.array_equal(values[old], values[again], equal_nan=True)
            if is_copy and end - row < top - at:  # It adds nothing, and stops short of the rest.
                found.resumed.append(row)
                continue
            jumps = (
                at == base or (np.abs(values[row] - values[kept[at - 1]]) > _SEAM * largest).any()
            )
            around = np.diff([*times[max(at - 1, base) : at], *t[row : min(row + 2, end)]])
            is_new_run = jumps and not is_copy and 2 * (top - at) > top - base
            doubts += not (is_copy or is_new_run or announced[row])
            if is_new_run:
                is_sound = announced[row] or min(top - base, end - row) >= _FEWEST_ROWS
            else:
                is_sound = (
                    is_copy
                    or announced[row]
                    or (
                        not exact
                        and (around <= longest * usual).all()
                        and doubts <= max(_FEW_RESTARTS, len(t) / _ROWS_PER_RESTART)
                    )
                )
            if not is_sound:
                found.fault = row
                return found
            (found.begun if is_new_run else found.resumed).append(row)
            new[row] = is_new_run or at == base or (jumps and not is_copy)
            top = top if is_new_run else at
            base = top if is_new_run else base
        else:
            base = top
        kept[top : top + end - row], times[top : top + end - row] = range(row, end), t[row:end]
        top += end - row
    found.kept, found.new = kept[:top], new[kept[:top]]
    return found


def sorted_rows(t: Floats, new: Flags) -> Ints | None:
    """The rows in order of time, if that is beyond doubt: each run falls, or is then even."""
    order = np.lexsort((t, np.cumsum(new)))
    for rows in np.split(order, np.flatnonzero(new)[1:]):
        steps = np.diff(t[rows])
        is_even = np.allclose(steps, usual_step(steps), rtol=2 * JITTER, atol=0)
        if not (steps.all() and (is_even or len(set(np.diff(rows))) == 1)):
            return None
    return order


def continued(t: Floats, values: Floats, new: Flags, runs: Sequence[object]) -> tuple[Ints, Flags]:
    """Put each piece behind the one that it continues, as a solver's files do each other.

    It has the same label in `runs`, and begins a step later with no jump in the values, or with
    copies of the last rows. Returns the rows, and which of them start a trajectory.
    """
    pieces = [range(*edges) for edges in pairwise([*np.flatnonzero(new), len(t)])]
    steps = np.diff(t)[~new[1:]]
    usual = usual_step(steps if len(steps) else np.diff(np.unique(t)))
    slack = _SAME_TIME * usual

    @cache
    def largest() -> Floats:
        changes = (np.abs(np.diff(values[own.start : own.stop], axis=0)) for own in pieces)
        return np.fmax.reduce([np.fmax.reduce(own, axis=0, initial=0) for own in changes])

    def seam(last: range, piece: range) -> tuple[float, int]:
        """How far the values jump, in units of what is allowed, and the rows that come twice."""
        old = last[np.searchsorted(t[last.start : last.stop], t[piece.start] - slack) :]
        if again := piece[: len(old)]:
            is_copy = len(old) < len(piece) and np.allclose(t[old], t[again], rtol=0, atol=slack)
            is_copy = is_copy and np.array_equal(values[old], values[again], equal_nan=True)
            return 0 if is_copy else np.inf, len(old)
        jumps = np.nan_to_num(np.abs(values[piece.start] - values[last[-1]]))
        if not len(steps):  # Single snapshots have nothing to compare a jump with.
            return 1 - 1 / (1 + jumps.max()), 0
        with np.errstate(all="ignore"):
            return float(np.nanmax(jumps / (_SEAM * largest()), initial=0)), 0

    chains: list[list[range]] = []
    labels: list[object] = []
    begins, ends = np.full((2, len(pieces)), np.nan)
    for number in np.argsort(t[new], kind="stable"):
        piece, start = pieces[number], t[pieces[number].start]
        near = np.flatnonzero((begins < start - slack) & (start <= ends + GAP * usual))
        seams = [(*seam(chains[at][-1], piece), at) for at in near if labels[at] == runs[number]]
        jump, twice, at = min(seams, default=(np.inf, 0, 0))
        if jump > 1:
            twice, at = 0, len(chains)
            chains.append([])
            labels.append(runs[number])
        chains[at].append(piece[twice:])
        begins[at], ends[at] = t[piece[twice]], t[piece[-1]]
    chains.sort(key=lambda chain: min(piece.start for piece in chain))
    rows = np.concatenate([np.arange(own.start, own.stop) for chain in chains for own in chain])
    return rows, np.isin(rows, [chain[0].start for chain in chains])
