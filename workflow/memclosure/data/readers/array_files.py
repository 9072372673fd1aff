"""NetCDF, Zarr, NumPy's and MATLAB's files, each by its own library."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from memclosure.data.readers.stored import stored
from memclosure.dataset.contents import Contents, Loader
from memclosure.dataset.table import check_size


def open_labelled(path: str) -> Contents:
    """NetCDF and Zarr."""
    import netCDF4
    from scipy.io import netcdf_file

    def load(group: xr.Dataset, variable: xr.Variable) -> xr.Variable:
        def read(key: tuple[Any, ...]) -> np.ndarray:
            with group:  # Closed again after each part, so that there may be any number of files.
                is_square = len(set(variable.dims)) < variable.ndim  # xarray cannot index those.
                return variable.values[key] if is_square else variable[key].values

        attrs, kind = dict(variable.attrs), variable.dtype.str[1:]
        if place.is_file() and kind in ("f4", "f8", "i2", "u2"):  # What was never written has this.
            attrs.setdefault("_FillValue", netCDF4.default_fillvals[kind])
        return stored(variable.dims, variable, read, attrs)

    place = Path(path).resolve()  # An absolute path cannot be mistaken for a server's address.
    keys: Any = (
        {"engine": "zarr", "consolidated": False} if place.is_dir() else {"engine": "netcdf4"}
    )
    groups = xr.open_groups(
        place,
        mask_and_scale=False,
        decode_times=False,
        decode_timedelta=False,
        decode_coords="all",
        **keys,
    )
    for group in groups.values():
        group.close()
    if place.is_file():
        # netCDF4 reads past the end of a classic file, and gives zeros. SciPy's reader fails.
        with netCDF4.Dataset(place) as file:
            if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
                netcdf_file(place, mmap=True).close()
    return Contents.of(path, groups, load)


def open_npy(path: str) -> Contents:
    def read(key: tuple[Any, ...]) -> np.ndarray:
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[key])

    array = np.load(path, mmap_mode="r", allow_pickle=False)
    return Contents(
        path, {"x": partial(stored, [f"dim_{at}" for at in range(array.ndim)], array, read, {})}
    )


def open_npz(path: str) -> Contents:
    from scipy.sparse import load_npz

    def member(key: str) -> Any:
        check_size(archive.zip.getinfo(f"{key}.npy").file_size / 8, f"{path}, {key}")
        try:
            return archive[key]
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            return None  # Python objects are never unpickled.

    archive = np.load(path, allow_pickle=False)  # It closes with the last of its loaders.
    if {"format", "shape", "data"} < set(archive.files) and archive["format"].dtype.kind == "S":
        return Contents(path, {"x": partial(load_npz, path)})
    return Contents(path, {key: partial(member, key) for key in archive.files})


def open_mat(path: str) -> Contents:
    """Before v7.3, which is HDF5."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    def fields(struct: dict[str, object], prefix: str) -> Iterator[tuple[str, Loader]]:
        for name, value in struct.items():
            if isinstance(value, dict):
                yield from fields(value, f"{prefix}{name}/")
            elif not name.startswith("__"):  # Those are SciPy's notes on the file.
                is_array = not isinstance(value, list | MatlabOpaque)  # not cells or objects
                yield prefix + name, partial(struct.get, name) if is_array else lambda: None

    return Contents(path, dict(fields(loadmat(path, simplify_cells=True), "")))
