"""MATLAB's files before v7.3, which is HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from memclosure.data.readers.containers import Container, Loader


@contextmanager
def open_mat(path: str) -> Iterator[Container]:
    from scipy.io import loadmat

    yield Container(path, dict(_fields(loadmat(path, simplify_cells=True), "")))


def _fields(struct: dict[str, object], prefix: str) -> Iterator[tuple[str, Loader]]:
    from scipy.io.matlab import MatlabOpaque

    for name, value in struct.items():
        if name.startswith("__"):  # SciPy's notes on the file
            continue
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}/")
        elif isinstance(value, list | MatlabOpaque):  # cells, arrays of structs, and objects
            yield prefix + name, lambda: None
        else:
            yield prefix + name, partial(struct.get, name)
