"""A text file's numbered lines, and the cells in one."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from memclosure.data.readers.numerals import Cell, kind

Line = tuple[int, str]  # counted from 1; with no text, it marks where a new section starts

COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])[#\s]*|(%|!|//|@)[%!\s]*)")
_REMARK = re.compile(r"\s#(\s|$|[^\W\d])")  # not the # of `probe #2`
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_MOST_QUOTED_LINES = 20  # past this, a quote was left open by mistake
_LONGEST_QUOTED_LINE = 100_000  # the csv module refuses longer cells


class CellRow(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""


def numbered_lines(stream: Iterable[str], skip: int) -> Iterator[Line]:
    """The lines that are not blank; a quoted cell may run over several."""
    numbered = islice(enumerate(stream, start=1), skip, None)
    for number, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not COMMENT.match(line):
            for _, more in islice(numbered, _MOST_QUOTED_LINES):
                line += more
                if more.count('"') % 2:
                    break
            line = line.replace("\n", " ")
        line = line.strip("\ufeff\x1a\0\n\x0c")
        if line.strip(" \t,;|\u00a0"):
            yield number, line.replace("\u00a0", " ") if _is_worded(line) else line


def _is_worded(line: str) -> bool:
    """Between words a no-break space is a space; between digits it groups them."""
    return "\u00a0" in line and not re.search(r"\d\u00a0\d{3}", line)


def split_line(line: Line, delimiter: str) -> CellRow:
    number, text = line
    if comment := COMMENT.match(text):
        text = text[comment.end() :]
    elif "#" in text:
        text = _without_remark(text, delimiter)
    if delimiter == " ":
        cells = [quoted or bare for quoted, bare in _WORD.findall(text)]
    elif '"' in text and len(text) < _LONGEST_QUOTED_LINE:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = [cell.strip('" ') for cell in text.split(delimiter)]
    return CellRow(number, [cell.strip() for cell in cells] or [""], comment is not None, text)


def _without_remark(text: str, delimiter: str) -> str:
    """A # is the start of a remark where it cannot be part of a cell: after a number."""
    for mark in _REMARK.finditer(text):
        before, after = text[: mark.start()], text[mark.start() + 2 :]
        if delimiter == " ":
            is_remark = not re.match(r"\S|\s*\d+[,;|]", after)  # not #ff0000, nor 1 # 2,5
        else:
            number, rest, _ = after.partition(delimiter)
            is_label = rest and number.strip().isdigit()  # as in 3 # 2
            cell = text[: mark.start() + 1].rpartition(delimiter)[2]
            is_remark = kind(cell) is Cell.VALUE and not is_label
        if is_remark and not before.count('"') % 2:
            return before
    return text


def within(row: CellRow, width: int) -> CellRow:
    """The row without a remark that follows its `width` cells."""
    if "#" not in row.text or len(row.cells) < width or row.comment:
        return row
    last, spare = row.cells[width - 1], row.cells[width:]
    if spare and spare[0].startswith("#"):
        return row._replace(cells=row.cells[:width])
    if (mark := _REMARK.search(last)) and not last[mark.end() :].isdigit():
        return row._replace(cells=[*row.cells[: width - 1], last[: mark.start()].strip()])
    return row
