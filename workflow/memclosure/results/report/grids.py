"""The tables of the page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from markupsafe import Markup

from memclosure.core.notation import Html
from memclosure.results.report import words
from memclosure.results.report.case_record import Case
from memclosure.results.tables.rows import Record
from memclosure.results.tables.writers import cell_text

_MODELS = {
    "model": "Model",
    "family": "Family",
    "status": "Status",
    "delays": "Delays",
    "parameters": "Parameters",
    "validation_score": "Validation score",
    "long_run": "Long run",
    "valid_time": "Valid time",
    "nmse_test": "NMSE, test",
    "apriori_mse_test": "One-step MSE, test",
    "freerun_mse_train": "Free-run MSE, training",
    "freerun_mse_test": "Free-run MSE, test",
}
_ATTRACTORS = {
    "model": "Model",
    "split": "Data",
    "mle_true": "Exponent, truth",
    "mle_model": "Exponent, model",
    "mle_tangent_model": "Exponent, model's tangent",
    "dimension_true": "Dimension, truth",
    "dimension_model": "Dimension, model",
    "diks_s": "Diks S",
    "diks_s_truth": "S of the truth's halves",
    "note_model": "Note",
}
_REGRESSIONS = {
    "model": "Model",
    "delays": "Delays",
    "enough_memory": "Enough memory",
    "coefficient_error": "Relative distance from the exact coefficients",
}
_THEORY = {
    "hidden": "Hidden states",
    "ranks": "Ranks r(1), r(2), …",
    "state_memory": "Least delays that recover the hidden state",
    "closure_memory": "Least delays that close the dynamics",
    "closure_residual": "Relative residual of the exact closure on the data",
    "convolution_residual": "Relative residual of the convolution form",
    "note": "Note",
}
_REPRODUCTION = {"quantity": "Quantity", "paper": "Published", "ours": "Ours", "note": "Note"}


class Grid(NamedTuple):
    """Each row is its cells, and whether it is the chosen model's."""

    heads: list[str]
    rows: list[tuple[list[str], bool]]


def grids(case: Case, theory: Record, reproduction: Sequence[Record]) -> dict[str, Grid | None]:
    """None for a table with no rows."""
    best, measured = case.best["model"], case.attractor.get("rows", [])
    order = [*case.featured, *case.rows]
    measured = sorted(measured, key=lambda row: order.index(row["model"]))
    featured = [row for row in measured if row["model"] in case.featured]
    regressions = [{"model": name} | row for name, row in theory.get("regressions", {}).items()]
    facts = [{"fact": text, "value": theory[key]} for key, text in _THEORY.items() if key in theory]
    return {
        "models": _grid(map(_bounded, case.rows.values()), _MODELS, best),
        "sound": _grid((r for r in featured if r["settings"] == "sound"), _ATTRACTORS, best),
        "paper": _grid((r for r in featured if r["settings"] == "paper"), _ATTRACTORS, best),
        "theory": _grid(facts, {"fact": "Quantity", "value": "Value"}),
        "regressions": _grid(regressions, _REGRESSIONS, best),
        "reproduction": _grid(reproduction, _REPRODUCTION, digits=7),
    }


def _bounded(row: Record) -> Record:
    if row.get("valid_time_is_lower_bound"):
        return {**row, "valid_time": f"≥\N{NO-BREAK SPACE}{words.number(row['valid_time'])}"}
    return row


def _grid(
    rows: Iterable[Record], columns: Mapping[str, str], best: str = "", digits: int = 3
) -> Grid | None:
    """Columns that are empty throughout are left out."""
    rows = list(rows)
    used = [key for key in columns if any(cell_text(row.get(key)) for row in rows)]
    lines = [([_cell(r.get(key), digits) for key in used], r.get("model") == best) for r in rows]
    return Grid([columns[key] for key in used], lines) if rows else None


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if not isinstance(value, float) or math.isnan(value):
        return cell_text(value)
    size = "∞" if math.isinf(value) else Html(digits).number(abs(value))
    return Markup(f'<span class="term">{Html.minus * int(value < 0)}{size}</span>')
