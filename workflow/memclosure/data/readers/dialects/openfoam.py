"""OpenFOAM's postProcessing files: probes, and tables with vectors and tensors in brackets."""

import re
from collections.abc import Iterator
from itertools import chain

from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line

_PROBE = re.compile(r"#\s*Probe\s+(\d+)\s+\(")
_ROW = re.compile(r"\s*[-+]?\.?\d[-+.\deE]*\s+[^\s,;]")
_VECTOR_ROW = re.compile(r"[-+.\deE]+\s[^#\",]*\(\s*[-+.\deE]+(\s+[-+.\deE]+)+\s*\)")
_VALUE = re.compile(r"\(([^()]*)\)|[^\s()]+")
_NAME = re.compile(r"([^\s(]*)\(([^()]*)\)|\S+")
_NOT_FOUND = re.compile(r"-1(\.0*)?e\+30[07]\b")  # the value of a probe outside the mesh
_COMPONENTS = {
    2: ("x", "y"),
    3: ("x", "y", "z"),
    6: ("xx", "xy", "xz", "yy", "yz", "zz"),
    9: ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}


def recognises(head: list[str]) -> bool:
    first = next((index for index, text in enumerate(head) if _ROW.match(text)), None)
    if first is None:
        return False
    return bool(_VECTOR_ROW.match(head[first])) or _lists_probes(head[:first])


def _lists_probes(above: list[str]) -> bool:
    """Older versions list the probes' x, y and z, above a line that says only Time."""
    is_old = len(above) > 1 and above[-1].split() == ["#", "Time"]
    return is_old or any(map(_PROBE.match, above))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    above = []
    while not _ROW.match((line := next(lines))[1]):
        above.append(line[1].strip())
    first, lines = line[1], chain([line], lines)
    sizes = [len(value[1].split()) if value[1] else 1 for value in _VALUE.finditer(first)]
    header = above[-1].lstrip("# \t") if above else ""
    table = DeclaredTable([], map(_without_brackets, lines), counters=[0])
    if _lists_probes(above):
        numbers = [probe[1] for probe in map(_PROBE.match, above) if probe]
        numbers = numbers if len(numbers) == len(sizes) - 1 else [*map(str, range(len(sizes) - 1))]
        ways = [["Time", *(f"probe{number}" for number in numbers)]]
        if sum(sizes) == len(sizes):  # the header's own words
            table.aliases = {name: [index] for index, name in enumerate(["Probe", *numbers])}
    else:
        ways = [_expanded(header), re.split(r"\s*\t\s*", header), header.split()]
    for names in ways:
        if len(names) == sum(sizes):
            table.names = names
            return table
        if len(names) == len(sizes):
            for name, size in zip(names, sizes, strict=True):
                table.aliases[name] = list(range(len(table.names), len(table.names) + size))
                parts = _COMPONENTS.get(size, range(size))
                table.names += [f"{name}_{part}" for part in parts] if size > 1 else [name]
            return table
    table.names = [""] * sum(sizes)
    if above:
        table.notes.append(
            f"{path}: its last comment does not name the {sum(sizes)} columns, so they are called "
            "x0, x1, ... Set `names` to name them."
        )
    return table


def _expanded(header: str) -> list[str]:
    """forces(pressure viscous) is two vectors, (total_x total_y) two numbers, and max(U) one."""
    names = []
    for name in _NAME.finditer(header):
        parts = re.split(r"[\s,]+", (name[2] or "").strip())
        stem = f"{name[1]}_" if name[1] else ""
        names += [stem + part for part in parts] if len(parts) > 1 else [name[0]]
    return names


def _without_brackets(line: Line) -> Line:
    number, text = line
    if text.lstrip().startswith("#"):
        return number, ""
    if "e+30" in text:
        text = _NOT_FOUND.sub("nan", text)
    return number, text.replace("(", " ").replace(")", " ")
