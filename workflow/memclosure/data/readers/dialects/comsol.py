"""COMSOL's exports: a table, or a spreadsheet with a row for each point and `@ t=` columns.

After the @ stand the study's parameters. Time is one of them, named in the user's language.
"""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, field_table, preamble
from memclosure.data.readers.text_lines import Line
from memclosure.dataset.names import TIME_NAME, listing

_SIGNATURE = re.compile(r'"?%\s*\w+\W+(COMSOL\b|.*\.mph)')
_POINTS = re.compile(r'"?%\s*(Nodes|Dimension)\W+\d')
_SECONDS = r"(?:[fpnuµμm]?s|min|h|d|a)"
_TIME_UNIT = re.compile(rf".* \({_SECONDS}\)")
# The export of a plot counts its times as nodes, and calls them X.
_GRAPH = re.compile(r'"?%\s*Description\W+(Global|(Point|Probe Table|Table) graph)', re.IGNORECASE)
# A unit is told from the next name by the @ or the bracket that follows a name.
_SETTING = rf"([^\s=,@]+)=([-+.\deE]+)( {_SECONDS}(?=$|,| [^@(]))?"
_TIMED_NAME = re.compile(rf"\S.*? @ (?:\d+: )?(?:{_SETTING}(?:, )?)+")
_AT = re.compile(r"(.+?) @ (.*=.*)")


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
    is_time = TIME_NAME.fullmatch(names[0]) or _TIME_UNIT.fullmatch(names[0])
    is_series = (is_time and not _AT.match(names[0])) or any(map(_GRAPH.match, above))
    if any(map(_AT.match, names)) and not is_series:
        return _field(names, list(lines), delimiter, path)
    # `Temperature (K), Point: (0, 1)` is also `Temperature`, with its like at other points.
    table = DeclaredTable(names, lines, delimiter)
    for index, name in enumerate(names):
        table.aliases.setdefault(_without_unit(name), []).append(index)
    if any(map(_POINTS.match, above)) and not is_series:
        table.doubt = (
            f"{path}: its rows seem to be points of a mesh, not time steps. Export all times to "
            "one spreadsheet. If the rows are time steps, set `time` to their column."
        )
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
    yield [n for part in padded for n in [m[0] for m in _TIMED_NAME.finditer(part)] or [part]]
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
    found = [
        (_AT.match(name), column)
        for name, column in zip(names, zip(*points, strict=True), strict=True)
    ]
    columns = [(at[1], _settings(at[2], path), column) for at, column in found if at]
    time = _varied([settings for _, settings, _ in columns], path)
    times: dict[str, dict[str, tuple[str, ...]]] = {}
    for name, settings, column in columns:
        variables = times.setdefault(settings[time][0], {})
        if _without_unit(name) in variables:
            raise DataError(f"{path}: {name!r} comes twice at one time. Export it once.")
        variables[_without_unit(name)] = column
    rows = [
        (lines[0][0], " ".join([value, *(cell for column in own.values() for cell in column)]))
        for value, own in times.items()
    ]
    is_time = time in ("t", "Time")
    table = field_table(
        "t" if is_time else time, list(next(iter(times.values()))), len(points), rows
    )
    if is_time or columns[0][1][time][1]:
        table.aliases = {"t": [0], time: [0]} | table.aliases
    else:
        table.doubt = (
            f"{path}: its snapshots are at values of {time!r}, which may not be a time. If it is "
            f"one, set `time: {time}`."
        )
    return table


def _settings(text: str, path: str) -> dict[str, tuple[str, str]]:
    """Each parameter's value, and its unit if that is one of time."""
    if re.search(r"=[-+\d]+,\d", text) or not (found := re.findall(_SETTING, text)):
        raise DataError(f"{path}: {text!r} in its header is no time. Export with decimal points.")
    return {name: (value, unit) for name, value, unit in found}


def _varied(settings: list[dict[str, tuple[str, str]]], path: str) -> str:
    """The one parameter that tells the snapshots apart."""
    varied = [name for name in settings[0] if len({own.get(name) for own in settings}) > 1]
    if len(varied) > 1 or any(own.keys() != settings[0].keys() for own in settings):
        raise DataError(
            f"{path}: its columns vary in {listing(varied)}, as in a parametric sweep. Export each "
            "value of the parameter to a file of its own."
        )
    return [*varied, *settings[0]][0]
