"""Evenly sampled trajectories: what every fit starts from."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import ConfigError, DataError
from memclosure.core.labelled import column_order, labels_of, picked, unmasked
from memclosure.data.readers.table import FileTable, listing, part_names
from memclosure.data.readers.timeline import ChosenColumns, record
from memclosure.dataset.file_layout import ColumnRoles, FileLayout, Orientation, ReadOptions
from memclosure.model.basis import Basis

logger = logging.getLogger(__name__)

MIN_ROWS = 3  # Two closures, and so one rate of the closure.
_FEWEST_WIDE_ROWS = 12  # No model can be validated on fewer, so they can only be the states.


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


def check_distinct(names: Sequence[str], where: str) -> None:
    if len(set(names)) < len(names):
        twice = next(name for index, name in enumerate(names) if name in names[:index])
        raise DataError(f"{where}: {twice!r} is used twice. Give each column one name and role.")


def logged(notes: list[str]) -> tuple[str, ...]:
    for note in notes:
        logger.warning(note)
    return tuple(notes)


def series_from_arrays(
    x: Any,
    dt: float,
    names: Sequence[str] | None = None,
    forcing: Any = None,
    forcing_names: Sequence[str] | None = None,
    train_fraction: float = 1.0,
    rates: Any = None,
    closure: Any = None,
    is_field: bool = False,
) -> Series:
    """A Series from x of shape (M, Q) or (M,), or a list of such arrays, one a trajectory.

    `forcing`, `rates` and `closure` follow the form of x. Rows with NaN split a trajectory. A
    complex column z becomes the two columns z_re and z_im. A field may be wider than it is
    long, and have values that never change.
    """
    if not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
        raise ConfigError(f"`dt` must be a positive number, not {dt!r}.")
    several = isinstance(x, list | tuple) and len(x) > 0 and _is_trajectory(x[0])
    x_labels, xs = _matrices(x if several else [x], "x")
    if forcing is None:
        u_labels, us = list[str](), [np.empty((len(block), 0)) for block in xs]
    else:
        u_labels, us = _matrices(list(forcing) if several else [forcing], "forcing")
    for key, blocks in (("x", xs), ("forcing", us)):
        expected = [(len(block), blocks[0].shape[1] if blocks else 0) for block in xs]
        if (shapes := [block.shape for block in blocks]) != expected:
            raise DataError(f"`{key}` has shape {shapes}; expected {expected}, one row a sample.")
    given = {"closure": closure, "rates": rates}
    extras = {
        key: _shaped_as(xs, list(value) if several else [value], key)
        for key, value in given.items()
        if value is not None
    }
    is_stated = us[0].size or x_labels or (names is not None and len(names) == xs[0].shape[1])
    doubts = [] if is_stated or is_field else _transposition_notes(xs)
    if names is None and hasattr(x, "columns"):
        names = list(x.columns)
    is_real = not any(map(np.iscomplexobj, xs))
    states, xs = _real_columns(xs, names, "x", "names")
    forcings, us = _real_columns(us, forcing_names, "u", "forcing_names")
    columns, size = [*states, *forcings], len(states)
    check_distinct(columns, "`names`")
    columns += [f"{key} of {name}" for key in extras for name in states]
    tables = [
        FileTable(f"trajectory {index}" if several else "x", columns, np.hstack(blocks), True)
        for index, blocks in enumerate(zip(xs, us, *extras.values(), strict=True))
    ]
    chosen = [ChosenColumns(table, (), (), range(len(columns)), size) for table in tables]
    found = record(chosen, ReadOptions(dt=dt), from_files=False)
    cuts = np.cumsum([size, len(forcings), *[size] * len(extras)])[:-1]
    values, drive, *others = map(np.ascontiguousarray, np.hsplit(found.values, cuts))
    train_rows = count_training_rows(found.trajectory, train_fraction, None, "x")
    # Such as a Fourier series' mean, which is real.
    keep = values[:train_rows].any(axis=0) | (np.arange(size) % 2 == 0) | is_real | is_field
    if not keep.all():
        found.notes.append(f"x: left out {listing(compress(states, ~keep))}, which is always zero.")
        values, states = values[:, keep], tuple(compress(states, keep))
    if not is_field:
        refuse_constants(values[:train_rows], states, "x")
    measured = {key: own[:, keep] for key, own in zip(extras, others, strict=True)}
    return Series(
        t=found.t,
        x=values,
        trajectory=found.trajectory,
        dt=found.dt,
        names=states,
        train_rows=train_rows,
        forcing=drive,
        forcing_names=forcings,
        source=_labelled(states, forcings, x_labels, u_labels),
        notes=logged(doubts + found.notes),
        outliers=found.outliers,
        closure=measured.get("closure"),
        rates=measured.get("rates"),
    )


def _shaped_as(xs: list[np.ndarray], runs: list[Any], key: str) -> list[Floats]:
    """As real columns, one for each of x's."""
    found = _matrices(runs, key)[1]
    shapes, expected = ([run.shape for run in own] for own in (found, xs))
    if shapes != expected:
        raise DataError(f"`{key}` has shape {shapes}; expected {expected}, as `x` has.")
    if any(map(np.iscomplexobj, xs)):
        return [np.ascontiguousarray(run, dtype=complex).view(float) for run in found]
    if any(map(np.iscomplexobj, found)):
        raise DataError(f"`{key}` is complex, and `x` is not. Give real numbers.")
    return found


def _is_trajectory(item: Any) -> bool:
    """A list of arrays is several trajectories; a list of lists of numbers is one."""
    if isinstance(item, list | tuple):
        return len(item) > 0 and isinstance(item[0], list | tuple | np.ndarray)
    return np.ndim(item) > 0


def _transposition_notes(runs: list[np.ndarray]) -> list[str]:
    """A field may have more states than rows. Runs of several lengths show which axis is time."""
    rows, size = sum(map(len, runs)), runs[0].shape[1]
    if size <= rows or len(set(map(len, runs))) > 1:
        return []
    found = f"`x` has {rows} row(s) of {size} states."
    if rows < _FEWEST_WIDE_ROWS:
        raise DataError(f"{found} Rows are samples: pass x.T.")
    return [f"{found} If its rows are the states instead, transpose it."]


def _labelled(
    states: Sequence[str], forcings: Sequence[str], of_x: list[str], of_forcing: list[str]
) -> FileLayout | None:
    """The data frames' own names where the model has others, so that a forecast knows both."""
    pairs = (states, of_x), (forcings, of_forcing)
    header = tuple(n for own, given in pairs for n in (given if len(given) == len(own) else own))
    if header == (*states, *forcings):
        return None
    places = tuple(range(len(header)))
    roles = ColumnRoles(states=places[: len(states)], forcing=places[len(states) :])
    return FileLayout(ReadOptions(layout=Orientation.COLUMNS), header, roles)


def _matrices(runs: Sequence[Any], key: str) -> tuple[list[str], list[np.ndarray]]:
    labels = labels_of(runs[0]) if runs else []
    return labels, [_matrix(run, key, labels) for run in runs]


def _matrix(value: Any, key: str, labels: list[str]) -> np.ndarray:
    """With its columns in the order of the first trajectory's `labels`."""
    own = labels_of(value)
    order = column_order(own, [labels], f"A trajectory of `{key}`") if own != labels else []
    try:
        matrix = unmasked(picked(value, order))
    except (TypeError, ValueError):
        matrix = None
    if (
        matrix is None
        or matrix.ndim not in (1, 2)
        or not len(matrix)
        or (key == "x" and not matrix.size)
    ):
        raise DataError(
            f"`{key}` must be complex or real numbers of shape (rows, columns), or a list of "
            "such arrays."
        )
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _real_columns(
    runs: list[np.ndarray], given: Sequence[str] | None, stem: str, key: str
) -> tuple[tuple[str, ...], list[np.ndarray]]:
    """The names and the values. Complex columns take a name each, or one for each part."""
    count = runs[0].shape[1]
    names = tuple(f"{stem}{index}" for index in range(count))
    if given is not None:
        names = (given,) if isinstance(given, str) else tuple(map(str, given))
    if any(map(np.iscomplexobj, runs)):
        runs = [np.ascontiguousarray(run, dtype=complex).view(float) for run in runs]
        if len(names) == count:
            names = tuple(part_names(names, sorted([*range(count)] * 2)))
    if len(names) != runs[0].shape[1]:
        raise DataError(f"`{key}` has {len(names)} name(s) for {count} column(s).")
    return names, runs
