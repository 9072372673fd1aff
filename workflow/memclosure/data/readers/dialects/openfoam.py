"""OpenFOAM's postProcessing files: probes, and tables with vectors and tensors.

These stand in brackets, unless a user has stripped those for a plotting program.
"""

import re
from collections.abc import Iterator
from itertools import chain, pairwise

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line

_PROBE = re.compile(r"#\s*Probe\s+(\d+)\s+(\(|([-+.\deE]+(\s+|$)){3}(#|$))")
_PROBE_COLUMNS = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d+)+)")
_VECTOR_NAMES = re.compile(r"#\s*Time\s.*(\(\w+_x \w+_y|forces?\(pressure)")
_ROW = re.compile(r"\s*[-+]?\.?\d[-+.\deE]*\s+[^\s,;]")
_VECTOR_ROW = re.compile(r"[-+.\deE]+\s[^#\",]*\(\s*[-+.\deE]+(\s+[-+.\deE]+)+\s*\)")
_VALUE = re.compile(r"\(([^()]*)\)|[^\s()]+")
_NAME = re.compile(r"([^\s(]*)\(([^()]*)\)|\S+")
# A probe outside the mesh reads -VGREAT: 1e300 or 1e37, or a tenth of the largest double or single.
_NOT_FOUND = re.compile(r"-([\d.]+e\+30[07]|(1(\.0*)?|3\.4\d*)e\+37)\b")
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
    has_vectors = _VECTOR_ROW.match(head[first]) or any(map(_VECTOR_NAMES.match, head[:first]))
    return bool(has_vectors) or _lists_probes(head[:first])


def _lists_probes(above: list[str]) -> bool:
    """Older versions list the probes' x, y and z, above a line that says only Time."""
    is_old = len(above) > 1 and above[-1].split() == ["#", "Time"]
    return is_old or any(map(_PROBE.match, above))


def _probe_numbers(above: list[str]) -> list[str]:
    """From the line that heads the columns, which omits probes that are not written; or else
    from the probes' places.
    """
    for heads in filter(None, map(_PROBE_COLUMNS.fullmatch, above[:-3:-1])):
        numbers = heads[1].split()
        if all(int(one) < int(other) for one, other in pairwise(numbers)):
            return numbers
    places = [text.split()[2:] for text in above if text.split()[:2] == ["#", "x"]]
    listed = [probe[1] for probe in map(_PROBE.match, above) if probe]
    return listed or [str(number) for place in places[:1] for number in range(len(place))]


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    above = []
    while not _ROW.match((line := next(lines))[1]):
        above.append(line[1].strip())
    first, lines = line[1], chain([line], lines)
    sizes = [len(value[1].split()) if value[1] else 1 for value in _VALUE.finditer(first)]
    header = above[-1].lstrip("# \t") if above else ""
    table = DeclaredTable([], map(_without_brackets, lines), counters=[0])
    if _lists_probes(above):
        numbers = _probe_numbers(above) or [*map(str, range(len(sizes) - 1))]
        ways = [["Time", *(f"probe{number}" for number in numbers)]]
        if "(" not in first and len(sizes) == len(ways[0]):  # the header's own words
            table.aliases = {name: [index] for index, name in enumerate(["Probe", *numbers])}
        each, rest = divmod(len(sizes) - 1, len(numbers) or 1)
        if rest or each not in ((1,) if "(" in first else (1, 3, 6, 9)):
            raise DataError(
                f"{path}, line {line[0]}: {len(sizes) - 1} values do not suit the {len(numbers)} "
                "probe(s) of the header. Correct it, or set `header: false` and `names`."
            )
        sizes = sizes if each == 1 else [1, *[each] * len(numbers)]
    else:
        ways = [_expanded(header), re.split(r"\s*\t\s*", header), header.split()]
        if "(" not in first and len(sizes) - 1 == 3 * (len(ways[0]) - 1):
            sizes = [1, *[3] * (len(ways[0]) - 1)]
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
    if "e+3" in text:
        text = _NOT_FOUND.sub("nan", text)
    return number, text.replace("(", " ").replace(")", " ")
