"""Tell a table's header and first row of data from its titles, comments and units."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from memclosure.core.errors import DataError
from memclosure.data.readers.numerals import Cell, kind, to_number
from memclosure.model.file_layout import (
    ReadOptions,
)

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/^%\u00b0\u00b2\u00b3].*|[-1]?|a\.?u\.?|units?|deg.*|rad|counts?"
    r"|[numck\u00b5\u03bcMGh]?(s|m|g|V|A|N|Pa|Hz|W|J|K|C|l|L|bar|mol)"
    r"|sec(ond)?s?|min(ute)?s?|h(ou)?r?s?|d(ays?)?|months?|y(ea)?rs?|met(er|re)s?|volts?|rpm|ppm"
)


class CellRow(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""


@dataclass(frozen=True)
class Heading:
    header: list[str] | None
    units: list[str]
    start: int  # the line of the first row of data
    width: int
    needed: int  # a row with fewer cells than this has lost a number
    notes: list[str]


def find_heading(
    rows: list[CellRow], options: ReadOptions, path: str, aligned: bool, renamed: bool
) -> Heading:
    """Read the layout off a file's first rows; `aligned` cells were split at spaces."""
    kinds = {row.line: [kind(cell) for cell in row.cells] for row in rows}
    plain = [row for row in rows if not row.comment]
    body = [row for row in plain if Cell.VALUE in kinds[row.line]]
    if not body:
        raise DataError(
            f"{path}: no rows of numbers were found. If there are some, set `delimiter` or `skip`."
        )
    body = body[len(body) // 2 :] if len(body) > 8 else body
    width = max(Counter(len(row.cells) for row in body).items(), key=lambda item: item[::-1])[0]
    full = [kinds[row.line] for row in body if len(row.cells) == width]
    numeric = [
        index
        for index, column in enumerate(zip(*full, strict=True))
        if column.count(Cell.VALUE) >= max(1, column.count(Cell.TEXT))
    ] or [full[0].index(Cell.VALUE)]
    seen = {line: [cells[i] for i in numeric if i < len(cells)] for line, cells in kinds.items()}
    if options.header is True or (options.header is None and _counts_columns(plain)):
        first = rows[0] if options.header else plain[0]
        seen[first.line] = [Cell.TEXT] * len(numeric)
        rows = rows[rows.index(first) :]
    start = _first_data_line([row for row in rows if not row.comment], seen, len(numeric))
    above = [row for row in rows if row.line < start]
    if aligned:
        above = [row._replace(cells=_aligned_names(row, body[-1], width)) for row in above]
    candidates = [row for row in above if _could_name(row, width, numeric, aligned)]
    if options.header is False or not candidates:
        notes = [] if renamed else _unused(above, options, path, width, aligned)
        return Heading(None, [], start, width, numeric[-1] + 1, notes)
    header = candidates[0] if options.header else _best(candidates, options, seen, aligned)
    below = [row for row in above if row.line > header.line]
    units = next((row.cells for row in below if _unit_share(row) >= 0.5), [])
    # What else holds numbers below the header is data, and its faults must be reported.
    faulty = [r for r in below if not r.comment and Cell.VALUE in seen[r.line] and r.cells != units]
    width = max(width, len(_trimmed(header.cells)))
    names = (header.cells + [""] * width)[:width]
    return Heading(names, units, faulty[0].line if faulty else start, width, numeric[-1] + 1, [])


def _first_data_line(rows: list[CellRow], seen: dict[int, list[Cell]], count: int) -> int:
    """The first full row of numbers, or a row with holes between it and the words above."""
    start = None
    for row in rows:
        kinds = seen[row.line]
        if kinds == [Cell.TEXT] * count:
            start = None
        if (
            len(kinds) < count
            or kinds[0] == Cell.TEXT
            or (Cell.TEXT in kinds and _unit_share(row) == 1)
        ):
            continue
        if Cell.VALUE in kinds or (Cell.TEXT not in kinds and _unit_share(row) < 1):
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


def _aligned_names(row: CellRow, data: CellRow, width: int) -> list[str]:
    """A header above space-aligned numbers, split in whichever way gives a name a column."""
    names = _glue_units(row.cells)
    if width == 1:
        return names
    ways = [
        names,
        re.findall(r'"([^"]*)"', row.text),
        re.split(r"\s{2,}|\t", row.text.strip()),
        re.split(r"[,;] *", row.text.strip()) if " " not in re.sub(r"[,;] *", "", row.text) else [],
    ]
    if data.text.startswith('"'):  # R gives its row labels no name
        ways.append(["", *names])
    if ":" in "".join(data.cells[1:2]):  # one name stands over a date and its time of day
        ways.append([*names[:1], "clock", *names[1:]])
    return next((way for way in ways if len(way) == width), names)


def _glue_units(cells: list[str]) -> list[str]:
    """Rejoin `time (s)`, which splitting at spaces took apart."""
    glued: list[str] = []
    for cell in cells:
        if glued and cell.startswith(("(", "[")) and not glued[-1].endswith((")", "]")):
            glued[-1] += f" {cell}"
        else:
            glued.append(cell)
    return glued


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _could_name(row: CellRow, width: int, numeric: list[int], aligned: bool) -> bool:
    size = len(_trimmed(row.cells))
    fits = size == width if aligned else size > numeric[-1] and (size <= width or not row.comment)
    filled = [row.cells[index] for index in numeric if index < size and row.cells[index]]
    return fits and 2 * len(filled) >= len(numeric) and any(map(str.isalnum, "".join(filled)))


def _unit_share(row: CellRow) -> float:
    return sum(bool(_UNIT.fullmatch(cell[:40])) for cell in row.cells) / max(1, len(row.cells))


def _best(
    candidates: list[CellRow], options: ReadOptions, seen: dict[int, list[Cell]], aligned: bool
) -> CellRow:
    """The row with the names asked for; else the last of words, unless it holds units."""
    wanted = set(options.column_names)

    def merit(row: CellRow) -> tuple[int, bool, bool]:
        return len(wanted & set(row.cells)), not row.comment, Cell.VALUE not in seen[row.line]

    top = max(map(merit, candidates))
    *others, last = [row for row in candidates if merit(row) == top]
    # Split at spaces, a title can pass for a header, so the evidence of units must be stronger.
    if others and _unit_share(last) > max(_unit_share(others[-1]), 0.49 if aligned else 0):
        return others[-1]
    return last


def _unused(
    above: list[CellRow], options: ReadOptions, path: str, width: int, aligned: bool
) -> list[str]:
    if not above or options.header is not None:
        return []
    last = above[-1]
    if not (aligned or last.comment) and sum(kind(cell) == Cell.TEXT for cell in last.cells) > 1:
        raise DataError(
            f"{path}, line {last.line}: {len(_trimmed(last.cells))} names stand over {width} "
            "columns. Commas cannot both separate cells and mark decimals; if the line is a "
            "title, set `header: false` or `names`."
        )
    return [
        f"{path}: line {last.line} ({' '.join(last.cells)[:60]!r}) does not name the "
        f"{width} column(s) below it, so it was taken for a title and they are called x0, x1, ... "
        "Set `names` to name them."
    ]
