"""`memclosure forecast` for a model on a grid: fields in, and fields out."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from zipfile import is_zipfile

import numpy as np

from memclosure.app.commands.forecast_files import Forecast, netcdf_writer
from memclosure.core.archive import write_arrays
from memclosure.core.errors import ConfigError
from memclosure.core.files import check_output
from memclosure.data.history_files import from_last_run
from memclosure.model import AnyModel
from memclosure.model.labelled_arguments import grid_hint, last_fields


def forecast_fields(model: AnyModel, args: Namespace, inputs: list[str | None]) -> None:
    """The history's file is read as the training data was."""
    if args.forcing:
        raise ConfigError(f"{args.model} takes no forcing. Leave --forcing out.")
    if not args.output:
        raise ConfigError(
            "A forecast of fields is written as arrays. Give --output FILE.nc or FILE.npz."
        )
    write = (
        netcdf_writer(Path(args.output), inputs)
        if Path(args.output).suffix.lower() == ".nc"
        else None
    )
    if not write:
        check_output(args.output, [".npz", ".nc"], partial(_is_forecast, model, args.steps), inputs)
    frame, grid = model.frame, model.dynamics.grid
    past = from_last_run(
        args.history, frame.layout.options, partial(last_fields, frame, grid), grid_hint(grid)
    )
    t, arrays = frame.dt * np.arange(1, args.steps + 1), {"x": model.forecast(past.x, args.steps)}
    if model.uncertainty:
        arrays["low"], arrays["high"] = model.bands(past.x, args.steps, level=args.level)
    if not write:
        write_arrays(args.output, {"t": t} | arrays)
        return
    values = np.stack(list(arrays.values())).reshape(len(arrays), args.steps, -1)
    write(
        Forecast(past.time + t, past.clock, (), grid.fields, past.space, lambda _: iter([values]))
    )


def _is_forecast(model: AnyModel, steps: int, file: Path) -> bool:
    """By its bands, or else by having just the arrays and times that this one has."""
    if not is_zipfile(file):
        return False
    with np.load(file, allow_pickle=False) as arrays:
        if model.uncertainty or arrays.files != ["t", "x"]:
            return arrays.files == ["t", "x", "low", "high"]
        return np.array_equal(arrays["t"], model.frame.dt * np.arange(1, steps + 1))
