"""Delimited and space-aligned text files."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.cell_grid import SAMPLE_ROWS, TableBuilder, grid_table, lies_in_rows
from memclosure.data.readers.heading import CellRow
from memclosure.data.readers.numerals import Cell, kind
from memclosure.data.readers.table import FileTable
from memclosure.model.file_layout import (
    ReadOptions,
)

Line = tuple[int, str]

_BLOCK_CHARACTERS = 2_000_000  # bounds the text that is held at once
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])[#\s]*|(%|!|//|@)[%!\s]*)")
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def read_text(path: str, options: ReadOptions, renamed: bool) -> FileTable:
    encodings = _encodings(path, options)
    for encoding in encodings:
        try:
            with Path(path).open(encoding=encoding) as stream:
                table = _read(_lines(stream, options.skip), options, path, renamed)
        except UnicodeError:
            continue
        if encoding != encodings[0] and not "".join(table.names).isascii():
            table.guessed_encoding = True
            table.notes.append(
                f"{path} is not UTF-8 and was read as {encoding}. "
                "Set `encoding` if its column names look wrong."
            )
        return table
    raise DataError(f"{path} is not valid {encodings[0]} text. Correct `encoding`, or the file.")


def _encodings(path: str, options: ReadOptions) -> list[str]:
    with Path(path).open("rb") as stream:
        start = stream.read(2000)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return [encoding]
    if options.encoding is not None:
        try:
            "a".encode(options.encoding)
        except (LookupError, ValueError):
            raise DataError(
                f"{path}: `encoding` {options.encoding!r} is unknown. Try utf-8 or cp1252."
            ) from None
        return [options.encoding]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > 5 * start[1 - offset :: 2].count(0):
            return [encoding]
    if 0 in start.rstrip(b"\0"):
        raise DataError(f"{path} is not text, xlsx, npy, npz, mat or HDF5. Save it as one of them.")
    return ["utf-8", "cp1252", "latin-1"]


def _lines(stream: Iterable[str], skip: int) -> Iterator[Line]:
    """The numbered lines that are not blank; a quoted cell may run over several."""
    numbered = islice(enumerate(stream, start=1), skip, None)
    for number, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            for _, more in islice(numbered, 20):
                line += more
                if more.count('"') % 2:
                    break
            line = line.replace("\n", " ")
        line = line.strip("\ufeff\x1a\0\n\x0c")
        if line.strip(" \t,;|\u00a0"):
            yield number, line


def _take(lines: Iterator[Line], least: int, most: float) -> list[Line]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        size += len(line[1])
        if len(block) >= most or (size > _BLOCK_CHARACTERS and len(block) >= least):
            break
    return block


def _read(lines: Iterator[Line], options: ReadOptions, path: str, renamed: bool) -> FileTable:
    head: list[Line] = []
    while block := _take(lines, 10, SAMPLE_ROWS):
        head += block
        if sum(not _COMMENT.match(text) for _, text in head) >= 10:
            break
    delimiter = options.delimiter or _delimiter(head, options, path)
    sample = [_split(line, delimiter) for line in head]
    if lies_in_rows(sample, options):
        return grid_table(
            sample + [_split(n, delimiter) for n in lines], options, path, delimiter, renamed
        )
    builder = TableBuilder(sample, options, path, delimiter, renamed)
    lines = chain((line for line in head if line[0] >= builder.heading.start), lines)
    while block := _take(lines, 1, np.inf):
        values = _plain_numbers([text for _, text in block], delimiter, builder.decimal)
        if values is not None and values.shape == (len(block), builder.heading.width):
            builder.add_numbers([number for number, _ in block], values)
        else:
            builder.add_rows([_split(line, delimiter) for line in block])
    return builder.table()


def _plain_numbers(texts: list[str], delimiter: str, decimal: str) -> Floats | None:
    """The quick way through a block that holds nothing but numbers."""
    if decimal == ",":
        if delimiter == "," or any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    if not texts[0].strip():
        return None
    try:
        return np.loadtxt(texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None


def _split(line: Line, delimiter: str) -> CellRow:
    number, text = line
    if comment := _COMMENT.match(text):
        text = text[comment.end() :]
    elif " # " in text and '"' not in text:
        text = text.partition(" # ")[0]
    if delimiter == " ":
        cells = [quoted or bare for quoted, bare in _WORD.findall(text)]
    elif '"' in text and len(text) < 100_000:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = [cell.strip('" ') for cell in text.split(delimiter)]
    return CellRow(number, [cell.strip() for cell in cells] or [""], comment is not None, text)


def _delimiter(head: list[Line], options: ReadOptions, path: str) -> str:
    """The delimiter that leaves the fewest cells of text and the fewest ragged rows."""
    plain = [(number, text[:2000]) for number, text in head if not _COMMENT.match(text)]
    sample = plain[len(plain) // 2 :][:60]
    if "," in "".join(text for _, text in sample) and _one_comma_column(plain, options, path):
        return " "
    faults = {}
    for delimiter in ("\t", ";", "|", ",", " "):
        rows = [list(map(kind, _split(line, delimiter).cells)) for line in sample]
        numeric = [row for row in rows if Cell.VALUE in row]
        widths = Counter(map(len, numeric)).most_common(1)
        if widths and (widths[0][0] > 1 or delimiter == " "):
            uneven = len(rows) - widths[0][1]
            words = sum(row.count(Cell.TEXT) for row in numeric)
            faults[delimiter] = (2 * len(numeric) < len(rows), words + uneven)
    return min(faults, key=faults.__getitem__, default=",")


def _one_comma_column(plain: list[Line], options: ReadOptions, path: str) -> bool:
    """Whether rows such as 1,5 hold one number each, and not two whole numbers."""
    pairs = [re.fullmatch(r"\s*(-?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*", text) for _, text in plain]
    first = next((index for index, pair in enumerate(pairs) if pair), len(pairs))
    if first > len(pairs) // 2 or not all(pairs[first:]):
        return False
    if options.decimal is not None:
        return options.decimal == ","
    if first:
        return "," not in plain[first - 1][1]
    found = [pair for pair in pairs if pair]
    if any(pair[1] == "-0" or re.match(r"0\d", pair[2] or "00") for pair in found):
        return True
    if options.time or (np.diff([float(pair[1]) for pair in found]) > 0).all():
        return False
    raise DataError(
        f"{path}, line {plain[0][0]}: {plain[0][1]!r} may be one number or two. "
        'Set `decimal: ","` for one, or `delimiter: ","` for two.'
    )
