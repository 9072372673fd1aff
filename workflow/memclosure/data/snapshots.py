"""The snapshots of one case. Nothing downstream knows whether they were generated or read."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from memclosure.core.archive import Arrays, pack_json, read_arrays, unpack_json, write_arrays
from memclosure.core.arrays import Floats, Ints, row_blocks
from memclosure.core.errors import DataError
from memclosure.core.files import PathLike
from memclosure.core.smoothing import smooth
from memclosure.data.known.stated import KnownExpressions
from memclosure.data.reduction.reference import Reference
from memclosure.data.series import Series
from memclosure.model import Frame
from memclosure.model.dynamics import Dynamics
from memclosure.model.file_format import (
    frame_from_arrays,
    frame_to_arrays,
    physics_from_arrays,
)
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.input_map import InputMap
from memclosure.model.physics import FittedConstant, Physics
from memclosure.model.series_dynamics import derive_closure
from memclosure.model.window import Window

_CLEARLY = 0.9  # The share of another's miss that a reading of the data has to get under.
_OF_FIELDS = ("discarded", "copies", "next_modes")
_COLUMNS = ("t", "x", "closure", "forcing", "trajectory", "rates", "clean", *_OF_FIELDS)


@dataclass(frozen=True)
class Hints:
    """What the user offers the search: `terms` for G, and `equations` that are still to be fitted,
    with their stepping as far as it is given. `first` are the constants in the snapshots' own F,
    once they have been fitted. An equation's terms are written about the `origin` of the states.
    """

    terms: tuple[str, ...] = ()
    equations: KnownExpressions | None = None
    scheme: str | None = None
    substeps: int | None = None
    first: tuple[FittedConstant, ...] = ()
    origin: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Snapshots:
    """M rows, of which the first `train_rows` are training data.

    t (M,), x (M, Q), closure (M, Q), forcing (M, U) and trajectory (M,), a label that rises at
    each join. The closure is NaN in a trajectory's last row, since delta[n] needs x[n+1].
    `rates` (M, Q) is dx/dt where it was given, by itself or as F plus a measured closure.
    `clean` is x before noise was added, where that is known; it serves only for scores.
    `outliers` are those of the reader's `notes` that doubt a value. Of a reduced field, `discarded`
    (M,) is the energy outside the basis, and `copies` (train_rows, K, Q) is x along other runs
    that a symmetry allows. `next_modes` (M, H) are the coefficients of the leading discarded modes,
    and `wider_physics` is the solver's rate projected on the states' modes and those.
    """

    frame: Frame
    physics: Physics
    t: Floats
    x: Floats
    closure: Floats
    forcing: Floats
    trajectory: Ints
    train_rows: int
    clean: Floats | None = None
    notes: tuple[str, ...] = ()
    outliers: tuple[str, ...] = ()
    hints: Hints = field(default_factory=Hints)
    rates: Floats | None = None
    discarded: Floats | None = None
    copies: Floats | None = None
    next_modes: Floats | None = None
    wider_physics: Physics | None = None
    reference: Reference | None = None

    @classmethod
    def of(cls, series: Series, physics: Physics, clean: Floats | None = None) -> Self:
        training = series.x[: series.train_rows]
        spread = training.std(axis=0)
        if grid := physics.grid:  # All cells of a field share one unit.
            variances = (spread**2).reshape(-1, grid.cells).mean(axis=1)
            variances += training.mean(axis=0).reshape(-1, grid.cells).var(axis=1)
            spread = np.repeat(np.sqrt(variances), grid.cells)
        frame = Frame(
            dt=float(series.dt),
            names=series.names,
            magnitude=float(np.abs(training).max()) or 1.0,
            spread=np.where(spread > 0, spread, spread.max() or 1.0),
            forcing_names=series.forcing_names,
            time_unit=series.time_unit,
            basis=series.basis,
            source=series.source,
            steady=_steady_ranges(series),
        )
        columns = series.t, series.x, series.x, series.forcing, series.trajectory
        remarks = series.notes, series.outliers
        whole = cls(
            frame, physics, *columns, series.train_rows, clean, *remarks, rates=series.rates
        )
        whole = replace(
            whole, **{name: getattr(series, name) for name in (*_OF_FIELDS, "reference")}
        )
        return whole._closed() if series.closure is None else whole._with_measured(series.closure)

    def __len__(self) -> int:
        return len(self.t)

    @property
    def dt(self) -> float:
        return self.frame.dt

    @property
    def grid(self) -> FieldGrid | None:
        return self.physics.grid

    @property
    def truth(self) -> Floats:
        return self.x if self.clean is None else self.clean

    @cached_property
    def bounds(self) -> Ints:
        """The first row of each trajectory, then M."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.trajectory)) + 1, [len(self)]])

    @cached_property
    def with_copies(self) -> Self:
        """For a fit that can use many rows: these training rows, and then each copy of them."""
        if self.copies is None:
            return self
        count, runs = self.copies.shape[1] + 1, self.trajectory[-1] + 1
        x = np.concatenate([self.x, *self.copies.swapaxes(0, 1)])
        columns = {
            "t": np.tile(self.t, count),
            "x": x,
            "forcing": np.tile(self.forcing, (count, 1)),
            "trajectory": np.ravel(self.trajectory + runs * np.arange(count)[:, None]),
        }
        return self.bare()._as_training(columns)._closed()

    def bare(self) -> Self:
        """Without the columns that belong to the original rows, so that x can be replaced."""
        return replace(self, rates=None, discarded=None, copies=None, next_modes=None)

    def pieces(self, first: int = 0, end: int | None = None) -> list[slice]:
        """The unbroken stretches between two rows."""
        edges = np.unique(np.clip(self.bounds, first, len(self) if end is None else end)).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def rows_with(self, before: int, after: int, first: int = 0, end: int | None = None) -> Ints:
        """Rows m from `first` on, where m - before .. m + after is unbroken and before `end`."""
        spans = [
            np.arange(max(s.start + before, first), s.stop - after) for s in self.pieces(0, end)
        ]
        return np.concatenate([np.empty(0, np.int64), *spans])

    def rows_left(self, rows: Ints) -> Ints:
        """How many rows each row's trajectory still has, itself included."""
        return self.bounds[np.searchsorted(self.bounds, rows, side="right")] - rows

    def run_inputs(self, starts: Ints, history: int, steps: int) -> tuple[Floats, Floats]:
        """The histories and forcing for runs whose first computed rows are `starts`."""
        past = starts[:, None] + np.arange(-history, 0)
        if not self.frame.forcings:
            return self.x[past], np.empty((len(starts), history + steps, 0))
        # A run that outlasts its trajectory meets that trajectory's forcing again.
        run = np.searchsorted(self.bounds, starts, side="right")
        first, length = self.bounds[run - 1, None], np.diff(self.bounds)[run - 1, None]
        rows = first + (starts[:, None] + np.arange(-history, steps) - first) % length
        return self.x[past], self.forcing[rows]

    def head(self, rows: int) -> Self:
        """The first rows alone, as training data, with no trace of the later ones."""
        columns = self._rows(slice(rows))
        columns["closure"] = columns["closure"].copy()
        columns["closure"][-1:] = np.nan
        return self._as_training(columns)

    def without(self, rows: slice) -> Self:
        """All other rows, as training data. Those after the gap begin a new trajectory."""
        if rows.start and rows.stop >= len(self):
            return self.head(rows.start)  # It shares x, which may be large.
        is_later = np.arange(len(self)) >= rows.stop
        is_kept = is_later | (np.arange(len(self)) < rows.start)
        columns = self._rows(is_kept)
        columns["trajectory"] = columns["trajectory"] + is_later[is_kept]
        columns["closure"][rows.start - 1] = np.nan
        return self._as_training(columns)

    def tail(self, rows: int) -> Self:
        """The last rows alone; or all, where the runs differ in a parameter and so all matter."""
        return self if self.frame.steady else self.without(slice(0, max(len(self) - rows, 0)))

    def training(self) -> Self:
        return self.head(self.train_rows)

    def smoothed(self, width: int) -> Self:
        x = np.concatenate([smooth(self.x[piece], width) for piece in self.pieces()])
        return replace(self, x=x, copies=None)._closed()

    def with_physics(self, physics: Physics) -> Self:
        return replace(self, physics=physics)._closed()

    def seen_by(self, physics: Physics) -> Self:
        """For a model that may have another F, as some baselines do. A measured closure stays
        where F is the same.
        """
        return self if physics.is_same_as(self.physics) else self.with_physics(physics)

    def suited(self, window: Window, with_terms: bool = True) -> Window:
        """The window, told of this data's parameters, angles and the user's terms."""
        frame = self.frame
        return replace(
            window,
            steady=tuple(map(frame.forcing_names.index, frame.steady)),
            angles=frame.constraints.angle_columns(frame.names),
            terms=self.hints.terms if with_terms else (),
        )

    def target_rows(self, window: Window, first: int = 0, end: int | None = None) -> Ints:
        """The rows m whose delta[m] a window can be fitted to, where x[m+1] is in first..end."""
        return self.rows_with(window.depth, 1, first - 1, end)

    def regression(self, window: Window, rows: Ints) -> tuple[Floats, Floats]:
        """G's inputs and targets. A local window gives one sample for each row and site."""
        return InputMap(window, self.frame).regression(self.x, self.closure, self.forcing, rows)

    def one_step_errors(self, dynamics: Dynamics, rows: Ints) -> Floats:
        """(rows, Q): what dynamics without memory variables miss of delta at these rows."""
        return dynamics.one_step_errors(self.x, self.closure, self.forcing, rows)

    def regression_blocks(
        self, window: Window, rows: Ints, columns: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """`regression` in blocks that stay small when each sample grows to `columns` values."""
        sites = self.frame.states // window.outputs(self.frame.states)
        for block in row_blocks(len(rows), columns, sites):
            yield self.regression(window, rows[block])

    def save(self, path: PathLike) -> None:
        columns = {name: getattr(self, name) for name in _COLUMNS}
        arrays = {name: array for name, array in columns.items() if array is not None}
        arrays |= {"train_rows": np.array(self.train_rows), "notes": pack_json(self.notes)}
        arrays |= {"outliers": pack_json(self.outliers), "hints": pack_json(asdict(self.hints))}
        arrays |= self.wider_physics.to_arrays("wider") if self.wider_physics else {}
        arrays |= self.reference.to_arrays() if self.reference else {}
        write_arrays(path, arrays | frame_to_arrays(self.frame, self.physics))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        arrays = read_arrays(path)
        return cls(
            *frame_from_arrays(arrays),
            t=arrays["t"],
            x=arrays["x"],
            closure=arrays["closure"],
            forcing=arrays["forcing"],
            trajectory=arrays["trajectory"],
            train_rows=int(arrays["train_rows"]),
            clean=arrays.get("clean"),
            rates=arrays.get("rates"),
            discarded=arrays.get("discarded"),
            copies=arrays.get("copies"),
            next_modes=arrays.get("next_modes"),
            wider_physics=physics_from_arrays("wider", arrays, None) if "wider" in arrays else None,
            reference=Reference.from_arrays(arrays),
            notes=tuple(unpack_json(arrays["notes"])),
            outliers=tuple(unpack_json(arrays["outliers"])),
            hints=msgspec.convert(unpack_json(arrays["hints"]), Hints),
        )

    def _rows(self, kept: slice | np.ndarray) -> Arrays:
        columns = {name: getattr(self, name) for name in _COLUMNS if name != "clean"}
        return {name: column[kept] for name, column in columns.items() if column is not None}

    def _as_training(self, columns: Arrays) -> Self:
        return replace(self, **columns, train_rows=len(columns["t"]), clean=None, reference=None)  # type: ignore[arg-type]

    def _with_measured(self, measured: Floats) -> Self:
        """A measured closure may be the delta of each step, or the term that dx/dt lacks at each
        instant. The first takes x to the next row by itself, and the second by the trapezoid rule.
        It serves as either, unless the training rows clearly show it to be the other.
        """
        derived, rows = self._closed(), self.rows_with(0, 1, 0, self.train_rows)
        rates = measured + self.physics.program(np.hstack([self.x, self.forcing]))
        steps = (self.x[rows + 1] - self.x[rows]) / self.frame.dt
        misses = derived.closure[rows] - measured[rows], steps - (rates[rows] + rates[rows + 1]) / 2
        as_delta, as_rate = (np.linalg.norm(np.nan_to_num(m) / self.frame.spread) for m in misses)
        closed = derived if as_rate < _CLEARLY * as_delta else self._closed(measured)
        is_rate = self.rates is None and not as_delta < _CLEARLY * as_rate
        return replace(closed, rates=rates) if is_rate else closed

    def _closed(self, measured: Floats | None = None) -> Self:
        if measured is None:
            dt, closure = self.frame.dt, np.zeros_like(self.x)
            for block in row_blocks(len(self) - 1, self.frame.states):
                rows = slice(block.start, block.stop + 1)
                closure[:-1][block] = derive_closure(
                    self.physics.drift(dt), dt, self.x[rows], self.forcing[rows]
                )
        else:
            closure = measured.copy()
        closure[self.bounds[1:] - 1] = 0
        for row, column in np.argwhere(~np.isfinite(closure))[:1]:
            raise DataError(
                f"The known F of {self.frame.names[column]!r} is not finite at time "
                f"{self.t[row]:g}. Look in it for a division by zero, or a log or root of a "
                "negative number."
            )
        closure[self.bounds[1:] - 1] = np.nan
        return replace(self, closure=closure)


def _steady_ranges(series: Series) -> dict[str, tuple[float, float]]:
    """Of each input that differs between the training runs, but never changes within one."""
    forcing = series.forcing[: series.train_rows]
    changes = np.diff(forcing, axis=0)[np.diff(series.trajectory[: series.train_rows]) == 0]
    return {
        name: (float(values.min()), float(values.max()))
        for name, values, moves in zip(
            series.forcing_names, forcing.T, changes.any(axis=0), strict=True
        )
        if np.ptp(values) and not moves
    }
