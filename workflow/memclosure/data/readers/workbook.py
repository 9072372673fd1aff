"""Excel workbooks."""

import warnings
from pathlib import Path
from typing import Any

from memclosure.core.errors import DataError, nearest_hint
from memclosure.data.readers.cell_grid import grid_table
from memclosure.data.readers.heading import CellRow
from memclosure.data.readers.numerals import Cell, kind
from memclosure.data.readers.table import FileTable, listing
from memclosure.model.file_layout import (
    ReadOptions,
)

Sheet = Any  # openpyxl has no types


def read_workbook(path: str, options: ReadOptions, renamed: bool) -> FileTable:
    import openpyxl

    with Path(path).open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern styles and extensions, not values
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        title = _chosen(sheets, options, path)
        rows = _rows(sheets[title], options.skip)
    margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
    width = max((len(row.cells) for row in rows), default=0)
    rows = [row._replace(cells=(row.cells + [""] * width)[margin:width]) for row in rows]
    table = grid_table(rows, options, path, None, renamed, line_word="row")
    if len(sheets) > 1 and options.sheet is None:
        table.notes.append(
            f"{path}: read the sheet {title!r} of {listing(sheets)}. Set `sheet` for another."
        )
    return table


def _chosen(sheets: dict[str, Sheet], options: ReadOptions, path: str) -> str:
    """The sheet asked for, or else the first that starts with a table of numbers."""
    titles = list(sheets)
    if options.sheet is None:
        for title in titles:
            rows = _rows(sheets[title], 0, last=100)
            if sum(kind(cell) == Cell.VALUE for row in rows for cell in row.cells) >= 10:
                return title
        return titles[0]
    key = options.sheet
    if str(key) in sheets:
        return str(key)
    if isinstance(key, int) and 0 <= key < len(titles):
        return titles[key]
    raise DataError(f"{path}: there is no `sheet` {key!r}. {nearest_hint(str(key), titles)}")


def _rows(sheet: Sheet, skip: int, last: int | None = None) -> list[CellRow]:
    sheet.reset_dimensions()  # some programs store wrong ones
    rows = []
    for number, values in enumerate(sheet.iter_rows(max_row=last, values_only=True), start=1):
        cells = ["" if value is None else str(value).strip() for value in values]
        if number > skip and any(cells):
            comment = cells[0].startswith(("# ", "% ")) and not any(cells[1:])
            rows.append(CellRow(number, cells, comment))
    return rows
