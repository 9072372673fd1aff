"""Fluent's report and monitor files, and its XY plots: the last list of quoted names counts."""

import re
from collections.abc import Iterator

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, preamble
from memclosure.data.readers.text_lines import Line

_NAMES = re.compile(r'\((labels\s+)?("[^"]*"\s*)+\)')
_COUNTERS = ("time step", "iteration", "flow-time", "flow time", "delta-time", "iters-per-timestep")
_MARKS = ('"', "(", ")")


def recognises(head: list[str]) -> bool:
    return any(map(_NAMES.fullmatch, head[:3])) and head[0].startswith(_MARKS)


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    above, _, lines = preamble(lines, _MARKS, path)
    header = [text for text in above if _NAMES.fullmatch(text)][-1]
    names = re.findall(r'"([^"]*)"', header)

    def rows() -> Iterator[Line]:
        for number, text in lines:
            if _NAMES.fullmatch(text.strip()) and re.findall(r'"([^"]*)"', text) != names:
                raise DataError(
                    f"{path}, line {number}: the columns change here. Set `skip: {number - 1}` "
                    "to read from there, or split the file."
                )
            yield number, "" if text.lstrip().startswith(_MARKS) else text

    counters = [index for index, name in enumerate(names) if name.lower() in _COUNTERS]
    return DeclaredTable(names, rows(), counters=counters)
