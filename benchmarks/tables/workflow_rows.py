"""Tables from the summary.csv and attractors.csv of a study."""

from itertools import groupby
from math import nan
from operator import itemgetter
from typing import Any

from benchmarks.markdown import cell
from benchmarks.tables.summaries import Rows

# The exponent and dimension of the truth and of the model, and Diks' S, in the paper's figures.
_IN_THE_PAPER = {
    "duffing": (0.97, 0.97, 1.13, 1.13, 1.6),
    "lorenz_chaotic": (0.041, 0.041, 1.34, 1.34, 2.8),
}
_CHAOS_COLUMNS = {
    "exponent, truth": "mle_true",
    "exponent, model": "mle_model",
    "dimension, truth": "dimension_true",
    "dimension, model": "dimension_model",
    "Diks' S": "diks_s",
}


def chosen(rows: Rows) -> Rows:
    """Each case's chosen model, beside the other baseline with the least test error."""
    table = []
    for case, own in _by_case(rows).items():
        best = next(filter(_is_chosen, own))
        rivals = (r for r in own if r["family"] == "baseline" and r is not best and r["nmse_test"])
        rival = min(rivals, key=lambda row: float(row["nmse_test"]))
        tests = [r for r in _attractors(rows, case, best["model"]) if r["settings"] == "sound"]
        table.append(
            {
                "case": case,
                "chosen": _described(best),
                "valid time": _valid_time(best),
                "NMSE": _number(best["nmse_test"]),
                "best baseline": rival["model"],
                "its valid time": _valid_time(rival),
                "its NMSE": _number(rival["nmse_test"]),
                "bands hold": f"{float(best['band_coverage_test']):.0%}",
            }
            | ({"Diks' S": _number(tests[0]["diks_s"])} if tests else {})
        )
    return table


def paper(rows: Rows) -> Rows:
    return [
        {
            "case": case,
            "model": _name(row),
            "parameters": int(row["parameters"] or 0),
            "relative error": _number(row["freerun_rel_error_test"]),
            "valid time": _valid_time(row),
        }
        for case, own in _by_case(rows).items()
        for row in own
        if row["model"].startswith("paper")
        or _is_chosen(row)
        or (case == "burgers" and row["model"] in ("no_closure", "linear_autoregression"))
    ]


def attractors(rows: Rows) -> Rows:
    table: Rows = []
    for case, printed in _IN_THE_PAPER.items():
        figures = dict(zip(_CHAOS_COLUMNS, printed, strict=True))
        table.append({"case": case, "model": "as printed", "settings": "paper", **figures})
        for model in _by_case(rows)[case]:
            if model["model"] == "paper" or _is_chosen(model):
                table += [
                    {"case": case, "model": _name(model), "settings": row["settings"]}
                    | {name: _number(row[column]) for name, column in _CHAOS_COLUMNS.items()}
                    for row in _attractors(rows, case, model["model"])
                ]
    return table


def _by_case(rows: Rows) -> dict[str, Rows]:
    summary = (row for row in rows if row["table"] == "summary")
    return {case: list(own) for case, own in groupby(summary, itemgetter("case"))}


def _attractors(rows: Rows, case: str, model: str) -> Rows:
    wanted = {"table": "attractors", "case": case, "model": model, "split": "test"}
    return [row for row in rows if wanted.items() <= row.items()]


def _is_chosen(row: dict[str, Any]) -> bool:
    return bool(row["best"] == "true")


def _name(row: dict[str, Any]) -> str:
    return f"`{row['model']}`" + (", chosen" if _is_chosen(row) else "")


def _described(row: dict[str, Any]) -> str:
    if row["family"] == "baseline":
        return f"the baseline {row['model']}"
    return f"{row['family']}, {row['parameters']}"


def _valid_time(row: dict[str, Any]) -> str:
    return "at least " * (row["valid_time_is_lower_bound"] == "true") + cell(
        _number(row["valid_time"])
    )


def _number(text: str) -> float:
    return float(text or nan)
