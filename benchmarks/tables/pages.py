"""Where a table goes: under the comment that names it."""

import re
from pathlib import Path

_DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = _DOCS / "results.md", _DOCS / "benchmarks.md"


def with_table(text: str, name: str, table: str) -> str:
    mark = f"<!-- table: {name} -->\n"
    return re.sub(rf"{re.escape(mark)}(\n(\|.*\n)+)?", lambda _: f"{mark}\n{table}\n", text)
