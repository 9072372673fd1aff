"""A closed model of fields on a grid.

It runs on whole arrays, where other models run a traced program. It overrides all that discovery
and the results ask of a model (see `model/__init__.py`), so both kinds share one pipeline.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.archive import unnest
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.model.arguments import check_forecast_size, room_for
from memclosure.model.file_format import frame_from_arrays
from memclosure.model.frame import Frame
from memclosure.model.grid.field_arguments import checked_fields
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.field_stepper import FieldStepper
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.grid.grid_noise import FluxNoise
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.model import Model, warn_if_diverged, warn_if_lost
from memclosure.model.stepping import DIVERGENCE_FACTOR, Runs
from memclosure.model.uncertainty import BAND_LEVEL, Uncertainty
from memclosure.model.window import Window

_CALL_COST = 300_000  # What NumPy's calls for one step cost, in the engine's operations.
_BATCH_VALUES = 4096  # Larger batches leave the processor's cache.


class _Work(NamedTuple):
    cost: int


class _Extent(NamedTuple):
    """All that is asked of a step from outside: the rows that it reads, and what it costs."""

    span: int
    program: _Work


@dataclass(frozen=True, eq=False, repr=False)
class GridModel(Model):
    """Its methods take and give fields, (rows, *shape) or (rows, fields, *shape), on a grid of any
    size with the trained spacing. `frame` describes the trained grid, flattened.
    """

    physics: FieldPhysics
    closure: StencilClosure
    given: FieldPhysics | None = None
    noise: FluxNoise | None = field(default=None, kw_only=True)  # type: ignore[assignment]

    @classmethod
    def of(cls, frame: Frame, physics: Any, closure: StencilClosure, **others: Any) -> Self:
        window = Window(int(closure.remembers), vector="state", radius=closure.halo)
        return cls(frame, physics, window, closure, **others)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        noise, ensemble = unnest("noise", arrays), unnest("ensemble", arrays)
        return cls.of(
            *frame_from_arrays(arrays),
            StencilClosure.from_arrays(unnest("closure", arrays)),
            noise=FluxNoise(**noise) if noise else None,
            uncertainty=Uncertainty(**ensemble) if ensemble else None,
            given=FieldPhysics.from_arrays("given", arrays) if "given" in arrays else None,
        )

    @property
    def grid(self) -> FieldGrid:
        return self.physics.grid

    @cached_property
    def step(self) -> _Extent:  # type: ignore[override]
        cost = _CALL_COST + self.physics.drift(1.0).cost + self.grid.cells * self.closure.cost
        return _Extent(self.history, _Work(cost))

    @property
    def measurement_noise(self) -> Floats:
        return np.zeros(1)

    def advance(self, starts: Floats, forcing: Floats, steps: int, step: Any = None) -> Runs:
        x = self.field_runs(self.grid.unflattened(starts), steps).reshape(len(starts), steps, -1)
        return Runs(x, np.sum(~np.isnan(x[:, :, 0]), axis=1))

    def noisy_runs(self, members: int, histories: Floats, steps: int, seed: int) -> Floats:
        past = np.concatenate([self.grid.unflattened(histories)] * members)
        x = self.field_runs(past, steps, np.random.default_rng(seed))
        return x.reshape(members, len(histories), steps, -1)

    def field_runs(
        self, past: Floats, steps: int, random: np.random.Generator | None = None
    ) -> Floats:
        """(runs, rows, fields, *shape) -> the next steps, which are NaN once a run has diverged."""
        check_forecast_size(len(past) * steps * past[0, 0].size)
        x = np.full((len(past), steps, *past.shape[2:]), np.nan)
        limit = DIVERGENCE_FACTOR * max(self.frame.magnitude, np.abs(past).max() / 100)
        size = max(_BATCH_VALUES // past[0, 0].size, 1)
        for first in range(0, len(past), size):
            stepper = self._stepper(past[first : first + size], random and random.spawn(1)[0])
            with np.errstate(all="ignore"):
                for step, row in zip(range(steps), self._rows(stepper, limit), strict=False):
                    x[first : first + size, step] = row
        return x

    def closure_of_rows(self, x: Floats, last: Floats) -> Floats:
        """delta (rows, Q) at x, where `last` is the delta before."""
        stepper = self._stepper(self.grid.unflattened(x[:, None]))
        stepper.last = self.grid.unflattened(last)
        return stepper.closure_at(stepper.x).reshape(x.shape)

    def forecast(
        self,
        x_past: ArrayLike,
        steps: int,
        forcing: ArrayLike | None = None,
        spacing: float | Sequence[float] | None = None,
    ) -> Floats:
        """As `Model.forecast`. Another `spacing` than the trained one is refused."""
        past, layout = checked_fields(self, x_past, steps, forcing, spacing)
        with room_for(steps):
            x = self.field_runs(past, steps)[0]
        warn_if_diverged(np.sum(~np.isnan(x.reshape(steps, past[0, 0].size)[:, 0])), steps)
        return x.reshape(steps, *layout)

    def ensemble(self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None = None) -> Floats:
        past, layout = checked_fields(self, x_past, steps, forcing)
        count = self._checked_uncertainty().members
        with room_for(steps):
            x = self.field_runs(np.repeat(past, count, axis=0), steps, np.random.default_rng(0))
        warn_if_lost(x.reshape(count, steps, past[0, 0].size))
        return x.reshape(count, steps, *layout)

    def bands(
        self,
        x_past: ArrayLike,
        steps: int,
        forcing: ArrayLike | None = None,
        level: float = BAND_LEVEL,
    ) -> tuple[Floats, Floats]:
        members = self.ensemble(x_past, steps, forcing)
        flat = members.reshape(*members.shape[:2], np.prod(members.shape[2:]))
        low, high = self._checked_uncertainty().bands(flat, level, self.measurement_noise)
        return low.reshape(members.shape[1:]), high.reshape(members.shape[1:])

    def stepper(  # type: ignore[override]
        self, x_past: ArrayLike, forcing: ArrayLike | None = None, seed: int | None = None
    ) -> FieldStepper:
        past, layout = checked_fields(self, x_past, 0, forcing)
        stepper = self._stepper(past, None if seed is None else np.random.default_rng(seed))
        return stepper.inside(self.given or self.physics, layout)

    def to_sympy(self) -> NoReturn:
        raise ConfigError("A model on a grid has no SymPy form. Use `equations` or `export`.")

    def __repr__(self) -> str:
        kind = "network" if len(self.closure.reaches) else "polynomial"
        fields = ", ".join(self.grid.fields)
        return f"<{kind} closure of {fields} on {self.grid}: {self.size} parameters>"

    def _stepper(self, past: Floats, random: np.random.Generator | None = None) -> FieldStepper:
        noise = self.noise if random else None
        return FieldStepper(self.physics, self.closure, self.frame.dt, past, noise, random)

    def _rows(self, stepper: FieldStepper, limit: float) -> Iterator[Floats]:
        """A run that has diverged waits at its start, so that F sees only sound values."""
        x, dt, is_lost = stepper.x, self.frame.dt, np.zeros(len(stepper.x), bool)
        while not is_lost.all():
            x = x + dt * (self.physics.field_drift(x, dt) + stepper.closure_at(x))
            if is_lost.any() or not np.abs(x).max() <= limit:
                is_lost |= ~(np.abs(x).reshape(len(x), -1).max(axis=1) <= limit)
                x[is_lost], stepper.last[is_lost] = stepper.x[is_lost], 0
                yield np.where(is_lost.reshape(-1, *[1] * (x.ndim - 1)), np.nan, x)
            else:
                yield x
