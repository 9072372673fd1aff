"""One file as named columns, whatever its format."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Literal

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError, LimitError, nearest_hint
from memclosure.data.readers.cells import plain_cell
from memclosure.data.readers.numerals import Uncomputed
from memclosure.dataset.file_layout import ColumnKey, Orientation

MAX_CELLS = 500_000_000  # 4 GB as doubles
MAX_VALUE = 1e250  # leaves room for sums and differences
_MOST_LISTED = 8


def check_size(cells: float, where: str) -> None:
    if cells > MAX_CELLS:
        raise LimitError(
            f"{where}: {cells:.3g} numbers is past the limit of {MAX_CELLS:,}. "
            "Use fewer rows or variables."
        )


def listing(items: Iterable[str | int]) -> str:
    shown = list(map(repr, items))
    return ", ".join(shown[:_MOST_LISTED]) + (", ..." if len(shown) > _MOST_LISTED else "")


def element_names(stem: str, count: int) -> list[str]:
    """u0, u1, ..., or u2_0, u2_1, ... after a digit."""
    return [f"{stem}{'_' * stem[-1:].isdigit()}{index}" for index in range(count)]


def part_names(names: Sequence[str], origins: Sequence[int]) -> list[str]:
    """A name for each column, from those of their `origins`: a complex z gives z_re and z_im."""
    padded = [None, *origins, None]
    return [
        names[own] + "_re" * (own == after) + "_im" * (own == before)
        for before, own, after in zip(padded, origins, padded[2:], strict=False)
    ]


def tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(plain_cell(name.strip()).split()))


def unique_names(cells: Iterable[str]) -> list[str]:
    """Name blanks x0, x1, ... by position, and repeats ANOM, ANOM_2, ANOM_3, ..."""
    given = [tidy(cell) for cell in cells]
    reserved = set(given)
    names: dict[str, None] = {}
    for index, cell in enumerate(given):
        name = stem = cell or f"x{index}"
        count = 1
        while name in names or (name != cell and name in reserved):
            count += 1
            name = f"{stem}_{count}"
        names[name] = None
    return list(names)


@dataclass(frozen=True)
class TimeAxis:
    """Times that a file declares as `unit`s since a date; `origin` is that date, if it is usable.

    Unless the calendar `is_real`, only the years and months of the `dates` hold.
    """

    unit: str
    dates: Callable[[Floats], list[datetime]] | None = None
    is_real: bool = False
    origin: str = ""


@dataclass
class FileTable:
    """`values` (M, N) holds NaN where a cell is missing or is one of `text[column][row]`."""

    path: str
    names: list[str]
    values: Floats
    named: bool
    text: dict[int, dict[int, str]] = field(default_factory=dict)
    lines: Ints | None = None  # where each row stands in the file, counted from 1
    line_word: str = "line"
    units: list[str] = field(default_factory=list)
    aliases: dict[str, list[int]] = field(default_factory=dict)
    layout: Orientation | None = None  # as it was found
    decimal: Literal[","] | None = None
    written: list[str] | None = None  # the header, where `names` replaced it
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)
    dialect: str = ""
    sections: list[int] = field(default_factory=list)  # rows that follow a repeated header
    counters: list[int] = field(default_factory=list)  # declared as times, steps or coordinates
    time_axes: dict[int, TimeAxis] = field(default_factory=dict)
    origins: Sequence[int] = ()  # each column's index in the file, where a complex one became two

    @property
    def file_columns(self) -> Sequence[int]:
        return self.origins or range(len(self.names))

    def is_imaginary(self, column: int) -> bool:
        return column > 0 and self.file_columns[column - 1] == self.file_columns[column]

    def place(self, row: int, column: int | None = None) -> str:
        return self.places([row], column)

    def places(self, rows: Sequence[int], column: int | None = None) -> str:
        several = len(rows) > 1
        if self.lines is None:
            at = f"row {'indices' if several else 'index'} {listing(map(int, rows))}"
        else:
            lines = listing(self.lines[list(rows)].tolist())
            at = f"{self.line_word}{'s' * several} {lines}"
        return f"{self.path}, {at}" + ("" if column is None else f", column {self.names[column]!r}")

    def rename(self, names: Sequence[str]) -> None:
        """With a name for each column, or for each of the file's own."""
        if self.named:
            self.written = self.written or self.names
            self.aliases |= {name: [index] for index, name in enumerate(self.names)}
        if len(names) != len(self.names):
            for column, origin in enumerate(self.origins):
                self.aliases[names[origin]] = list(
                    range(column - self.is_imaginary(column), column + 1)
                )
            names = part_names(names, self.origins)
        self.names, self.named = list(names), True
        self.forget_positions()

    def forget_positions(self) -> None:
        """After a change of `names` or `aliases`."""
        self.__dict__.pop("_positions", None)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        return self.aliases | {name: [index] for index, name in enumerate(self.names)}

    def lookup(self, name: str) -> list[int]:
        """The columns that a name, an array's or a vector's name or a pattern such as u* means."""
        if found := self._positions.get(name) or self._positions.get(tidy(name)):
            return found
        if "*" in name:
            return [index for index, own in enumerate(self.names) if fnmatchcase(own, name)]
        loose = [
            index for index, own in enumerate(self.names) if loose_name(own) == loose_name(name)
        ]
        if len(loose) == 1:
            return loose
        component = re.compile(rf"{re.escape(name)}_[xyz]{{1,2}}")
        parts = [index for index, own in enumerate(self.names) if component.fullmatch(own)]
        return parts if len(parts) > 1 else []

    def find(self, keys: Iterable[ColumnKey], role: str) -> tuple[int, ...]:
        return tuple(column for key in keys for column in self._find(key, role))

    def check_computed(self, columns: Iterable[int]) -> None:
        for column in columns:
            for cell in self.text.get(column, {}).values():
                if isinstance(cell, Uncomputed):
                    raise DataError(
                        f"{self.path}, cell {cell[1:]}, column {self.names[column]!r}: the formula "
                        "has no stored value, as the program that wrote the file did not calculate "
                        "it. Open the workbook in a spreadsheet program and save it, or leave the "
                        "column out."
                    )

    def _find(self, key: str | int, role: str) -> list[int]:
        width = self.file_columns[-1] + 1
        if not isinstance(key, str):
            if -width <= key < width:
                return [c for c, origin in enumerate(self.file_columns) if origin == key % width]
            raise DataError(
                f"{self.path}: `{role}` asks for column {key}, but the columns are 0 to "
                f"{width - 1}: {listing(self.names)}."
            )
        if found := self.lookup(key):
            return found
        hint = nearest_hint(key, self._positions)
        if not self.named:
            hint = f"No header names its {width} column(s): give 0-based indices, or set `names`."
        elif self.guessed_encoding:
            hint += " The file is not UTF-8: set `encoding` if its names look wrong."
        raise DataError(f"{self.path}: `{role}` asks for {key!r}, which is not a column. {hint}")

    def numbers(self, chosen: Sequence[int]) -> Floats:
        """The columns as (M, len(chosen)), with NaN for missing values only."""
        columns = list(chosen)
        for column in columns:
            for row, cell in self.text.get(column, {}).items():
                hint = "Correct it or leave it empty; `missing` lists marks for missing values."
                if re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell, re.IGNORECASE):
                    hint = "Correct it, or set `decimal` to the file's decimal mark."
                raise DataError(f"{self.place(row, column)}: {cell[:40]!r} is not a number. {hint}")
        adjacent = columns and columns == list(range(columns[0], columns[-1] + 1))
        block = self.values[:, slice(columns[0], columns[-1] + 1) if adjacent else columns]
        if (infinite := (block > MAX_VALUE) | (block < -MAX_VALUE)).any():
            row, index = divmod(int(infinite.argmax()), len(columns))
            raise DataError(
                f"{self.place(row, columns[index])}: the value is infinite, or too large to "
                f"compute with ({block[row, index]:g}). Remove the row, or write NaN there."
            )
        return block

    def labels(self, column: int) -> list[str]:
        """The column as text, with "" where it is missing."""
        text = self.text.get(column, {})
        return [
            text.get(row, "") if value != value else repr(value).removesuffix(".0")
            for row, value in enumerate(self.values[:, column].tolist())
        ]


def loose_name(name: str) -> str:
    """A name without its case or a unit in brackets."""
    return re.sub(r" ?[(\[][^(\[]*[)\]]$", "", name).casefold()
