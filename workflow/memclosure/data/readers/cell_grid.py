"""Rows of text cells, from a text file or a worksheet, into a FileTable."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.heading import CellRow, Heading, find_heading
from memclosure.data.readers.numerals import Cell, decimal_mark, kind, to_number
from memclosure.data.readers.table import FileTable, check_size, listing, tidy, unique_names
from memclosure.model.file_layout import (
    Orientation,
    ReadOptions,
)

SAMPLE_ROWS = 400  # the layout is read off these: more than any usual preamble, and quick
_SUMMARIES = ("total", "grand total", "sum", "mean", "average")


class TableBuilder:
    """Collects a table block by block, so that a large file is never held as text."""

    def __init__(
        self,
        sample: list[CellRow],
        options: ReadOptions,
        path: str,
        delimiter: str | None,
        renamed: bool,
    ) -> None:
        self.path = path
        self.heading: Heading = find_heading(sample, options, path, delimiter == " ", renamed)
        body = (row for row in sample if row.line >= self.heading.start and not row.comment)
        self.decimal: str = options.decimal or decimal_mark(
            ((row.line, cell) for row in body for cell in row.cells), path, delimiter
        )
        self.blocks: list[Floats] = []
        self.lines: list[int] = []
        self.text: dict[int, dict[int, str]] = {}
        self.unfinished: list[CellRow] = []

    def add_numbers(self, lines: Sequence[int], values: Floats) -> None:
        if self.unfinished:
            raise self._ragged(self.unfinished[0])
        self.lines.extend(lines)
        self.blocks.append(values)
        check_size(len(self.lines) * self.heading.width, self.path)

    def add_rows(self, rows: list[CellRow]) -> None:
        rows = self.unfinished + [
            row for row in rows if row.line >= self.heading.start and not row.comment
        ]
        end = len(rows)
        while end and self._is_footer(rows[end - 1], last=end == len(rows)):
            end -= 1
        self.unfinished = []
        if end:
            values = self._convert([self._cells(row) for row in rows[:end]])
            self.add_numbers([row.line for row in rows[:end]], values)
        self.unfinished = rows[end:]

    def _is_footer(self, row: CellRow, last: bool) -> bool:
        """Closing words, totals, or a last row that was cut off as it was being written."""
        if last and len(row.cells) < self.heading.needed:
            return True
        if last and row.cells[0].lower().rstrip(":s") in _SUMMARIES:
            return True
        wordy = row.cells[0] and kind(row.cells[0]) == Cell.TEXT
        return bool(wordy) and self.heading.width > 1 and Cell.VALUE not in map(kind, row.cells[1:])

    def _cells(self, row: CellRow) -> list[str]:
        width = self.heading.width
        if len(row.cells) < self.heading.needed or any(row.cells[width:]):
            raise self._ragged(row)
        if row.cells == self.heading.header:  # files were joined here: break the trajectory
            return [""] * width
        return row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]

    def _ragged(self, row: CellRow) -> DataError:
        return DataError(
            f"{self.path}, line {row.line}: expected {self.heading.width} values but found "
            f"{len(row.cells)}: {listing(cell[:20] for cell in row.cells)}. Correct the line, "
            "write NaN for what is missing, or start it with # to leave it out."
        )

    def _convert(self, rows: list[list[str]]) -> Floats:
        values = np.empty((len(rows), self.heading.width))
        for column, cells in enumerate(zip(*rows, strict=True)):
            numbers = [to_number(cell, self.decimal) for cell in cells]
            values[:, column] = numbers
            if None in numbers:
                self.text.setdefault(column, {}).update(
                    (len(self.lines) + row, cell)
                    for row, cell in enumerate(cells)
                    if numbers[row] is None
                )
        return values

    def table(self) -> FileTable:
        if not self.lines:
            raise DataError(f"{self.path}: there are no rows of numbers below the header.")
        header, notes = self.heading.header, list(self.heading.notes)
        names = unique_names(header or [""] * self.heading.width)
        counts = Counter(tidy(cell) for cell in header or [] if cell)
        if repeated := [name for name, count in counts.items() if count > 1]:
            notes.append(
                f"{self.path}: the header repeats {listing(repeated)}; the later columns end in "
                "_2, _3, ... Set `names` to name them yourself."
            )
        if self.unfinished:
            notes.append(
                f"{self.path}: left out the end, from line {self.unfinished[0].line}, which is "
                "not a full row of data. Complete it if it should be one."
            )
        values, lines = np.concatenate(self.blocks), np.array(self.lines)
        table = FileTable(
            self.path, names, values, header is not None, self.text, lines, notes=notes
        )
        table.units = self.heading.units
        table.layout, table.decimal = Orientation.COLUMNS, "," if self.decimal == "," else None
        return table


def lies_in_rows(rows: list[CellRow], options: ReadOptions) -> bool:
    """Whether each variable is a row: as `layout` says, or a few long rows with no header."""
    if options.layout is not None or options.pod_modes is not None:
        return options.layout is Orientation.ROWS
    plain = [row.cells for row in rows if not row.comment]
    width = max(map(len, plain), default=0)
    long = [cells for cells in plain if len(cells) == width]
    return width > max(20, 2 * len(plain)) and Cell.VALUE in map(kind, long[0][1:])


def grid_table(
    rows: list[CellRow],
    options: ReadOptions,
    path: str,
    delimiter: str | None,
    renamed: bool,
    line_word: str = "line",
) -> FileTable:
    """The table in rows that are all in memory."""
    transposed = lies_in_rows(rows, options)
    if transposed:
        data = [r.cells for r in rows if not r.comment and Cell.VALUE in map(kind, r.cells[1:])]
        columns = enumerate(zip_longest(*data, fillvalue=""), start=1)
        rows = [CellRow(number, list(cells)) for number, cells in columns if any(cells)]
    builder = TableBuilder(rows[:SAMPLE_ROWS], options, path, delimiter, renamed)
    builder.add_rows(rows)
    table = builder.table()
    table.line_word = line_word
    if transposed:
        table.line_word, table.layout = "cell", Orientation.ROWS
    return table
