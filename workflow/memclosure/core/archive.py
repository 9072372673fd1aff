"""The one container of our binary files: an npz of plain arrays and a JSON header."""

import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from memclosure.core.files import PathLike, atomic

Arrays = dict[str, np.ndarray]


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
    with zipfile.ZipFile(path) as archive:
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in archive.namelist()
        }
