"""The one container of our binary files: an npz of plain arrays and a JSON header."""

import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from memclosure.core.files import PathLike, atomic

Arrays = dict[str, np.ndarray]

# Ours are not compressed, but a copy may be. Real numbers shrink far less; a run of zeros, more.
_MOST_INFLATION = 100
_ALWAYS_READ = 100_000_000  # bytes that any machine can spare


def nest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def pack_json(value: Any) -> np.ndarray:
    return np.array(json.dumps(value, default=lambda item: item.tolist()).encode())


def unpack_json(array: np.ndarray) -> Any:
    return json.loads(array.item())


def write_arrays(path: PathLike, arrays: Mapping[str, np.ndarray]) -> None:
    """Unlike np.savez this stamps no date, so equal arrays give equal bytes."""
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: PathLike) -> Arrays:
    """Raises ValueError, before it takes any memory, for sizes that the file cannot hold."""
    with zipfile.ZipFile(path) as archive:
        size = sum(_declared_bytes(archive, name) for name in archive.namelist())
        if size > max(_MOST_INFLATION * Path(path).stat().st_size, _ALWAYS_READ):
            raise ValueError(f"it declares {size:,} bytes of arrays, far more than it holds")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in archive.namelist()
        }


def _declared_bytes(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        npy = np.lib.format
        is_first = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, kind = read_header(member)
    # An empty axis or type would hide a huge one, which later code may loop over.
    return math.prod(max(abs(length), 1) for length in shape) * max(kind.itemsize, 1)
