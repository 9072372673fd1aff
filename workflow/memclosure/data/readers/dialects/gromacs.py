"""GROMACS' xvg files: Grace's `@` commands label the axes and give each series a legend."""

import re
from collections.abc import Iterator

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line

_SIGNATURE = re.compile(r'@\s*(TYPE\s+n?xy|[xy]axis\s+label\s+"|s\d+\s+legend\s+"|legend string)')
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')
_TYPE = re.compile(r"@\s*type\s+xy((?:dy)+)", re.IGNORECASE)
_SYMBOL_FONT = re.compile(r"\\[x8](\w+)\\(?:f\{\}|4)")
_GREEK = str.maketrans("abcdefhlmqrstwyDFLWY", "αβχδεφηλμθρστωψΔΦΛΩΨ")


def recognises(head: list[str]) -> bool:
    return any(map(_SIGNATURE.match, head))


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    legends, axes, bars = {}, {}, 0
    sets: list[list[Line]] = [[]]
    for number, text in lines:
        text = text.strip()
        if not text.startswith(("@", "#", "&")):
            sets[-1].append((number, text))
        elif text.startswith("&"):
            sets.append([])
        elif legend := _LEGEND.match(text):
            legends[int(legend[1] or legend[2])] = legend[3]
        elif axis := _AXIS.match(text):
            axes[axis[1]] = axis[2]
        elif with_bars := _TYPE.match(text):
            bars = with_bars[1].lower().count("dy")
    rows = _side_by_side([rows for rows in sets if rows], path)
    count, rest = divmod(len(rows[0][1].partition("#")[0].split()) - 1, 1 + bars)
    if count == 1 and not legends and not axes.get("y", "(").startswith("("):
        legends[0] = axes["y"]
    written = [axes.get("x", "")]
    for series in range(count):
        name = legends.get(series, "")
        written += [name, *[name and f"{name} error"] * bars]
    table = DeclaredTable([*map(_plain, written), *[""] * rest], rows, counters=[0])
    table.aliases = {name: [index] for index, name in enumerate(written) if "\\" in name}
    if max(legends, default=-1) >= count:
        table.notes.append(
            f"{path}: there are {len(legends)} legends for {count} series, which took the first. "
            "If columns were cut out of the file, set `names`."
        )
    return table


def _side_by_side(sets: list[list[Line]], path: str) -> list[Line]:
    """Series that follow each other, with & between them, as columns."""
    if not sets:
        raise DataError(f"{path}: there are no rows of numbers below the header.")
    rows = sets[0]
    for other in sets[1:]:
        if [text.split()[0] for _, text in other] != [text.split()[0] for _, text in rows]:
            raise DataError(
                f"{path}, line {other[0][0]}: this data set has other times than the first. "
                "Save each set as a file of its own."
            )
        rows = [
            (number, " ".join([text, *more.split()[1:]]))
            for (number, text), (_, more) in zip(rows, other, strict=True)
        ]
    return rows


def _plain(label: str) -> str:
    r"""Without Grace's typesetting: Rg\sX\N is RgX, and nm\S2\N is nm^2."""
    label = _SYMBOL_FONT.sub(lambda letters: letters[1].translate(_GREEK), label)
    return re.sub(r"\\[sN]", "", label.replace("\\S", "^"))
