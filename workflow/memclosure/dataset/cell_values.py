"""Weights, modes and single fields: a number for each value of a row, matched by their labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations, compress
from typing import TYPE_CHECKING, Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import column_order, is_xarray, place_of, unmasked
from memclosure.dataset.alignment import order_of, other_coordinates, paired
from memclosure.dataset.file_layout import Field, Space
from memclosure.dataset.names import listing

if TYPE_CHECKING:
    import xarray as xr


def weights_on(given: Any, space: Space, names: Sequence[str], where: str) -> Floats:
    """(values,). Those of one field serve several, and those along an axis the whole field."""
    what, count = f"{where}: `weights`", len(names)
    if has_axes_of(given, space):
        weights = fields_on(given, space, what, spreads=True)
    elif (weights := _numbers(given, names, what).squeeze()).shape != (count,):
        is_table = hasattr(given, "columns") and weights.ndim > 1
        weights = _spread(weights, space, what, is_table)
    if (weights < 0).any() or not weights.any():
        raise DataError(f"{what}: give one for each value, none negative and not all zero.")
    for lacking in compress(names, ~np.isfinite(weights)):
        raise DataError(f"{what} must be finite real numbers, and lacks that of {lacking!r}.")
    return weights


def modes_on(given: Any, space: Space, names: Sequence[str], where: str) -> Floats:
    """(values, modes), whichever way round they were given."""
    what, count = f"{where}: `basis`", len(names)
    if has_axes_of(given, space):
        modes = np.atleast_2d(fields_on(given, space, what)).T
    else:
        modes = np.atleast_1d(_numbers(given, names, what))
        ways = [
            modes.reshape(-1, modes.shape[-1]),
            modes.reshape(len(modes), -1).T,
            modes.reshape(-1, 1),
        ]
        fitting = [way for way in ways if len(way) in (count, space.size)]
        if modes.ndim > 2 and len(modes) == modes.shape[-1] > 1 and len(fitting) > 1:
            raise DataError(f"{what} may have its modes along either end. Give ({count}, modes).")
        modes = next((way if len(way) == count else way[space.cells] for way in fitting), modes)
    if modes.ndim != 2 or len(modes) != count:
        raise DataError(f"{what} has shape {np.shape(given)}. Give ({count}, modes).")
    if not np.isfinite(modes).all():
        raise DataError(f"{what} must be an array of finite real numbers.")
    return modes


def has_axes_of(given: Any, space: Space | None) -> bool:
    """Whether it is an xarray object that the space's labels can be matched with."""
    if not (space and is_xarray(given) and all(field.name for field in space.fields)):
        return False
    if hasattr(given, "data_vars"):
        return True
    named = list({axis for field in space.fields for axis in field.axes})
    if any(place_of(str(axis), named) is not None for axis in given.dims):
        return True
    return all(named) and given.ndim == len(space.fields[0].axes) and len(given.coords) > 0


def fields_on(given: Any, space: Space, what: str, spreads: bool = False) -> Floats:
    """(..., values), with any axes that the fields lack in front."""
    if hasattr(given, "data_vars"):
        own, names = list(given.data_vars.values()), [field.name for field in space.fields]
        order = column_order([str(array.name) for array in own], [names], what)
        if not order and not (len(own) == 1 and (spreads or len(names) == 1)):
            raise DataError(f"{what} needs an array for each of the fields {listing(names)}.")
        arrays = [own[at] for at in order or [0] * len(names)]
    elif spreads or len(space.fields) == 1:
        arrays = [given] * len(space.fields)
    else:
        raise DataError(f"{what} is one array for {len(space.fields)} fields. Give a Dataset.")
    parts = [
        _on_field(*pair, space, what, spreads) for pair in zip(arrays, space.fields, strict=True)
    ]
    return np.concatenate(parts, axis=-1)[..., space.cells]


def as_dataset(values: Floats, space: Space, rows: str = "?row") -> xr.Dataset:
    """The reverse of `fields_on`, for (rows, values)."""
    import xarray as xr

    whole = np.full((len(values), space.size), np.nan)
    whole[:, space.cells] = values
    parts = np.split(whole, np.cumsum([field.size for field in space.fields])[:-1], axis=1)
    fields, unnamed = {}, dict[tuple[int, int], str]()
    for field, part in zip(space.fields, parts, strict=True):
        places = zip(field.axes, enumerate(field.shape), strict=True)
        axes = [axis or unnamed.setdefault(place, f"dim_{len(unnamed)}") for axis, place in places]
        part = np.ascontiguousarray(part).view(complex) if field.is_complex else part
        fields[field.name] = (rows, *axes), part.reshape(len(values), *field.shape)
    data = xr.Dataset(fields)
    return data.assign_coords(
        {axis: list(own) for axis, own in space.coordinates.items() if axis in data.dims}
    )


def _on_field(array: xr.DataArray, field: Field, space: Space, what: str, spreads: bool) -> Floats:
    sizes = dict(array.sizes)
    if not spreads and not any(field.axes):  # Its own axes are then the last.
        sizes = dict(list(sizes.items())[-len(field.axes) :])
    pairs = paired(sizes, field, what)
    for axis, name, size in zip(pairs, field.axes, field.shape, strict=True):
        if axis in array.coords and name in space.coordinates:
            if (order := order_of(array[axis].values, space.coordinates[name])) is None:
                raise other_coordinates(what, name)
            array = array.isel({axis: order})
        if array.sizes.get(axis, size if spreads else 1) != size:
            raise DataError(
                f"{what} does not have the {size} cells of {field.name!r} along {name!r}. Give it "
                "those."
            )
    front = [axis for axis in array.dims if axis not in pairs]
    lead = tuple(array.sizes[axis] for axis in front)
    if spreads and math.prod(lead) > 1:
        raise DataError(
            f"{what} has the axes {listing(map(str, front))}, which {field.name!r} lacks. Select "
            "one place on them."
        )
    values = unmasked(array.transpose(*front, *filter(None, pairs)).values)
    lead = () if spreads else lead
    values = values.reshape(*lead, *(array.sizes.get(axis, 1) for axis in pairs))
    values = np.broadcast_to(values, (*lead, *field.shape)).reshape(*lead, -1)
    if spreads or not field.is_complex:
        return np.repeat(values, 1 + field.is_complex, axis=-1)
    return np.ascontiguousarray(values, complex).view(float)


def _spread(weights: Floats, space: Space, what: str, is_table: bool) -> Floats:
    """Without labels, they must fit each field's neighbouring axes in just one way."""
    count, shapes = len(space.cells), [tuple(n for n in own.shape if n > 1) for own in space.fields]
    if weights.shape in ((space.size,), (len(shapes), *shapes[0])) and weights.size == space.size:
        return weights.ravel()[space.cells]
    if len(shapes) == len(shapes[0]) == 1:  # A flat row may hold several fields end to end.
        if (
            weights.size
            and not space.size % weights.size
            and (weights.size == space.size or not is_table)
        ):
            return np.resize(weights, space.size)[space.cells]
        raise DataError(
            f"{what} has shape {weights.shape}. Give one for each of the {count} values of a row."
        )
    parts = []
    for field, shape in zip(space.fields, shapes, strict=True):
        fits = [
            (1,) * a + shape[a:b] + (1,) * (len(shape) - b)
            for a, b in combinations(range(len(shape) + 1), 2)
            if weights.shape in (shape[a:b], (math.prod(shape[a:b]),))
        ]
        if len(fits) != 1:
            raise DataError(
                f"{what} has shape {weights.shape}, which does not fit {field.name!r} in just one "
                f"way. Give it the shape {shape}, or names for its axes."
            )
        parts.append(np.broadcast_to(weights.reshape(fits[0]), shape).repeat(1 + field.is_complex))
    return np.concatenate(parts)[space.cells]


def _numbers(given: Any, names: Sequence[str], what: str) -> Floats:
    """A pandas object's rows or columns go by the names of the values, where it has them."""
    given = given.to_pandas() if is_xarray(given) and getattr(given, "ndim", 3) in (1, 2) else given
    for own in (given, given.T) if hasattr(given, "iloc") else ():
        if order := column_order(list(map(str, own.index)), [names], what):
            given = own.iloc[order]
            break
    try:
        if not np.iscomplexobj(array := unmasked(given)):
            return array
    except (TypeError, ValueError):
        pass
    raise DataError(f"{what} must be an array of finite real numbers.")
