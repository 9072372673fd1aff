"""One table of the corpus beside another."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import geometric_mean

from memclosure.results.report.verdict import FAIR_COVERAGE

RELEASE = Path(__file__).with_name("0b4493c.csv")
COLUMNS = ("problem", "seconds", "model", "history", "error", "bands_hold", "bounded")
Table = Mapping[str, Mapping[str, str]]


def read_table(path: Path) -> Table:
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        return {row["problem"]: row for row in csv.DictReader(file)}


def compared(own: Table, other: Table) -> list[dict[str, object]]:
    """Geometric means, for each group of problems and for all."""
    shared = [name for name in own if name in other]
    groups: dict[str, list[str]] = {}
    for name in shared:
        groups.setdefault(name.partition("/")[0], []).append(name)

    def ratio(top: Table, bottom: Table, column: str, names: Iterable[str]) -> str:
        pairs = [(top[name][column], bottom[name][column]) for name in names]
        ratios = [float(a) / float(b) for a, b in pairs if a and b]
        return f"{geometric_mean(ratios):.2f}" if ratios else ""

    def fair_bands(table: Table, names: Iterable[str]) -> str:
        shares = [float(share) for name in names if (share := table[name]["bands_hold"])]
        low, high = FAIR_COVERAGE
        return f"{sum(low <= s <= high for s in shares)} of {len(shares)}" if shares else ""

    return [
        {
            "problems": group,
            "count": len(names),
            "CPU seconds": round(sum(float(own[name]["seconds"]) for name in names)),
            "times faster": ratio(other, own, "seconds", names),
            "error, over the other's": ratio(own, other, "error", names),
            "fair bands": fair_bands(own, names),
            "the other's": fair_bands(other, names),
        }
        for group, names in (groups | {"all": shared}).items()
    ]
