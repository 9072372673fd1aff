"""A table's columns as fields on a grid: their names, shape and spacing."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.errors import DataError
from memclosure.dataset.names import element_names
from memclosure.dataset.table import Columns, Table, is_field

_EVEN, _SAME_SPACING = 1e-2, 1e-3  # By these shares of their mean, steps may differ.


class GridField(NamedTuple):
    name: str  # empty where its source gives it none
    columns: Ints
    shape: tuple[int, ...]
    axes: tuple[Hashable, ...] = ()
    is_layer: bool = False  # whether its array has an axis of fields


def grid_fields(table: Table, columns: Columns, rank: int) -> list[GridField]:
    """Each array is a field, or has one on each layer. Plain columns are a line of cells."""
    pieces = table.pieces(columns)
    whole = (
        is_field(table.variables[home]) and len(own) == np.diff(table.starts)[home]
        for home, own in pieces
    )
    if not all(whole):
        return [GridField("", np.asarray(columns), (len(columns),))]
    fields = []
    for home, places in pieces:
        variable = table.variables[home]
        shape, axes, name = (
            table.shape(variable),
            variable.attrs["axes"],
            variable.attrs["name"].strip(),
        )
        count, name = math.prod(shape[:-rank]), name * (name != "x")
        labels = table.coordinate(axes[0]) if len(axes) == rank + 1 else None
        if labels is not None and labels.dtype.kind == "U":
            names = [f"{name}_{own}" if len(pieces) > 1 else own for own in labels.tolist()]
        else:
            names = element_names(name, count) if name and count > 1 else [name] * count
        for own, cells in zip(names, np.split(table.starts[home] + places, count), strict=True):
            fields.append(GridField(own, cells, shape[-rank:], axes[-rank:], len(axes) > rank))
    return fields


def check_fields(table: Table, fields: Sequence[GridField]) -> None:
    for field in fields:
        if table.variable(field.columns[0]).dtype.kind == "c":
            raise DataError(
                f"{table.path}: give the real and imaginary parts of {field.name or 'x'!r} as two "
                "fields."
            )
    if len({field.shape for field in fields}) > 1:
        shapes = {field.name: field.shape for field in fields}
        raise DataError(
            f"{table.path}: the fields differ in shape, {shapes}. Choose among them by `states`."
        )


def spacing_of(
    table: Table, field: GridField, known: Sequence[float] | None, whose: str
) -> tuple[float, ...] | None:
    """From its coordinates, which must agree with any `known` spacing."""
    coordinates = [table.coordinate(axis) for axis in field.axes]
    spacing = []
    for axis, own in zip(field.axes, coordinates, strict=True):
        if own is None or own.dtype.kind not in "fiu":
            continue
        steps = np.diff(own.astype(float))
        if not (steps.any() and np.ptp(steps) <= _EVEN * abs(steps.mean())):
            raise DataError(
                f"{table.path}: {axis!r} is not evenly spaced, as a grid needs. Resample it."
            )
        spacing.append(float(abs(steps.mean())))
    if not spacing or len(spacing) < len(field.axes):
        return None if known is None else tuple(known)
    if known is not None and not np.allclose(spacing, known, _SAME_SPACING, 0):
        found, other = (", ".join(f"{h:g}" for h in each) for each in (spacing, known))
        raise DataError(
            f"{table.path}: its coordinates are {found} apart, and {whose} is {other}. A closure "
            "holds for one spacing: make them agree."
        )
    return tuple(spacing if known is None else known)
