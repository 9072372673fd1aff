"""HDF5 files, with the conventions of MATLAB v7.3."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from memclosure.data.readers.containers import Container, Loader, Sliceable, joined_parts
from memclosure.data.readers.table import check_size

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_CF_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Netcdf4Dimid")


def follows_netcdf(path: str) -> bool:
    """Whether the file is NetCDF-4, or packs, masks or dates its values as NetCDF does."""
    import h5py

    def is_marked(_: str, item: Any) -> bool | None:
        dated = " since " in _text(item.attrs.get("units", ""))
        return dated or any(key in item.attrs for key in _CF_ATTRIBUTES) or None

    with h5py.File(path, "r") as file:
        return "_NCProperties" in file.attrs or bool(file.visititems(is_marked))


@contextmanager
def open_hdf5(path: str) -> Iterator[Container]:
    import h5py

    loaders: dict[str, Loader] = {}
    sparse: list[str] = []
    in_parts: dict[str, Sliceable] = {}

    def visit(name: str, item: Any) -> None:
        if name.startswith(("#", *sparse)):
            return
        if "MATLAB_sparse" in item.attrs:
            sparse.append(f"{name}/")
            loaders[name] = partial(_sparse_matrix, item)
        elif isinstance(item, h5py.Dataset):
            loaders[name] = partial(_values, item, path)
            if item.shape and item.dtype.kind in "fiu" and "MATLAB_class" not in item.attrs:
                in_parts[name] = item
        elif isinstance(item, h5py.Group):
            # Links are not followed, but they are named among what is left out.
            links = [k for k in item if not isinstance(item.get(k, getlink=True), h5py.HardLink)]
            loaders.update((f"{name}/{key}".lstrip("/"), lambda: None) for key in links)

    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
        yield Container(path, loaders, in_parts=in_parts)


def _text(attribute: object) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _values(dataset: Any, path: str) -> np.ndarray | None:
    import h5py

    if dataset.shape is None:
        return None
    check_size(math.prod(dataset.shape), f"{path}, {dataset.name}")
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr()[()], dtype=str)
    if "MATLAB_class" not in dataset.attrs:
        return dataset[()]
    # An empty array holds its shape, and text, dates and tables hold codes: none are samples.
    is_numeric = _text(dataset.attrs["MATLAB_class"]).startswith(_MATLAB_NUMBERS)
    if not is_numeric or dataset.attrs.get("MATLAB_empty"):
        return None
    return np.transpose(dataset[()])  # MATLAB stores its arrays with the axes reversed.


def _sparse_matrix(group: Any) -> Any:
    """Compressed columns. A matrix of zeros has neither `data` nor `ir`."""
    from scipy.sparse import csc_array

    values, rows, starts = (
        np.ravel(group[key]) if key in group else np.zeros(0) for key in ("data", "ir", "jc")
    )
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    matrix = csc_array((joined_parts(values), rows.astype(int), starts.astype(int)), shape=shape)
    matrix.check_format()
    return matrix
