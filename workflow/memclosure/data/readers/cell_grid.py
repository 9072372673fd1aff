"""Rows of text cells, from a text file or a worksheet, into a Table."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.heading import Heading, find_heading
from memclosure.data.readers.numerals import Cell, decimal_mark, kind, to_complex, to_number
from memclosure.data.readers.text_lines import CellRow, within
from memclosure.dataset.file_layout import Orientation, ReadOptions
from memclosure.dataset.names import listing, tidy, unique_names
from memclosure.dataset.table import Table, check_size, dataset_of

SAMPLE_ROWS = 400  # the layout is read off these: more than any usual preamble, and quick
_FEWEST_IN_A_ROW = 20  # a narrower table is taken to have its variables in columns
_SUMMARIES = ("total", "grand total", "sum", "mean", "average")


class TableBuilder:
    """Collects a table block by block, so that a large file is never held as text."""

    def __init__(self, heading: Heading, decimal: str, path: str, options: ReadOptions) -> None:
        self.heading, self.decimal, self.path = heading, decimal, path
        self.marks = {mark.strip() for mark in options.missing if isinstance(mark, str)}
        self.blocks: list[Floats] = []
        self.lines: list[int] = []
        self.text: dict[int, dict[int, str]] = {}
        self.sections: set[int] = set()
        self.pending: list[CellRow] = []  # a footer, unless more data follows
        self.footers: list[int] = []

    @classmethod
    def from_sample(
        cls,
        rows: list[CellRow],
        options: ReadOptions,
        path: str,
        delimiter: str | None,
        renamed: bool,
    ) -> "TableBuilder":
        builder = cls(
            find_heading(rows, options, path, delimiter == " ", renamed), ".", path, options
        )
        body = (r for r in rows if r.line >= builder.heading.start and builder._is_data(r))
        cells = ((row.line, cell) for row in body for cell in row.cells)
        builder.decimal = options.decimal or decimal_mark(cells, path, delimiter)
        return builder

    def add_numbers(
        self, lines: Sequence[int], values: Floats, text: Mapping[int, list[str]]
    ) -> None:
        """Rows that are known to be data. The columns of `text` are still to be read."""
        self._convert(self.pending)
        self.pending = []
        for column, cells in text.items():
            values[:, column] = self._numbers(column, cells)
        self._append(lines, values)

    def add_rows(self, rows: list[CellRow]) -> None:
        body: list[CellRow] = []
        for row in rows:
            if row.line < self.heading.start:
                continue
            row = within(row, self.heading.width)
            if row.cells in self.heading.repeatable or not (
                row.comment or row.text or any(row.cells)
            ):
                self._convert(body)
                body = []
                self._end_section()
            elif self._is_data(row):
                body += [*self.pending, row]
                self.pending = []
            elif not row.comment:
                self.pending.append(row)
        self._convert(body)

    def _is_data(self, row: CellRow) -> bool:
        """Whether the row is full and no line of words, such as a total or a closing message."""
        cells, numeric = row.cells, self.heading.numeric
        if row.comment or len(cells) <= numeric[-1] or cells[0].lower().rstrip(":s") in _SUMMARIES:
            return False
        if len(cells) == self.heading.width and cells[0][:1].isdigit() and cells[-1][-1:].isdigit():
            return True  # most rows, with no parsing
        first, last = kind(cells[numeric[0]]), kind(cells[numeric[-1]])
        if first is not Cell.VALUE and kind(cells[0]) is Cell.TEXT:
            return first is Cell.MISSING and Cell.VALUE in map(kind, cells)
        if Cell.TEXT not in (first, last):
            return True
        words = sum(kind(cells[column]) is Cell.TEXT for column in numeric)
        return 2 * words <= len(numeric) and not any(cells[self.heading.width :])

    def _end_section(self) -> None:
        """What follows the last full row is a footer, or one row cut off as it was written."""
        if self.pending:
            numbers = [Cell.TEXT not in map(kind, row.cells) for row in self.pending[:2]]
            if numbers == [True, True]:
                raise self._ragged(self.pending[0])
            self.footers.append(self.pending[0].line)
        self.pending = []
        self.sections.add(len(self.lines))

    def _cells(self, row: CellRow) -> list[str]:
        width = self.heading.width
        if len(row.cells) <= self.heading.numeric[-1] or any(row.cells[width:]):
            raise self._ragged(row)
        return row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]

    def _ragged(self, row: CellRow) -> DataError:
        return DataError(
            f"{self.path}, line {row.line}: expected {self.heading.width} values but found "
            f"{len(row.cells)}: {listing(cell[:20] for cell in row.cells)}. Correct the line, "
            "write NaN for what is missing, or start it with # to leave it out."
        )

    def _convert(self, rows: list[CellRow]) -> None:
        values = np.empty((len(rows), self.heading.width))
        for column, cells in enumerate(zip(*map(self._cells, rows), strict=True)):
            values[:, column] = self._numbers(column, cells)
        self._append([row.line for row in rows], values)

    def _numbers(self, column: int, cells: Sequence[str]) -> list[float | None]:
        """None for text, which is put aside."""
        numbers = [to_number(cell, self.decimal) for cell in cells]
        if None in numbers:
            self.text.setdefault(column, {}).update(
                (len(self.lines) + row, cell)
                for row, cell in enumerate(cells)
                if numbers[row] is None and cell not in self.marks
            )
        return numbers

    def _columns(self) -> Iterator[np.ndarray]:
        values, first = np.concatenate(self.blocks), 0
        for column, text in sorted(self.text.items()):
            is_complex = all(to_complex(cell) is not None for cell in text.values())
            cells = values[:, [column]].astype(
                object if not is_complex else complex if text else float
            )
            for row, cell in text.items():
                cells[row, 0] = to_complex(cell) if is_complex else cell
            yield from (values[:, first:column], cells)
            first = column + 1
        yield values[:, first:]

    def _append(self, lines: Sequence[int], values: Floats) -> None:
        self.lines.extend(lines)
        self.blocks.append(values)
        check_size(len(self.lines) * self.heading.width, self.path)

    def table(self) -> Table:
        self._end_section()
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
        if self.footers:
            notes.append(
                f"{self.path}: left out the end, from line {listing(self.footers)}, "
                "which is not a full row of data. Complete it if it should be one."
            )
        data, lines = dataset_of(names, self._columns()), np.array(self.lines)
        table = Table(self.path, data, header is not None, lines=lines, notes=notes)
        table.units = {table.column_of(at): unit for at, unit in enumerate(self.heading.units)}
        table.sections = sorted(self.sections - {0, len(lines)})
        table.layout, table.decimal = Orientation.COLUMNS, "," if self.decimal == "," else None
        return table


def lies_in_rows(rows: list[CellRow], options: ReadOptions) -> bool:
    """Whether each variable is a row: as `layout` says, or a few long rows with no header."""
    if options.layout is not None or options.pod_modes is not None:
        return options.layout is Orientation.ROWS
    plain = [row.cells for row in rows if not row.comment]
    width = max(map(len, plain), default=0)
    long = [cells for cells in plain if len(cells) == width]
    return width > max(_FEWEST_IN_A_ROW, 2 * len(plain)) and Cell.VALUE in map(kind, long[0][1:])


def grid_table(
    rows: list[CellRow], options: ReadOptions, path: str, delimiter: str | None, renamed: bool
) -> Table:
    """The table in rows that are all in memory."""
    transposed = lies_in_rows(rows, options)
    if transposed:
        data = [r.cells for r in rows if not r.comment and Cell.VALUE in map(kind, r.cells[1:])]
        columns = enumerate(zip_longest(*data, fillvalue=""), start=1)
        rows = [CellRow(number, list(cells)) for number, cells in columns if any(cells)]
    builder = TableBuilder.from_sample(rows[:SAMPLE_ROWS], options, path, delimiter, renamed)
    builder.add_rows(rows)
    table = builder.table()
    if transposed:
        table.line_word, table.layout = "cell", Orientation.ROWS
    elif delimiter is None:  # a worksheet
        table.line_word = "row"
    return table
