"""A forecast as CSV, as NetCDF, or in the form of the solver's files that it started from."""

from __future__ import annotations

import csv
import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.core.files import atomic, check_output
from memclosure.data.meshes.mesh_kinds import open_mesh
from memclosure.data.meshes.mesh_series import MeshSeries, Snapshot
from memclosure.data.readers.file_kinds import reading
from memclosure.data.readers.numerals import to_number
from memclosure.dataset.cell_values import as_dataset
from memclosure.dataset.cells import plain_cell, safe_cell
from memclosure.dataset.clock import cf_times, write_times
from memclosure.dataset.file_layout import Clock, Space
from memclosure.dataset.names import unique_names
from memclosure.dataset.table import check_size

_TEXT_SUFFIXES = (".csv", ".txt", ".dat", ".out", "")
_SOURCE = "A forecast by memclosure"
_SIDES = ("", "_low", "_high")


@dataclass(frozen=True)
class Forecast:
    """`blocks` gives some rows at a time, as (1, rows, values), or with any bands as (3, ...)."""

    t: Floats
    clock: Clock
    time_names: Sequence[str]
    names: Sequence[str]
    space: Space | None
    blocks: Callable[[bool], Iterator[Floats]]


def writer_of(
    output: str | None, history: str, inputs: Sequence[str | None], names: Sequence[str], steps: int
) -> Callable[[Forecast], None]:
    """It is refused here if it would replace anything but an earlier forecast of such `names`."""
    if output is None:
        return _print_table
    path = Path(output)
    with reading(history):
        mesh = open_mesh(history)
    if mesh and path.suffix.lower() in mesh.suffixes:
        mesh.check_output(path)
        return partial(_written, path, partial(_write_fields, mesh))
    if path.suffix.lower() == ".nc":
        return netcdf_writer(path, inputs)
    suffixes = (*_TEXT_SUFFIXES, ".nc", *(mesh.suffixes if mesh else ()))
    check_output(path, suffixes, partial(_is_table, names, steps), inputs)
    return partial(_written, path, _write_table)


def netcdf_writer(path: Path, inputs: Sequence[str | None]) -> Callable[[Forecast], None]:
    def is_ours(file: Path) -> bool:
        import netCDF4

        with netCDF4.Dataset(file) as opened:
            return getattr(opened, "source", "") == _SOURCE

    check_output(path, [".nc"], is_ours, inputs)
    return partial(_written, path, _write_netcdf)


def _written(path: Path, write: Callable[[Path, Forecast], None], forecast: Forecast) -> None:
    try:
        write(path, forecast)
    except OSError as error:
        raise ConfigError(f"--output {path} cannot be written ({error}). Name another.") from None


def _is_table(names: Sequence[str], steps: int, file: Path) -> bool:
    """By its bands, or else by having just the columns and rows that this one has."""
    with file.open(encoding="utf-8", newline="") as stream:
        header = list(map(plain_cell, next(csv.reader([stream.readline()])) or [""]))
        name = header[-1].removesuffix("_high")
        if header[-2:] == [f"{name}_low", f"{name}_high"] and name in header:
            return True
        return header[-len(names) :] == list(names) and sum(1 for _ in stream) == steps


def _table(forecast: Forecast) -> Iterator[Sequence[object]]:
    """The time, the values, and then each one's low and high."""
    times = iter(write_times(forecast.clock, forecast.t, len(forecast.time_names)))
    blocks = forecast.blocks(True)
    first, names = next(blocks), list(forecast.names)
    names += [name + side for name in forecast.names for side in _SIDES[1 : len(first)]]
    header = unique_names([*names, *forecast.time_names])
    yield [safe_cell(name) for name in header[len(names) :] + header[: len(names)]]
    for block in chain([first], blocks):
        bands = block[1:].transpose(1, 2, 0).reshape(block.shape[1], -1)
        for row in np.hstack([block[0], bands]).tolist():
            # A date's format is the user's text; a negative time is a number and stays one.
            yield [
                *(own if to_number(own) is not None else safe_cell(own) for own in next(times)),
                *row,
            ]


def _print_table(forecast: Forecast) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever the locale
    csv.writer(sys.stdout, lineterminator="\n").writerows(_table(forecast))


def _write_table(path: Path, forecast: Forecast) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(_table(forecast))


def _write_netcdf(path: Path, forecast: Forecast) -> None:
    import xarray as xr

    check_size(len(_SIDES) * len(forecast.t) * len(forecast.names), str(path))
    data = xr.Dataset(
        coords={"time": ("time", *cf_times(forecast.clock, forecast.t))}, attrs={"source": _SOURCE}
    )
    for side, values in zip(
        _SIDES, np.concatenate(list(forecast.blocks(True)), axis=1), strict=False
    ):
        if forecast.space and all(own.name and not own.is_complex for own in forecast.space.fields):
            arrays = dict(as_dataset(values, forecast.space, "time").data_vars)
        else:
            arrays = {
                name: xr.DataArray(own, dims="time")
                for name, own in zip(forecast.names, values.T, strict=True)
            }
        data = data.assign({f"{name}{side}".replace("/", "_"): own for name, own in arrays.items()})
    with atomic(path) as scratch:
        data.to_netcdf(scratch)


def _write_fields(mesh: MeshSeries, path: Path, forecast: Forecast) -> None:
    space = forecast.space
    if not (space and all(field.name in mesh.fields for field in space.fields)):
        raise ConfigError(
            f"{path}: the model was not fitted to the fields of {mesh.path}. Write CSV."
        )

    def snapshots() -> Iterable[Snapshot]:
        rows = (row for block in forecast.blocks(False) for row in block[0])
        # A solver cannot read what follows a divergence.
        for time, row in zip(
            forecast.t, takewhile(lambda row: np.isfinite(row).all(), rows), strict=False
        ):
            fields = as_dataset(row[None], space, "time").isel(time=0).data_vars
            yield (
                time / forecast.clock.scale,
                {str(name): np.atleast_2d(own.values).T for name, own in fields.items()},
            )

    mesh.write(path, snapshots())
