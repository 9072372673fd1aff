"""Delimited and space-aligned text files."""

import io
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
from memclosure.data.readers.text_lines import COMMENT, Line, numbered_lines, split_line, within
from memclosure.dataset.file_layout import Orientation, ReadOptions
from memclosure.dataset.table import Table

_BLOCK_CHARACTERS = 2_000_000  # bounds the text that is held at once
_BLOCK_ROWS = 64  # or more, since pandas is slow on a few long rows
_FEWEST_ROWS, _TRIED_ROWS = 3, 60  # to tell the delimiter by; each is split in five ways
_STARTS_A_NUMBER = re.compile(r'[\s"]*[-+]?[.,]?\d')
_NUMBERED = re.compile(r"^(#\d+)(?=[,;|\s])")
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]


def read_text(path: str, options: ReadOptions, renamed: bool) -> Table:
    encoding = options.encoding or _encoding(path)
    try:
        "".encode(encoding)
    except LookupError:
        raise DataError(
            f"{path}: `encoding` {encoding!r} is unknown. Try utf-8 or cp1252."
        ) from None
    try:
        with Path(path).open(encoding=encoding) as stream:
            table = _read(numbered_lines(stream, options.skip), options, path, renamed)
    except UnicodeError:
        raise DataError(
            f"{path} is not valid {encoding} text. Correct `encoding`, or the file."
        ) from None
    if not (options.encoding or encoding.startswith("utf") or "".join(table.names).isascii()):
        table.guessed_encoding = True
        table.notes.append(
            f"{path} is not UTF-8 and was read as {encoding}. "
            "Set `encoding` if its column names look wrong."
        )
    return table


def _encoding(path: str) -> str:
    from charset_normalizer import from_path

    # Tables are mostly punctuation, so only control characters may rule an encoding out.
    matches = from_path(path, threshold=2, cp_isolation=_ENCODINGS, enable_fallback=False)
    if not (found := [name for match in matches for name in match.could_be_from_charset]):
        raise DataError(
            f"{path} is not text, xlsx, npy, npz, mat, HDF5, NetCDF or Zarr by its contents and "
            "its suffix. Save it as one of them."
        )
    return min(found, key=_ENCODINGS.index)


def _take(lines: Iterator[Line], least: int, most: float) -> list[Line]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        size += len(line[1])
        if len(block) >= most or (size > _BLOCK_CHARACTERS and len(block) >= least):
            break
    return block


def _read(lines: Iterator[Line], options: ReadOptions, path: str, renamed: bool) -> Table:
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
    return _fill(builder, lines, delimiter)


def _with_quoted_label(line: Line) -> Line:
    return line[0], _NUMBERED.sub(r'"\1"', line[1])


def _declared_table(
    declared: DeclaredTable, dialect: str, options: ReadOptions, path: str
) -> Table:
    width = len(declared.names)
    if not width:
        raise DataError(f"{path}: its header names no columns. Set `header: false`, or `skip`.")
    if declared.doubt and not options.time:
        raise DataError(declared.doubt)
    heading = Heading(declared.names, 0, width, range(width))
    builder = TableBuilder(heading, declared.decimal or options.decimal or ".", path, options)
    table = _fill(builder, iter(declared.lines), declared.delimiter)
    table.named, table.dialect = any(declared.names), dialect
    table.counters = [column for at in declared.counters for column in table.find([at], "")]
    for name in declared.aliases.keys() - set(table.names):
        table.aliases[name] = table.find(declared.aliases[name], "")
    table.notes += declared.notes
    return table


def _fill(builder: TableBuilder, lines: Iterator[Line], delimiter: str) -> Table:
    while block := _take(lines, _BLOCK_ROWS, np.inf):
        if found := _plain_rows([text for _, text in block], delimiter, builder):
            builder.add_numbers([number for number, _ in block], *found)
        else:
            builder.add_rows([split_line(line, delimiter) for line in block])
    return builder.table()


def _plain_rows(
    texts: list[str], delimiter: str, builder: TableBuilder
) -> tuple[Floats, dict[int, list[str]]] | None:
    """The quick way through a block of full rows, with no remark, footer or hole among them."""
    import pandas as pd

    text, sep = "\n".join(texts), delimiter.strip(" ") or r"\s+"
    if not all(texts) or any(mark in text for mark in "#\0"):
        return None
    keys = {"na_filter": False, "low_memory": False, "skipinitialspace": True, "engine": "c"}
    try:
        frame = pd.read_csv(
            io.StringIO(text), sep=sep, decimal=builder.decimal, header=None, **keys
        )
    except (ValueError, OverflowError):
        return None
    worded = [column for column, kind in enumerate(frame.dtypes) if kind.kind not in "fiu"]
    is_plain = not worded or all(line[0].isdigit() and line[-1].isdigit() for line in texts)
    if frame.shape != (len(texts), builder.heading.width) or not is_plain:
        return None
    words = {column: frame[column].astype(str).str.strip().tolist() for column in worded}
    if any("" in cells for column, cells in words.items() if column == frame.columns[-1]):
        return None
    frame[worded] = 0.0
    return frame.to_numpy(float, copy=True), words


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
