"""Shape checks shared by the theory's functions."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError


def as_shaped(values: ArrayLike, name: str, *shape: int | None) -> Floats:
    """A finite float array of the given shape, in which None stands for any length."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"{name} is not an array of numbers.") from None
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        expected = ", ".join("any" if length is None else str(length) for length in shape)
        raise DataError(f"{name} has shape {array.shape}. Give an array of shape ({expected}).")
    if not np.isfinite(array).all():
        raise DataError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def as_step(dt: float) -> float:
    """The time step, which must be finite and above zero."""
    if not 0 < dt < np.inf:
        raise ConfigError(f"dt is {dt!r}. Give a finite time step above zero.")
    return float(dt)
