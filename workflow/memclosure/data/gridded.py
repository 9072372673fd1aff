"""A series of fields on a grid, closed with its F."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.engine.callback import Function
from memclosure.data.known.configured import FunctionFile, KnownPhysics
from memclosure.data.known.on_fields import field_function
from memclosure.data.known.schemes import best_stepped
from memclosure.data.series import Series, logged
from memclosure.data.snapshots import Snapshots
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.geometry import FieldGrid

_CHECKED_ROWS = 5


@dataclass(frozen=True)
class FieldFunctions:
    """F and `derived` as functions of fields, and F's stepping as far as it is given."""

    known: Function | None
    derived: Function | None = None
    scheme: str | None = None
    substeps: int | None = None

    @classmethod
    def of(cls, known: KnownPhysics) -> Self:
        given, derived = (
            own.load() if isinstance(own, FunctionFile) else own if callable(own) else None
            for own in (known.given, known.derived)
        )
        return cls(given, derived, known.scheme, known.substeps)

    def physics(self, grid: FieldGrid, x: Floats) -> FieldPhysics:
        """Checked on some of the rows x (rows, Q)."""
        some = grid.unflattened(x[evenly(np.arange(len(x)), _CHECKED_ROWS)])
        program = field_function(self.known or _zero, grid, some, "known")
        derived = field_function(self.derived, grid, some, "derived") if self.derived else None
        name = getattr(getattr(self.known, "func", self.known), "__name__", "given")
        text = f"the function {name}" if self.known else "0"
        return FieldPhysics(program, (text,), self.scheme or "euler", self.substeps or 1, derived)

    def closed(self, series: Series) -> Snapshots:
        assert series.grid
        physics = self.physics(series.grid, series.x[: series.train_rows])
        if self.known and not (self.scheme or self.substeps):
            physics = cast(FieldPhysics, best_stepped(physics, series))
        data = Snapshots.of(series, physics)
        return replace(data, notes=data.notes + logged(unrecorded_notes(physics)))


def unrecorded_notes(physics: FieldPhysics) -> list[str]:
    return [
        f"`{key}` could not be recorded as plain NumPy, so it is called as it is. Training then "
        f"goes without its gradient, and the saved model needs it: load(path, {key}=...)."
        for key, function in zip(("known", "derived"), physics.functions, strict=False)
        if not function.record
    ]


def _zero(x: Floats) -> Floats:
    return 0 * x
