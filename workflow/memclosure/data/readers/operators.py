"""Known physics as Galerkin operators in a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.file_kinds import open_arrays, reading
from memclosure.dataset.contents import Contents
from memclosure.dataset.names import listing

_USUAL_NAMES = {"constant": ("C", "c"), "linear": ("L", "A"), "quadratic": ("Q", "H")}


@dataclass(frozen=True)
class OperatorFile:
    """A `known_operators` block. `names` has those that it gives; None leaves an operator out."""

    path: str
    names: Mapping[str, str | None]
    modes: tuple[int, ...] = ()


class Operators(NamedTuple):
    """da_i/dt = constant_i + linear_ij a_j + quadratic_ijk a_j a_k"""

    constant: Floats
    linear: Floats
    quadratic: Floats


def read_operators(file: OperatorFile, size: int) -> Operators:
    """Read a `known_operators` block, truncated to the `size` resolved modes."""
    path = file.path
    with reading(path):
        contents, used = _opened(file)
        arrays = {key: _array(contents, name) for key, name in used.items()}
    if not arrays:
        raise DataError(
            f"{path}: found no operator among {listing(contents.names)}. "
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
    contents, used = _opened(file)
    spare = [name for name in contents.names if name not in used.values()]
    absent = [f"`{key}`" for key in _USUAL_NAMES if key not in used and key not in file.names]
    if not (absent and spare):
        return []
    return [
        f"{file.path}: {listing(spare)} went unused, and F has no {' or '.join(absent)} operator. "
        "Name it in `known_operators`, or write null there if it is zero."
    ]


def _opened(file: OperatorFile) -> tuple[Contents, dict[str, str]]:
    """The file's contents, and the name of each operator that is among them."""
    if not (contents := open_arrays(path := file.path)):
        raise DataError(f"{path}: `known_operators` needs a mat, npz, HDF5 or NetCDF file.")
    used = {}
    for key, usual in _USUAL_NAMES.items():
        found = [name for name in usual if name in contents.names]
        if key not in file.names and len(found) > 1:
            raise DataError(f"{path} holds both {listing(found)}. Choose one in `{key}`.")
        if (name := file.names.get(key, next(iter(found), None))) is not None:
            used[key] = contents.require(name, key)
    return contents, used


def _array(contents: Contents, name: str) -> Floats:
    array = contents[name]
    if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
        raise DataError(f"{contents.path}: {name!r} must be an array of finite real numbers.")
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
