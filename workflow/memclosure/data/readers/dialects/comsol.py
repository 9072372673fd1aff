"""COMSOL's exports: a table, or a spreadsheet with a row for each point and `@ t=` columns."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, field_table, preamble
from memclosure.data.readers.text_lines import Line

_SIGNATURE = re.compile(r"%\s*(Version\W+COMSOL|Model\W.*\.mph)")
_AT_TIME = re.compile(r"(.+?) @ (?:\d+: )?(?:t|Time)=([-+.\deE]+)( \w+)?")
_TIMED_NAME = re.compile(r"\S.*? @ t=[-+.\deE]+")


def recognises(head: list[str]) -> bool:
    return any(map(_SIGNATURE.match, head[:3]))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    above, first, lines = preamble(lines, ("%", '"%'), path)
    delimiter = next((mark for mark in ";|," if mark in first), " ")
    width = len(first.split(delimiter.strip() or None))
    names = next(
        (way for way in _splittings(above[-1], first, delimiter) if len(way) == width), None
    )
    if names is None:
        if " @ " in above[-1]:
            raise DataError(f"{path}: its header does not split into {width} names. Export as CSV.")
        note = (
            f"{path}: its last comment does not split into {width} names, so the columns are "
            "called x0, x1, ... Set `names`, or export the table as CSV."
        )
        return DeclaredTable([""] * width, lines, delimiter, notes=[note])
    names = [name.strip() for name in names]
    if any(map(_AT_TIME.match, names)):
        return _field(names, list(lines), delimiter, path)
    # `Temperature (K), Point: (0, 1)` is also `Temperature`, with its like at other points.
    table = DeclaredTable(names, lines, delimiter)
    for index, name in enumerate(names):
        table.aliases.setdefault(_without_unit(name), []).append(index)
    return table


def _splittings(line: str, first: str, delimiter: str) -> Iterator[list[str]]:
    """Names hold spaces and commas. Text pads them to a width, which a long one overruns."""
    header = line.replace("%", "", 1).strip()
    if delimiter != " ":
        yield next(csv.reader([header], delimiter=delimiter))
        yield re.split(rf"[{delimiter}](?! )(?![^()]*\))", header)
        return
    padded = re.split(r"\s{2,}|\t", header)
    yield padded
    yield [name for part in padded for name in _TIMED_NAME.findall(part) or [part]]
    starts = [cell.start() for cell in re.finditer(r"\S+", first)][1:]
    if all(re.fullmatch(r" \S", line[start - 1 : start + 1]) for start in starts):
        line = line.replace("%", " ", 1)
        yield [line[start:end] for start, end in pairwise([0, *starts, len(line)])]
    for gap in (r"(?<=\)) (?![@(])", r"(?<=[)\d]) (?=[^\W\d])"):
        yield [name for part in padded for name in re.split(gap, part)]
    yield header.split()


def _without_unit(name: str) -> str:
    return name.partition(" (")[0]


def _field(names: list[str], lines: list[Line], delimiter: str, path: str) -> DeclaredTable:
    points = [text.split(delimiter.strip() or None) for _, text in lines]
    for (number, _), cells in zip(lines, points, strict=True):
        if len(cells) != len(names):
            raise DataError(
                f"{path}, line {number}: expected {len(names)} values but found {len(cells)}. "
                "Export the data again."
            )
    times: dict[str, dict[str, tuple[str, ...]]] = {}
    for name, column in zip(names, zip(*points, strict=True), strict=True):
        if timed := _AT_TIME.match(name):
            variables = times.setdefault(timed[2], {})
            if _without_unit(timed[1]) in variables:
                raise DataError(
                    f"{path}: {timed[0]!r} comes twice, as in a parametric sweep. Export each "
                    "value of the parameter to a file of its own."
                )
            variables[_without_unit(timed[1])] = column
    rows = [
        (lines[0][0], " ".join([time, *(cell for column in found.values() for cell in column)]))
        for time, found in times.items()
    ]
    return field_table("t", list(next(iter(times.values()))), len(points), rows)
