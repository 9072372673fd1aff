"""Excel workbooks, as the text that a CSV export of them would hold."""

import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any

from memclosure.core.errors import DataError, nearest_hint
from memclosure.data.readers.cell_grid import grid_table
from memclosure.data.readers.numerals import Cell, kind
from memclosure.data.readers.text_lines import CellRow
from memclosure.dataset.dates import write_duration
from memclosure.dataset.file_layout import ReadOptions
from memclosure.dataset.names import listing
from memclosure.dataset.table import Table, Uncomputed

Sheet = Any  # openpyxl has no types

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_BLOCK_BYTES = 1 << 22  # bounds what is held of a large sheet
_DAY_ZERO = datetime(1899, 12, 31)
_PEEKED_ROWS, _FEWEST_NUMBERS = 100, 10  # a cover sheet has fewer numbers than this near its top


def read_workbook(path: str, options: ReadOptions, renamed: bool) -> Table:
    import openpyxl

    with Path(path).open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern styles and extensions, not values
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        written = openpyxl.load_workbook(stream, read_only=True) if _has_formulas(path) else None
        sheets = {s.title: (s, written and written[s.title]) for s in book.worksheets}
        title = _chosen(sheets, options, path)
        rows = _rows(*sheets[title], options.skip)
    margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
    width = max((len(row.cells) for row in rows), default=0)
    rows = [row._replace(cells=(row.cells + [""] * width)[margin:width]) for row in rows]
    table = grid_table(rows, options, path, None, renamed)
    if len(sheets) > 1 and options.sheet is None:
        table.notes.append(
            f"{path}: read the sheet {title!r} of {listing(sheets)}. Set `sheet` for another."
        )
    return table


def _has_formulas(path: str) -> bool:
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        for name in sheets:
            with archive.open(name) as member:
                tail = b""
                while block := member.read(_BLOCK_BYTES):
                    if _FORMULA.search(tail + block):
                        return True
                    tail = block[-16:]  # a tag may span two blocks
    return False


def _chosen(sheets: dict[str, tuple[Sheet, Sheet | None]], options: ReadOptions, path: str) -> str:
    """The sheet asked for, or else the first that starts with a table of numbers."""
    titles = list(sheets)
    if options.sheet is None:
        for title in titles:
            rows = _rows(*sheets[title], 0, last=_PEEKED_ROWS)
            if sum(kind(c) is Cell.VALUE for row in rows for c in row.cells) >= _FEWEST_NUMBERS:
                return title
        return titles[0]
    key = options.sheet
    if str(key) in sheets:
        return str(key)
    if isinstance(key, int) and 0 <= key < len(titles):
        return titles[key]
    raise DataError(f"{path}: there is no `sheet` {key!r}. {nearest_hint(str(key), titles)}")


def _rows(sheet: Sheet, written: Sheet | None, skip: int, last: int | None = None) -> list[CellRow]:
    """`sheet` has the stored values, and `written` the formulas."""
    sheet.reset_dimensions()  # some programs store wrong ones
    grid = [list(values) for values in sheet.iter_rows(max_row=last, values_only=True)]
    if written is not None:
        _mark_uncomputed(grid, sheet, written, last)
    # Past 24 hours, a cell that is formatted as a time of day comes back as a date in 1900.
    timed = [time in map(type, column) for column in zip_longest(*grid)]
    rows = []
    for number, values in enumerate(grid, start=1):
        cells = list(map(_text, values, timed))
        if number > skip and any(cells):
            comment = cells[0].startswith(("# ", "% ")) and not any(cells[1:])
            rows.append(CellRow(number, cells, comment))
    return rows


def _mark_uncomputed(
    grid: list[list[object]], sheet: Sheet, written: Sheet, last: int | None
) -> None:
    """A program that does not calculate stores nothing for a formula, or 0 for every one."""
    written.reset_dimensions()
    formulas = [
        (cell, stored)
        for rows in zip(written.iter_rows(max_row=last), sheet.iter_rows(max_row=last), strict=True)
        for cell, stored in zip(*rows, strict=True)
        if cell.data_type == "f"
    ]
    is_unopened = written.parent.calculation and written.parent.calculation.fullCalcOnLoad
    all_zero = is_unopened and len(formulas) > 1 and all(s.value == 0 for _, s in formulas)
    for cell, stored in formulas:
        if all_zero or (stored.value is None and stored.data_type != "str"):
            grid[cell.row - 1][cell.column - 1] = Uncomputed(f"={cell.coordinate}")


def _text(value: object, beside_times: bool) -> str:
    if isinstance(value, datetime) and beside_times and value.year <= 1900:
        value = value - _DAY_ZERO
    if isinstance(value, timedelta):
        return write_duration(value)
    if isinstance(value, Uncomputed):
        return value
    return "" if value is None else str(value).strip()
