"""Tecplot's ASCII files: each zone is a series, or a snapshot if it has a SOLUTIONTIME."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable, field_table
from memclosure.data.readers.table import check_size
from memclosure.data.readers.text_lines import Line

_VARIABLES = re.compile(r"VARIABLES\s*=", re.IGNORECASE)
_RECORD = re.compile(
    r"(TITLE|FILETYPE|VARIABLES|ZONE|TEXT|GEOMETRY|CUSTOMLABELS|(DATASET|VAR)AUXDATA)\b",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(\.?\d|nan\b|inf)", re.IGNORECASE)
_SETTING = re.compile(r'(\w+)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')
_NAME = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s,]+)')


@dataclass
class Zone:
    line: int
    header: str = ""
    lines: list[Line] = field(default_factory=list)

    @property
    def settings(self) -> dict[str, str]:
        return {key.upper(): value.upper() for key, value in _SETTING.findall(self.header)}


def recognises(head: list[str]) -> bool:
    plain = [text for text in head if not text.startswith("#")]
    return any(map(_RECORD.match, plain[:1])) and any(map(_VARIABLES.match, plain))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    names, zones = _records(lines)
    tables = [_points(zone, len(names), path) for zone in zones]
    times = [zone.settings.get("SOLUTIONTIME", "") for zone in zones]
    if len(set(times)) < 2 or not all(times):
        sections = zip(zones, tables, strict=True)
        return DeclaredTable(
            names, [n for zone, rows in sections for n in [(zone.line, ""), *rows]]
        )
    snapshots = []
    for zone, time, rows in zip(zones, times, tables, strict=True):
        if len(rows) != len(tables[0]) or times.count(time) > 1:
            raise DataError(
                f"{path}, line {zone.line}: the snapshots need one zone for each time, all of "
                "the same size. Export one strand."
            )
        columns = zip(*(text.split() for _, text in rows), strict=False)
        snapshots.append((zone.line, " ".join([time, *(c for cells in columns for c in cells)])))
    return field_table("SOLUTIONTIME", names, len(tables[0]), snapshots)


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
