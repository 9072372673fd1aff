"""Files of named arrays, and the npy and npz formats."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from memclosure.core.errors import DataError, nearest_hint
from memclosure.data.readers.table import TimeAxis, check_size

Loader = Callable[[], Any]  # gives an array, a sparse matrix, or None for anything else

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


class Sliceable(Protocol):
    """An array of real numbers that is read only as far as it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any) -> Any: ...


@dataclass
class Container:
    """The contents of one file by name, each read when it is asked for."""

    path: str
    loaders: dict[str, Loader]
    # What a self-describing file adds:
    time_axes: dict[str, TimeAxis] = field(default_factory=dict)
    dimensions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    coordinates: set[str] = field(default_factory=set)
    units: dict[str, str] = field(default_factory=dict)
    in_parts: dict[str, Sliceable] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.loaders)

    def resolve(self, name: str) -> str | None:
        """An array's full name, given that or the last part of it."""
        name = name.lstrip("/")
        if name in self.loaders:
            return name
        ends = [own for own in self.loaders if own.endswith(f"/{name}")]
        return ends[0] if len(ends) == 1 else None

    def require(self, name: str, key: str) -> str:
        if found := self.resolve(name):
            return found
        raise DataError(
            f"{self.path}: `{key}` asks for {name!r}, which is not in the file. "
            + nearest_hint(name, self.names)
        )

    def __getitem__(self, name: str) -> np.ndarray:
        array = self.loaders[name]()
        if hasattr(array, "toarray"):
            check_size(math.prod(array.shape), f"{self.path}, {name}")
            array = array.toarray()
        return np.asarray(array)


def joined_parts(array: np.ndarray) -> np.ndarray:
    """Complex numbers, where a format stores them as records of two parts."""
    fields = array.dtype.names or ()
    if tuple(name.lower() for name in fields) not in _COMPLEX_FIELDS:
        return array
    if any(array.dtype[name].kind not in "fiu" for name in fields):
        return array
    joined = array[fields[0]].astype(complex)
    joined.imag = array[fields[1]]
    return joined


@contextmanager
def open_npy(path: str) -> Iterator[Container]:
    array = np.load(path, mmap_mode="r", allow_pickle=False)

    def whole() -> np.ndarray:
        check_size(array.size, path)
        return array

    yield Container(path, {"x": whole}, in_parts={"x": array} if array.dtype.kind == "f" else {})


@contextmanager
def open_npz(path: str) -> Iterator[Container]:
    with np.load(path, allow_pickle=False) as archive:
        check_size(sum(item.file_size for item in archive.zip.infolist()) / 8, path)
        if {"format", "shape", "data"} < set(archive.files) and archive["format"].dtype.kind == "S":
            from scipy.sparse import load_npz

            yield Container(path, {"x": partial(load_npz, path)})
        else:
            yield Container(path, {key: partial(_member, archive, key) for key in archive.files})


def _member(archive: Any, key: str) -> Any:
    try:
        return archive[key]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return None  # Python objects are never unpickled
