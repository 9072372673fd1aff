"""Arrays that stay in their file until a part of them is asked for."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

Reader = Callable[[tuple[Any, ...]], np.ndarray]

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_LIMITS = ("valid_range", "valid_min", "valid_max")


class _Stored(xr.backends.BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, read: Reader) -> None:
        self.shape, self.dtype, self.read = shape, dtype, read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self.read
        )


def stored(
    axes: Sequence[Hashable], like: Any, read: Reader, attrs: Mapping[Hashable, Any]
) -> xr.Variable:
    """With the shape and type of `like`. It is unpacked and masked as the CF conventions say."""
    attrs = {
        key: own.decode(errors="replace") if isinstance(own, bytes) else own
        for key, own in attrs.items()
    }
    array = _Stored(like.shape, like.dtype, read)
    if like.dtype.kind in "fiu" and attrs.keys() & {*_PACKING, *_LIMITS}:
        kind = np.result_type(np.float32, _unpacked(np.zeros(1, like.dtype), attrs))
        array = _Stored(like.shape, kind, lambda key: _unpacked(np.asarray(read(key)), attrs))
    about = {key: str(attrs[key]) for key in ("units", "calendar") if key in attrs}
    with warnings.catch_warnings(action="ignore"):  # of a matrix with one name for both axes
        return xr.Variable(axes, indexing.LazilyIndexedArray(array), about)


def _unpacked(raw: np.ndarray, attrs: Mapping[Hashable, Any]) -> np.ndarray:
    packing = {key: attrs[key] for key in _PACKING if key in attrs}
    with warnings.catch_warnings(action="ignore"):  # of several marks for a missing value
        decoded = xr.decode_cf(xr.Dataset({"array": ("value", raw.ravel(), packing)}))
    values = decoded["array"].values.reshape(raw.shape)
    if not attrs.keys() & set(_LIMITS):  # xarray leaves these to its users.
        return values
    limits = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    low, high = attrs.get("valid_range", limits)
    return np.where((raw < low) | (raw > high), np.nan, values)
