"""The named arrays of a file or an xarray object, before it is known what they are for."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from memclosure.core.errors import DataError, nearest_hint
from memclosure.dataset.names import TIME_NAME
from memclosure.dataset.table import UNNAMED, check_size, is_named

if TYPE_CHECKING:
    import xarray as xr

Loader = Callable[[], Any]  # gives an xarray Variable, an array, a sparse matrix, or anything else

_INVENTED = re.compile(r"(phony_)?dim_\d+|")  # what libraries call an axis that has no name
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass
class Contents:
    """Each array is loaded when it is asked for. One in a group has a name such as `run1/u`."""

    path: str
    loaders: Mapping[str, Loader]
    coordinates: set[str] = field(default_factory=set)  # with their bounds and the like
    scales: set[str] = field(default_factory=set)  # those that label their axis
    in_memory: bool = False
    spare: set[str] = field(default_factory=set)  # read only where they are asked for
    volumes: Callable[[str], np.ndarray] | None = None  # of the places along an axis of a mesh
    _loaded: dict[str, xr.Variable] = field(default_factory=dict)

    @classmethod
    def of(cls, path: str, groups: Mapping[str, xr.Dataset], load: Callable[..., Any]) -> Contents:
        """`load` makes each array of its group and its variable."""
        loaders, coordinates, scales = {}, set(), set()
        for place, group in groups.items():
            for key, variable in group.variables.items():
                loaders[name := f"{place.rstrip('/')}/{key}".lstrip("/")] = partial(
                    load, group, variable
                )
                coordinates |= {name} if key in group.coords else set()
                scales |= {name} if variable.dims == (key,) else set()
        return cls(path, loaders, coordinates, scales)

    @property
    def names(self) -> list[str]:
        return [name for name in self.loaders if name not in self.spare]

    def resolve(self, name: str) -> str | None:
        """An array's full name, given that or the last part of it, in any letter case."""
        if (name := name.lstrip("/")) in self.loaders:
            return name
        for spelt in (str, str.casefold):
            ends = [own for own in self.loaders if spelt(f"/{own}").endswith(spelt(f"/{name}"))]
            if len(ends) == 1:
                return ends[0]
        return None

    def require(self, name: str, key: str) -> str:
        if found := self.resolve(name):
            return found
        raise DataError(
            f"{self.path}: `{key}` asks for {name!r}, which is not in the file. "
            + nearest_hint(name, self.names)
        )

    def variable(self, name: str) -> xr.Variable:
        if name not in self._loaded:
            self._loaded[name] = self._load(name)
        return self._loaded[name]

    def _load(self, name: str) -> xr.Variable:
        import xarray as xr

        found = self.loaders[name]()
        if hasattr(found, "toarray"):
            check_size(math.prod(found.shape), f"{self.path}, {name}")
            found = found.toarray()
        if not isinstance(found, xr.Variable):
            array = np.asarray(found)
            return xr.Variable(_unnamed(name, array.ndim), array, fastpath=True)
        own, found = found.dims, found.to_base_variable().copy(deep=False)
        found.dims = tuple(
            spare if _INVENTED.fullmatch(str(axis)) or own.count(axis) > 1 else str(axis)
            for axis, spare in zip(own, _unnamed(name, len(own)), strict=True)
        )
        return found

    def __getitem__(self, name: str) -> np.ndarray:
        check_size((variable := self.variable(name)).size, f"{self.path}, {name}")
        return variable.values

    def members(self, name: str, wanted: Iterable[str]) -> dict[str, xr.Variable]:
        """The array itself, or each field of a record under a name such as `probe/u`."""
        variable = self.variable(name)
        if not variable.dtype.names:
            return {name: variable}
        records = self[name]
        if not set(wanted) & set(variable.dtype.names):
            records = joined_parts(records)
        if not records.dtype.names:
            return {name: variable.copy(data=records)}
        loaders = {
            f"{name}/{key}": partial(records.__getitem__, key) for key in records.dtype.names
        }
        inner = Contents(self.path, loaders)
        return {key: own for part in loaders for key, own in inner.members(part, wanted).items()}

    def scale(self, axis: Hashable, beside: str) -> str | None:
        """The array that labels an axis: of several groups' own, the nearest to `beside`."""
        found = (name for name in sorted(self.scales) if self.variable(name).dims == (axis,))
        return max(
            found, key=lambda name: len(set(name.split("/")) & set(beside.split("/"))), default=None
        )

    def clock(self, name: str, axes: Iterable[Hashable]) -> tuple[Hashable | None, str | None]:
        """Which of an array's axes is time, by its dates or its name, and the array of times."""
        scales = {axis: self.scale(axis, name) for axis in axes if is_named(axis)}
        dated = [own for own in sorted(self.coordinates) if _holds_times(self.variable(own))]
        for axis, scale in scales.items():
            along = [own for own in dated if self.variable(own).dims == (axis,)]
            if along or TIME_NAME.fullmatch(str(axis)):
                return axis, scale if scale in along or not along else along[0]
        usual = (own for own in sorted(self.coordinates) if TIME_NAME.fullmatch(last_name(own)))
        return None, next((own for own in (*dated, *usual) if not self.variable(own).ndim), None)


def last_name(name: str) -> str:
    return name.rpartition("/")[2]


def _unnamed(name: str, count: int) -> list[str]:
    return [f"{UNNAMED}{name}:{axis}" for axis in range(count)]


def _holds_times(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.size:
        return hasattr(variable.values.flat[0], "calendar")
    return variable.dtype.kind in "Mm" or " since " in str(variable.attrs.get("units", ""))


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
