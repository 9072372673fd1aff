"""The files of LAMMPS' `fix ave/...` commands: a row or a block for each step."""

import re
from collections.abc import Iterator
from itertools import islice

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, field_table, preamble
from memclosure.data.readers.text_lines import Line

_TITLE = re.compile(r"# ([\w-]+ data|Histogram) for fix ")
_BLOCKS = re.compile(r"#\s*Timestep\s+Number-of-", re.IGNORECASE)


def recognises(head: list[str]) -> bool:
    return bool(_TITLE.match(head[0])) or any(map(_BLOCKS.match, head[:3]))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    above, first, lines = preamble(lines, "#", path)
    headers = [text for text in above if not text.startswith("# Timestep:")]
    names = (headers or above)[-1].lstrip("#").split()
    if not any("Number-of-" in text for text in above):
        rows = ((number, "" if text.startswith("#") else text) for number, text in lines)
        table = DeclaredTable(names, rows, counters=[0])
        if headers != above:
            table.doubt = (
                f"{path}: the rows of `fix ave/correlate/long` are lags, not time steps. Write the "
                "quantities with `fix ave/time`, or set `time` to follow the lags."
            )
        return table
    size = "".join(first.split()[1:2])
    if len(above) < 2 or not size.isdecimal():
        raise DataError(f"{path}: its first block has no step and number of rows. Restore them.")
    count, steps, notes = int(size), [], []
    lines = (line for line in lines if not line[1].startswith("#"))
    for number, text in lines:
        block = [row.split() for _, row in islice(lines, count)]
        if text.split()[1:2] == [size] and sum(len(row) == len(names) for row in block) == count:
            values = [cell for column in list(zip(*block, strict=True))[1:] for cell in column]
            steps.append((number, " ".join([text.split()[0], *values])))
        elif next(lines, None) is None:
            notes.append(f"{path}: left out the unfinished block at line {number}.")
        else:
            raise DataError(
                f"{path}, line {number}: this block does not have {count} full rows like the "
                "first. Write the same rows or chunks at each step."
            )
    table = field_table(above[-2].lstrip("#").strip().partition(" ")[0], names[1:], count, steps)
    table.notes = notes
    return table
