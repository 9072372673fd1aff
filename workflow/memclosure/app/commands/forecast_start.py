"""The rows and inputs that `memclosure forecast` starts a series from."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError
from memclosure.data.history_files import HistoryReader, WantedColumns
from memclosure.data.readers.numerals import to_number
from memclosure.dataset.file_layout import Clock
from memclosure.dataset.names import listing

if TYPE_CHECKING:
    from memclosure.model import Model

logger = logging.getLogger(__name__)


class ForecastStart(NamedTuple):
    x: Floats  # (history, Q)
    forcing: Any  # (history + steps - 1, U), parameters by name, or None
    time: float  # of the last row of x
    clock: Clock | None  # None where the history has no times


def read_start(model: Model, args: argparse.Namespace) -> ForecastStart:
    from memclosure.model.arguments import MOST_BRIDGED_ROWS, first_row

    frame, reader = model.frame, HistoryReader(model.frame.layout, model.frame.dt)
    if args.forcing and not frame.forcing_names:
        raise ConfigError(f"{args.model} takes no forcing. Leave --forcing out.")
    inputs = WantedColumns(frame.forcing_names, reader.layout.columns.forcing)
    measured = WantedColumns(
        frame.basis.names if frame.basis else frame.names,
        reader.layout.columns.states,
        frame.basis.space if frame.basis else reader.layout.space,
    )
    modes = WantedColumns(frame.names) if frame.basis else measured
    choices = [measured.driven_by(inputs), modes.driven_by(inputs), modes, measured]
    most = model.history + MOST_BRIDGED_ROWS
    (recording, choice, timed, _), rows = reader.last_trajectory(args.history, choices, most)
    for note in recording.notes:
        logger.warning(note)
    if len(recording.t) < model.least_history:
        raise DataError(
            f"{args.history}: the history is too short: its last run has {len(recording.t)} "
            f"row(s) and this model needs {model.least_history}. Give more rows"
            f"{', with no gap in the forcing' * bool(frame.forcings)}, or fit it with "
            f"`history: {len(recording.t)}`."
        )
    is_field = choice in (0, 3)
    width = len((measured if is_field else modes).names)
    x, past = np.hsplit(recording.values, [width])
    if frame.basis and is_field:
        x = frame.basis.project(x)
    needed = len(x) - first_row(model, x)
    x, past, last = x[-needed:], past[-needed:], float(recording.t[-1])
    if holes := np.isnan(x).any(axis=1).sum():
        logger.warning(
            "%s: %d of the last %d steps lack a value. A filter bridges them.",
            *(args.history, holes, needed),
        )
    clock = recording.clock if timed else None
    if not frame.forcing_names or (parameters := _parameters(args.forcing)):
        return ForecastStart(x, parameters if frame.forcing_names else None, last, clock)
    # Rows are counted from the history's last; only a lead uses the input at the final step.
    first = 1 if past.size else 1 - needed
    ahead = np.arange(first, args.steps + model.inputs_ahead)
    if not len(ahead):
        return ForecastStart(x, past, last, clock)
    if not args.forcing:
        raise ConfigError(
            f"{args.model} is driven by {listing(frame.forcing_names)}. Give their values over "
            "the forecast with --forcing FILE, or as --forcing NAME=VALUE."
        )
    skipped = 0 if past.size else rows - needed
    times = last + frame.dt * ahead if timed else None
    later = reader.inputs(
        args.forcing, inputs, times, recording.clock, slice(skipped, skipped + len(ahead))
    )
    return ForecastStart(x, np.vstack([past, later]) if past.size else later, last, clock)


def _parameters(forcing: str | None) -> dict[str, float]:
    """From text such as `nu=0.01,drag=2`, unless that names a file."""
    if not forcing or "=" not in forcing or Path(forcing).exists():
        return {}
    pairs = (part.partition("=")[::2] for part in forcing.split(","))
    found = {name.strip(): to_number(value) for name, value in pairs}
    for name in (name for name, value in found.items() if value is None):
        raise ConfigError(f"--forcing {forcing}: give {name!r} a number, as in {name}=0.5.")
    return {name: value or 0.0 for name, value in found.items()}
