"""Write a table. Users' text stays text in each format."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from memclosure.core.files import PathLike, write_text
from memclosure.core.notation import escape_latex
from memclosure.dataset.cells import safe_cell
from memclosure.results.tables.rows import Cell, Cells


def table_of(rows: Iterable[Cells], columns: Sequence[str]) -> pd.DataFrame:
    """Cells keep their own types, so a count beside an empty cell stays a whole number."""
    return pd.DataFrame(
        [[row.get(name) for name in columns] for row in rows], None, columns, object
    )


def cell_text(value: Cell, digits: int | None = None) -> str:
    """Empty for a missing value. Without `digits`, a number reads back exactly."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.{digits}g}" if isinstance(value, float) and digits else str(value)


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    cells = table.map(
        lambda value: safe_cell(value) if isinstance(value, str) else cell_text(value)
    )
    write_text(path, cells.to_csv(index=False, lineterminator="\n"))


def write_markdown(path: PathLike, table: pd.DataFrame) -> None:
    def escape(text: str) -> str:
        # An underscore inside a word is not markup, and reads better unescaped.
        return re.sub(
            r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split())
        )

    head, *body = (f"| {' | '.join(map(escape, line))} |" for line in _lines(table))
    write_text(path, "\n".join([head, "|" + " --- |" * table.shape[1], *body, ""]))


def write_latex(path: PathLike, table: pd.DataFrame) -> None:
    head, *body = (" & ".join(map(escape_latex, line)) + r" \\" for line in _lines(table))
    begin = rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}"
    lines = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    write_text(path, "\n".join(lines))


def _lines(table: pd.DataFrame) -> list[list[str]]:
    rows = table.to_numpy().tolist()
    return [list(table.columns), *([cell_text(value, 4) for value in row] for row in rows)]
