"""HDF5 files, with their dimension scales and the conventions of MATLAB v7.3."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from memclosure.data.readers.stored import stored
from memclosure.dataset.contents import Contents, Loader, joined_parts

_MATLAB_NUMBERS = (b"double", b"single", b"logical", b"int", b"uint")


def is_netcdf(path: str) -> bool:
    with h5py.File(path, "r") as file:
        return "_NCProperties" in file.attrs


def open_hdf5(path: str) -> Contents:
    loaders: dict[str, Loader] = {}
    axes: dict[str, list[str]] = {}  # of each dataset; empty where one has no name
    scales: set[str] = set()
    attached: set[str] = set()

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or name.rpartition("/")[0] in loaders:
            return
        if "MATLAB_sparse" in item.attrs:
            loaders[name] = partial(_sparse_matrix, path, name)
        elif isinstance(item, h5py.Dataset):
            loaders[name] = lambda: _variable(path, name, axes[name])
            axes.setdefault(name, [""] * len(item.shape or ()))
            for at, dimension in enumerate(item.dims if item.shape else ()):
                own = [
                    scale.name[1:]
                    for scale in dimension.values()
                    if scale.shape == (item.shape[at],)
                ]
                if label := dimension.label or "".join(own[:1]).rpartition("/")[2]:
                    axes[name][at] = label
                    axes.update((scale, [label]) for scale in own)
                    scales.update(own[:1])
                    attached.update(own)
        elif isinstance(item, h5py.Group):
            # Links are not followed, but they are named among what is left out.
            links = [k for k in item if not isinstance(item.get(k, getlink=True), h5py.HardLink)]
            loaders.update((f"{name}/{key}".lstrip("/"), lambda: None) for key in links)

    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return Contents(path, loaders, attached, scales)


def _variable(path: str, name: str, axes: list[str]) -> Any:
    with h5py.File(path, "r") as file:
        dataset = file[name]
        if dataset.shape is None:
            return None
        if h5py.check_string_dtype(dataset.dtype):
            return np.asarray(dataset.asstr()[()], dtype=str)
        attrs, shape, dtype = dict(dataset.attrs), dataset.shape, dataset.dtype
    # An empty array holds its shape, and text, dates and tables hold codes: none are samples.
    is_numeric = np.bytes_(attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS)
    if not is_numeric or attrs.get("MATLAB_empty"):
        return None
    way = -1 if "MATLAB_class" in attrs else 1  # MATLAB stores its arrays with the axes reversed.

    def read(key: tuple[Any, ...]) -> np.ndarray:
        with h5py.File(path, "r") as file:
            values = np.asarray(file[name][key[::way]])
        return values.T if way < 0 else values

    named = [axis or f"dim_{at}" for at, axis in enumerate(axes)]
    return stored(named, np.broadcast_to(np.zeros((), dtype), shape[::way]), read, attrs)


def _sparse_matrix(path: str, name: str) -> Any:
    """Compressed columns. A matrix of zeros has neither `data` nor `ir`."""
    from scipy.sparse import csc_array

    with h5py.File(path, "r") as file:
        group = file[name]
        values, rows, starts = (
            np.ravel(group.get(key, np.zeros(0))) for key in ("data", "ir", "jc")
        )
        shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    matrix = csc_array((joined_parts(values), rows.astype(int), starts.astype(int)), shape=shape)
    matrix.check_format()
    return matrix
