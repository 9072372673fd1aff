"""Whether fields are what their `grid`, or `periodic: true`, says of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import DataError
from memclosure.data.series import Series
from memclosure.dataset.names import check_distinct, element_names
from memclosure.dataset.on_grid import check_fields, grid_fields, spacing_of
from memclosure.dataset.selection import Selection
from memclosure.model.grid.geometry import MOST_FIELDS, PERIODIC, FieldGrid

_ROWS, _FEWEST_SITES = 2000, 4
_SEAM = 4.0  # Times the largest mean squared jump between any other neighbours.
_SAME_POINT = 1e-4  # Of the jump to its neighbours.


def described_grid(
    selection: Selection, grid: FieldGrid, names: Sequence[str]
) -> tuple[FieldGrid, tuple[str, ...]]:
    """The grid, told of its fields and their spacing; and the names that their source gave them."""
    spacing, whose = grid.spacing, "`grid.spacing`"
    for table, roles in reversed(list(zip(selection.tables, selection.roles, strict=True))):
        check_fields(table, fields := grid_fields(table, roles.states, grid.axes))
        if fields[0].shape != grid.shape or len(fields) > MOST_FIELDS:
            cells = ", ".join(map(str, grid.shape))
            raise DataError(
                f"{table.path}: a run has {len(fields)} field(s) of shape {fields[0].shape}, which "
                f"does not fit `grid`. Every run must be (rows, {cells}), or (rows, fields, "
                f"{cells}) "
                f"with up to {MOST_FIELDS} fields. Correct `shape`, or reshape the data."
            )
        spacing = spacing_of(table, fields[0], spacing, whose)
        whose = whose if grid.spacing else f"that of {table.path}"
    written = tuple(field.name for field in fields if field.name)
    names = names or written or (["u"] if len(fields) == 1 else element_names("u", len(fields)))
    if len(names) != len(fields):
        raise DataError(
            f"{selection.where}: `names` has {len(names)} name(s) for {len(fields)} field(s)."
        )
    check_distinct(names, selection.where)
    has_axis = len(fields) > 1 or fields[0].is_layer
    return replace(grid, spacing=spacing, fields=tuple(names), has_field_axis=has_axis), written


def check_ends(grid: FieldGrid, x: Floats, where: str) -> None:
    """Spectral solvers and plots often write a periodic axis' first point again at its end."""
    fields = grid.unflattened(x[evenly(np.arange(len(x)), _ROWS)])
    for axis in (axis for axis, kind in enumerate(grid.boundary) if kind == PERIODIC):
        line = np.moveaxis(fields, 2 + axis, 0)
        seam, *others = (np.abs(line[a] - line[b]).max() for a, b in ((0, -1), (0, 1), (1, -2)))
        if seam < _SAME_POINT * min(others):
            raise DataError(
                f"{where}: the last point of the periodic axis {axis} repeats its first. Leave it "
                f"out, of F too, and give that axis {len(line) - 1} cells."
            )


def check_ring(series: Series, where: str) -> None:
    """On a ring all neighbours are alike. Fields that lie end to end have seams between them."""
    for field in series.space.fields if series.space else ():
        if sum(length > 1 for length in field.shape) > 1:
            raise DataError(
                f"{where}: {field.name!r} has shape {field.shape} at each time, but `periodic: "
                "true` "
                "is one field on a ring. For more axes or fields, give `grid: {shape: [...], "
                "boundary: periodic}` instead."
            )
    x = series.x[: series.train_rows]
    if x.shape[1] > _FEWEST_SITES:
        check_ends(FieldGrid(x.shape[1:], (PERIODIC,)), x, where)
    x, sites = x[evenly(np.arange(len(x)), _ROWS)], x.shape[1]
    jumps = np.mean((np.roll(x, -1, axis=1) - x) ** 2, axis=0)
    for fields in range(2, min(MOST_FIELDS, sites // _FEWEST_SITES) + 1):
        if sites % fields == 0:
            parts = jumps.reshape(fields, -1)
            if parts[:, -1].min() > _SEAM * parts[:, :-1].max():
                cells = sites // fields
                raise DataError(
                    f"{where}: the {sites} states look like {fields} fields of {cells} cells, but "
                    f"`periodic: true` is one field on a ring. Give them as (rows, {fields}, "
                    f"{cells}), with `grid: {{shape: [{cells}], boundary: periodic}}` instead."
                )
