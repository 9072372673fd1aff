"""Rows of figures as a Markdown table."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence


def cell(value: object) -> str:
    """Three digits of a measured number; nothing for one that was not measured."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value).replace("|", "\\|")
    if not math.isfinite(value):
        return "" if math.isnan(value) else "diverged"
    if 100 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.3g}" if abs(value) >= 1e-3 else f"{value:.2g}")


def line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(cell, cells))} |"


def heading(columns: Sequence[str]) -> str:
    return f"{line(columns)}\n{'|---' * len(columns)}|"


def table(rows: Sequence[Mapping[str, object]]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = (line(row.get(name, "") for name in columns) for row in rows)
    return "\n".join([heading(columns), *lines])
