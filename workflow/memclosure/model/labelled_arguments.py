"""A history and its forcing as plain rows, whatever labels they came with."""

import logging
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import column_order, labels_of, picked, unmasked
from memclosure.model.frame import Frame
from memclosure.model.grid.geometry import FieldGrid

logger = logging.getLogger(__name__)


def series_rows(
    frame: Frame, x_past: ArrayLike, forcing: ArrayLike | None, steps: int | None
) -> tuple[Floats, Floats | None]:
    """(rows, Q), and the forcing from the first of those rows on, for `steps` more or for all."""
    x = _columns(x_past, frame.names, frame.labels("states"), "The history")
    if forcing is None:
        return x, None
    if not frame.forcings:
        raise DataError("This model takes no forcing. Leave `forcing` out.")
    return x, _columns(forcing, frame.forcing_names, frame.labels("forcing"), "The forcing")


def field_rows(frame: Frame, grid: FieldGrid, x_past: ArrayLike) -> np.ndarray:
    """Fields in the trained order, with their axes as they were trained."""
    try:
        return unmasked(x_past)
    except (TypeError, ValueError) as error:
        raise DataError(f"The history is not an array of numbers: {error}.") from None


def _columns(values: ArrayLike, names: Sequence[str], written: Sequence[str], what: str) -> Floats:
    """A data frame's columns go by the model's `names`, or by those `written` in its data."""
    labels = labels_of(values)
    wholes = [name.removesuffix("_re") for name in names if not name.endswith("_im")]
    order = column_order(labels, [names, written, wholes], what) if labels else []
    try:
        array = unmasked(picked(values, order))
        array = _real_parts(array, names) if np.iscomplexobj(array) else array
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} is not a table of numbers: {error}.") from None
    if array.ndim == 1 and len(names) == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != len(names):
        raise DataError(
            f"{what} has shape {array.shape}. Give a row for each time and {len(names)} "
            f"column(s): {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."
        )
    is_named = not all(re.fullmatch(r"[xu]\d+", name) for name in [*names, *written])
    if is_named and not order and not all(map(str.isdecimal, labels)):
        logger.warning(
            "%s has the columns %s, which were taken in order as %s. Rename them if that is right.",
            *(what, ", ".join(labels[:12]), ", ".join(names[:12])),
        )
    return array


def _real_parts(array: np.ndarray, names: Sequence[str]) -> Floats:
    """A complex column z is z_re and z_im. A model has no z_im where that was always zero."""
    array = array.reshape(len(array), -1)
    is_imaginary = np.array([name.endswith("_im") for name in names])
    if not is_imaginary.any() or np.count_nonzero(~is_imaginary) != array.shape[1]:
        raise ValueError(f"it has {array.shape[1]} complex column(s) for {', '.join(names[:12])}")
    spread = array[:, np.cumsum(~is_imaginary) - 1]
    return np.where(is_imaginary, spread.imag, spread.real).astype(float)
