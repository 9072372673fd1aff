"""Which axis of an array is time, and which counts runs: by its name, or else by its length."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from memclosure.core.errors import DataError
from memclosure.dataset.contents import Contents, last_name
from memclosure.dataset.file_layout import Orientation, ReadOptions
from memclosure.dataset.names import FIELD_NAME, RUN_NAME
from memclosure.dataset.table import is_named

if TYPE_CHECKING:
    import xarray as xr

_SAMPLED_CELLS = 64


class GridHint(NamedTuple):
    """What is known of fields on a grid before they are read."""

    shape: tuple[int, ...]
    most_fields: int
    fields: int | None = None  # where `names` or a model tells
    is_one_run: bool = False


class Leading(NamedTuple):
    """An array's axes of time and of runs. A single snapshot may have neither."""

    time: Hashable | None
    run: Hashable | None = None


@dataclass
class AxisFinder:
    path: str
    options: ReadOptions
    grid: GridHint | None
    run_axis: Hashable | None  # where `run` names one
    arrays: int  # of the largest one's shape
    axis: Hashable | None = None  # of time, where it has a name
    clock: str | None = None  # the array of times
    rows: int | None = None
    layout: Orientation | None = None  # as it was found

    @classmethod
    def of(
        cls,
        contents: Contents,
        arrays: Mapping[str, xr.Variable],
        clock: str | None,
        options: ReadOptions,
        grid: GridHint | None,
    ) -> AxisFinder:
        """Time is that of the `clock` that was asked for, or else that of the largest array."""
        name = max(arrays, key=lambda key: arrays[key].size)
        largest, keys = arrays[name], {str(key).casefold() for key in options.run}
        labels = (
            own.dims[0] for key, own in arrays.items() if key.casefold() in keys and own.ndim == 1
        )
        run_axis = next((a for a in largest.dims if str(a).casefold() in keys), next(labels, None))
        alike = sum(own.shape == largest.shape for own in arrays.values())
        found = cls(contents.path, options, grid, run_axis, alike)
        found.axis, declared = contents.clock(name, largest.dims)
        found.clock, found.rows = clock or declared, largest.sizes.get(found.axis)
        # With no names for the axes, a vector called t still tells by its length where time runs.
        usual = (
            key
            for key, own in arrays.items()
            if last_name(key) in ("t", "time")
            and own.squeeze().ndim < 2
            and own.size in largest.shape
        )
        if times := found.clock or (None if found.axis or options.layout else next(usual, None)):
            found._follow(arrays[times] if times in arrays else contents.variable(times))
        if found.rows is None:
            found.rows = found._count(name, largest)
        return found

    def run_of(self, array: xr.Variable) -> Hashable | None:
        runs = (a for a in array.dims if a == self.run_axis or RUN_NAME.fullmatch(str(a)))
        return next((axis for axis in runs if axis != self.axis), None)

    def leading(self, name: str, array: xr.Variable) -> Leading | None:
        """None for an array that does not vary with time."""
        run = self.run_of(array)
        if self.axis in array.dims:
            return Leading(self.axis, run or self._run_in_front(name, array))
        if self.axis is not None and any(map(is_named, array.dims)):
            return None
        own = array.isel({run: 0}) if run else array
        if self.grid and name == self.clock and own.squeeze().ndim == 2:
            return Leading(*own.squeeze().dims[::-1])  # the times of each run
        is_field = self.grid and own.ndim >= len(self.grid.shape) and own.size != self.rows
        found = (
            self._on_grid(name, own, self.grid)
            if self.grid and is_field
            else self._by_length(name, own)
        )
        return found and found._replace(run=run or found.run)

    def _follow(self, times: xr.Variable) -> None:
        axes = [axis for axis in times.dims if times.ndim == 1 or axis != self.run_of(times)]
        axes = [axis for axis in axes if times.sizes[axis] > 1 or axis == self.axis] or axes
        if not axes:
            self.axis, self.rows = None, 1
        else:
            self.axis, self.rows = (
                axes[-1] if is_named(axes[-1]) else self.axis,
                times.sizes[axes[-1]],
            )

    def _count(self, name: str, array: xr.Variable) -> int | None:
        """The number of times, where only the largest array can tell."""
        if self.grid:
            found = self.leading(name, array)
            return array.sizes.get(found.time, 1) if found else None
        shape = [size for axis, size in array.sizes.items() if axis != self.run_of(array)] or [1]
        if self.options.layout is not None:
            return shape[-1 if self.options.layout is Orientation.ROWS else 0]
        if self.options.pod_modes is not None or sum(length > 1 for length in shape) > 2:
            raise self._either_end(name, array)
        return max(shape[0], shape[-1])

    def _by_length(self, name: str, array: xr.Variable) -> Leading | None:
        rows, shape = self.rows, array.shape
        if array.size == rows and rows in shape:
            if array.ndim == 2 and rows != 1:
                self.layout = self.layout or (
                    Orientation.ROWS if shape[0] == 1 else Orientation.COLUMNS
                )
            return Leading(array.dims[shape.index(rows)])
        ends = {Orientation.COLUMNS: 0, Orientation.ROWS: -1} if shape else {}
        fits = [
            way
            for way, at in ends.items()
            if shape[at] == rows and self.options.layout in (None, way)
        ]
        if len(fits) > 1 and rows != 1:
            raise self._either_end(name, array)
        if not fits:
            return Leading(None) if rows == 1 else None
        self.layout = fits[0]
        return Leading(array.dims[ends[fits[0]]])

    def _on_grid(self, name: str, array: xr.Variable, grid: GridHint) -> Leading | None:
        """Before the grid's axes come any runs, then time, then any fields; or time is last."""
        rank, shape = len(grid.shape), array.shape
        is_last = shape[-rank - 1 : -1] == grid.shape != shape[-rank:]
        if array.ndim > rank and (self.options.layout is Orientation.ROWS or is_last):
            self.layout, run = Orientation.ROWS, array.dims[0] if array.ndim > rank + 2 else None
            return Leading(array.dims[-1], run) if self.rows in (None, shape[-1]) else None
        front = [axis for axis in array.dims if not FIELD_NAME.fullmatch(str(axis))][:-rank]
        if not front or (len(front) == 1 and self.rows == 1 < array.sizes[front[0]]):
            return Leading(None) if self.rows in (None, 1) else None
        has_runs = len(front) > 2 or (len(front) == 2 and self._has_runs(name, array, grid))
        found = Leading(front[1], front[0]) if has_runs else Leading(front[0])
        return found if self.rows in (None, array.sizes[found.time]) else None

    def _has_runs(self, name: str, array: xr.Variable, grid: GridHint) -> bool:
        """Whether two axes before the grid's are runs and time, rather than time and fields."""
        first, second = array.shape[:2]
        if grid.is_one_run or (first != second and self.rows in (first, second)):
            return not grid.is_one_run and self.rows == second
        if grid.fields or second > grid.most_fields:
            return grid.fields not in (second, second * self.arrays)
        # Neighbours in time are alike, so the values can speak against the usual reading.
        some = array.values.reshape(first, second, -1)
        some = some[:, :, :: max(some.shape[2] // _SAMPLED_CELLS, 1)].astype(complex)
        if min(first, second) > 1:
            along_first, along_second = (np.nanmean(np.abs(np.diff(some, axis=a))) for a in (0, 1))
            if along_second < along_first:
                raise DataError(
                    f"{self.path}: {name!r}, of shape {array.shape}, may be {first} runs of "
                    f"{second} rows, or {first} rows of {second} fields. Give `names`, one for "
                    "each field."
                )
        return False

    def _run_in_front(self, name: str, array: xr.Variable) -> Hashable | None:
        """On a grid, an axis before time that is not the grid's, nor by its name one of fields."""
        if not self.grid:
            return None
        others = [a for a, size in array.sizes.items() if a != self.axis and size > 1]
        others = [axis for axis in others if not FIELD_NAME.fullmatch(str(axis))]
        spare = next((axis for axis in others if axis not in self.options.axes), None)
        if len(others) <= len(self.grid.shape) or array.dims.index(spare) > array.dims.index(
            self.axis
        ):
            return None
        if is_named(spare):
            raise DataError(
                f"{self.path}: the axis {spare!r} of {name!r} may count runs or fields. Set "
                f"`run: {spare}` for runs, or rename it to `run` or `field`."
            )
        return spare

    def _either_end(self, name: str, array: xr.Variable) -> DataError:
        return DataError(
            f"{self.path}: time may run along either end of {name!r}, of shape {array.shape}. Set "
            "`layout: columns` if it is the first axis, or `layout: rows` if it is the last."
        )
