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
from memclosure.model.basis import Basis
from memclosure.model.file_layout import ColumnRoles, FileLayout, Orientation, ReadOptions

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


def count_training_rows(trajectory: Ints, fraction: float, given: int | None, where: str) -> int:
    rows = len(trajectory)
    if not 0 < fraction <= 1:
        raise ConfigError(f"`train_fraction` must be above 0 and at most 1, not {fraction}.")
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
    closure: Any = None,
    train_fraction: float = 1.0,
) -> Series:
    """A Series from x of shape (M, Q) or (M,), or a list of such arrays, one a trajectory.

    `forcing` and `closure` follow the form of x. Rows with NaN split a trajectory. A complex
    column z becomes the two columns z_re and z_im.
    """
    if not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
        raise ConfigError(f"`dt` must be a positive number, not {dt!r}.")
    several = isinstance(x, list | tuple) and len(x) > 0 and _is_trajectory(x[0])
    given = {"x": x, "forcing": forcing, "closure": closure}
    runs = {key: list(v) if several else [v] for key, v in given.items() if v is not None}
    labels = {key: labels_of(items[0]) if items else [] for key, items in runs.items()}
    parts = {key: [_matrix(item, key, labels[key]) for item in runs[key]] for key in runs}
    for key, blocks in parts.items():
        width = parts["x" if key == "closure" else key][0].shape[1] if blocks else 0
        expected = [(len(block), width) for block in parts["x"]]
        if (shapes := [block.shape for block in blocks]) != expected:
            raise DataError(f"`{key}` has shape {shapes}; expected {expected}, one row a sample.")
    size, inputs = (parts[key][0].shape[1] if key in parts else 0 for key in ("x", "forcing"))
    is_stated = inputs or labels["x"] or (names is not None and len(names) == size)
    doubts = [] if is_stated else _transposition_notes(parts["x"])
    if names is None and hasattr(x, "columns"):
        names = list(x.columns)
    if "closure" in parts and any(np.iscomplexobj(b) for b in parts["x"] + parts["closure"]):
        parts |= {key: [b.astype(complex) for b in parts[key]] for key in ("x", "closure")}
    pairs = {key for key, blocks in parts.items() if any(map(np.iscomplexobj, blocks))}
    for key in pairs:
        parts[key] = [
            np.ascontiguousarray(block, dtype=complex).view(float) for block in parts[key]
        ]
    states = _names(names, size, "x", "names", "x" in pairs)
    forcings = _names(forcing_names, inputs, "u", "forcing_names", "forcing" in pairs)
    size, inputs = len(states), len(forcings)
    check_distinct(states + forcings, "`names`")
    columns = [*states, *forcings, *(f"closure of {name}" for name in states if "closure" in parts)]
    tables = [
        FileTable(f"trajectory {index}" if several else "x", columns, np.hstack(blocks), True)
        for index, blocks in enumerate(zip(*parts.values(), strict=True))
    ]
    chosen = [ChosenColumns(table, (), (), range(len(columns)), size) for table in tables]
    found = record(chosen, ReadOptions(dt=dt), from_files=False)
    values, drive, measured = map(
        np.ascontiguousarray, np.hsplit(found.values, [size, size + inputs])
    )
    train_rows = count_training_rows(found.trajectory, train_fraction, None, "x")
    # Such as a Fourier series' mean, which is real.
    keep = values[:train_rows].any(axis=0) | (np.arange(size) % 2 == 0) | ("x" not in pairs)
    if not keep.all():
        found.notes.append(f"x: left out {listing(compress(states, ~keep))}, which is always zero.")
        values, states = values[:, keep], tuple(compress(states, keep))
        measured = measured[:, keep] if "closure" in parts else measured
    refuse_constants(values[:train_rows], states, "x")
    return Series(
        t=found.t,
        x=values,
        trajectory=found.trajectory,
        dt=found.dt,
        names=states,
        train_rows=train_rows,
        forcing=drive,
        forcing_names=forcings,
        closure=measured if "closure" in parts else None,
        source=_labelled(states, forcings, labels["x"], labels.get("forcing", [])),
        notes=logged(doubts + found.notes),
        outliers=found.outliers,
    )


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


def _names(
    given: Sequence[str] | None, count: int, stem: str, key: str, is_complex: bool
) -> tuple[str, ...]:
    """Complex columns take a name each, or one for each part."""
    names = tuple(f"{stem}{index}" for index in range(count))
    if given is not None:
        names = (given,) if isinstance(given, str) else tuple(map(str, given))
    if is_complex and len(names) == count:
        return tuple(part_names(names, sorted([*range(count)] * 2)))
    if len(names) != count * (1 + is_complex):
        raise DataError(f"`{key}` has {len(names)} name(s) for {count} column(s).")
    return names
