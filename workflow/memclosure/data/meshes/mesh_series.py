"""What every format of snapshots on a mesh offers, and its fields as a source's contents."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.meshes.section import MeshSection
from memclosure.dataset.contents import Contents, Loader

if TYPE_CHECKING:
    import xarray as xr

Snapshot = tuple[float, Mapping[str, Floats]]  # a time, and each field as (places, components)


class MeshField(NamedTuple):
    axis: str  # "cell" or "point"
    size: int
    components: int
    is_spare: bool = False  # It is read only where it is asked for.


class MeshSeries(Protocol):
    path: str

    @property
    def suffixes(self) -> Sequence[str]:
        """Those under which it writes a forecast."""

    @property
    def times(self) -> Sequence[float]: ...

    @property
    def fields(self) -> Mapping[str, MeshField]: ...

    def values(self, name: str, row: int) -> Floats:
        """(places, components), or NaN where that time lacks the field."""

    def volumes(self, axis: str) -> Floats: ...

    def section(self) -> MeshSection | None: ...

    def check_output(self, path: Path) -> None:
        """Refuse to replace anything but an earlier forecast."""

    def write(self, path: Path, snapshots: Iterable[Snapshot]) -> None:
        """On this mesh, and in this format."""


def contents_of(series: MeshSeries) -> Contents:
    """A field has the axes time, any `component`, and `cell` or `point`."""
    import xarray as xr

    loaders: dict[str, Loader] = {name: partial(_variable, series, name) for name in series.fields}
    loaders["time"] = partial(xr.Variable, "time", np.array(series.times, float))
    contents = Contents(series.path, loaders, {"time"}, {"time"}, volumes=series.volumes)
    contents.spare = {name for name, field in series.fields.items() if field.is_spare}
    return contents


def _variable(series: MeshSeries, name: str) -> xr.Variable:
    from memclosure.data.readers.stored import stored

    field, rows = series.fields[name], np.arange(len(series.times))
    # Each length of vector has an axis of its own.
    component = "component" if field.components == 3 else f"component_of_{field.components}"
    sizes = {component: field.components} if field.components > 1 else {}
    sizes[field.axis] = field.size

    def read(key: tuple[Any, ...]) -> Floats:
        chosen = rows[key[0]]
        parts = [
            series.values(name, row).T.reshape(*sizes.values())[key[1:]] for row in chosen.flat
        ]
        return np.array(parts) if chosen.ndim else parts[0]

    return stored(("time", *sizes), np.broadcast_to(0.0, (len(rows), *sizes.values())), read, {})
