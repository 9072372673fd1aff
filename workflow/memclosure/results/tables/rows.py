"""The rows of each table, from what the stages of a case recorded."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Row = dict[str, Any]
Record = Mapping[str, Any]


def summary_rows(selection: Record, scores: Record) -> list[Row]:
    return [
        row | scores.get(name, {}) | {"model": name, "best": name == selection["best"]}
        for name, row in selection["models"].items()
    ]


def memory_rows(tried: Sequence[Row]) -> list[Row]:
    """For each model and length of memory, the candidate with the best validation score."""
    finite = (row for row in tried if math.isfinite(row["validation_score"]))
    ranked = sorted(finite, key=lambda row: -row["validation_score"])
    best = {(row["model"], row["memory"]): row for row in ranked}
    return [best[key] for key in sorted(best)]


def reproduction_rows(
    published: Sequence[Record],
    summary: Sequence[Row],
    attractors: Sequence[Row],
    coefficients: Record,
    theory: Record,
) -> list[Row]:
    """An entry's `ours` is a dotted path: MODEL.COLUMN, MODEL.SPLIT.SETTINGS.COLUMN,
    MODEL.coefficient.TERM or theory.KEY. A term that the model lacks has the coefficient 0.
    """
    facts = dict(_flattened("theory", theory))
    for row in summary:
        facts.update(_flattened(row["model"], row))
    for row in attractors:
        facts.update(_flattened(f"{row['model']}.{row['split']}.{row['settings']}", row))
    for model, terms in coefficients.items():
        facts.update(_flattened(f"{model}.coefficient", terms))

    def ours(path: str) -> Any:
        model, is_term, _ = path.partition(".coefficient.")
        return facts.get(path, 0.0 if is_term and model in coefficients else None)

    return [{**entry, "ours": ours(entry["ours"])} for entry in published]


def _flattened(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, Mapping):
        yield path, value
        return
    for key, item in value.items():
        yield from _flattened(f"{path}.{key}", item)
