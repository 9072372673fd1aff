"""The tables of the page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from markupsafe import Markup

from memclosure.attractor.estimator_settings import SettingsKind
from memclosure.core.notation import Html
from memclosure.results.report import words
from memclosure.results.report.case_record import CaseResults
from memclosure.results.tables.rows import Cell, Cells, attractor_rows, summary_rows
from memclosure.results.tables.writers import cell_text
from memclosure.results.theory_check import TheoryCheck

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
    "field_error_test": "Relative error, test runs",
    "spectrum_error_test": "Spectrum error, test",
    "apriori_mse_test": "One-step MSE, test",
    "freerun_mse_train": "Free-run MSE, training",
    "freerun_mse_test": "Free-run MSE, test",
}
_RUNS = {
    "run": "Test run",
    "steps": "Steps",
    "valid_time": "Valid time",
    "error": "RMS error / standard deviation",
    "field_error": "Error of the field",
    "projection_error": "Of projection alone",
}
_OUTPUTS = {
    "name": "Output",
    "rows": "Test rows",
    "spread": "Standard deviation",
    "error": "RMS error of the forecast",
    "map_error": "From the true modes",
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


class PageTable(NamedTuple):
    """Each row is its cells, and whether it is the chosen model's."""

    heads: list[str]
    rows: list[tuple[list[str], bool]]


def grids(
    case: CaseResults, theory: TheoryCheck, reproduction: Sequence[Cells]
) -> dict[str, PageTable | None]:
    """None for a table with no rows."""
    best, checks = case.best.name, theory.regressions or {}
    summary = summary_rows(case.decision, case.scores, case.data.frame.time_unit)
    regressions = [{"model": name} | asdict(check) for name, check in checks.items()]
    return {
        "models": _grid((_with_bound(row, case) for row in summary), _MODELS, best),
        "runs": _grid(_test_runs(case), _RUNS),
        "outputs": _grid(map(asdict, case.best.scores.outputs), _OUTPUTS),
        **{kind.value: _grid(_measured(case, kind), _ATTRACTORS, best) for kind in SettingsKind},
        "theory": _grid(_facts(theory), {"fact": "Quantity", "value": "Value"}),
        "regressions": _grid(regressions, _REGRESSIONS, best),
        "reproduction": _grid(reproduction, _REPRODUCTION, digits=7),
    }


def _with_bound(row: Cells, case: CaseResults) -> Cells:
    scores = case.scores.get(str(row["model"]))
    if scores and (forecast := scores.forecast) and forecast.is_lower_bound:
        return row | {"valid_time": _at_least(forecast.valid_time)}
    return row


def _at_least(value: float) -> str:
    return f"≥\N{NO-BREAK SPACE}{words.number(value)}"


def _test_runs(case: CaseResults) -> list[Cells]:
    return [
        {
            "run": words.run_name(run),
            "steps": run.steps,
            "valid_time": _at_least(run.valid_time) if run.is_lower_bound else run.valid_time,
            "error": run.error,
            "field_error": run.field_error,
            "projection_error": run.projection_error,
        }
        for run in case.listed_runs
    ]


def _measured(case: CaseResults, kind: SettingsKind) -> list[Cells]:
    readings = tuple(found for found in case.attractor.readings if found.settings.kind is kind)
    rows = attractor_rows(replace(case.attractor, readings=readings))
    return [row for name in case.featured for row in rows if row["model"] == name]


def _facts(theory: TheoryCheck) -> list[Cells]:
    stated = theory.stated()
    cells = asdict(theory) | {"ranks": ", ".join(map(str, theory.ranks or ()))}
    return [{"fact": text, "value": cells[key]} for key, text in _THEORY.items() if key in stated]


def _grid(
    rows: Iterable[Cells], columns: Mapping[str, str], best: str = "", digits: int = 3
) -> PageTable | None:
    """Columns that are empty throughout are left out."""
    rows = list(rows)
    used = [key for key in columns if any(cell_text(row.get(key)) for row in rows)]
    lines = [([_cell(r.get(key), digits) for key in used], r.get("model") == best) for r in rows]
    return PageTable([columns[key] for key in used], lines) if rows else None


def _cell(value: Cell, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float) or math.isnan(value):
        return cell_text(value)
    size = "∞" if math.isinf(value) else Html(digits).number(abs(value))
    return Markup(f'<span class="term">{Html.minus * int(value < 0)}{size}</span>')
