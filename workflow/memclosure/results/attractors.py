"""The attractor stage: the same measures, with the same settings, on the truth and each model."""

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from enum import StrEnum

import numpy as np

from memclosure import attractor
from memclosure.attractor import Comparison, Measures, Settings
from memclosure.attractor.estimator_settings import SettingsKind
from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.snapshots import Snapshots
from memclosure.model import AnyModel, Model
from memclosure.results.report_options import AttractorOptions
from memclosure.results.split import Split
from memclosure.results.tangent import tangent_exponent

logger = logging.getLogger(__name__)

_AT_REST = 1e-6  # of the truth's spread: the estimators would measure a dying transient
_MOST_ROWS = 20_000  # as in the paper's longest split; the estimators' time grows faster than this
_UNCOMPARED = Comparison(math.nan, math.nan, math.nan)


class RunFlaw(StrEnum):
    """Why a model's run has no attractor to measure."""

    TOO_SHORT = "too few rows"
    DIVERGED = "the run diverged"
    AT_REST = "the run came to rest"


@dataclass(frozen=True)
class Reading:
    """The measures of one series. `note` says why they, or just the dimension, are missing."""

    measures: Measures | None = None
    note: str = ""

    @property
    def exponent(self) -> float:
        return self.measures.mle if self.measures else math.nan

    @property
    def lacks_scaling_region(self) -> bool:
        return self.measures is not None and self.measures.correlation.fitted is None


@dataclass(frozen=True)
class ModelReading:
    """A model's run beside the truth. `tangent_exponent` is in the unit of the other exponents."""

    reading: Reading
    tangent_exponent: float
    comparison: Comparison = _UNCOMPARED
    flaw: RunFlaw | None = None


@dataclass(frozen=True)
class SplitReadings:
    """The truth and every model, on one split with one choice of settings."""

    split: Split
    settings: Settings
    truth: Reading
    models: dict[str, ModelReading]


@dataclass(frozen=True)
class AttractorStudy:
    """Of the state `variable`. There are no `readings` unless the case is chaotic."""

    variable: int = 0
    readings: tuple[SplitReadings, ...] = ()

    @property
    def sound(self) -> dict[Split, SplitReadings]:
        """With sound settings, training data first."""
        return {r.split: r for r in self.readings if r.settings.kind is SettingsKind.SOUND}


def measure_attractors(
    data: Snapshots, models: Mapping[str, Model], runs: Arrays, options: AttractorOptions
) -> AttractorStudy:
    column, dt = options.variable, data.frame.dt
    truths = {}
    for split in Split:
        if pieces := data.pieces(*split.span(data)):
            series = max((data.truth[piece, column] for piece in pieces), key=len)
            truths[split] = series[:_MOST_ROWS]
    # The series of one cell says little of a field's attractor, whose dimension is far too high.
    if data.grid or not (choices := _settings_for(truths[Split.TRAIN], dt, options)):
        return AttractorStudy(column)

    tangents = {name: _tangent(model, data) for name, model in models.items()}
    readings = []
    for split, truth in truths.items():
        own = {name: runs[f"{name}.{split}.x"][:_MOST_ROWS, column] for name in models}
        for settings in choices:
            logger.info("measuring the %s data with %s settings", split, settings.kind)
            found = {
                name: _read_run(run, truth, dt, settings, tangents[name])
                for name, run in own.items()
            }
            readings.append(SplitReadings(split, settings, _read(truth, dt, settings), found))
    return AttractorStudy(column, tuple(readings))


def _settings_for(train: Floats, dt: float, options: AttractorOptions) -> list[Settings]:
    """Empty where there is no chaos to measure."""
    try:
        if not (attractor.looks_chaotic(train, dt) if options.chaotic is None else options.chaotic):
            return []
        sound = attractor.sound_settings(train, dt)
    except DataError as error:
        logger.warning("The attractor was not measured. %s", error)
        return []
    return [sound, attractor.paper_settings(**asdict(options.paper))] if options.paper else [sound]


def _tangent(model: AnyModel, data: Snapshots) -> float:
    starts = data.rows_with(model.history, 0, 0, data.train_rows)
    return tangent_exponent(model, data, starts[-1]) if len(starts) else np.nan


def _flaw(run: Floats, truth: Floats) -> RunFlaw | None:
    if not len(run):
        return RunFlaw.TOO_SHORT
    if not np.isfinite(run).all():
        return RunFlaw.DIVERGED
    return RunFlaw.AT_REST if run[len(run) // 2 :].std() < _AT_REST * truth.std() else None


def _read(series: Floats, dt: float, settings: Settings) -> Reading:
    try:
        measures = attractor.measure(series, dt, settings)
    except DataError as error:
        return Reading(note=str(error))
    return Reading(measures, measures.dimension_note)


def _read_run(
    run: Floats, truth: Floats, dt: float, settings: Settings, tangent: float
) -> ModelReading:
    if settings.kind is SettingsKind.PAPER:
        tangent *= dt
    if flaw := _flaw(run, truth):
        return ModelReading(Reading(note=flaw.value), tangent, flaw=flaw)
    try:
        comparison = attractor.compare(truth, run, settings)
    except DataError:
        comparison = _UNCOMPARED
    return ModelReading(_read(run, dt, settings), tangent, comparison)
