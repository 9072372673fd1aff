"""`memclosure forecast` for a model on a grid: fields in, and fields out."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from memclosure.core.archive import write_arrays
from memclosure.core.errors import ConfigError
from memclosure.data.readers.field_files import read_field_file
from memclosure.dataset.file_layout import ReadOptions
from memclosure.model import AnyModel


def forecast_fields(model: AnyModel, args: Namespace) -> None:
    """The history's file is read as the training data was. `t` counts from its last row."""
    if args.forcing:
        raise ConfigError(f"{args.model} takes no forcing. Leave --forcing out.")
    if Path(args.output or "").suffix != ".npz":
        raise ConfigError("A forecast of fields is written as arrays. Give --output FILE.npz.")
    frame, grid = model.frame, model.dynamics.grid
    options = frame.source.options if frame.source else ReadOptions(dt=frame.dt)
    history = read_field_file(args.history, options, grid.axes)
    if history.dt and not np.isclose(history.dt, frame.dt, 1e-3, 0):
        raise ConfigError(f"{args.history} has a step of {history.dt:g}. Give it at {frame.dt:g}.")
    x = history.values[-1] if history.values.ndim > len(grid.layout) + 1 else history.values
    arrays = {"t": frame.dt * np.arange(1, args.steps + 1)}
    arrays["x"] = model.forecast(x, args.steps, spacing=history.spacing)
    if model.uncertainty:
        arrays["low"], arrays["high"] = model.bands(x, args.steps, level=args.level)
    write_arrays(args.output, arrays)
