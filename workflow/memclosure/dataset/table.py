"""One source as an xarray dataset, whose values at one time are the columns of a row."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError, LimitError, nearest_hint, unreadable
from memclosure.dataset.file_layout import ColumnKey, Orientation
from memclosure.dataset.names import (
    element_names,
    listing,
    loose_name,
    part_names,
    tidy,
    unique_names,
)

if TYPE_CHECKING:
    import xarray as xr

TIME = "time"
UNNAMED = "?"  # starts the name of an axis that its source does not name
MAX_CELLS = 500_000_000  # 4 GB as doubles
MAX_VALUE = 1e250  # leaves room for sums and differences
_SINGLE_EPSILON, _EXACT_IN_SINGLE = 2.0**-23, 2**24

Columns = Sequence[int] | Ints


class Uncomputed(str):
    """Stands for a spreadsheet's formula that has no stored value: `=`, then its cell."""


def check_size(cells: float, where: str) -> None:
    if cells > MAX_CELLS:
        raise LimitError(
            f"{where}: {cells:.3g} numbers is past the limit of {MAX_CELLS:,}. "
            "Use fewer rows or variables."
        )


def dataset_of(names: Sequence[str], blocks: Iterable[np.ndarray], start: int = 0) -> xr.Dataset:
    """For blocks (rows, columns) from the column `start` on. One with text has a single column."""
    import xarray as xr

    variables, first = {}, 0
    for block in blocks:
        axis = f"{UNNAMED}{start + first}"
        about = {"columns": names[first : first + block.shape[1]], "axes": (axis,)}
        if block.shape[1]:
            variables[f"#{start + first}"] = xr.Variable((TIME, axis), block, about, fastpath=True)
        first += block.shape[1]
    return xr.Dataset(variables)


def as_slice(places: Ints) -> Ints | slice:
    """Neighbours are read much faster as a slice."""
    for step in (1, -1):
        if len(places) and (np.diff(places) == step).all():
            end = int(places[-1]) + step
            return slice(int(places[0]), end if end >= 0 else None, step)
    return places


def is_field(variable: xr.Variable) -> bool:
    return "columns" not in variable.attrs


def is_named(axis: Hashable) -> bool:
    return not str(axis).startswith(UNNAMED)


@dataclass(eq=False)
class Table:
    """The variables of `data` lie side by side, each flattened along its attribute `axes`.

    A variable either names its `columns`, or has a `name`, and a `stem` to number them by. One
    without the axis `time` is the same in every row. A complex value is two columns. Values that
    are still in a file are read when they are asked for.
    """

    path: str
    data: xr.Dataset
    named: bool = True
    index: tuple[int, ...] = ()  # the column that the source declares as its time
    has_row_numbers: bool = False  # whether that only counts the rows of a data frame
    run: str = ""  # the label of this run, in a source that holds several
    aliases: dict[str, Sequence[int]] = field(default_factory=dict)  # none is a column's name
    counters: list[int] = field(default_factory=list)  # declared as times, steps or coordinates
    units: dict[int, str] = field(default_factory=dict)
    marks: Sequence[float] = ()  # of a missing value
    lines: Ints | None = None  # where each row stands in the file, counted from 1
    line_word: str = "line"
    sections: list[int] = field(default_factory=list)  # rows that follow a repeated header
    layout: Orientation | None = None  # as it was found
    decimal: Literal[","] | None = None
    written: list[str] | None = None  # the header, where `names` replaced it
    guessed_encoding: bool = False
    dialect: str = ""
    in_memory: bool = False
    volumes: Callable[[str], Floats] | None = None  # of the places along an axis of a mesh
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return self.data.sizes.get(TIME, 1)

    @cached_property
    def variables(self) -> list[xr.Variable]:
        return [self.data.variables[key] for key in self.data.data_vars]

    @cached_property
    def starts(self) -> Ints:
        """The first column of each variable, and then the number of columns."""
        widths = (math.prod(self.shape(own)) * _parts(own) for own in self.variables)
        return np.cumsum([0, *widths])

    @property
    def spans(self) -> list[range]:
        """The columns of each variable."""
        return [range(*edges) for edges in pairwise(self.starts.tolist())]

    @property
    def width(self) -> int:
        return int(self.starts[-1])

    @property
    def measured(self) -> Ints:
        """The columns that are no times, steps or coordinates."""
        return np.setdiff1d(np.arange(self.width), self.counters)

    @cached_property
    def origins(self) -> Ints:
        """Each column's index in the source, where a complex one counts once."""
        parts = np.array([_parts(own) for own in self.variables])
        each = np.repeat(parts, np.diff(self.starts) // parts)
        return np.repeat(np.arange(len(each)), each)

    @cached_property
    def is_imaginary(self) -> np.ndarray:
        return np.diff(self.origins, prepend=-1) == 0

    @cached_property
    def names(self) -> list[str]:
        names: list[str] = []
        for own in self.variables:
            count = math.prod(self.shape(own))
            wholes = own.attrs.get("columns") or element_names(own.attrs["stem"], count)
            names += part_names(wholes, sorted([*range(count)] * 2)) if _parts(own) > 1 else wholes
        return names if len(set(names)) == len(names) else unique_names(names)

    def shape(self, variable: xr.Variable) -> tuple[int, ...]:
        return tuple(variable.sizes[axis] for axis in variable.attrs["axes"])

    def variable(self, column: int) -> xr.Variable:
        return self.variables[np.searchsorted(self.starts, column, side="right") - 1]

    def column_of(self, origin: int) -> int:
        """The first column that comes from the source's own of that index."""
        return int(np.searchsorted(self.origins, origin))

    def pieces(self, columns: Columns) -> list[tuple[int, Ints]]:
        """The number of a variable and places in it, for each stretch of rising `columns`."""
        places = np.asarray(columns, dtype=np.int64)
        homes = np.searchsorted(self.starts, places, side="right") - 1
        cuts = np.flatnonzero((np.diff(homes) != 0) | (np.diff(places) < 0)) + 1
        edges = pairwise([0, *cuts, len(places)]) if len(places) else ()
        return [(homes[a], places[a:b] - self.starts[homes[a]]) for a, b in edges]

    def coordinate(self, axis: Hashable) -> np.ndarray | None:
        return self.data.variables[axis].values if axis in self.data.coords else None

    def rearrange(self, axis: Hashable, order: Ints) -> None:
        self.data = self.data.isel({axis: as_slice(order)})
        self.__dict__.pop("variables", None)

    def with_columns(self, names: Sequence[str], block: Floats) -> Table:
        found = replace(
            self, data=self.data.assign(dataset_of(names, [block], self.width).variables)
        )
        if "names" in self.__dict__:  # They may be new ones.
            found.names = (
                unique_names([*self.names, *names])
                if set(names) & set(self.names)
                else [*self.names, *names]
            )
        found.written = self.written and [*self.written, *names]
        return found

    def place(self, row: int, column: int | None = None) -> str:
        return self.places([row], column)

    def places(self, rows: Sequence[int], column: int | None = None) -> str:
        several = len(rows) > 1
        if self.lines is None:
            at = f"row {'indices' if several else 'index'} {listing(map(int, rows))}"
        else:
            at = f"{self.line_word}{'s' * several} {listing(self.lines[list(rows)].tolist())}"
        where = f"{self.path}, run {self.run}" if self.run else self.path
        return f"{where}, {at}" + ("" if column is None else f", column {self.names[column]!r}")

    def rename(self, names: Sequence[str]) -> None:
        """With a name for each column, or for each of the source's own."""
        if self.named:
            self.written = self.written or self.names
            self.aliases = self.aliases | {name: [at] for at, name in enumerate(self.names)}
        if len(names) != self.width:
            self.aliases = self.aliases | {n: self._find(at, "") for at, n in enumerate(names)}
            names = part_names(names, self.origins.tolist())
        self.names, self.named = list(names), True
        self.aliases = {name: self.aliases[name] for name in self.aliases.keys() - set(names)}
        for cached in ("_exact", "_loose"):
            self.__dict__.pop(cached, None)

    @cached_property
    def _exact(self) -> dict[str, Sequence[int]]:
        found: dict[str, Sequence[int]] = {name: [at] for at, name in enumerate(self.names)}
        for at in np.flatnonzero(self.is_imaginary).tolist():
            found.setdefault(self.names[at].removesuffix("_im"), [at - 1, at])
        return found

    @cached_property
    def _loose(self) -> dict[str, set[tuple[int, ...]]]:
        found = defaultdict(set)
        for known in (self._exact, self.aliases):
            for name, columns in known.items():
                found[loose_name(name)].add(tuple(columns))
        return found

    def lookup(self, name: str) -> Sequence[int]:
        """The columns that a name, an array's or a vector's name or a pattern such as u* means."""
        if found := self.aliases.get(name) or self._exact.get(name) or self._exact.get(tidy(name)):
            return found
        if "*" in name:
            return [at for at, own in enumerate(self.names) if fnmatchcase(own, name)] or [
                at for at, own in enumerate(self.names) if fnmatchcase(own.lower(), name.lower())
            ]
        if len(alike := self._loose.get(loose_name(name), ())) == 1:
            return next(iter(alike))
        axes = ("x", "y", "z", *(one + other for one in "xyz" for other in "xyz"))
        parts = sorted(at for axis in axes for at in self._exact.get(f"{name}_{axis}", ()))
        return parts if len(parts) > 1 else []

    def find(self, keys: Iterable[ColumnKey], role: str) -> tuple[int, ...]:
        return tuple(column for key in keys for column in self._find(key, role))

    def _find(self, key: ColumnKey, role: str) -> Sequence[int]:
        if isinstance(key, str) and (found := self.lookup(key)):
            return found
        width = int(self.origins[-1]) + 1
        if not isinstance(key, str):
            if -width <= key < width:
                return range(self.column_of(key % width), self.column_of(key % width + 1))
            raise DataError(
                f"{self.path}: `{role}` asks for column {key}, but the columns are 0 to "
                f"{width - 1}: {listing(self.names)}."
            )
        hint = nearest_hint(key, [*self.aliases, *self.names[:1000]])
        if not self.named:
            hint = f"No header names its {width} column(s): give 0-based indices, or set `names`."
        elif self.guessed_encoding:
            hint += " The file is not UTF-8: set `encoding` if its names look wrong."
        raise DataError(f"{self.path}: `{role}` asks for {key!r}, which is not a column. {hint}")

    def cells(self, column: int) -> np.ndarray:
        """One column as its source has it: numbers, dates, or text among numbers."""
        [(home, places)] = self.pieces([column])
        return self._block(self.variables[home], slice(None))[:, places[0]]

    def words(self, column: int) -> Mapping[int, Any]:
        """The cells of a column that are no numbers, by their row."""
        if self.variable(column).dtype.kind in "fiubcm":
            return {}
        found = {row: c for row, c in enumerate(self.cells(column)) if not isinstance(c, float)}
        for cell in found.values():
            if isinstance(cell, Uncomputed):
                raise DataError(
                    f"{self.path}, cell {cell[1:]}, column {self.names[column]!r}: the formula "
                    "has no stored value, as the program that wrote the file did not calculate "
                    "it. Open the workbook in a spreadsheet program and save it, or leave the "
                    "column out."
                )
        return found

    def labels(self, column: int) -> list[str]:
        """The column as text, with "" where it is missing."""
        return [
            cell if isinstance(cell, str) else str(cell).removesuffix(".0") * bool(cell == cell)
            for cell in self.cells(column)
        ]

    def numbers(self, columns: Columns, rows: Ints | None = None) -> Floats:
        """A new array (rows, columns), with NaN for missing values only."""
        count = len(self) if rows is None else len(rows)
        check_size(count * len(columns), self.path)
        found, first = np.empty((count, len(columns))), 0
        for home, places in self.pieces(columns):
            variable = self.variables[home]
            if variable.dtype.kind not in "fiubcm":
                self._refuse_words(int(self.starts[home] + places[0]))
            block = self._block(variable, slice(None) if rows is None else as_slice(rows))
            block = block / np.timedelta64(1, "s") if block.dtype.kind == "m" else block
            found[:, first : first + len(places)] = block[:, as_slice(places)]
            first += len(places)
        if self.marks:
            found[self.is_marked(found)] = np.nan
        extremes = (ufunc.reduce(found, axis=None, initial=0) for ufunc in (np.fmin, np.fmax))
        if max(map(abs, extremes)) > MAX_VALUE:
            row, at = divmod(int((np.abs(found) > MAX_VALUE).argmax()), len(columns))
            raise DataError(
                f"{self.place(row if rows is None else rows[row], columns[at])}: the value is "
                f"infinite, or too large to compute with ({found[row, at]:g}). Remove the row, or "
                "write NaN there."
            )
        return found

    def is_marked(self, values: Floats) -> np.ndarray:
        """-99.9 comes back from single precision as -99.9000015, and 1e20 as 1.00000002e20."""
        marked = np.zeros(values.shape, bool)
        for mark in self.marks:
            is_exact = np.isinf(mark) or (mark.is_integer() and abs(mark) <= _EXACT_IN_SINGLE)
            slack = 0 if is_exact else _SINGLE_EPSILON * abs(mark)
            marked |= (values >= mark - slack) & (values <= mark + slack)
        return marked

    def _refuse_words(self, column: int) -> None:
        for row, cell in self.words(column).items():
            hint = "Correct it or leave it empty; `missing` lists marks for missing values."
            if self.in_memory:
                hint = "Give complex or real numbers, and times as the index."
            elif re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", str(cell), re.IGNORECASE):
                hint = "Correct it, or set `decimal` to the file's decimal mark."
            shown = str(cell)[:40]
            raise DataError(f"{self.place(row, column)}: {shown!r} is not a number. {hint}")

    def _block(self, variable: xr.Variable, rows: Ints | slice) -> np.ndarray:
        axes, count = (
            variable.attrs["axes"],
            len(range(len(self))[rows] if isinstance(rows, slice) else rows),
        )
        check_size(count * math.prod(self.shape(variable)), self.path)
        # It is rearranged only once it is in memory, where that is quick.
        with unreadable(self.path):
            values = variable.isel({TIME: rows}, missing_dims="ignore").values
        dims = variable.dims if TIME in variable.dims else (TIME, *variable.dims)
        values = (
            values if TIME in variable.dims else np.broadcast_to(values, (count, *values.shape))
        )
        values = values.transpose([dims.index(axis) for axis in (TIME, *axes)])
        values = values.reshape(count, -1)
        return np.ascontiguousarray(values, complex).view(float) if _parts(variable) > 1 else values


def _parts(variable: xr.Variable) -> int:
    return 2 if variable.dtype.kind == "c" else 1
