"""A grid of cells, and the fields on it."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

PERIODIC, WALL = "periodic", "wall"
MOST_FIELDS = 8  # Fewer than the rows of any run, so the two axes cannot be confused.


@dataclass(frozen=True)
class FieldGrid:
    """`boundary` and `spacing` have an entry for each axis. With `has_field_axis`, the user's
    arrays are (..., fields, *shape), and otherwise (..., *shape).
    """

    shape: tuple[int, ...]
    boundary: tuple[str, ...]
    spacing: tuple[float, ...] | None = None
    fields: tuple[str, ...] = ("u",)
    has_field_axis: bool = False

    @property
    def axes(self) -> int:
        return len(self.shape)

    @property
    def cells(self) -> int:
        return prod(self.shape)

    @property
    def walls(self) -> list[int]:
        """The axes that end in walls."""
        return [axis for axis, kind in enumerate(self.boundary) if kind == WALL]

    @property
    def layout(self) -> tuple[int, ...]:
        """The shape of one row, as the user has it."""
        return (len(self.fields), *self.shape) if self.has_field_axis else self.shape

    @property
    def state_names(self) -> tuple[str, ...]:
        places = [",".join(map(str, cell)) for cell in np.ndindex(self.shape)]
        return tuple(f"{field}[{place}]" for field in self.fields for place in places)

    def unflattened(self, x: Any) -> Any:
        """(..., Q) -> (..., fields, *shape)"""
        return x.reshape(*x.shape[:-1], len(self.fields), *self.shape)

    def __str__(self) -> str:
        cells = " by ".join(map(str, self.shape))
        return f"{cells} cells ({', '.join(dict.fromkeys(self.boundary))})"
