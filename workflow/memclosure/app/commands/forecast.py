"""Continue a history with a saved model, and write the forecast."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from memclosure.app.commands.forecast_files import Forecast, writer_of
from memclosure.app.commands.forecast_start import ForecastStart, read_start
from memclosure.app.commands.saved_model import add_known, model_files, opened
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.dataset.file_layout import Clock
from memclosure.dataset.table import check_size

if TYPE_CHECKING:
    from memclosure.model import Model
    from memclosure.model.output_map import OutputMap
    from memclosure.model.uncertainty import Uncertainty

logger = logging.getLogger(__name__)

_LIFTED_VALUES = 20_000  # at a time for each member, which keeps a large field's ensemble small


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a saved model, such as results/CASE/model.npz")
    add("history", metavar="HISTORY", help="a data file; the forecast follows its last row")
    add("--steps", type=int, required=True, metavar="N", help="the number of rows to forecast")
    add(
        "--output", "-o", metavar="FILE", help="the file to write (default: CSV on standard output)"
    )
    add(
        "--forcing", metavar="FILE", help="the model's inputs after the history ends, or NAME=VALUE"
    )
    add("--level", type=float, default=0.9, help="the share that the bands cover (default: 0.9)")
    add_known(parser)


def run(args: argparse.Namespace) -> None:
    from memclosure.app.commands.field_forecast import forecast_fields

    _check_arguments(args)
    model = opened(args)
    inputs = [*model_files(args), args.history, args.forcing]
    if model.grid:
        forecast_fields(model, args, inputs)
        return
    frame, layout = model.frame, model.frame.layout
    check_size(args.steps * (frame.states + 1), f"--steps {args.steps}")
    names, space = (
        (frame.basis.names, frame.basis.space) if frame.basis else (frame.names, layout.space)
    )
    write = writer_of(args.output, args.history, inputs, names, args.steps)
    outputs = frame.basis.outputs if frame.basis else None
    write_outputs = _outputs_writer(outputs, args, inputs) if outputs else None
    start = read_start(model, args)
    is_as_trained = start.clock == layout.clock if start.clock else not layout.clock.date_format
    time_names = layout.time_names if is_as_trained and layout.time_names else ["t"]
    t, x = (
        start.time + frame.dt * np.arange(1, args.steps + 1),
        model.forecast(start.x, args.steps, start.forcing),
    )
    blocks = partial(_blocks, model, start, x, args.level)
    space = space if space and space.fields else None
    write(forecast := Forecast(t, start.clock or Clock(), time_names, names, space, blocks))
    if outputs and write_outputs:
        blocks = partial(_output_blocks, outputs, model, start, x, args.level)
        write_outputs(replace(forecast, names=outputs.names, space=None, blocks=blocks))


def _outputs_writer(
    outputs: OutputMap, args: argparse.Namespace, inputs: Sequence[str | None]
) -> Callable[[Forecast], None] | None:
    """They go in a table beside the field, whatever form that has."""
    if args.output is None:
        logger.warning("The model's outputs are written only beside a file. Give --output FILE.")
        return None
    path = Path(args.output).with_name(f"{Path(args.output).stem}_outputs.csv")
    return writer_of(str(path), args.history, inputs, outputs.names, args.steps)


def _check_arguments(args: argparse.Namespace) -> None:
    if args.steps < 1:
        raise ConfigError(f"--steps is {args.steps}. Ask for 1 or more.")
    if not 0 < args.level < 1:
        raise ConfigError(f"--level is {args.level}. Give a share between 0 and 1, such as 0.9.")


def _uncertainty(model: Model, start: ForecastStart) -> Uncertainty | None:
    """As `Model.bands` takes it for this history."""
    from memclosure.model.arguments import is_rough

    own = model.uncertainty
    return own.from_a_rougher_start() if own and is_rough(start.x, model.history) else own


def _blocks(
    model: Model, start: ForecastStart, x: Floats, level: float, with_bands: bool
) -> Iterator[Floats]:
    """A field is lifted a part at a time."""
    basis, uncertainty = model.frame.basis, _uncertainty(model, start) if with_bands else None
    if not basis:
        yield np.stack(
            [x, *(model.bands(start.x, len(x), start.forcing, level) if uncertainty else ())]
        )
        return
    members = model.ensemble(start.x, len(x), start.forcing) if uncertainty else x[None]
    measurement = np.sqrt(basis.modes**2 @ model.measurement_noise**2)
    size = 1 + _LIFTED_VALUES // len(basis.names)
    for first in range(0, len(x), size):
        rows, bands = slice(first, first + size), list[Floats]()
        if uncertainty:
            bands += uncertainty.bands(basis.lift(members[:, rows]), level, measurement, first)
        yield np.stack([basis.lift(x[rows]), *bands])


def _output_blocks(
    outputs: OutputMap,
    model: Model,
    start: ForecastStart,
    x: Floats,
    level: float,
    with_bands: bool,
) -> Iterator[Floats]:
    """The bands include the error of the map itself."""
    bands = list[Floats]()
    if with_bands and (uncertainty := _uncertainty(model, start)):
        members = outputs(model.ensemble(start.x, len(x), start.forcing))
        bands += uncertainty.bands(members, level, outputs.errors)
    yield np.stack([outputs(x), *bands])
