"""Whether columns that are declared a periodic ring look like one."""

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import DataError
from memclosure.model.grid.geometry import MOST_FIELDS

_ROWS, _FEWEST_SITES = 2000, 4
_SEAM = 4.0  # Times the largest mean squared jump between any other neighbours.


def check_ring_axes(shape: tuple[int, ...], where: str) -> None:
    """Of an array with one axis for time."""
    if sum(length > 1 for length in shape) > 2:
        raise DataError(
            f"{where} has shape {shape}, but `periodic: true` is one field on a ring. For more "
            "axes or fields, give `grid: {shape: [...], boundary: periodic}` instead."
        )


def check_ring(x: Floats, where: str) -> None:
    """On a ring all neighbours are alike. Fields that lie end to end have seams between them."""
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
