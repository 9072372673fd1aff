"""Which of the rows above a table names its columns, and how sure that is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from memclosure.data.readers.numerals import Cell, kind
from memclosure.data.readers.text_lines import CellRow
from memclosure.dataset.names import TIME_NAME, listing

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/^%\u00b0\u00b2\u00b3].*|[-1]?|a\.?u\.?|units?|deg.*|rad|counts?"
    r"|[numck\u00b5\u03bcMGh]?(s|m|g|V|A|N|Pa|Hz|W|J|K|C|l|L|bar|mol)"
    r"|sec(ond)?s?|min(ute)?s?|h(ou)?r?s?|d(ays?)?|months?|y(ea)?rs?|met(er|re)s?|volts?|rpm|ppm"
)
_SYMBOL = re.compile(r"[^\W\d](.?|.*[\d_(\[].*)")  # x, a1, u_mean, p (Pa): no word of a sentence
_LABEL = re.compile(r"[\w ]+(:\s|=)\s*")  # as in "Columns: t x y"


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def unit_share(row: CellRow) -> float:
    return sum(bool(_UNIT.fullmatch(cell[:40])) for cell in row.cells) / max(1, len(row.cells))


def is_unit_row(row: CellRow) -> bool:
    return 2 * unit_share(row) >= 1


@dataclass(frozen=True)
class HeaderSearch:
    """For a table of `width` columns with a row such as `data`; the user asks for `wanted`."""

    width: int
    numeric: Sequence[int]
    data: CellRow
    aligned: bool
    wanted: frozenset[str]

    def split(self, row: CellRow) -> CellRow:
        """A row above space-aligned numbers, split in whichever way gives a name a column."""
        if not self.aligned:
            return row
        names, text = _glue_units(row.cells), row.text.strip()
        ways = [
            names,
            re.findall(r'"([^"]*)"', text),
            re.split(r"\s{2,}|\t", text),
            re.split(r"[,;] *", text) if " " not in re.sub(r"[,;] *", "", text) else [],
        ]
        if (label := _LABEL.match(text)) and Cell.VALUE not in map(kind, names):
            ways.append(_glue_units(text[label.end() :].replace(",", " ").split()))
        if self.data.text.startswith('"'):  # R gives its row labels no name
            ways.append(["", *names])
        if ":" in "".join(self.data.cells[1:2]):  # one name stands over a date and its time of day
            ways.append([*names[:1], "clock", *names[1:]])
        fitting = (way for way in ways if len(way) == self.width > 1)
        return row._replace(cells=next(fitting, names))

    def choose(self, above: list[CellRow], first: bool) -> CellRow | None:
        """The row with the names asked for; else the last of words, unless it holds units."""
        candidates = [row for row in above if self._could_name(row, vouched=first)]
        if first or not candidates:
            return next(iter(candidates), None)
        top = max(map(self._merit, candidates))
        *others, last = [row for row in candidates if self._merit(row) == top]
        # Split at spaces, a title can pass for a header, so the evidence of units must be stronger.
        if others and unit_share(last) > unit_share(others[-1]):
            return others[-1] if is_unit_row(last) or not self.aligned else last
        return last

    def doubts(self, header: CellRow, below: list[CellRow], path: str) -> list[str]:
        """What was taken, where the row might as well be a remark or name other columns."""
        names, spare = header.cells[: self.width], trimmed(header.cells)[self.width :]
        took = f"{path}: line {header.line} was taken for the header, so the columns are "
        remedy = "If that is wrong, set `names`, or `header: false`."
        if spare and (self.aligned or header.comment):
            return [f"{took}{listing(names)}, and its last name {spare[0]!r} has none. {remedy}"]
        is_last = all(is_unit_row(row) or not re.search(r"\w", row.text) for row in below)
        if header.comment and not (is_last and self._reads_as_names(header)):
            return [f"{took}{listing(names)}, though it is a comment. {remedy}"]
        return []

    def _could_name(self, row: CellRow, vouched: bool) -> bool:
        size = len(trimmed(row.cells))
        filled = [row.cells[index] for index in self.numeric if index < size and row.cells[index]]
        if 2 * len(filled) < len(self.numeric) or not any(map(str.isalnum, "".join(filled))):
            return False
        if row.comment and not vouched and self._is_setting(row):
            return False
        if size > self.width and (self.aligned or row.comment):
            is_prose = not (vouched or self._reads_as_names(row)) or self._is_setting(row)
            return size == self.width + 1 and not is_prose
        return size == self.width if self.aligned else size > self.numeric[-1]

    def _is_setting(self, row: CellRow) -> bool:
        """Such as `dt = 0.1` or `seed 7`. A time may be followed by positions on a grid."""
        if "=" in row.cells or 0 < sum(cell.endswith(":") for cell in row.cells) < len(row.cells):
            return True
        named = TIME_NAME.fullmatch(row.cells[0]) or row.cells[0] in self.wanted
        return not named and Cell.VALUE in map(kind, row.cells)

    def _reads_as_names(self, row: CellRow) -> bool:
        cells = trimmed(row.cells)
        asked = bool(self.wanted & set(cells))
        return (
            asked or any(map(TIME_NAME.fullmatch, cells[:1])) or all(map(_SYMBOL.fullmatch, cells))
        )

    def _merit(self, row: CellRow) -> tuple[int, bool, bool, bool, bool]:
        cells = [row.cells[index] for index in self.numeric if index < len(row.cells)]
        return (
            len(self.wanted & set(row.cells)),
            not row.comment,
            Cell.VALUE not in map(kind, cells),
            not self.aligned or len(row.cells) == self.width,
            row.comment and any(map(TIME_NAME.fullmatch, row.cells[:1])),
        )


def _glue_units(cells: list[str]) -> list[str]:
    """Rejoin `time (s)`, which splitting at spaces took apart."""
    glued: list[str] = []
    for cell in cells:
        if glued and cell.startswith(("(", "[")) and not glued[-1].endswith((")", "]")):
            glued[-1] += f" {cell}"
        else:
            glued.append(cell)
    return glued
