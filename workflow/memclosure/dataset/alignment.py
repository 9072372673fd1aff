"""Match fields by their names, axes and coordinates to those that were read first."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.errors import DataError
from memclosure.core.labelled import column_order, place_of
from memclosure.dataset.file_layout import Field, Space
from memclosure.dataset.names import FIELD_NAME, listing
from memclosure.dataset.table import Columns, Table, is_field, is_named

_SAME_PLACE = 1e-3  # of the least step; single precision may be coarser still
_SINGLE_EPSILON = 2.0**-23


def arrange(table: Table, states: Columns, last: Sequence[str], on_grid: bool) -> None:
    """Give the fields one order of axes: that of the first, which ends in those named `last`."""
    model: list[Hashable] = []
    for variable in filter(is_field, (table.variables[home] for home, _ in table.pieces(states))):
        axes = list(variable.attrs["axes"])
        if on_grid:  # Layers and the like come before the grid's own axes.
            axes.sort(key=lambda a: variable.sizes[a] > 1 and not FIELD_NAME.fullmatch(str(a)))
        if not model:
            for name in last:
                if (at := place_of(name, list(map(str, axes)))) is None:
                    found = listing(map(str, filter(is_named, axes))) or "no names for its axes"
                    raise DataError(
                        f"{table.path}: `axes` names {name!r}, but the field has {found}."
                    )
                axes.append(axes.pop(at))
            model = axes
        shared = [axis for axis in model if axis in axes]
        others = iter(axis for axis in axes if axis not in shared)
        if len(axes) == len(model):
            axes = [axis if axis in shared else next(others) for axis in model]
        else:
            axes = [shared.pop(0) if axis in model else axis for axis in axes]
        variable.attrs["axes"] = tuple(axes)


def space_of(table: Table, states: Columns) -> Space:
    fields: list[Field] = []
    coordinates: dict[str, tuple[float | str, ...]] = {}
    kept, start = [], 0
    for home, places in table.pieces(states):
        variable = table.variables[home]
        if is_field(variable):
            axes = variable.attrs["axes"]
            names = tuple(axis * is_named(axis) for axis in axes)
            shape, is_complex = table.shape(variable), variable.dtype.kind == "c"
            fields.append(Field(variable.attrs["name"], names, shape, is_complex))
            labelled = ((axis, table.coordinate(axis)) for axis in axes)
            coordinates |= {axis: tuple(own.tolist()) for axis, own in labelled if own is not None}
        else:
            fields.append(Field("", ("",), (len(places),)))
            places = np.arange(len(places))
        kept.append(start + places)
        start += fields[-1].size
    cells = np.concatenate(kept)
    if not any(field.name for field in fields):
        return Space((Field("", ("",), (len(cells),)),), {}, ((0, len(cells)),))
    return Space(tuple(fields), coordinates).with_cells(cells)


def conform(table: Table, space: Space, same_cells: bool = True) -> None:
    """Turn the table's arrays as the fields of that name, or with those axes, are in `space`.

    Unless they must have the `same_cells`, coordinates need only run the same way.
    """
    homes = {home: field for field, home in zip(space.fields, _homes(table, space), strict=True)}
    by_axes = {frozenset(map(str.casefold, own.axes)): own for own in space.fields if all(own.axes)}
    for home in range(len(table.variables)):
        variable = table.variables[home]
        sizes = {axis: variable.sizes[axis] for axis in variable.attrs["axes"]}
        field = homes.get(home) or by_axes.get(frozenset(str(axis).casefold() for axis in sizes))
        if not (field and is_field(variable)):
            continue
        what = f"{table.path}: {variable.attrs['name']!r}"
        pairs = paired(sizes, field, what)
        if any(size > 1 for axis, size in sizes.items() if axis not in pairs):
            continue  # It is flat, or holds several fields.
        found = tuple(sizes.get(axis, 1) for axis in pairs)
        if same_cells and home in homes and found != field.shape:
            raise DataError(
                f"{what} has the shape {found}, and not {field.shape}. Give it the same cells."
            )
        variable.attrs["axes"] = tuple(a for a in sizes if a not in pairs) + tuple(
            filter(None, pairs)
        )
        for axis, name in zip(pairs, field.axes, strict=True):
            own, wanted = table.coordinate(axis), space.coordinates.get(name)
            if own is None or wanted is None:
                continue
            if len(own) != len(wanted) or (order := order_of(own, wanted)) is None:
                if same_cells and home in homes:
                    raise other_coordinates(what, name)
                if own.dtype.kind not in "fiu" or isinstance(wanted[0], str):
                    continue
                order = np.argsort(own)[:: 1 if wanted[0] < float(wanted[-1]) else -1]
            if (np.diff(order) != 1).any():
                table.rearrange(axis, order)


def cells_of(table: Table, space: Space) -> Ints | None:
    """The columns that are the states of `space`, if the table has each of its fields."""
    spans = []
    for field, home in zip(space.fields, _homes(table, space), strict=True):
        if home is None or table.starts[home + 1] - table.starts[home] != field.size:
            return None
        spans.append(np.arange(*table.starts[home : home + 2]))
    return np.concatenate(spans)[space.cells] if spans else None


def columns_of(table: Table, namings: Sequence[Sequence[str]], space: Space | None) -> Ints | None:
    """By the fields of `space`, or by the first naming that it has; else None."""
    if space:
        conform(table, space)
        if (cells := cells_of(table, space)) is not None:
            return cells
    labels = [table.names[column] for column in table.measured]
    order = column_order(labels, namings, table.path) if table.named else []
    return table.measured[order] if order else None


def _homes(table: Table, space: Space) -> list[int | None]:
    """Each field's variable. A lone array is a lone field, whatever it is called."""
    arrays = [
        home
        for home, variable in enumerate(table.variables)
        if is_field(variable) and table.starts[home] not in table.counters
    ]
    if len(arrays) == len(space.fields) == 1 and not table.named:
        return [arrays[0] if space.fields[0].name else None]
    names = [table.variables[home].attrs["name"] for home in arrays]
    places = (place_of(field.name, names) for field in space.fields)
    return [None if at is None else arrays[at] for at in places]


def paired(sizes: Mapping[Hashable, int], field: Field, what: str) -> list[Hashable | None]:
    """For each axis of the field, which of an array's it is: by name, or else by what is left."""
    own = list(sizes)
    places = (place_of(name, list(map(str, own))) for name in field.axes)
    pairs = [None if at is None else own[at] for at in places]
    left = [axis for axis in own if axis not in pairs and sizes[axis] > 1]
    free = [at for at, axis in enumerate(pairs) if axis is None and field.shape[at] > 1]
    if len(left) != len(free):
        return pairs
    if len(left) > 1 and all(map(is_named, left)) and all(field.axes[at] for at in free):
        by_size, wanted = {sizes[axis]: axis for axis in left}, [field.shape[at] for at in free]
        if sorted(by_size) != sorted(wanted):
            raise DataError(
                f"{what} has the axes {listing(map(str, left))}. Rename them to "
                f"{listing(field.axes[at] for at in free)}, so that they can be told apart."
            )
        left = [by_size[size] for size in wanted]
    for at, axis in zip(free, left, strict=True):
        pairs[at] = axis
    return pairs


def order_of(own: np.ndarray, labels: Sequence[float | str]) -> Ints | None:
    """Where each of the labels is among an axis' own coordinates, if all are."""
    wanted = np.asarray(labels)
    if np.array_equal(own, wanted):
        return np.arange(len(own))
    if own.dtype.kind not in "fiu" or wanted.dtype.kind not in "fiu":
        known = {str(label).casefold(): at for at, label in enumerate(own)}
        order = np.array([known.get(str(label).casefold(), -1) for label in wanted])
        return order if len(set(order) - {-1}) == len(order) else None
    rising, steps = np.argsort(own), np.diff(np.unique(wanted))
    slack = (
        _SAME_PLACE * (steps.min() if len(steps) else 0) + _SINGLE_EPSILON * np.abs(wanted).max()
    )
    order = rising[np.minimum(np.searchsorted(own[rising], wanted - slack), len(own) - 1)]
    is_found = (np.abs(own[order] - wanted.astype(float)) <= slack).all()
    return order if is_found and len(np.unique(order)) == len(order) else None


def other_coordinates(what: str, axis: str) -> DataError:
    return DataError(
        f"{what} has other coordinates along {axis!r} than the data. Interpolate it onto those."
    )
