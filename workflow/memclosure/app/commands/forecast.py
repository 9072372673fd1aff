"""Continue a history with a saved model, and write the forecast as CSV."""

from __future__ import annotations

import argparse
import csv
import io
import logging
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from memclosure.app.commands.saved_model import add_known, model_files, opened
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError
from memclosure.core.files import atomic, check_output
from memclosure.data.history_files import HistoryReader, WantedColumns
from memclosure.data.readers.numerals import to_number
from memclosure.dataset.cells import plain_cell, safe_cell
from memclosure.dataset.clock import write_times
from memclosure.dataset.file_layout import Clock
from memclosure.dataset.names import listing, unique_names
from memclosure.dataset.table import check_size

if TYPE_CHECKING:
    from memclosure.model import Model

logger = logging.getLogger(__name__)

_TEXT_SUFFIXES = (".csv", ".txt", ".dat", ".out", "")
_LIFTED_VALUES = 20_000  # at a time for each member, which keeps a large field's ensemble small


class ForecastStart(NamedTuple):
    x: Floats  # (history, Q)
    forcing: Floats | None  # (history + steps - 1, U)
    time: float  # of the last row of x
    clock: Clock | None  # None where the history has no times


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a saved model, such as results/CASE/model.npz")
    add("history", metavar="HISTORY", help="a data file; the forecast follows its last row")
    add("--steps", type=int, required=True, metavar="N", help="the number of rows to forecast")
    add("--output", "-o", metavar="FILE", help="the CSV to write (default: standard output)")
    add("--forcing", metavar="FILE", help="the model's inputs after the history ends")
    add("--level", type=float, default=0.9, help="the share that the bands cover (default: 0.9)")
    add_known(parser)


def run(args: argparse.Namespace) -> None:
    from memclosure.app.commands.field_forecast import forecast_fields

    _check_arguments(args)
    model = opened(args)
    if model.grid:
        forecast_fields(model, args)
        return
    frame = model.frame
    check_size(args.steps * (frame.states + 1), f"--steps {args.steps}")
    names = list(frame.basis.names if frame.basis else frame.names)
    if model.uncertainty:
        names += [f"{name}_{side}" for name in names for side in ("low", "high")]
    if args.output:
        inputs = [*model_files(args), args.history, args.forcing]
        check_output(args.output, _TEXT_SUFFIXES, partial(_is_forecast, names, args.steps), inputs)
    start = _start(model, HistoryReader(frame.layout, frame.dt), args)
    forecast = model.forecast(start.x, args.steps, start.forcing)
    ensemble = model.ensemble(start.x, args.steps, start.forcing) if model.uncertainty else None

    is_as_trained = start.clock == frame.layout.clock or not (
        start.clock or frame.layout.clock.date_format
    )
    time_names, clock = (
        list(frame.layout.time_names) * is_as_trained or ["t"],
        start.clock or Clock(),
    )
    times = write_times(
        clock, start.time + frame.dt * np.arange(1, args.steps + 1), len(time_names)
    )
    header = unique_names(names + time_names)
    header = [safe_cell(name) for name in header[len(names) :] + header[: len(names)]]
    values = _values(model, forecast, ensemble, args.level)
    if ensemble is not None and frame.constraints and not frame.basis:
        bands = np.stack(model.bands(start.x, args.steps, start.forcing, args.level), axis=2)
        values = iter(np.hstack([forecast, bands.reshape(args.steps, -1)]).tolist())
    rows = ([*map(_time_cell, time), *row] for time, row in zip(times, values, strict=True))
    _write(args.output, header, rows)


def _is_forecast(names: list[str], steps: int, file: Path) -> bool:
    """By its bands, or else by having just the columns and rows that this one has."""
    with file.open(encoding="utf-8", newline="") as stream:
        header = list(map(plain_cell, next(csv.reader([stream.readline()]), [""])))
        name = header[-1].removesuffix("_high")
        if header[-2:] == [f"{name}_low", f"{name}_high"] and name in header:
            return True
        return header[-len(names) :] == names and sum(1 for _ in stream) == steps


def _check_arguments(args: argparse.Namespace) -> None:
    if args.steps < 1:
        raise ConfigError(f"--steps is {args.steps}. Ask for 1 or more.")
    if not 0 < args.level < 1:
        raise ConfigError(f"--level is {args.level}. Give a share between 0 and 1, such as 0.9.")


def _start(model: Model, reader: HistoryReader, args: argparse.Namespace) -> ForecastStart:
    from memclosure.model.arguments import MOST_BRIDGED_ROWS, first_row

    frame = model.frame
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
    if not frame.forcing_names:
        return ForecastStart(x, None, last, clock)
    # Rows are counted from the history's last; only a lead uses the input at the final step.
    first = 1 if past.size else 1 - needed
    ahead = np.arange(first, args.steps + model.inputs_ahead)
    if not len(ahead):
        return ForecastStart(x, past, last, clock)
    if not args.forcing:
        raise ConfigError(
            f"{args.model} is driven by {listing(frame.forcing_names)}. Give their values over "
            "the forecast with --forcing FILE."
        )
    skipped = 0 if past.size else rows - needed
    times = last + frame.dt * ahead if timed else None
    later = reader.inputs(
        args.forcing, inputs, times, recording.clock, slice(skipped, skipped + len(ahead))
    )
    return ForecastStart(x, np.vstack([past, later]) if past.size else later, last, clock)


def _values(
    model: Model, forecast: Floats, ensemble: Floats | None, level: float
) -> Iterator[list[float]]:
    """Each step's values, then each one's low and high. A field is lifted a part at a time."""
    basis, uncertainty = model.frame.basis, model.uncertainty
    measurement = model.measurement_noise
    if basis:
        measurement = np.sqrt(basis.modes**2 @ measurement**2)
    lift = basis.lift if basis else np.asarray
    size = 1 + _LIFTED_VALUES // len(basis.names if basis else model.frame.names)
    for first in range(0, len(forecast), size):
        block = lift(forecast[first : first + size])
        if uncertainty and ensemble is not None:
            bands = uncertainty.bands(
                lift(ensemble[:, first : first + size]), level, measurement, first
            )
            block = np.hstack([block, np.stack(bands, axis=2).reshape(len(block), -1)])
        yield from block.tolist()


def _time_cell(text: str) -> str:
    """A date's format is the user's text; a negative time is a number and stays one."""
    return text if to_number(text) is not None else safe_cell(text)


def _write(output: str | None, header: list[str], rows: Iterable[list[object]]) -> None:
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever the locale
        csv.writer(sys.stdout, lineterminator="\n").writerows(chain([header], rows))
        return
    try:
        with atomic(output) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerows(chain([header], rows))
    except (OSError, ValueError) as error:
        raise ConfigError(f"--output {output} cannot be written ({error}). Name another.") from None
