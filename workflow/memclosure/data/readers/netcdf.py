"""NetCDF, classic and 4, unpacked and masked by its own library, with the CF conventions' times."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.readers.containers import Container
from memclosure.data.readers.table import TimeAxis, check_size

_SINCE = re.compile(r"\s*(\w+)\s+since\s+\S.*", re.IGNORECASE)
_UNITS = {
    "days": "d|days?",
    "hours": "h|hrs?|hours?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_FIRST_GREGORIAN_YEAR = 1583


@contextmanager
def open_netcdf(path: str) -> Iterator[Container]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")  # harmless, says NumPy
        import netCDF4

    _check_complete(path)
    container = Container(path, {})
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        # An absolute path cannot be mistaken for the address of a server.
        file = netCDF4.Dataset(str(Path(path).resolve()))
    for complaint in complaints:  # The library's only word of a type that it does not read.
        if skipped := re.search(r"variable '(.*)' has unsupported", str(complaint.message)):
            container.loaders[skipped[1]] = lambda: None
    with file:
        for name, variable in _variables(file, ""):
            container.loaders[name] = partial(_values, variable, f"{path}, {name}")
            if variable.shape and np.dtype(variable.dtype).kind in "fiu":
                container.in_parts[name] = _Unmasked(variable)
            units = container.units[name] = str(getattr(variable, "units", ""))
            # The library invents dimensions, by their length, for a file that has none.
            if not any(axis.startswith("phony_dim_") for axis in variable.dimensions):
                container.dimensions[name] = variable.dimensions
            if variable.dimensions == (variable.name,):
                container.coordinates.add(name)
            for key in ("bounds", "climatology", "coordinates"):
                helpers = str(getattr(variable, key, "")).split()
                container.coordinates.update(name.removesuffix(variable.name) + h for h in helpers)
            if since := _SINCE.fullmatch(units):
                calendar = str(getattr(variable, "calendar", "standard")).lower()
                container.time_axes[name] = _time_axis(since[1].lower(), units, calendar)
        yield container


class _Unmasked:
    def __init__(self, variable: Any) -> None:
        self._variable, self.shape = variable, variable.shape

    def __getitem__(self, part: Any) -> Floats:
        return np.ma.filled(np.ma.asarray(self._variable[part]).astype(float), np.nan)


def _check_complete(path: str) -> None:
    """The library reads past the end of a classic file, and gives zeros. SciPy's reader fails."""
    from scipy.io import netcdf_file

    with Path(path).open("rb") as stream:
        if stream.read(4) in (b"CDF\x01", b"CDF\x02"):
            stream.seek(0)
            netcdf_file(stream, mmap=True).close()


def _variables(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, child in group.groups.items():
        yield from _variables(child, f"{prefix}{name}/")


def _values(variable: Any, where: str) -> np.ndarray:
    check_size(math.prod(variable.shape), where)
    values = np.ma.asarray(variable[...])
    if variable.dtype is str:
        return values.data.astype(str)
    if values.dtype == "S1" and values.ndim == 2:  # the classic format's strings
        return np.array([row.tobytes().rstrip(b"\0") for row in values.data])
    return np.ma.filled(values.astype(float), np.nan) if values.dtype.kind in "fiu" else values.data


def _time_axis(word: str, units: str, calendar: str) -> TimeAxis:
    import netCDF4

    unit = next((unit for unit, forms in _UNITS.items() if re.fullmatch(forms, word)), word)

    def dates(times: Floats) -> list[datetime]:
        """A model's calendar may have a 30 February, so there only the months are kept."""
        found: Any = netCDF4.num2date(times, units, calendar)
        if calendar not in _REAL_CALENDARS:
            return [datetime(date.year, date.month, min(date.day, 28)) for date in found]
        return [datetime.fromisoformat(date.isoformat()) for date in found]

    try:
        epoch: Any = netCDF4.num2date([0], units, calendar)
    except ValueError:  # such as months since a date, which are counted as they are
        return TimeAxis(unit)
    is_real = calendar in _REAL_CALENDARS and unit in _UNITS
    if is_real and epoch[0].year >= _FIRST_GREGORIAN_YEAR:
        return TimeAxis(unit, dates, is_real, dates(np.zeros(1))[0].isoformat())
    return TimeAxis(unit, dates, is_real)
