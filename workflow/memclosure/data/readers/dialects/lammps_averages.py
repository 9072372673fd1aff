"""The files of LAMMPS' `fix ave/time` and `fix ave/chunk`: a row or a block for each step."""

from collections.abc import Iterator
from itertools import islice

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, field_table, preamble
from memclosure.data.readers.text_lines import Line


def recognises(head: list[str]) -> bool:
    return head[0].startswith(("# Time-averaged data for fix", "# Chunk-averaged data for fix"))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    above, first, lines = preamble(lines, "#", path)
    names = above[-1].lstrip("#").split()
    if not any("Number-of-" in text for text in above):
        rows = ((number, "" if text.startswith("#") else text) for number, text in lines)
        return DeclaredTable(names, rows, counters=[0])
    size = "".join(first.split()[1:2])
    if len(above) < 3 or not size.isdecimal():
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
