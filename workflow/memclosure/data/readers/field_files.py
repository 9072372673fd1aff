"""Read runs of fields on a grid from files of arrays, with whatever axes the files name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError
from memclosure.data.gridded import field_series, runs_of_fields
from memclosure.data.readers.containers import Container
from memclosure.data.readers.file_kinds import find_opener, reading
from memclosure.data.readers.reader import DataFiles, read_series
from memclosure.data.series import Series
from memclosure.dataset.file_layout import FileLayout, Orientation, ReadOptions
from memclosure.model.grid.geometry import FieldGrid

_EVEN = 1e-3  # By this share of their mean, steps in time or space may differ.


@dataclass(frozen=True, eq=False)
class FieldFile:
    """`values` has time before any fields and the grid, and any runs before that. The others are
    None or empty where the file does not tell.
    """

    values: Floats
    names: tuple[str, ...] = ()
    dt: float | None = None
    spacing: tuple[float, ...] | None = None
    time_unit: str = ""


def read_fields(
    files: DataFiles, grid: FieldGrid, train_fraction: float, train_rows: int | None
) -> tuple[Series, FieldGrid]:
    where, options = ", ".join(files.paths[:3]), files.options
    if not options.time and options.dt is None:
        raise ConfigError(f"{where}: the time step is unknown. Set `time` or `dt`.")
    first, *others = found = [read_field_file(path, options, grid.axes) for path in files.paths]
    for path, own in zip(files.paths[1:], others, strict=True):
        a, b = ([each.dt or 0, *(each.spacing or [0] * grid.axes)] for each in (own, first))
        if not np.allclose(a, b, _EVEN, 0):
            raise DataError(f"{path} has another step or spacing than {files.paths[0]}.")
    if grid.spacing and first.spacing and not np.allclose(grid.spacing, first.spacing, _EVEN, 0):
        raise DataError(
            f"{where}: its coordinates are {', '.join(f'{h:g}' for h in first.spacing)} apart, "
            "unlike `grid.spacing`. Leave that out."
        )
    each = zip(found, files.paths, strict=True)
    runs = [run for own, path in each for run in runs_of_fields(own.values, grid.shape, path)]
    series, grid = field_series(
        runs_of_fields(runs, grid.shape, where),
        options.dt or first.dt or 0,
        replace(grid, spacing=grid.spacing or first.spacing),
        *(files.names or first.names, where, train_fraction, train_rows),
    )
    return replace(series, time_unit=first.time_unit, source=FileLayout(options)), grid


def read_field_file(path: str, options: ReadOptions, axes: int) -> FieldFile:
    """Each chosen array is a field, or the one array holds them all. Text holds a line of cells."""
    with reading(path) as start:
        if opener := find_opener(path, start):
            with opener(path) as container:
                return _from_arrays(container, options, axes)
    series = read_series(DataFiles((path,), replace(options, pod_modes=None)), 1.0)
    if series.trajectory[-1]:
        raise DataError(f"{path} holds gaps or several runs. Give each run a file of its own.")
    return FieldFile(series.x, dt=series.dt, time_unit=series.time_unit)


def array_shapes(path: str, options: ReadOptions) -> dict[str, tuple[int, ...]]:
    """Of the arrays that would be read as fields; none for text."""
    with reading(path) as start:
        if not (opener := find_opener(path, start)):
            return {}
        with opener(path) as container:
            asked = [*options.variable, *map(str, options.states)]
            names = list(filter(None, map(container.resolve, asked))) or container.names
            return {name: container[name].shape for name in names}


def _from_arrays(container: Container, options: ReadOptions, axes: int) -> FieldFile:
    path, key = container.path, "variable" if options.variable else "states"
    clock = container.require(str(options.time[0]), "time") if options.time else None
    names = [container.require(str(name), key) for name in options.variable or options.states]
    others = [n for n in container.names if n != clock and n not in container.coordinates]
    arrays = {name: container[name] for name in names or others}
    if not names:
        arrays = {n: a for n, a in arrays.items() if a.ndim > axes and a.dtype.kind in "fiuc"}
    if not arrays:
        raise DataError(f"{path} has no array with time and {axes} more axes. Check `grid.shape`.")
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) > 1:
        raise DataError(
            f"{path}: the fields differ in shape, {shapes}. Choose among them by `states`."
        )
    first, values = next(iter(arrays)), list(arrays.values())
    dimensions = list(container.dimensions.get(first, ()))
    clocks = [container.dimensions.get(clock or "", ()), [*container.time_axes], ["time"]]
    along = next((name for each in clocks for name in each if name in dimensions), None)
    at = dimensions.index(along) if along else -1 if options.layout is Orientation.ROWS else 0
    if at % values[0].ndim >= values[0].ndim - axes:  # Time lies among the grid's axes.
        values = [np.moveaxis(array, at, 0) for array in values]
        dimensions = [name for name in dimensions if name != along]
    times = container[clock] if clock else None
    if times is not None and times.shape[-1] not in values[0].shape[:-axes]:
        raise DataError(
            f"{path}: {first!r}, of shape {shapes[first]}, has no row for each {clock!r}."
        )
    coordinates = [name for name in dimensions[-axes:] if name in container.loaders]
    spacing = tuple(_step(container[name], path, name) for name in coordinates)
    is_named = len(values) > 1 or (first != "x" and values[0].ndim == axes + 1)
    return FieldFile(
        np.stack(values, -axes - 1) if len(values) > 1 else values[0],
        tuple(name.rpartition("/")[2] for name in arrays) if is_named else (),
        None if times is None else _step(times, path, str(clock)),
        spacing if len(spacing) == axes else None,
        container.time_axes[clock].unit if clock in container.time_axes else "",
    )


def _step(values: Floats | Sequence[float], path: str, name: str) -> float:
    steps = np.diff(np.asarray(values, dtype=float))
    if not steps.size or not np.ptp(steps) <= 10 * _EVEN * abs(steps.mean()) or not steps.all():
        raise DataError(f"{path}: {name!r} is not evenly spaced, as a grid needs. Resample it.")
    return float(abs(steps.mean()))
