"""Checks of the fields that a user passes to a model on a grid."""

import logging
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError
from memclosure.model.grid.field_physics import FieldFunction, FieldPhysics
from memclosure.model.grid.field_stepper import FieldStepper
from memclosure.model.labelled_arguments import field_rows
from memclosure.model.model_parts import GridParts
from memclosure.model.request import Request, checked_steps

logger = logging.getLogger(__name__)

_BUMP = 1e-3  # Of the field's size.
_SAME_SPACING, _SAME_RESPONSE = 1e-3, 0.15  # A spectral F's response varies a little with the size.


@dataclass(frozen=True, eq=False)
class FieldRequest(Request):
    """`layout` is the shape of a row, as the user gave it."""

    layout: tuple[int, ...]

    @classmethod
    def of(
        cls, model: GridParts, x_past: ArrayLike, steps: int, forcing: Any, spacing: Any
    ) -> Self:
        steps, x = checked_steps(steps), _checked_fields(model, x_past, forcing, spacing)
        resized = replace(model.dynamics, shape=x.shape[-model.dynamics.grid.axes :])
        inputs = np.empty((1, model.history + steps, 0))
        return cls(
            resized, None, x.reshape(1, len(x), -1), inputs, len(x) < model.history, x.shape[1:]
        )

    def reported(self, x: Floats) -> Floats:
        return x.reshape(*x.shape[:-1], *self.layout)

    def stepper(
        self, model: GridParts, starts: Floats, forcing: Floats, seed: int | None
    ) -> FieldStepper:
        random = None if seed is None else np.random.default_rng(seed)
        stepper = model.dynamics.stepper(starts, model.noise, random)
        return stepper.inside(cast("FieldPhysics", model.given or model.physics), self.layout)


def _checked_fields(model: GridParts, x_past: ArrayLike, forcing: Any, spacing: Any) -> Floats:
    """The rows that a run starts from, in the user's layout."""
    grid, halo = model.dynamics.grid, model.dynamics.closure.halo
    if forcing is not None:
        raise DataError("This model takes no forcing. Leave `forcing` out.")
    x = x_past = field_rows(model.frame, grid, x_past)
    x, count = x[None] if x.ndim == len(grid.layout) else x, len(grid.fields)
    fits = x.shape[1 : -grid.axes] in [(count,), *[()] * (count == 1)] and x.ndim > grid.axes
    if not fits or not len(x) or np.iscomplexobj(x):
        raise DataError(
            f"The history has shape {np.shape(x_past)}. Give real fields as (rows, "
            f"{', '.join(map(str, grid.layout))}), where the grid may have another size."
        )
    shape, x = x.shape[-grid.axes :], x[-model.history :]
    if min(shape) < halo:
        raise DataError(f"The grid {shape} is too small: the closure reads {halo} cells each way.")
    if not np.isfinite(x).all():
        raise DataError(f"The last {len(x)} row(s) of the history lack a value. Fill it in.")
    if len(x) < model.history:
        logger.warning(
            "This model remembers the last step, and one row leaves that memory empty. Give two "
            "rows, or fit with `history: 1`."
        )
    _check_spacing(model.dynamics.physics.program, shape, spacing)
    return x.astype(float)


def _check_spacing(function: FieldFunction, shape: tuple[int, ...], spacing: Any) -> None:
    trained, remedy = function.grid.spacing, "A closure holds for one spacing: fit again for this."
    if spacing is not None and np.size(spacing) not in (1, len(shape)):
        raise ConfigError(f"spacing is {spacing!r}. Give one number, or one for each axis.")
    if spacing is not None and not trained:
        logger.warning("The trained spacing is unknown, since `grid` had no `spacing`.")
    if spacing is not None and trained and not np.allclose(spacing, trained, _SAME_SPACING, 0):
        given, own = (", ".join(f"{h:g}" for h in np.ravel(each)) for each in (spacing, trained))
        raise DataError(f"The spacing is {given}, and the trained one is {own}. {remedy}")
    if shape != function.grid.shape:
        before, now = (_response(function, own) for own in (function.grid.shape, shape))
        if abs(now - before) > _SAME_RESPONSE * before:
            logger.warning(
                "On this grid F responds %.2g times as strongly to a change in one cell as on the "
                "trained grid, so its spacing is not the trained one. %s",
                *(now / before, remedy),
            )


def _response(function: FieldFunction, shape: tuple[int, ...]) -> float:
    """To a bump in the middle cell of a uniform state. It depends on the spacing, not the size."""
    probe = function.probe
    sizes = np.abs(probe).mean(axis=tuple(range(2, probe.ndim)), keepdims=True)
    x = sizes * np.ones((2, 1, *shape))
    x[(1, slice(None), *(cells // 2 for cells in shape))] *= 1 + _BUMP
    try:
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(np.diff(function(x).reshape(x.shape), axis=0)))
    except ConfigError:
        raise
    except Exception as error:
        raise ConfigError(
            f"F fails on a grid of {shape} with {error!r}. Write it for a grid of any size."
        ) from None
