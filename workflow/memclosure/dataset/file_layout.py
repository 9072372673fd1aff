"""How a model's training files were read, so that a forecast can read others like them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from enum import StrEnum
from typing import Literal, Self

import msgspec
import numpy as np

from memclosure.core.arrays import Ints

ColumnKey = str | int  # a name, a pattern such as u*, or a 0-based index

_COLUMN_KEYS = ("time", "run", "states", "forcing", "closure", "rates")
_ONE_OR_SEVERAL = (*_COLUMN_KEYS, "variable", "missing")


class Orientation(StrEnum):
    """Where each variable lies."""

    COLUMNS = "columns"
    ROWS = "rows"


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a `data` block but `path` and `names`. None leaves a choice to the reader."""

    time: tuple[ColumnKey, ...] = ()
    run: tuple[ColumnKey, ...] = ()
    states: tuple[ColumnKey, ...] = ()
    forcing: tuple[ColumnKey, ...] = ()
    closure: tuple[ColumnKey, ...] = ()
    dt: float | None = None
    pod_modes: int | float | None = None
    resample: float | bool = False
    time_unit: str = ""
    date_format: str = ""
    layout: Orientation | None = None
    variable: tuple[str, ...] = ()
    sheet: str | int | None = None
    skip: int = 0
    header: bool | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: tuple[float | str, ...] = ()
    rates: tuple[ColumnKey, ...] = ()
    axes: tuple[str, ...] = ()

    @classmethod
    def from_keys(cls, keys: Mapping[str, object]) -> Self:
        """As a config or a model file writes them, where one item can stand for a list of one."""
        listed = {
            key: [value]
            if key in _ONE_OR_SEVERAL and isinstance(value, str | int | float)
            else value
            for key, value in keys.items()
            if value is not None
        }
        return msgspec.convert(listed, cls)

    def to_keys(self) -> dict[str, object]:
        pairs = ((key, getattr(self, key.name)) for key in fields(self))
        return {key.name: value for key, value in pairs if value != key.default}

    @property
    def column_names(self) -> list[str]:
        """The columns that are asked for by name."""
        return [key for role in _COLUMN_KEYS for key in getattr(self, role) if isinstance(key, str)]


@dataclass(frozen=True)
class ColumnRoles:
    """The positions of the columns that play each part."""

    time: tuple[int, ...] = ()
    run: tuple[int, ...] = ()
    states: tuple[int, ...] = ()
    forcing: tuple[int, ...] = ()
    closure: tuple[int, ...] = ()
    rates: tuple[int, ...] = ()

    @property
    def values(self) -> tuple[int, ...]:
        return self.states + self.forcing + self.closure + self.rates


@dataclass(frozen=True)
class Clock:
    """How times are written. t is `scale` times the `unit`s, which count from any date `origin`.

    `calendar` is empty for the real one.
    """

    unit: str = ""
    date_format: str = ""
    origin: str = ""
    month_end: bool = False
    calendar: str = ""
    scale: float = 1.0


@dataclass(frozen=True)
class Field:
    """One array's values at one time. An axis that has no name is called "".

    Columns that belong to no array are a field without a `name`.
    """

    name: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    is_complex: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape) * (1 + self.is_complex)


@dataclass(frozen=True)
class Space:
    """The `fields` that lie side by side in a row, with the `coordinates` of their named axes.

    The states are the values in the `kept` ranges of that row.
    """

    fields: tuple[Field, ...] = ()
    coordinates: dict[str, tuple[float | str, ...]] = field(default_factory=dict)
    kept: tuple[tuple[int, int], ...] = ()

    @property
    def size(self) -> int:
        return sum(own.size for own in self.fields)

    @property
    def has_arrays(self) -> bool:
        return any(own.name for own in self.fields)

    @property
    def cells(self) -> Ints:
        return np.concatenate([np.arange(*span) for span in self.kept])

    def with_cells(self, cells: Ints) -> Self:
        spans = np.split(cells, np.flatnonzero(np.diff(cells) != 1) + 1)
        return replace(self, kept=tuple((int(own[0]), int(own[-1]) + 1) for own in spans))


@dataclass(frozen=True)
class FileLayout:
    """`options` include what the reader inferred, and `header` is as the first file wrote it."""

    options: ReadOptions
    header: tuple[str, ...] = ()
    columns: ColumnRoles = field(default_factory=ColumnRoles)
    time_names: tuple[str, ...] = ()
    clock: Clock = field(default_factory=Clock)
    space: Space = field(default_factory=Space)

    @classmethod
    def from_keys(cls, keys: Mapping[str, object]) -> Self:
        options = ReadOptions.from_keys(msgspec.convert(keys["options"], dict[str, object]))
        return msgspec.convert({**keys, "options": options}, cls)

    def to_keys(self) -> dict[str, object]:
        return asdict(self) | {"options": self.options.to_keys()}
