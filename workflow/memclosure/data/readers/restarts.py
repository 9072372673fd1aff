"""Times that step back: a solver's restart, a new run, or a fault."""

from dataclasses import dataclass, field

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.data.readers.sampling import Flags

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
    usual = float(np.quantile(steps[rising], 0.5, method="lower")) if rising.any() else 0.0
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
