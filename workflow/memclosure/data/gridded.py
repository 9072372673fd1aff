"""Runs of fields on a grid, from arrays, as a Series and as snapshots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.engine.callback import Function
from memclosure.core.errors import ConfigError, DataError
from memclosure.core.labelled import unmasked
from memclosure.data.known.configured import FunctionFile, KnownPhysics
from memclosure.data.known.on_fields import field_function
from memclosure.data.series import Series, check_distinct, count_training_rows, logged
from memclosure.data.snapshots import Snapshots
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.geometry import MOST_FIELDS, FieldGrid

_CHECKED_ROWS, _COMPARED_ROWS = 5, 32
_CLEARLY_SMALLER = 0.9


def runs_of_fields(x: Any, shape: Sequence[int], where: str) -> list[Floats]:
    """One run or several, each as (rows, *shape) or (rows, fields, *shape).

    In an array with two axes before the grid's, the second counts fields if it is short.
    """
    is_list = isinstance(x, list | tuple) and len(x) and np.ndim(x[0]) > len(shape)
    try:
        runs = [unmasked(run) for run in (x if is_list else [x])]
    except (TypeError, ValueError) as error:
        raise DataError(f"{where} is not an array of numbers: {error}.") from None
    extra = runs[0].ndim - len(shape)
    if not is_list and (extra == 3 or (extra == 2 and runs[0].shape[1] > MOST_FIELDS)):
        runs = list(runs[0])
    for run in runs:
        fields = run.shape[1 : -len(shape)]
        fits = run.shape[1 + len(fields) :] == tuple(shape) and fields <= (MOST_FIELDS,)
        if not fits or len(fields) > 1 or run.shape[1:] != runs[0].shape[1:]:
            cells = ", ".join(map(str, shape))
            raise DataError(
                f"{where}: a run has shape {run.shape}, which does not fit `grid`. Every run must "
                f"be (rows, {cells}), or (rows, fields, {cells}) with up to {MOST_FIELDS} fields. "
                "Correct `shape`, or reshape the data."
            )
        if np.iscomplexobj(run):
            raise DataError(f"{where}: give the real and imaginary parts as two fields.")
    return runs


def field_series(
    runs: Sequence[Floats],
    dt: float,
    grid: FieldGrid,
    names: Sequence[str] | None,
    where: str,
    train_fraction: float = 1.0,
    train_rows: int | None = None,
) -> tuple[Series, FieldGrid]:
    """Also gives the grid, told of its fields. A row that lacks a value splits its run."""
    if not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
        raise ConfigError(f"`dt` must be a positive number, not {dt!r}.")
    has_axis = runs[0].ndim > grid.axes + 1
    count = runs[0].shape[1] if has_axis else 1
    names = [names] if isinstance(names, str) else names
    names = names or (["u"] if count == 1 else [f"u{i}" for i in range(count)])
    if len(names) != count:
        raise DataError(f"{where}: `names` has {len(names)} name(s) for {count} field(s).")
    check_distinct(names, where)
    grid = replace(grid, fields=tuple(map(str, names)), has_field_axis=has_axis)
    x = np.concatenate([run.reshape(len(run), count * grid.cells) for run in runs], dtype=float)
    steps = np.concatenate([np.arange(len(run)) for run in runs])
    is_whole = np.isfinite(x).all(axis=1)
    labels = np.cumsum((steps == 0) | ~np.roll(is_whole, 1))[is_whole]
    trajectory = np.unique(labels, return_inverse=True)[1]
    lost = np.count_nonzero(~is_whole)
    notes = [f"{where}: left out {lost} row(s) that lack a value in some cell."] * bool(lost)
    x = x[is_whole] if lost else x
    rows = count_training_rows(trajectory, train_fraction, train_rows, where)
    for field in np.flatnonzero(np.ptp(x[:rows].reshape(rows, count, -1), axis=(0, 2)) == 0):
        raise DataError(f"{where}: the field {names[field]!r} is constant. Leave it out.")
    series = Series(
        *(dt * np.flatnonzero(is_whole).astype(float), x, trajectory, dt, grid.state_names, rows),
        forcing=np.empty((len(x), 0)),
        notes=logged(notes),
    )
    return series, grid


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

    def closed(self, series: Series, grid: FieldGrid) -> Snapshots:
        """With no scheme given, F is stepped by RK4 if that leaves a clearly smaller closure.

        Many an F is unstable under Euler's step, and a closure would have to mend that first.
        """
        physics = self.physics(grid, series.x[: series.train_rows])
        if self.known and not (self.scheme or self.substeps):
            steps = np.flatnonzero(np.diff(series.trajectory[: series.train_rows]) == 0)
            rows, finer = evenly(steps, _COMPARED_ROWS), replace(physics, scheme="rk4")
            rates = (series.x[rows + 1] - series.x[rows]) / series.dt
            with np.errstate(all="ignore"):
                euler, rk4 = (
                    np.linalg.norm(rates - own.drift(series.dt)(series.x[rows]))
                    for own in (physics, finer)
                )
            if rk4 < _CLEARLY_SMALLER * euler:
                physics = replace(finer, is_scheme_chosen=True)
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
