"""PLUMED's COLVAR and HILLS files: `#! FIELDS` names the columns, anew at each restart."""

from collections.abc import Iterator
from itertools import chain, takewhile

from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line
from memclosure.dataset.names import listing

_FIELDS = "#! FIELDS"


def recognises(head: list[str]) -> bool:
    return any(text.startswith(_FIELDS) for text in takewhile(lambda text: text[:1] == "#", head))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    first = next(line for line in lines if _FIELDS in line[1])
    names, notes = first[1].partition(_FIELDS)[2].split(), list[str]()

    def rows() -> Iterator[Line]:
        fields = names
        for number, text in chain([first], lines):
            # After a crash, the header follows the half-written row on the same line.
            if _FIELDS in text:
                fields = text.partition(_FIELDS)[2].split()
                if added := [name for name in fields if name not in names]:
                    notes.append(
                        f"{path}, line {number}: left out {listing(added)}, which only a restart "
                        f"prints. Set `skip: {number - 1}` to read from there."
                    )
                yield number, ""
            elif fields == names or text.startswith("#") or len(text.split()) != len(fields):
                yield number, text
            else:
                cells = dict(zip(fields, text.split(), strict=True))
                yield number, " ".join(cells.get(name, "nan") for name in names)

    return DeclaredTable(names, rows(), counters=[0] * (names[:1] == ["time"]), notes=notes)
