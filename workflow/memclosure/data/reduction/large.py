"""Large fields in a study: reduced by a job of their own, and then read as their coefficients."""

from dataclasses import replace

import numpy as np

from memclosure.core.archive import pack_json, read_arrays, unpack_json, write_arrays
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike
from memclosure.data.readers.large_fields import LargeFields, field_names, opened
from memclosure.data.readers.reader import DataFiles, series_of_tables
from memclosure.data.readers.table import FileTable
from memclosure.data.readers.variables import array_table
from memclosure.data.reduction.passes import Projection, reduced_in_passes
from memclosure.data.reduction.reduce import mode_names
from memclosure.data.series import Series, count_training_rows
from memclosure.data.snapshots import Snapshots
from memclosure.dataset.file_layout import FileLayout, Orientation, ReadOptions
from memclosure.model import Model
from memclosure.model.basis import Basis
from memclosure.model.file_format import basis_from_arrays, basis_to_arrays

_STAND_IN = "modes of the field"


def projection_of(files: DataFiles, train_fraction: float, train_rows: int | None) -> Projection:
    fields, options = LargeFields(files.paths, files.options), files.options
    for key in ("rates", "closure", "resample"):
        if getattr(options, key):
            raise ConfigError(f"{fields.where}: `{key}` needs fields that fit in memory. Drop it.")
    assert files.reduction
    runs = np.repeat(np.arange(len(fields.lengths)), fields.lengths)
    rows = count_training_rows(runs, train_fraction, train_rows, fields.where)
    return reduced_in_passes(fields, files.reduction, rows)


def save_projection(projection: Projection, of_basis: PathLike, of_rows: PathLike) -> None:
    basis = projection.basis
    write_arrays(of_basis, basis_to_arrays(basis) | {"names": pack_json(basis.names)})
    write_arrays(of_rows, {str(number): rows for number, rows in enumerate(projection.rows)})


def load_projection(of_basis: PathLike, of_rows: PathLike) -> Projection:
    rows = read_arrays(of_rows)
    return Projection(_load_basis(of_basis), [rows[str(number)] for number in range(len(rows))])


def _load_basis(path: PathLike) -> Basis:
    return basis_from_arrays(arrays := read_arrays(path), unpack_json(arrays["names"]))


def without_basis(data: Snapshots) -> Snapshots:
    """Or every candidate would store it. An F that is called as it is cannot do without."""
    is_needed = data.physics.program.callback
    return data if is_needed else replace(data, frame=replace(data.frame, basis=None))


def with_basis(model: Model, path: PathLike) -> Model:
    return model.with_dynamics(frame=replace(model.frame, basis=_load_basis(path)))


def read_projected(
    files: DataFiles, projection: Projection, train_fraction: float, train_rows: int | None
) -> Series:
    """Times, runs and inputs are read as from any other file."""
    options = replace(files.options, states=(_STAND_IN,), variable=(), pod_modes=None)
    options = replace(options, layout=Orientation.COLUMNS)
    pairs = zip(files.paths, projection.rows, strict=True)
    tables = [_table(path, rows, files.options, options) for path, rows in pairs]
    plain = DataFiles(files.paths, options)
    series, basis = series_of_tables(tables, plain, train_fraction, train_rows), projection.basis
    return replace(
        series,
        x=np.ascontiguousarray(series.x[:, :-1]),
        names=files.names or mode_names(basis),
        basis=basis,
        discarded=series.x[:, -1].copy(),
        source=series.source and FileLayout(files.options, clock=series.source.clock),
    )


def _table(path: str, rows: Floats, given: ReadOptions, options: ReadOptions) -> FileTable:
    with opened(path) as container:
        assert container
        for name in field_names(container, given):
            del container.loaders[name]
        container.loaders[_STAND_IN] = lambda: rows
        return array_table(container, options)
