"""One table of the corpus beside another."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import geometric_mean

COLUMNS = ("problem", "seconds", "model", "history", "error", "bands_hold", "bounded")
Table = Mapping[str, Mapping[str, str]]


def read_table(path: Path) -> Table:
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        return {row["problem"]: row for row in csv.DictReader(file)}


def compared(own: Table, other: Table) -> str:
    """A Markdown table of geometric means, for each group of problems and for all."""
    shared = [name for name in own if name in other]
    groups: dict[str, list[str]] = {}
    for name in shared:
        groups.setdefault(name.partition("/")[0], []).append(name)

    def ratio(top: Table, bottom: Table, column: str, names: Iterable[str]) -> str:
        pairs = [(top[name][column], bottom[name][column]) for name in names]
        ratios = [float(a) / float(b) for a, b in pairs if a and b]
        return f"{geometric_mean(ratios):.2f}" if ratios else ""

    lines = [
        "| problems | count | seconds | times faster | error, over the other's |",
        "|---" * 5 + "|",
    ]
    for group, names in (groups | {"all": shared}).items():
        seconds = sum(float(own[name]["seconds"]) for name in names)
        faster, error = ratio(other, own, "seconds", names), ratio(own, other, "error", names)
        lines.append(f"| {group} | {len(names)} | {seconds:.0f} | {faster} | {error} |")
    return "\n".join(lines)
