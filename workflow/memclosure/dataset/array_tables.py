"""A source's arrays as a table for each of its runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from memclosure.core.errors import DataError
from memclosure.dataset.contents import Contents, last_name
from memclosure.dataset.file_layout import ColumnKey, ReadOptions
from memclosure.dataset.names import listing
from memclosure.dataset.table import TIME, UNNAMED, Table, check_size, is_field, is_named
from memclosure.dataset.time_axis import AxisFinder, GridHint, Leading

if TYPE_CHECKING:
    import xarray as xr

    Arrays = dict[str, xr.Variable]

_RUN = "run"


def tables_of(
    contents: Contents, options: ReadOptions, grid: GridHint | None = None
) -> list[Table]:
    """A vector is a column under its own name; an array u with more axes gives u0, u1, ..."""
    table = _Arrays(contents, options, grid).table()
    if _RUN not in table.data.dims:
        return [table]
    labels = table.coordinate(_RUN)
    runs = []
    for at, label in enumerate(range(table.data.sizes[_RUN]) if labels is None else labels):
        data = table.data.isel({_RUN: at}, drop=True)
        runs.append(replace(table, data=data, run=str(label), notes=[] if at else table.notes))
    return runs


@dataclass
class _Arrays:
    contents: Contents
    options: ReadOptions
    grid: GridHint | None

    @cached_property
    def asked(self) -> dict[ColumnKey, str]:
        """The array that each key of the config names, where it names one."""
        found = ((key, self.contents.resolve(key)) for key in self.options.column_names)
        return {key: name for key, name in found if name}

    @cached_property
    def chosen(self) -> list[str]:
        """Empty where all arrays are to be read."""
        if self.options.variable or not self.asked.keys() >= set(self.options.states):
            return [self.contents.require(name, "variable") for name in self.options.variable]
        return self._named_by(self.options.states)

    @cached_property
    def required(self) -> list[str]:
        return list(dict.fromkeys([*self.chosen, *self.asked.values()]))

    @cached_property
    def members(self) -> dict[str, Arrays]:
        names = self.required if self.chosen else dict.fromkeys(self.contents.names + self.required)
        return {name: self.contents.members(name, self.options.column_names) for name in names}

    def table(self) -> Table:
        arrays, unusable = self._usable()
        given = next((name for name in self._named_by(self.options.time) if name in arrays), None)
        finder = AxisFinder.of(self.contents, arrays, given, self.options, self.grid)
        if finder.rows != 1:
            unusable += [n for n, own in arrays.items() if own.size == 1 and n not in self.required]
            arrays = {name: own for name, own in arrays.items() if name not in unusable}
        # The columns of a lone array are x0, x1, ..., whatever it is called.
        is_alone = (
            len(arrays.keys() - self.contents.coordinates if self.contents.in_memory else arrays)
            == 1
        )
        index = None if self.options.time or finder.clock in self.required else finder.clock
        arrays |= {index: self.contents.variable(index)} if index else {}
        timed, left_out = self._timed(arrays, finder)
        if not timed.keys() - {finder.clock}:
            axes, keys = (" and the grid", " and `grid.shape`") if self.grid else ("", "")
            raise DataError(
                f"{self.contents.path}: no array has the axes of time{axes}. Check `time`{keys}."
            )
        table = Table(self.contents.path, self._dataset(timed, is_alone), layout=finder.layout)
        self._describe(table, list(timed), index, is_alone)
        reasons = {
            f", whose length is not {len(table)} or which does not vary with time": left_out,
            ": single values, text or objects, not arrays of numbers": unusable,
        }
        table.notes += [
            f"{table.path}: left out {listing(names)}{why}. Set `variable` to choose the arrays "
            "to read."
            for why, names in reasons.items()
            if names and not table.in_memory
        ]
        return table

    def _named_by(self, keys: Iterable[ColumnKey]) -> list[str]:
        return [self.asked[key] for key in keys if key in self.asked]

    def _usable(self) -> tuple[Arrays, list[str]]:
        path, arrays, unusable = self.contents.path, {}, []
        for name, array in (item for parts in self.members.values() for item in parts.items()):
            if _holds_samples(array):
                # Only fields that are reduced may be read a part at a time.
                parts = max(array.shape, default=1) if self.options.pod_modes else 1
                check_size(array.size / parts, f"{path}, {name}")
                arrays[name] = array
            elif name in self.required:
                raise DataError(
                    f"{path}: {name!r} is not an array of real numbers. Save it as one."
                )
            else:
                unusable.append(name)
        if not arrays:
            raise DataError(f"{path} holds no arrays of numbers, only {listing(unusable)}.")
        return arrays, unusable

    def _timed(
        self, arrays: Arrays, finder: AxisFinder
    ) -> tuple[dict[str, tuple[xr.Variable, Leading]], list[str]]:
        """The arrays that have a value for each row, and the names of the others."""
        timed, left_out = {}, []
        for name, array in arrays.items():
            found, run = finder.leading(name, array), finder.run_of(array)
            is_needed = name in self.required or name == finder.clock
            if name in self._named_by(self.options.forcing) and {*array.dims} <= {run}:
                found = Leading(None, run)  # a parameter of the run
            if found and self.grid and not is_needed:
                found = found if len({*array.dims} - {*found}) >= len(self.grid.shape) else None
            if found:
                timed[name] = array, found
            elif is_needed and name not in self._named_by(self.options.run):
                raise DataError(
                    f"{self.contents.path}: {name!r} has shape {array.shape}, which does not hold "
                    f"{finder.rows} samples like the rest. Check `time`, `variable` and `layout`."
                )
            elif not (
                is_needed or (self.grid and (name in self.contents.coordinates or array.ndim < 2))
            ):
                left_out.append(name)
        return timed, left_out

    def _dataset(self, timed: dict[str, tuple[xr.Variable, Leading]], is_alone: bool) -> xr.Dataset:
        import xarray as xr

        variables, sizes, coordinates = {}, dict[Hashable, int](), dict[Hashable, np.ndarray]()
        counts = Counter(map(last_name, timed))
        for name, (array, found) in timed.items():
            if array.dtype.kind in "UST":
                array = xr.Variable(
                    array.dims, array.values.astype(str).astype(object), fastpath=True
                )
            written, array = array.dims, array.copy(deep=False)
            array.dims = tuple(
                self._axis(name, axis, size, found, sizes) for axis, size in array.sizes.items()
            )
            for axis, own in zip(array.dims, written, strict=True):
                is_wanted = axis != TIME and is_named(axis) and axis not in coordinates
                if is_wanted and (scale := self.contents.scale(own, name)):
                    values = self.contents[scale]
                    is_text = values.dtype.kind not in "fiu"
                    coordinates[axis] = np.array([*map(_label, values)]) if is_text else values
            # A field that several records have also takes its record's name.
            is_plain = name in self.members or counts[last_name(name)] == 1
            stem = last_name(name) if is_plain else "_".join(name.split("/")[-2:])
            axes = tuple(axis for axis in array.dims if axis not in (TIME, _RUN))
            array.attrs |= {"name": stem, "stem": "x" if is_alone else stem, "axes": axes}
            labels = coordinates.get(axes[0], np.empty(0)) if len(axes) == 1 else np.empty(0)
            if labels.dtype.kind == "U" and is_alone and self.contents.in_memory and not self.grid:
                array.attrs["columns"] = labels.tolist()
            elif all(array.sizes[axis] == 1 for axis in axes) and not (is_alone and stem == "x"):
                array.attrs["columns"] = [stem]
            variables[f"/{name}"] = array
        return xr.Dataset(variables, coordinates)

    def _axis(
        self, name: str, axis: Hashable, size: int, found: Leading, sizes: dict[Hashable, int]
    ) -> Hashable:
        """Its name in the dataset, where each axis has one length, as groups need not have."""
        if axis not in found:
            is_free = axis not in (TIME, _RUN) and sizes.setdefault(axis, size) == size
            return axis if is_free else f"{UNNAMED}{name}:{axis}"
        if sizes.setdefault(role := TIME if axis == found.time else _RUN, size) != size:
            raise DataError(
                f"{self.contents.path}: {name!r} has another number of {role}s than the rest. "
                "Choose among the arrays by `states`."
            )
        return role

    def _describe(self, table: Table, names: list[str], index: str | None, is_alone: bool) -> None:
        spans = dict(zip(names, table.spans, strict=True))
        table.in_memory, table.named, table.aliases = (
            self.contents.in_memory,
            not is_alone,
            dict(spans),
        )
        for (name, span), variable in zip(spans.items(), table.variables, strict=True):
            table.units[span.start] = str(variable.attrs.get("units", ""))
            is_label = name in self.contents.coordinates or " since " in table.units[span.start]
            if is_label and name not in self.required:
                table.counters += span
            elif not is_field(variable):
                table.named = True
        for key, name in self.asked.items():
            if parts := [spans[part] for part in self.members[name] if part in spans]:
                table.aliases[str(key)] = (
                    parts[0] if len(parts) == 1 else np.concatenate(parts).tolist()
                )
        table.volumes = self.contents.volumes
        table.index = (spans[index].start,) if index else ()


def _label(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _holds_samples(array: xr.Variable) -> bool:
    """Numbers, dates, or a column of text."""
    kind = array.dtype.kind
    if kind == "O" and array.size:
        first = array.values.flat[0]
        kind = "M" if hasattr(first, "calendar") else "U" if isinstance(first, str) else kind
    return bool(array.size) and (kind in "fiubcmM" or (kind in "UST" and array.ndim == 1))
