"""What every run of a model obeys exactly: conserved quantities, bounds and angles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.expressions import Expression, parse
from memclosure.core.notation import Notation

TURN = 2 * np.pi
WIDEST_WRAPPED = TURN + 1  # Leaves room for noise on a wrapped angle.
_NUDGE = 1e-5  # In standard deviations. It only sets the direction of a correction.
_NEWTON_ROUNDS = 6  # Each squares the miss.
_BOUND_ROUNDS = 4  # Each lets more states come to rest on their bounds.
_UNLIMITED = 1e300  # A rate. Unlike infinity, it can be multiplied by zero.
_HELD = 1e-12  # The share of a correction that a state on its bound takes, if no other can.


@dataclass(frozen=True)
class Constraints:
    """By the variables' names. What concerns a variable that a model lacks does not apply to it.

    `angles` gives the lower end of the turn that each is reported in, or None if it runs on.
    `values` are the named numbers that formulas may use.
    """

    conserve: tuple[str, ...] = ()
    bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    angles: dict[str, float | None] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    hidden: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.conserve or self.bounds or self.angles)

    def limits(self, names: Sequence[str]) -> tuple[Floats, Floats]:
        ends = np.array([self.bounds.get(name, (None, None)) for name in names], dtype=float)
        return np.fmax(ends[:, 0], -np.inf), np.fmin(ends[:, 1], np.inf)

    def laws(self, names: Sequence[str]) -> list[Expression]:
        known = {*names, *self.values}
        parsed = (parse(text, [*known, *self.hidden], "conserve") for text in self.conserve)
        return [law for law in parsed if law.names <= known]

    def amount(self, law: Expression, names: Sequence[str], x: Any) -> Any:
        """For x (..., Q), on numbers or traced values."""
        return law.evaluate(self.values | {name: x[..., i] for i, name in enumerate(names)})

    def held(self, x: Any, before: Any, names: Sequence[str], spread: Floats) -> Any:
        """The point nearest to x (Q,), in standard deviations, that is within the bounds and has
        as much of each conserved quantity as `before`.
        """
        (low, high), laws = self.limits(names), self.laws(names)
        is_bounded = bool(np.isfinite([low, high]).any())

        def clipped(point: Any) -> Any:
            return np.minimum(np.maximum(point, low), high) if is_bounded else point

        x, slopes = clipped(x), [self._slope(law, names, spread) for law in laws]
        levels = [self.amount(law, names, before) for law in laws]
        rounds = _NEWTON_ROUNDS if any(map(callable, slopes)) else 1
        for _ in range(rounds + _BOUND_ROUNDS * is_bounded if laws else 0):
            free = np.sign(x - low) * np.sign(high - x) + _HELD if is_bounded else 1.0
            misses = [a - self.amount(law, names, x) for law, a in zip(laws, levels, strict=True)]
            normals = [slope(x) if callable(slope) else slope for slope in slopes]
            x = clipped(x + _least_change(normals, misses, spread**2 * free))
        return x

    def along(
        self, rate: Any, x: Any, names: Sequence[str], spread: Floats, dt: float, brakes: bool
    ) -> Any:
        """The nearest rate (Q,) at x that changes no conserved quantity, crosses no bound that x
        is on, and comes back within dt from beyond one.

        Within its bounds a state is free, unless it `brakes` so as to take dt to reach them.
        """
        (low, high), laws = self.limits(names), self.laws(names)
        is_bounded = bool(np.isfinite([low, high]).any())
        slopes = (self._slope(law, names, spread) for law in laws)
        normals, free = [slope(x) if callable(slope) else slope for slope in slopes], 1.0
        for _ in range(1 + _BOUND_ROUNDS * (is_bounded and bool(laws))):
            if is_bounded:
                least, most = (low - x) / dt, (high - x) / dt
                if not brakes:
                    least = least - _UNLIMITED * np.maximum(np.sign(x - low), 0.0)
                    most = most + _UNLIMITED * np.maximum(np.sign(high - x), 0.0)
                rate = np.minimum(np.maximum(rate, least), most)
                free = np.sign(rate - least) * np.sign(most - rate) + _HELD
            if laws:
                misses = [-(normal * rate) @ np.ones((len(names), 1)) for normal in normals]
                rate = rate + _least_change(normals, misses, spread**2 * free)
        return rate

    def _slope(
        self, law: Expression, names: Sequence[str], spread: Floats
    ) -> Floats | Callable[[Any], Any]:
        """The law's gradient: a vector if the law is linear, or else a function of x."""

        def at(x: Any, nudge: float = _NUDGE) -> Any:
            shifts = nudge * np.diag(spread)
            ahead, behind = (self.amount(law, names, x + by) for by in (shifts, -shifts))
            return (ahead - behind) / (2 * nudge * spread)

        places = spread * np.random.default_rng(0).normal(0, 3, (4, len(spread)))
        with np.errstate(all="ignore"):
            first, *others = (at(place, 1.0) for place in places)
        return first if np.allclose(others, first, rtol=1e-12, atol=0) else at

    def angle_columns(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(i for i, name in enumerate(names) if name in self.angles)

    def unwrapped(self, x: Floats, names: Sequence[str]) -> Floats:
        """Rows (N, Q) whose angles change by less than half a turn from each to the next."""
        x = x.copy()
        for column in self.angle_columns(names):
            _check_radians(x[:, column], names[column])
            is_seen = np.isfinite(x[:, column])
            x[is_seen, column] = np.unwrap(x[is_seen, column])
        return x

    def turns(self, x: Floats, names: Sequence[str], always: bool = False) -> Floats:
        """(..., Q): the whole turns by which each angle is outside its range; 0 for other states.

        An angle that runs on has no range, except `always`.
        """
        turns = np.zeros_like(x)
        for column in self.angle_columns(names):
            if (low := self.angles[names[column]]) is not None or always:
                offsets = x[..., column] - (-np.pi if low is None else low)
                turns[..., column] = TURN * np.floor(
                    np.nan_to_num(offsets, posinf=0, neginf=0) / TURN
                )
        return turns

    def equations(self, notation: Notation) -> list[str]:
        said = {"conserved": self.conserve, "angles": tuple(self.angles)}
        said["bounds"] = tuple(
            " <= ".join(str(part) for part in (low, name, high) if part is not None)
            for name, (low, high) in self.bounds.items()
        )
        return [
            notation.equation(notation.words(kind), notation.words("; ".join(items)))
            for kind, items in said.items()
            if items
        ]


def _check_radians(angle: Floats, name: str) -> None:
    """Within a turn of zero, any jump may be a wrap. Further out an angle runs on, so a jump
    must be a rare slip by about one turn. Degrees break that rule.
    """
    steps = np.abs(np.diff(angle))
    jumps = steps[steps > np.pi]
    if not len(jumps) or np.nanmax(np.abs(angle)) <= WIDEST_WRAPPED:
        return
    if 2 * len(jumps) > max(len(steps), 2) or np.abs(jumps - TURN).max() > TURN / 4:
        raise DataError(
            f"angles: {name!r} reaches {np.nanmax(np.abs(angle)):.3g} and changes by up to "
            f"{jumps.max():.3g} between rows. Give angles in radians, with rows less than half a "
            "turn apart."
        )


def _least_change(normals: list[Any], misses: list[Any], weights: Any) -> Any:
    """The d with each normal . d = miss and the least sum of d^2 / weights, by Gram-Schmidt."""

    def dot(a: Any, b: Any) -> Any:
        return (weights * a * b) @ np.ones((len(weights), 1))

    change: Any = 0.0
    done: list[tuple[Any, Any, Any]] = []
    for normal, miss in zip(normals, misses, strict=True):
        # A law that repeats the others leaves only round-off, which must not be divided by.
        least = 1e-18 * dot(normal, normal) + np.finfo(float).tiny ** 0.5
        for earlier, its_miss, length in done:
            share = dot(normal, earlier) / length
            normal, miss = normal - share * earlier, miss - share * its_miss
        done.append((normal, miss, dot(normal, normal) + least))
        change = change + miss / done[-1][2] * weights * normal
    return change
