"""F, how it is stepped, and the constants that were fitted in it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Self

import numpy as np

from memclosure.core.archive import Arrays, nest, pack_json
from memclosure.core.arrays import Floats
from memclosure.core.engine import Program, Tape, replay
from memclosure.core.engine.callback import Callback, Function
from memclosure.model.frame import Frame
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.rosenbrock import rosenbrock

SCHEMES = ("euler", "rk4", "rosenbrock")
_PROBES, _SPREADS, _ALIKE = 8, 3.0, 1e-6
_MOST_TRACED = 10_000_000  # Far past what the limits on a config allow to be fitted.


def check_count(count: int, name: str) -> None:
    """Tracing takes time and memory in proportion to some counts that no array of a file bounds."""
    if count > _MOST_TRACED:
        raise ValueError(f"it declares {count:,} {name}")


@dataclass(frozen=True, eq=False)
class Physics:
    """`program` maps [x, u] to F. `text` describes it, a line for each state or one for all.

    If the scheme `is_scheme_chosen`, the user gave none, and the fit found it better than Euler's.
    """

    program: Program
    text: tuple[str, ...]
    scheme: str = "euler"
    substeps: int = 1
    is_scheme_chosen: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES or self.substeps < 1:
            raise ValueError(f"cannot step F by {self.substeps} substeps of {self.scheme!r}")

    @property
    def grid(self) -> FieldGrid | None:
        """That of an F of whole fields."""
        return None

    @property
    def is_plain(self) -> bool:
        """Whether the drift is F itself."""
        return self.scheme == "euler" and self.substeps == 1

    @property
    def is_zero(self) -> bool:
        program = self.program
        is_constant = not len(program.code) and np.all(program.outputs >= program.inputs)
        return bool(is_constant and not program.registers[program.outputs].any())

    def is_same_as(self, other: "Physics") -> bool:
        """As it is described and stepped."""
        marks = attrgetter("text", "scheme", "substeps", "is_scheme_chosen")
        return marks(self) == marks(other)

    def check(self) -> None:
        check_count(self.substeps * len(self.program.code), "operations in F")
        check_count(self.substeps * len(self.program.outputs), "substeps")
        check_count((self.scheme == "rosenbrock") * len(self.program.outputs) ** 3, "eliminations")

    def agrees_with(self, function: Function, frame: Frame) -> bool:
        """Whether a user's function of the measured states is this F, at points of the data's size.

        Where either is not finite, as outside the domain of a root, a point tells nothing.
        """
        if self.program.callback:
            return True  # It was recognised when it was read.
        draws = np.random.default_rng(0).uniform(0.1, 1, (_PROBES, self.program.inputs))
        draws[_PROBES // 2 :] -= 0.55
        x, memory, u = np.hsplit(draws, [frame.states, len(self.program.outputs)])
        x = x * np.minimum(frame.magnitude, _SPREADS * frame.spread)
        # Of a reduced model, F may have been given for the modes or for the whole field.
        rates = [function, frame.basis.projected(function)] if frame.basis else [function]
        rows = np.hstack([x, u])
        with np.errstate(all="ignore"):
            own = self.program(np.hstack([x, 0 * memory, u]))[:, : frame.states]
            calls = (Callback(rate, rows[0], frame.states) for rate in rates)
            return any(_are_alike(np.array([*map(call, rows)]), own) for call in calls)

    def reads(self, derived: Function) -> bool:
        """Whether that is the function of its derived fields."""
        return False

    def to_arrays(self, name: str) -> Arrays:
        stepping = {"text": self.text, "scheme": self.scheme, "substeps": self.substeps}
        stepping["is_scheme_chosen"] = self.is_scheme_chosen
        return {name: pack_json(stepping)} | nest(name, self.program.to_arrays())

    def widened(self, count: int) -> Self:
        """With so many more variables after the states, for which F is zero."""
        if not count:
            return self
        states, tape = len(self.program.outputs), Tape(self.program.inputs + count)
        present: Any = np.concatenate([tape.inputs[:states], tape.inputs[states + count :]])
        rates = np.concatenate([replay(self.program, present), np.zeros(count)])
        text = self.text * (states // len(self.text)) + ("0",) * count
        return replace(self, program=tape.finish(rates), text=text)

    @cached_property
    def _drifts(self) -> dict[float, Program]:
        return {}

    def drift(self, dt: float) -> Program:
        """[x, u] -> the mean rate of change of x over dt under F alone, with u held.

        Both the model, x[n+1] = x[n] + dt (drift + delta[n]), and the definition of delta use
        it, so replaying delta gives back x whatever the scheme.
        """
        if self.is_plain:
            return self.program
        if dt not in self._drifts:
            tape, states = Tape(self.program.inputs), len(self.program.outputs)
            rate = self.mean_rate(partial(replay, self.program), tape.inputs, states, dt)
            self._drifts[dt] = tape.finish(rate)
        return self._drifts[dt]

    def mean_rate(self, rate: Callable[[Any], Any], present: Any, states: int, dt: float) -> Any:
        """The drift at [x, u] that this stepping makes of any `rate` of [x, u]."""
        if self.is_plain:
            return rate(present)
        start, forcing = present[:states], present[states:]

        def held(y: Any) -> Any:
            return rate(np.concatenate([y, forcing]))

        if self.scheme == "rosenbrock":
            return (rosenbrock(lambda y, _: held(y), start, dt, self.substeps) - start) / dt
        x = start
        for _ in range(self.substeps):
            x = self._substep(held, x, dt / self.substeps)
        return (x - start) / dt

    def _substep(self, rate: Callable[[Any], Any], x: Any, h: float) -> Any:
        k1 = rate(x)
        if self.scheme == "euler":
            return x + h * k1
        k2 = rate(x + h / 2 * k1)
        k3 = rate(x + h / 2 * k2)
        return x + h / 6 * (k1 + 2 * (k2 + k3) + rate(x + h * k3))


def _are_alike(found: Floats, own: Floats) -> bool:
    is_told = np.isfinite(found + own)
    if not is_told.any():
        return not np.isfinite(own).any()
    return bool(np.abs(found - own)[is_told].max() <= _ALIKE * np.abs(own[is_told]).max())


@dataclass(frozen=True)
class FittedConstant:
    """A constant of F with its standard error, and what limits its meaning."""

    name: str
    value: float
    error: float
    is_loose: bool = False
    """Other values fit about as well, or it rests on one of its limits."""
    is_absorbed: bool = False
    """The closure could make up for a change in it."""
    is_used: bool = True
    """False if the model has another F than the one that the constant was fitted in."""

    @property
    def doubt(self) -> str | None:
        if not self.is_used:
            return "the chosen model does not use the equations that it was fitted in"
        if self.is_absorbed:
            return "the closure could absorb a change in it"
        return "the data cannot pin it down" if self.is_loose else None
