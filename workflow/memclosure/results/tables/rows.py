"""The rows of each table. Here, and only here, records become cells under column names."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum

import numpy as np

from memclosure.discovery.decision import Decision, Entry
from memclosure.results.attractors import AttractorStudy, Reading
from memclosure.results.report_options import PublishedFigure
from memclosure.results.scores import Scores
from memclosure.results.theory_check import TheoryCheck

Cell = bool | int | float | str | None
Cells = dict[str, Cell]


class Status(StrEnum):
    OK = "ok"
    DIVERGED = "diverged"
    FAILED = "failed"


@dataclass(frozen=True)
class CaseRows:
    """A case's rows of the study's tables."""

    summary: list[Cells]
    attractors: list[Cells]
    reproduction: list[Cells]


def candidate_rows(tried: Mapping[str, Sequence[Entry]]) -> list[Cells]:
    return [_entry_cells(name, entry) for name, entries in tried.items() for entry in entries]


def best_by_memory(entries: Sequence[Entry]) -> list[Entry]:
    """For each length of memory, shortest first, the candidate with the best finite score."""
    ranked = sorted((e for e in entries if math.isfinite(e.score)), key=lambda e: -e.score)
    best = {entry.memory: entry for entry in ranked}
    return [best[memory] for memory in sorted(best)]


def memory_rows(tried: Mapping[str, Sequence[Entry]]) -> list[Cells]:
    return candidate_rows({name: best_by_memory(tried[name]) for name in sorted(tried)})


def summary_rows(decision: Decision, scores: Mapping[str, Scores], time_unit: str) -> list[Cells]:
    def fitted(name: str, entry: Entry) -> Cells:
        shared: Cells = {"best": name == decision.best, "time_unit": time_unit}
        return _entry_cells(name, entry) | _score_cells(scores[name]) | shared

    def failed(name: str, family: str) -> Cells:
        return {"model": name, "family": family, "status": Status.FAILED.value, "best": False}

    return [
        *(fitted(name, entry) for name, entry in decision.learned.items()),
        *(failed(name, family) for name, family in decision.failed.items()),
        *(fitted(name, e) | {"family": "baseline"} for name, e in decision.baselines.items()),
    ]


def attractor_rows(study: AttractorStudy) -> list[Cells]:
    rows = []
    for found in study.readings:
        settings = found.settings
        for name, own in found.models.items():
            row: Cells = {"model": name, "split": found.split.value}
            row |= {"settings": settings.kind.value, "mle_tangent_model": own.tangent_exponent}
            row |= _reading_cells(found.truth, "true") | _reading_cells(own.reading, "model")
            if not own.flaw:
                row |= asdict(own.comparison) | {"embedding": settings.dimension}
                row |= {"lag": settings.lag, "bandwidth": settings.bandwidth}
            rows.append(row)
    return rows


def reproduction_rows(
    published: Sequence[PublishedFigure],
    summary: Sequence[Cells],
    attractors: Sequence[Cells],
    coefficients: Mapping[str, Mapping[str, float]],
    theory: TheoryCheck | None,
) -> list[Cells]:
    """A term that a model lacks has the coefficient 0."""
    facts = dict(_flattened("theory", theory.stated() if theory else {}))
    for row in summary:
        facts.update(_flattened(f"{row['model']}", row))
    for row in attractors:
        facts.update(_flattened(f"{row['model']}.{row['split']}.{row['settings']}", row))
    for model, terms in coefficients.items():
        facts.update(_flattened(f"{model}.coefficient", terms))

    def ours(path: str) -> Cell:
        model, is_term, _ = path.partition(".coefficient.")
        return facts.get(path, 0.0 if is_term and model in coefficients else None)

    return [asdict(figure) | {"ours": ours(figure.ours)} for figure in published]


def _entry_cells(name: str, entry: Entry) -> Cells:
    cells: Cells = {"model": name, "family": entry.family}
    cells |= {key: getattr(entry.window, key) for key in ("delays", "stride", "vector", "radius")}
    cells |= {"memory": entry.memory, "parameters": entry.parameters}
    cells |= {"validation_score": entry.score, "folds": entry.folds}
    cells |= {"continuous": entry.is_continuous, "memory_variables": entry.memory_variables}
    if run := entry.long_run:
        cells |= {"long_run": run.fate.value, "long_run_steps": run.steps, "penalty": run.penalty}
    # A trailing underscore keeps a field's name from being a keyword.
    return cells | {key.rstrip("_"): value for key, value in asdict(entry.method).items()}


def _score_cells(scores: Scores) -> Cells:
    cells: Cells = {
        "status": (Status.DIVERGED if scores.diverged_steps else Status.OK).value,
        "ks_distance_test": scores.ks_distance,
        "autocorrelation_error_test": scores.autocorrelation_error,
    }
    for split, found in scores.splits.items():
        cells |= {f"{key}_{split}": value for key, value in asdict(found).items()}
    if fields := scores.fields:
        cells |= {
            "field_error_test": fields.relative_error,
            "spectrum_error_test": fields.spectrum_error,
            "total_error_test": max(fields.total_errors),
        }
    if forecast := scores.forecast:
        cells |= {
            "valid_time": forecast.valid_time,
            "valid_time_is_lower_bound": forecast.is_lower_bound,
            "nmse_test": forecast.nmse,
            "nmse_steps": forecast.steps,
            "band_coverage_test": forecast.band_coverage,
            "crps_test": forecast.crps,
        }
    return cells


def _reading_cells(reading: Reading, whose: str) -> Cells:
    cells: Cells = {f"note_{whose}": reading.note}
    if not (found := reading.measures):
        return cells
    names = ("mle", "mle_eckmann", "mle_rosenstein", "dimension")
    cells |= {f"{name}_{whose}": getattr(found, name) for name in names}
    if found.correlation.fitted:
        low, high = np.exp(found.correlation.fitted).tolist()
        cells |= {f"fit_radius_low_{whose}": low, f"fit_radius_high_{whose}": high}
    return cells | {"mle_unit": found.unit}


def _flattened(path: str, value: object) -> Iterator[tuple[str, Cell]]:
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(f"{path}.{key}", item)
    elif isinstance(value, int | float | str):
        yield path, value
