"""Tecplot's ASCII files: a zone is a series in time, or a snapshot of a mesh."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress, pairwise

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, field_table
from memclosure.data.readers.numerals import to_number
from memclosure.data.readers.text_lines import Line
from memclosure.dataset.names import TIME_NAME
from memclosure.dataset.table import check_size

_VARIABLES = re.compile(r"VARIABLES\s*=", re.IGNORECASE)
_RECORD = re.compile(
    r"(TITLE|FILETYPE|VARIABLES|ZONE|TEXT|GEOMETRY|CUSTOMLABELS|(DATASET|VAR)AUXDATA)\b",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(\.?\d|nan\b|inf)", re.IGNORECASE)
_SETTING = re.compile(r'(\w+)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')
_NAME = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s,]+)')
_COORDINATE = re.compile(
    r"((coordinate ?)?[xyzrs]|node|point|position|distance|arc.?length)([ _]?[(\[/_].*)?",
    re.IGNORECASE,
)


@dataclass
class Zone:
    line: int
    header: str = ""
    lines: list[Line] = field(default_factory=list)

    @property
    def settings(self) -> dict[str, str]:
        return {key.upper(): value.upper() for key, value in _SETTING.findall(self.header)}

    @property
    def dimensions(self) -> int:
        """Of its mesh: 1 for a line of points, and at least 2 for finite elements."""
        settings = self.settings
        if settings.keys() & {"NODES", "N"}:
            return 2
        return max(1, sum(int(settings.get(axis, 1)) > 1 for axis in "IJK"))


def recognises(head: list[str]) -> bool:
    plain = [text for text in head if not text.startswith("#")]
    return any(map(_RECORD.match, plain[:1])) and any(map(_VARIABLES.match, plain))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    names, zones = _records(lines)
    if not zones:
        raise DataError(f"{path}: there are no rows of numbers below the header.")
    tables = [_points(zone, len(names), path) for zone in zones]
    times = [zone.settings.get("SOLUTIONTIME", "") for zone in zones]
    fields = [list(zip(*(text.split() for _, text in rows), strict=False)) for rows in tables]
    by_zone = dict(zip(names, zip(*fields, strict=False), strict=False))
    varying = [name for name, own in by_zone.items() if any(len(set(c)) > 1 for c in own)]
    # Snapshots repeat their coordinates. Blocks of one mesh, and separate runs, do not.
    repeated = [name for name in varying if len(zones) > len(set(by_zone[name])) == 1]
    dimensions = max(zone.dimensions for zone in zones)
    is_line = any(
        _COORDINATE.fullmatch(name) and (name in repeated or _is_monotone(by_zone[name][0]))
        for name in varying[:1]
    )
    clock = "SOLUTIONTIME"
    clocks = [name for name in by_zone if name not in varying and TIME_NAME.fullmatch(name)]
    if clocks and len(set(times)) == 1 and (is_line or dimensions > 1):
        clock, times = clocks[0], [column[0] for column in by_zone[clocks[0]]]
    is_timed = len(set(times)) > 1 and all(times)
    if is_timed or len(repeated) >= dimensions > 1:
        snapshots, kept = [], [name != clock for name in names]
        for zone, time, rows, own in zip(zones, times, tables, fields, strict=True):
            if len(rows) != len(tables[0]) or (is_timed and times.count(time) > 1):
                raise DataError(
                    f"{path}, line {zone.line}: the snapshots need one zone for each time, all of "
                    "the same size. Export one strand."
                )
            cells = [time] * is_timed + [cell for column in compress(own, kept) for cell in column]
            snapshots.append((zone.line, " ".join(cells)))
        variables = list(compress(names, kept))
        return field_table(clock if is_timed else None, variables, len(tables[0]), snapshots)
    sections = zip(zones, tables, strict=True)
    table = DeclaredTable(names, [n for zone, rows in sections for n in [(zone.line, ""), *rows]])
    has_instant = any(to_number(time) for time in times if time)
    if dimensions > 1 or (is_line and (has_instant or varying[0] in repeated)):
        table.doubt = (
            f"{path}, line {zones[0].line}: this zone's rows seem to be points of a mesh, not time "
            "steps. Put the snapshots in one file, as a zone for each with its SOLUTIONTIME. If "
            "the rows are time steps, set `time` to their column."
        )
    return table


def _is_monotone(cells: tuple[str, ...]) -> bool:
    return len({a < b for a, b in pairwise(to_number(cell) or 0 for cell in cells)}) == 1


def _records(lines: Iterator[Line]) -> tuple[list[str], list[Zone]]:
    """A record goes on over further lines until the next keyword, or until its numbers."""
    variables, zones = "", [Zone(1)]
    record = ""
    for number, text in lines:
        text = text.strip()
        if keyword := _RECORD.match(text):
            record = keyword[1].upper()
            zones += [Zone(number)] * (record == "ZONE")
        if text.startswith("#") or record in ("TEXT", "GEOMETRY", "CUSTOMLABELS"):
            continue
        if _NUMBER.match(text) or (zones[-1].lines and not keyword):
            zones[-1].lines.append((number, text.replace(",", " ")))
        elif record == "VARIABLES":
            variables += " " + (text.partition("=")[2] if keyword else text)
        elif record == "ZONE":
            zones[-1].header += f" {text}"
    return list(map("".join, _NAME.findall(variables.replace(" \\ ", " ")))), [
        zone for zone in zones if zone.lines
    ]


def _points(zone: Zone, width: int, path: str) -> list[Line]:
    """A line for each point, however the zone packs and wraps its numbers."""
    settings, where = zone.settings, f"{path}, line {zone.line}"
    shares = settings.keys() & {"VARSHARELIST", "PASSIVEVARLIST", "D"}
    if shares or "CELLCENTERED" in settings.get("VARLOCATION", ""):
        raise DataError(
            f"{where}: this zone shares variables or centres them on cells. Export every "
            "variable in every zone, at the nodes."
        )
    packing = settings.get("DATAPACKING") or settings.get("F") or ""
    sizes = {key: settings[key] for key in ("NODES", "N", "I", "J", "K") if key in settings}
    if not all(map(str.isdecimal, sizes.values())):
        raise DataError(f"{where}: the zone's sizes must be whole numbers. Correct its header.")
    nodes = sizes.get("NODES") or sizes.get("N")
    # BLOCK is the default now and POINT was once, so with neither the lines' lengths decide.
    by_lines = all(len(text.split()) == width and "*" not in text for _, text in zone.lines[:-1])
    in_blocks = "BLOCK" in packing or not (packing or by_lines or "I" not in settings)
    if by_lines and not in_blocks and not nodes:
        return zone.lines
    cells: list[Line] = []
    for number, text in zone.lines:
        for word in text.split():
            repeats, _, value = word.rpartition("*")
            count = int(repeats) if repeats.isdecimal() else 1
            check_size(len(cells) + count, where)
            cells += [(number, value if repeats.isdecimal() else word)] * count
    count = int(nodes) if nodes else len(cells) // max(width, 1)
    if in_blocks and "I" in settings and not nodes:
        count = int(settings["I"]) * int(settings.get("J", 1)) * int(settings.get("K", 1))
    if len(cells) < count * width or (len(cells) > count * width and not nodes):
        raise DataError(
            f"{where}: the zone has {len(cells)} numbers, not {count} points of {width} "
            "variables. Complete it, or correct VARIABLES."
        )
    points = (
        cells[point : count * width : count]
        if in_blocks
        else cells[point * width : (point + 1) * width]
        for point in range(count)
    )
    return [(point[0][0], " ".join(value for _, value in point)) for point in points]
