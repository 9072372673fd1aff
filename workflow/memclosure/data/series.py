"""Evenly sampled trajectories: what every fit starts from."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import DataError
from memclosure.data.reduction.reference import Reference
from memclosure.dataset.file_layout import FileLayout, Space
from memclosure.dataset.names import listing
from memclosure.model.basis import Basis
from memclosure.model.grid.geometry import FieldGrid

logger = logging.getLogger(__name__)

MIN_ROWS = 3  # Two closures, and so one rate of the closure.


class Outputs(NamedTuple):
    """Quantities beside a field, to be predicted from its modes."""

    names: tuple[str, ...]
    values: Floats  # (M, K), with NaN where one was not measured


@dataclass(frozen=True, eq=False)
class Series:
    """M rows of Q states and U inputs; the first `train_rows` of them are training data."""

    t: Floats  # (M,)
    x: Floats  # (M, Q)
    trajectory: Ints  # (M,): 0, 0, ..., 1, 1, ...; no difference or delay may cross a change
    dt: float
    names: tuple[str, ...]
    train_rows: int
    forcing: Floats  # (M, U)
    forcing_names: tuple[str, ...] = ()
    closure: Floats | None = None  # (M, Q), where it was measured
    time_unit: str = ""
    basis: Basis | None = None
    source: FileLayout | None = None  # how the files were read
    notes: tuple[str, ...] = ()
    outliers: tuple[str, ...] = ()  # those of the notes that doubt a value
    rates: Floats | None = None  # (M, Q): dx/dt, where a solver gave it
    discarded: Floats | None = None  # (M,): the field's energy that the basis leaves out
    copies: Floats | None = None  # (train_rows, K, Q): x along other runs that a symmetry allows
    wider_basis: Basis | None = None  # the basis, and then the leading modes that it discards
    next_modes: Floats | None = None  # (M, H): their coefficients
    space: Space | None = None  # the fields that the states are the values of
    grid: FieldGrid | None = None
    reference: Reference | None = None
    outputs: Outputs | None = None
    origins: tuple[Ints, Ints] | None = None  # each row's table, and its row there


def count_training_rows(trajectory: Ints, fraction: float, given: int | None, where: str) -> int:
    rows = len(trajectory)
    count = round(fraction * rows) if given is None else given
    if count > rows:
        raise DataError(f"{where}: `train_rows` is {count}, but there are only {rows} rows.")
    if count < MIN_ROWS:
        raise DataError(
            f"{where}: too few rows: {count} of {rows} are for training, and any fit needs at "
            f"least {MIN_ROWS}. Give more data, or raise `train_fraction`."
        )
    if trajectory[count - 1] == count - 1:
        raise DataError(
            f"{where}: no two training rows are neighbours in one trajectory. Check `run`, and "
            "leave out columns with many missing values, or set `resample`."
        )
    return count


def refuse_constants(training: Floats, names: Sequence[str], where: str) -> None:
    if constant := list(compress(names, np.ptp(training, axis=0) == 0)):
        raise DataError(
            f"{where}: {listing(constant)} is constant in the training rows, so there is nothing "
            "to learn from it. Leave it out of the states."
        )


def logged(notes: list[str]) -> tuple[str, ...]:
    for note in notes:
        logger.warning(note)
    return tuple(notes)


def check_measured(series: Series, where: str) -> None:
    for key, values in (("closure", series.closure), ("rates", series.rates)):
        if values is not None and values.shape[1] != len(series.names):
            raise DataError(
                f"{where}: `{key}` has {values.shape[1]} column(s), but needs one for each of the "
                f"states {listing(series.names)}."
            )
