"""Known physics as Galerkin operators in a file."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.containers import Container
from memclosure.data.readers.file_kinds import FileFormat, open_container, reading
from memclosure.data.readers.table import listing

_USUAL_NAMES = {"constant": ("C", "c"), "linear": ("L", "A"), "quadratic": ("Q", "H")}


class Unnamed(Enum):
    USUAL = auto()


@dataclass(frozen=True)
class OperatorFile:
    """A `known_operators` block: each operator's name, or None to leave it out."""

    path: str
    constant: str | Unnamed | None = Unnamed.USUAL
    linear: str | Unnamed | None = Unnamed.USUAL
    quadratic: str | Unnamed | None = Unnamed.USUAL
    modes: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Operators:
    """da_i/dt = constant_i + linear_ij a_j + quadratic_ijk a_j a_k"""

    constant: Floats
    linear: Floats
    quadratic: Floats


def read_operators(file: OperatorFile, size: int) -> Operators:
    """Read a `known_operators` block, truncated to the `size` resolved modes."""
    path = file.path
    with reading(path) as file_format:
        if file_format in (FileFormat.TEXT, FileFormat.XLSX, FileFormat.NPY):
            raise DataError(f"{path}: `known_operators` needs a mat, npz, HDF5 or NetCDF file.")
        with open_container(path, file_format) as container:
            found = {key: _array(container, getattr(file, key), key) for key in _USUAL_NAMES}
    arrays = {key: array for key, array in found.items() if array is not None}
    if not arrays:
        raise DataError(
            f"{path}: found no operator among {listing(container.names)}. "
            "Name them in `constant`, `linear` and `quadratic`."
        )
    first = next(arrays[key] for key in ("linear", "quadratic", "constant") if key in arrays)
    order = len(first) if len(arrays) > 1 or "constant" not in arrays else first.size
    modes = list(file.modes or range(size))
    if len(set(modes)) != size or len(modes) != size or not all(0 <= m < order for m in modes):
        raise DataError(
            f"{path}: the operators have {order} mode(s) and the data {size} state(s). `modes` "
            f"must list one distinct index from 0 to {order - 1} for each state, not {modes}."
        )
    parts = []
    for rank, key in enumerate(_USUAL_NAMES, start=1):
        if key in arrays:
            full = _shaped(arrays[key], order, rank, f"{path}: the `{key}` operator")
            parts.append(full[np.ix_(*[modes] * rank)])
        else:
            parts.append(np.zeros((size,) * rank))
    return Operators(*parts)


def operator_notes(file: OperatorFile) -> list[str]:
    """Warn where an operator is zero for want of a name while the file holds other arrays."""
    with reading(file.path) as file_format, open_container(file.path, file_format) as container:
        given = {key: getattr(file, key) for key in _USUAL_NAMES}
        used = {key: _name(container, name, key) for key, name in given.items()}
        spare = [name for name in container.names if name not in used.values()]
    absent = [f"`{key}`" for key in used if used[key] is None and given[key] is Unnamed.USUAL]
    if not (absent and spare):
        return []
    return [
        f"{file.path}: {listing(spare)} went unused, and F has no {' or '.join(absent)} operator. "
        "Name it in `known_operators`, or write null there if it is zero."
    ]


def _name(container: Container, given: str | Unnamed | None, key: str) -> str | None:
    if given is not Unnamed.USUAL:
        return None if given is None else container.require(given, key)
    names = [name for name in _USUAL_NAMES[key] if name in container.names]
    if len(names) > 1:
        raise DataError(f"{container.path} holds both {listing(names)}. Choose one in `{key}`.")
    return next(iter(names), None)


def _array(container: Container, given: str | Unnamed | None, key: str) -> Floats | None:
    if (name := _name(container, given, key)) is None:
        return None
    array = container[name]
    if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
        raise DataError(f"{container.path}: {name!r} must be an array of finite real numbers.")
    return np.atleast_1d(array).astype(float)


def _shaped(array: Floats, order: int, rank: int, what: str) -> Floats:
    shape = (order,) * rank
    flattened = rank == 3 and array.shape == (order, order**2)
    if flattened or array.squeeze().shape == tuple(n for n in shape if n > 1):
        return array.reshape(shape)
    if rank == 3 and array.shape == (order, order * (order + 1) // 2):
        # Operator inference keeps each product once: a0 a0, a1 a0, a1 a1, a2 a0, ...
        full = np.zeros(shape)
        full[:, *np.tril_indices(order)] = array
        return (full + full.transpose(0, 2, 1)) / 2
    raise DataError(f"{what} has shape {array.shape}; with {order} modes it should be {shape}.")
