"""Delimited and space-aligned text files."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.cell_grid import SAMPLE_ROWS, TableBuilder, grid_table, lies_in_rows
from memclosure.data.readers.dialects import DIALECTS
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.heading import Heading, main_rows
from memclosure.data.readers.numerals import Cell, kind
from memclosure.data.readers.table import FileTable, element_names
from memclosure.data.readers.text_lines import COMMENT, Line, numbered_lines, split_line, within
from memclosure.dataset.file_layout import Orientation, ReadOptions

_BLOCK_CHARACTERS = 2_000_000  # bounds the text that is held at once
_FEWEST_ROWS, _TRIED_ROWS = 3, 60  # to tell the delimiter by; each is split in five ways
_STARTS_A_NUMBER = re.compile(r'[\s"]*[-+]?[.,]?\d')
_STRAY_ZEROS = 2  # bytes; a text file has no more near its top, and a binary one has many
_NUMBERED = re.compile(r"^(#\d+)(?=[,;|\s])")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: str, options: ReadOptions, renamed: bool) -> FileTable:
    encodings = _encodings(path, options)
    for encoding in encodings:
        try:
            with Path(path).open(encoding=encoding) as stream:
                table = _read(numbered_lines(stream, options.skip), options, path, renamed)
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
    if start.rstrip(b"\0").count(0) > _STRAY_ZEROS:
        raise DataError(
            f"{path} is not text, xlsx, npy, npz, mat, HDF5 or NetCDF. Save it as one of them."
        )
    return ["utf-8", "cp1252", "latin-1"]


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
        if sum(not COMMENT.match(text) for _, text in head) >= 10:
            break
    is_described = options.header is not None or options.layout is Orientation.ROWS
    texts = [text.strip() for _, text in head]
    for name, dialect in DIALECTS.items():
        if head and not is_described and dialect.recognises(texts):
            return _declared_table(dialect.read(chain(head, lines), path), name, options, path)
    if not any(_STARTS_A_NUMBER.match(text) for _, text in head) and (
        sum(bool(_NUMBERED.match(text)) for _, text in head) > len(head) / 2
    ):
        # Rows labelled #1, #2, ... are no comments where there is no other data.
        head, lines = list(map(_with_quoted_label, head)), map(_with_quoted_label, lines)
    delimiter = options.delimiter or _delimiter(head, options, path)
    sample = [split_line(line, delimiter) for line in head]
    if lies_in_rows(sample, options):
        return grid_table(
            sample + [split_line(n, delimiter) for n in lines], options, path, delimiter, renamed
        )
    builder = TableBuilder.from_sample(sample, options, path, delimiter, renamed)
    lines = chain((line for line in head if line[0] >= builder.heading.start), lines)
    table = _fill(builder, lines, delimiter)
    if builder.heading.notes:
        _keep_positional_names(table)
    return table


def _with_quoted_label(line: Line) -> Line:
    return line[0], _NUMBERED.sub(r'"\1"', line[1])


def _declared_table(
    declared: DeclaredTable, dialect: str, options: ReadOptions, path: str
) -> FileTable:
    width = len(declared.names)
    if not width:
        raise DataError(f"{path}: its header names no columns. Set `header: false`, or `skip`.")
    if declared.doubt and not options.time:
        raise DataError(declared.doubt)
    heading = Heading(declared.names, 0, width, range(width))
    builder = TableBuilder(heading, declared.decimal or options.decimal or ".", path)
    table = _fill(builder, iter(declared.lines), declared.delimiter)
    table.named, table.dialect = any(declared.names), dialect
    table.aliases, table.counters = declared.aliases, list(declared.counters)
    table.notes += declared.notes
    _keep_positional_names(table)
    return table


def _keep_positional_names(table: FileTable) -> None:
    """Where a config may have known the columns only as x0, x1, ..., it still can."""
    positional = element_names("x", len(table.names))
    table.aliases = {name: [index] for index, name in enumerate(positional)} | table.aliases


def _fill(builder: TableBuilder, lines: Iterator[Line], delimiter: str) -> FileTable:
    while block := _take(lines, 1, np.inf):
        values = _plain_numbers([text for _, text in block], delimiter, builder.decimal)
        if values is not None and values.shape == (len(block), builder.heading.width):
            builder.add_numbers([number for number, _ in block], values)
        else:
            builder.add_rows([split_line(line, delimiter) for line in block])
    return builder.table()


def _plain_numbers(texts: list[str], delimiter: str, decimal: str) -> Floats | None:
    """The quick way through a block that holds nothing but numbers."""
    if decimal == ",":
        if delimiter == "," or any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    if not (all(texts) and texts[0].strip()):
        return None
    try:
        return np.loadtxt(texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None


def _delimiter(head: list[Line], options: ReadOptions, path: str) -> str:
    """The delimiter that leaves the fewest cells of text and the fewest ragged rows."""
    plain = [(number, text[:2000]) for number, text in head if not COMMENT.match(text)]
    # Words above or below the table have no say.
    counted = [line for line in plain if _STARTS_A_NUMBER.match(line[1])]
    lines = counted if len(counted) >= _FEWEST_ROWS else plain
    sample = lines[len(lines) // 2 :][:_TRIED_ROWS]
    if "," in "".join(text for _, text in sample) and _one_comma_column(plain, options, path):
        return " "
    faults = {}
    for delimiter in ("\t", ";", "|", ",", " "):
        rows = [split_line(line, delimiter) for line in sample]
        if (body := main_rows(rows)) and ((width := len(body[0].cells)) > 1 or delimiter == " "):
            kinds = [list(map(kind, within(row, width).cells)) for row in rows]
            numeric = [row for row in kinds if Cell.VALUE in row]
            uneven = len(rows) - sum(len(row) == width for row in numeric)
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
