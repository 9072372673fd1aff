"""The interface of a simulated system, and the keys that all of them share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NoReturn

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, LimitError, nearest_hint
from memclosure.core.expressions import parse
from memclosure.data.systems.system_settings import Formula, SystemSettings
from memclosure.model.basis import Basis
from memclosure.model.physics import Physics

MOST_VALUES = 60_000_000  # About 0.5 GB for each array of snapshots.
MOST_OPERATIONS = 10**13  # Some hours on one core.


class System(ABC):
    """Making one checks what the schema cannot, and neither simulates nor compiles.

    `defaults` fill what the settings leave open. If they name parameters, no others are accepted.
    """

    defaults: ClassVar[SystemSettings] = SystemSettings()
    names: tuple[str, ...]
    start: Floats

    def __init__(self, settings: SystemSettings) -> None:
        self.settings, defaults = settings, self.defaults
        self.dt = self.number("dt", settings.dt or defaults.dt)
        self.snapshots = int(self.number("snapshots", settings.snapshots or defaults.snapshots))
        self.discard = (defaults.discard if settings.discard is None else settings.discard) or 0
        self.runs, self.seed, self.noise = settings.runs, settings.seed, settings.noise
        self.parameters = {name: float(value) for name, value in defaults.parameters.items()}
        if self.parameters:
            self.require_known("parameters", settings.parameters, [*self.parameters], "parameter")
        for name, value in settings.parameters.items():
            self.parameters[name] = self.number(f"parameters.{name}", value, self.parameters)

    @abstractmethod
    def physics(self) -> Physics:
        """F, the part of the resolved states' rates that they decide alone."""

    @abstractmethod
    def simulate(self) -> Iterator[Floats]:
        """The resolved states from the start on, without end, in blocks of (snapshots, Q)."""

    def basis(self) -> Basis | None:
        return None

    def fail(self, key: str, problem: str) -> NoReturn:
        raise ConfigError(f"system{'.' if key else ''}{key}: {problem}")

    def require_known(
        self, key: str, words: Iterable[str], choices: Sequence[str], noun: str
    ) -> None:
        for word in words:
            if word not in choices:
                self.fail(key, f"unknown {noun} {word!r}. {nearest_hint(str(word), choices)}")

    def number(
        self, key: str, value: Formula | None, using: Mapping[str, float] | None = None
    ) -> float:
        """A number, or a formula such as 8/3 in the named constants."""
        if value is None:
            self.fail(key, "is missing. Give a number.")
        constants = using or {}
        with np.errstate(all="ignore"):
            number = float(parse(value, constants, f"system.{key}").evaluate(constants))
        if not math.isfinite(number):
            self.fail(key, f"comes to {number}. Give a finite number.")
        return number

    def whole_parameter(self, name: str, least: int, most: int) -> int:
        key, number = f"parameters.{name}", self.parameters[name]
        if number < least:
            self.fail(key, f"must be at least {least:g}, not {number:g}.")
        if not number.is_integer():
            self.fail(key, f"must be a whole number, not {number:g}.")
        if number > most:
            raise LimitError(f"system.{key}: {number:g} is past the limit of {most:,}.")
        return int(number)

    def positive_parameter(self, name: str) -> float:
        if self.parameters[name] <= 0:
            self.fail(f"parameters.{name}", "must be above zero.")
        return self.parameters[name]

    def read_substeps(self, longest_step: float, operations: int) -> int:
        """Solver steps for each snapshot, given the rough `operations` in one; checks the size."""
        substeps = self.settings.substeps or steps_within(self.dt, longest_step)
        rows = self.runs * self.snapshots
        values = rows * len(self.names)
        if values > MOST_VALUES:
            raise LimitError(
                f"system: {rows:,} snapshots of {len(self.names)} states are "
                f"{values:,} values; the limit is {MOST_VALUES:,}. Lower `snapshots`."
            )
        steps = self.runs * (self.discard + self.snapshots) * substeps
        if steps * operations > MOST_OPERATIONS:
            raise LimitError(
                f"system: {steps:,} solver steps would take hours; this system's limit is "
                f"{MOST_OPERATIONS // operations:,}. Lower `snapshots`, `discard` or `substeps`."
            )
        return substeps

    def read_initial(self, names: Sequence[str], default: Floats) -> Floats:
        """A list of every value, or a mapping whose missing names keep their default."""
        given = self.settings.initial
        if isinstance(given, tuple):
            if len(given) != len(names):
                self.fail("initial", f"give a list of {len(names)} values, or values by name.")
            given = dict(zip(names, given, strict=True))
        self.require_known("initial", given or {}, names, "variable")
        start = default.copy()
        for name, value in (given or {}).items():
            start[names.index(name)] = self.number(f"initial.{name}", value, self.parameters)
        return start


def steps_within(span: float, longest_step: float) -> int:
    """The fewest equal steps that cover `span`. Round-off never adds one."""
    return max(1, math.ceil(min(span / max(longest_step, 1e-300), 1e18) - 1e-9))
