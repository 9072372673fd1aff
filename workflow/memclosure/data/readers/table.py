"""One file as named columns, whatever its format."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Literal

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError, LimitError, nearest_hint
from memclosure.data.readers.cells import plain_cell
from memclosure.model.file_layout import (
    ColumnKey,
    Orientation,
)

MAX_CELLS = 500_000_000  # 4 GB as doubles
MAX_VALUE = 1e250  # leaves room for sums and differences


def check_size(cells: float, where: str) -> None:
    if cells > MAX_CELLS:
        raise LimitError(
            f"{where}: {cells:.3g} numbers is past the limit of {MAX_CELLS:,}. "
            "Use fewer rows or variables."
        )


def listing(names: Iterable[str], most: int = 8) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (", ..." if len(quoted) > most else "")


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

    def place(self, row: int, column: int | None = None) -> str:
        at = f"row index {row}" if self.lines is None else f"{self.line_word} {self.lines[row]}"
        return f"{self.path}, {at}" + ("" if column is None else f", column {self.names[column]!r}")

    def rename(self, names: Iterable[str]) -> None:
        if self.named:
            self.written = self.names
            self.aliases |= {name: [index] for index, name in enumerate(self.names)}
        self.names, self.named = list(names), True
        self.__dict__.pop("_positions", None)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        return self.aliases | {name: [index] for index, name in enumerate(self.names)}

    def lookup(self, name: str) -> list[int]:
        """The columns that a name, an array's name or a pattern such as u* stands for."""
        if found := self._positions.get(name) or self._positions.get(tidy(name)):
            return found
        if "*" in name:
            return [index for index, own in enumerate(self.names) if fnmatchcase(own, name)]
        loose = [index for index, own in enumerate(self.names) if _loose(own) == _loose(name)]
        return loose if len(loose) == 1 else []

    def find(self, keys: Iterable[ColumnKey], role: str) -> tuple[int, ...]:
        return tuple(column for key in keys for column in self._find(key, role))

    def _find(self, key: str | int, role: str) -> list[int]:
        width = len(self.names)
        if not isinstance(key, str):
            if -width <= key < width:
                return [int(key) % width]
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


def _loose(name: str) -> str:
    """A name without its case or a unit in brackets."""
    return re.sub(r" ?[(\[][^(\[]*[)\]]$", "", name).casefold()
