"""The attractor stage: the same measures, with the same settings, on the truth and each model."""

import logging
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from memclosure import attractor
from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model
from memclosure.results.tangent import tangent_exponent

logger = logging.getLogger(__name__)

_AT_REST = 1e-6
_MOST_ROWS = 20_000


def measure_attractors(
    data: Snapshots, models: Mapping[str, Model], runs: Arrays, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Empty unless the case is chaotic. Otherwise the settings, table rows and scaling curves."""
    column, dt = options["variable"], data.frame.dt
    spans = {"train": (0, data.train_rows), "test": (data.train_rows, len(data))}
    truths = {}
    for split, span in spans.items():
        if pieces := data.pieces(*span):
            series = max((data.truth[piece, column] for piece in pieces), key=len)
            truths[split] = series[:_MOST_ROWS]
    try:
        chaotic = options["chaotic"]
        if not (attractor.looks_chaotic(truths["train"], dt) if chaotic == "auto" else chaotic):
            return {}
        settings = {"sound": attractor.sound_settings(truths["train"], dt)}
    except DataError as error:
        logger.warning("The attractor was not measured. %s", error)
        return {}
    if "paper" in options:
        settings["paper"] = attractor.paper_settings(**options["paper"])

    tangents = {name: _tangent(model, data) for name, model in models.items()}
    rows, curves = [], {}
    for split, truth in truths.items():
        for kind, chosen in settings.items():
            logger.info("measuring the %s data with %s settings", split, kind)
            true, curves[f"{split}.{kind}"] = _measured(truth, dt, chosen, "true")
            for name in models:
                run = runs[f"{name}.{split}.x"][:_MOST_ROWS, column]
                row = {"model": name, "split": split, "settings": kind, **true}
                if note := _unmeasurable(run, truth):
                    row["note_model"] = note
                else:
                    measures, curves[f"{split}.{kind}.{name}"] = _measured(run, dt, chosen, "model")
                    row |= measures | _compared(truth, run, chosen)
                row["mle_tangent_model"] = tangents[name] * (dt if kind == "paper" else 1)
                rows.append(row)
    described = {kind: asdict(chosen) for kind, chosen in settings.items()}
    return {"variable": column, "settings": described, "rows": rows, "curves": curves}


def _tangent(model: Model, data: Snapshots) -> float:
    starts = data.rows_with(model.history, 0, 0, data.train_rows)
    return tangent_exponent(model, data, starts[-1]) if len(starts) else np.nan


def _unmeasurable(run: Floats, truth: Floats) -> str:
    if not len(run):
        return "too few rows"
    if not np.isfinite(run).all():
        return "the run diverged"
    return "the run came to rest" if run[len(run) // 2 :].std() < _AT_REST * truth.std() else ""


def _measured(
    series: Floats, dt: float, settings: attractor.Settings, whose: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Table cells, and the curves behind them."""
    try:
        found = attractor.measure(series, dt, settings)
    except DataError as error:
        return {f"note_{whose}": str(error)}, {}
    names = ("mle", "mle_eckmann", "mle_rosenstein", "dimension")
    cells = {f"{name}_{whose}": getattr(found, name) for name in names}
    cells |= {"mle_unit": found.unit, f"note_{whose}": found.dimension_note}
    if found.correlation.fitted:
        radii = np.exp(found.correlation.fitted)
        cells |= {f"fit_radius_low_{whose}": radii[0], f"fit_radius_high_{whose}": radii[1]}
    return cells, {"divergence": asdict(found.divergence), "correlation": asdict(found.correlation)}


def _compared(truth: Floats, run: Floats, settings: attractor.Settings) -> dict[str, float]:
    used = {"embedding": settings.dimension, "lag": settings.lag, "bandwidth": settings.bandwidth}
    try:
        return asdict(attractor.compare(truth, run, settings)) | used
    except DataError:
        return used
