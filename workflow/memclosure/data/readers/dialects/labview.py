"""LabVIEW's measurement files (.lvm): a file header, then segments with headers of their own."""

from collections.abc import Iterator

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.numerals import Cell, kind, to_number
from memclosure.data.readers.text_lines import Line

_SIGNATURE = "LabVIEW Measurement"
_TIME = "X_Value"


def recognises(head: list[str]) -> bool:
    return head[0].startswith(_SIGNATURE)


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    table, separator = DeclaredTable([], [], "\t", decimal="."), "\t"
    rows: list[Line] = []
    settings: dict[str, list[str]] = {}
    sample, is_special, remarks = None, False, []
    for number, text in lines:
        if text.startswith("Separator"):
            separator = text.removeprefix("Separator")[:1] or separator
        first, *cells = (cell.strip() for cell in text.split(separator))
        if first in ("***Start_Special***", "***End_Special***") or is_special:
            is_special = first != "***End_Special***"
        elif first == _TIME:
            names = [first, *filter(None, cells)]
            if table.names not in ([], names):
                raise DataError(f"{path}, line {number}: the channels change here. Split the file.")
            table.names, sample = names, 0
            rows.append((number, ""))
        elif kind(first) is Cell.TEXT or sample is None:
            settings[first] = [cell for cell in cells if cell]
        else:
            if settings.get("X_Columns") == ["No"]:
                start, step = (_setting(settings, key, path) for key in ("X0", "Delta_X"))
                first, sample = repr(start + sample * step), sample + 1
            count = len(table.names) - 1 - (table.names[-1] == "Comment")
            remarks += [number] * any(cells[count:])
            values = [first, *cells[:count], *[""] * (len(table.names) - 1 - len(cells[:count]))]
            rows.append((number, "\t".join(values).replace(",", ".")))
    table.lines = rows
    table.counters = [index for index, name in enumerate(table.names) if name == _TIME]
    times = table.counters[1:]
    table.names = [
        f"{n}_{times.index(i) + 2}" if i in times else n for i, n in enumerate(table.names)
    ]
    if remarks:
        table.notes.append(
            f"{path}: left out {len(remarks)} comment(s), from line {remarks[0]} on."
        )
    if len(set(_of_filled_channels(settings, "Delta_X"))) > 1:
        table.notes.append(
            f"{path}: its channels have different time steps (Delta_X), so one row holds several "
            "times. List channels of one step in `states`, with their own `time` or `dt`."
        )
    return table


def _of_filled_channels(settings: dict[str, list[str]], key: str) -> list[str]:
    values = settings.get(key, [])
    counts = settings.get("Samples", []) + ["1"] * len(values)
    return [value for value, count in zip(values, counts, strict=False) if count != "0"]


def _setting(settings: dict[str, list[str]], key: str, path: str) -> float:
    values = _of_filled_channels(settings, key)
    if not values or (value := to_number(values[0].replace(",", "."))) is None:
        raise DataError(f"{path} has no X column and no {key} in its header. Add it there.")
    return value
