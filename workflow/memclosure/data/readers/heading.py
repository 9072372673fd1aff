"""Find the table among a file's first rows, and the row that names its columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from memclosure.core.errors import DataError
from memclosure.data.readers.column_names import HeaderSearch, is_unit_row, trimmed, unit_share
from memclosure.data.readers.numerals import Cell, kind, to_number
from memclosure.data.readers.text_lines import CellRow, within
from memclosure.dataset.file_layout import ReadOptions


@dataclass(frozen=True)
class Heading:
    header: list[str] | None
    start: int  # the line of the first row of data
    width: int
    numeric: Sequence[int]  # the columns of numbers
    units: list[str] = field(default_factory=list)
    repeatable: list[list[str]] = field(default_factory=list)  # rows that a restart writes again
    notes: list[str] = field(default_factory=list)


def main_rows(rows: list[CellRow]) -> list[CellRow]:
    """The rows of the one shape that holds the most numbers: the table, not its surroundings."""
    shapes, weights = defaultdict(list), defaultdict[tuple[int, bool], float](float)
    for row in rows:
        kinds = [] if row.comment else list(map(kind, row.cells))
        if values := kinds.count(Cell.VALUE):
            worded = kinds[0] is Cell.TEXT
            shapes[len(kinds), worded].append(row)
            # A row that starts with a word may be a label and data, or a setting or a sentence:
            # the more of it is words, the less it counts.
            weights[len(kinds), worded] += values * (values / len(kinds)) ** (3 * worded)
    return shapes[max(weights, key=lambda shape: (weights[shape], shape))] if shapes else []


def find_heading(
    rows: list[CellRow], options: ReadOptions, path: str, aligned: bool, renamed: bool
) -> Heading:
    """Read the layout off a file's first rows; `aligned` cells were split at spaces."""
    if not (body := main_rows(rows)):
        raise DataError(
            f"{path}: no rows of numbers were found. If there are some, set `delimiter` or `skip`."
        )
    width = len(body[0].cells)
    columns = [list(map(kind, cells)) for cells in zip(*(r.cells for r in body), strict=True)]
    numeric = [
        index
        for index, column in enumerate(columns)
        if column.count(Cell.VALUE) >= max(1, column.count(Cell.TEXT))
    ] or [list(map(kind, body[0].cells)).index(Cell.VALUE)]
    rows = [within(row, width) for row in rows]
    seen = {row.line: [kind(row.cells[i]) for i in numeric if i < len(row.cells)] for row in rows}
    plain = [row for row in rows if not row.comment]
    if options.header is True or (options.header is None and _counts_columns(plain)):
        first = rows[0] if options.header else plain[0]
        seen[first.line] = [Cell.TEXT] * len(numeric)
        rows = rows[rows.index(first) :]
    start = _first_data_line([row for row in rows if not row.comment], seen, len(numeric))
    search = HeaderSearch(width, numeric, body[-1], aligned, frozenset(options.column_names))
    above = [search.split(row) for row in rows if row.line < start]
    settled = renamed or options.header is not None
    header = None if options.header is False else search.choose(above, bool(options.header))
    if header is None:
        notes = [_title_note(above[-1], path, width, aligned)] if above and not settled else []
        return Heading(None, start, width, numeric, notes=notes)
    below = [row for row in above if row.line > header.line]
    units = next((row.cells for row in below if is_unit_row(row)), [])
    # What else holds numbers below the header is data, and its faults must be reported.
    faulty = [r for r in below if not r.comment and Cell.VALUE in seen[r.line] and r.cells != units]
    start = faulty[0].line if faulty else start
    notes = [] if settled else search.doubts(header, below, path)
    if not (aligned or header.comment):
        width = max(width, len(trimmed(header.cells)))
    repeatable = [
        row.cells
        for row in rows
        if row.line < start and (row.line == header.line or not row.comment)
    ]
    names = (header.cells + [""] * width)[:width]
    return Heading(names, start, width, numeric, units, repeatable, notes)


def _first_data_line(rows: list[CellRow], seen: dict[int, list[Cell]], count: int) -> int:
    """The first full row of numbers, or a row with holes between it and the words above."""
    start = None
    for row in rows:
        kinds = seen[row.line]
        if kinds == [Cell.TEXT] * count:
            start = None
        worded = Cell.TEXT in kinds
        if len(kinds) < count or kinds[0] is Cell.TEXT or (worded and unit_share(row) == 1):
            continue
        if Cell.VALUE in kinds or (not worded and unit_share(row) < 1):
            start = start or row.line
        if 2 * kinds.count(Cell.VALUE) > count:
            break
    return start or rows[-1].line + 1


def _counts_columns(rows: list[CellRow]) -> bool:
    """Whether the first row is the 0, 1, 2, ... that data frames write for unnamed columns."""
    first = rows[0].cells
    cells = first if first[0] else first[1:]
    if len(rows) < 2 or cells != [str(index) for index in range(len(cells))]:
        return False
    # A row such as 0,1 is more often a time and an initial value, unless time 0 follows it.
    unlikely = not first[0] or len(cells) > 3 or to_number(rows[1].cells[0]) == 0
    fractions = (all("." in cell for cell in row.cells[-len(cells) :]) for row in rows[1:4])
    return unlikely and all(fractions)


def _title_note(last: CellRow, path: str, width: int, aligned: bool) -> str:
    if not (aligned or last.comment) and sum(kind(cell) is Cell.TEXT for cell in last.cells) > 1:
        raise DataError(
            f"{path}, line {last.line}: {len(trimmed(last.cells))} names stand over {width} "
            "columns. Commas cannot both separate cells and mark decimals; if the line is a "
            "title, set `header: false` or `names`."
        )
    return (
        f"{path}: line {last.line} ({' '.join(last.cells)[:60]!r}) does not name the "
        f"{width} column(s) below it, so it was taken for a title and they are called x0, x1, ... "
        "Set `names` to name them."
    )
