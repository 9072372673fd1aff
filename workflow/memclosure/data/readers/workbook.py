"""Excel workbooks."""

import warnings
from pathlib import Path
from typing import Any

from memclosure.core.errors import DataError, nearest_hint
from memclosure.data.readers.cell_grid import grid_table
from memclosure.data.readers.heading import Row
from memclosure.data.readers.numerals import kind
from memclosure.data.readers.table import Spec, Table, listing


def read_workbook(path: str, spec: Spec) -> Table:
    import openpyxl

    with Path(path).open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern styles and extensions, not values
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        title = _chosen(sheets, spec, path)
        rows = _rows(sheets[title], spec.get("skip", 0))
    margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
    width = max((len(row.cells) for row in rows), default=0)
    rows = [row._replace(cells=(row.cells + [""] * width)[margin:width]) for row in rows]
    table = grid_table(rows, spec, path)
    if table.line_word == "line":
        table.line_word = "row"
    if len(sheets) > 1 and "sheet" not in spec:
        table.notes.append(
            f"{path}: read the sheet {title!r} of {listing(sheets)}. Set `sheet` for another."
        )
    return table


def _chosen(sheets: dict[str, Any], spec: Spec, path: str) -> str:
    """The sheet asked for, or else the first that starts with a table of numbers."""
    titles = list(sheets)
    if "sheet" not in spec:
        for title in titles:
            rows = _rows(sheets[title], 0, last=100)
            if sum(kind(cell) == "value" for row in rows for cell in row.cells) >= 10:
                return title
        return titles[0]
    key = spec["sheet"]
    if str(key) in sheets:
        return str(key)
    if isinstance(key, int) and 0 <= key < len(titles):
        return titles[key]
    raise DataError(f"{path}: there is no `sheet` {key!r}. {nearest_hint(str(key), titles)}")


def _rows(sheet: Any, skip: int, last: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # some programs store wrong ones
    rows = []
    for number, values in enumerate(sheet.iter_rows(max_row=last, values_only=True), start=1):
        cells = ["" if value is None else str(value).strip() for value in values]
        if number > skip and any(cells):
            comment = cells[0].startswith(("# ", "% ")) and not any(cells[1:])
            rows.append(Row(number, cells, comment))
    return rows
