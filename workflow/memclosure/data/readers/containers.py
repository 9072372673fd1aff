"""Files of named arrays: npy, npz, MATLAB and HDF5."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from memclosure.core.errors import DataError, MemclosureError, nearest_hint
from memclosure.data.readers.table import check_size

Loaders = dict[str, Callable[[], Any]]


class FileFormat(Enum):
    TEXT = auto()
    XLSX = auto()
    NPY = auto()
    NPZ = auto()
    MAT = auto()
    HDF5 = auto()


_SIGNATURES = {
    b"\x93NUMPY": FileFormat.NPY,
    b"\x89HDF": FileFormat.HDF5,
    b"MATLAB 7.3 MAT": FileFormat.HDF5,
    b"MATLAB 5.0 MAT": FileFormat.MAT,
    b"PK\x03\x04": FileFormat.NPZ,
}
_SUFFIXES = {
    ".mat": FileFormat.MAT,
    ".h5": FileFormat.HDF5,
    ".hdf5": FileFormat.HDF5,
    ".npy": FileFormat.NPY,
    ".npz": FileFormat.NPZ,
}


@contextmanager
def reading(path: str) -> Iterator[FileFormat]:
    """Yield a file's format, and report any failure to read it as a DataError."""
    file = Path(path)
    if not file.exists():
        beside = sorted(p.name for p in file.parent.iterdir()) if file.parent.is_dir() else []
        hint = nearest_hint(file.name, beside, most=6) if beside else "Check the path."
        raise DataError(f"{path}: there is no such file. {hint}")
    try:
        yield _format(file)
    except (MemclosureError, MemoryError):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise DataError(
            f"{path} cannot be read ({error}). Check that it is a complete data file."
        ) from error


def _format(file: Path) -> FileFormat:
    with file.open("rb") as stream:
        start = stream.read(16)
    found = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)
    legacy = start.startswith(b"\xd0\xcf\x11\xe0")
    if found is FileFormat.NPZ:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return FileFormat.XLSX
        legacy = not any(member.endswith(".npy") for member in members)
    if legacy or start.startswith(b"\x1f\x8b"):
        raise DataError(f"{file} is an archive, or not an xlsx workbook. Unpack it or save as CSV.")
    return found or _SUFFIXES.get(file.suffix.lower(), FileFormat.TEXT)


class Container:
    """The arrays of one file, each read when it is asked for."""

    def __init__(self, path: str, loaders: Loaders) -> None:
        self.path, self.loaders = path, loaders
        self.names = list(loaders)

    def resolve(self, name: str) -> str | None:
        """An array's full name, given that or the last part of it."""
        name = name.lstrip("/")
        if name in self.loaders:
            return name
        ends = [own for own in self.names if own.endswith(f"/{name}")]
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
        return np.asarray(array.toarray() if hasattr(array, "toarray") else array)


@contextmanager
def open_container(path: str, file_format: FileFormat) -> Iterator[Container]:
    if file_format is FileFormat.HDF5:
        import h5py

        with h5py.File(path, "r") as file:
            yield Container(path, _datasets(file, path))
    elif file_format is FileFormat.NPZ:
        with np.load(path, allow_pickle=False) as archive:
            check_size(sum(item.file_size for item in archive.zip.infolist()) / 8, path)
            yield Container(path, {key: partial(_member, archive, key) for key in archive.files})
    elif file_format is FileFormat.NPY:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        check_size(array.size, path)
        yield Container(path, {"x": lambda: array})
    else:
        from scipy.io import loadmat

        yield Container(path, dict(_fields(loadmat(path, simplify_cells=True), "")))


def _member(archive: Any, key: str) -> Any:
    try:
        return archive[key]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return None  # Python objects are never unpickled


def _fields(struct: dict[str, object], prefix: str) -> Iterator[tuple[str, Callable[[], Any]]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}/")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, partial(struct.get, name)


def _datasets(file: Any, path: str) -> Loaders:
    import h5py

    def load(dataset: Any) -> Any:
        check_size(math.prod(dataset.shape), f"{path}, {dataset.name}")
        if h5py.check_string_dtype(dataset.dtype):
            return np.asarray(dataset.asstr()[()], dtype=str)
        # MATLAB stores its arrays with the axes reversed.
        return np.transpose(dataset[()]) if "MATLAB_class" in dataset.attrs else dataset[()]

    def visit(name: str, item: Any) -> None:
        array = isinstance(item, h5py.Dataset) and item.shape is not None
        if array and not name.startswith("#") and item.attrs.get("MATLAB_class") != b"char":
            loaders[name] = partial(load, item)

    loaders: Loaders = {}
    file.visititems(visit)
    return loaders
