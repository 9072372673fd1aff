"""A history and its forcing as plain rows, whatever labels they came with."""

import logging
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import column_order, is_labelled, unmasked
from memclosure.dataset.alignment import columns_of
from memclosure.dataset.file_layout import Space
from memclosure.dataset.history import AsTrained, LastFields, last_run
from memclosure.dataset.in_memory import tables_in
from memclosure.dataset.indexes import share_labels, times_beside
from memclosure.dataset.roles import own_time
from memclosure.dataset.row_order import Chosen
from memclosure.dataset.table import Columns, Table
from memclosure.dataset.time_axis import GridHint
from memclosure.model.frame import Frame
from memclosure.model.grid.geometry import MOST_FIELDS, FieldGrid

logger = logging.getLogger(__name__)

_LONGEST_GAPS = 100_000  # rows in all; no filter remembers what came before


def series_rows(
    frame: Frame, x_past: Any, forcing: Any, steps: int | None
) -> tuple[Floats, Floats | None]:
    """(rows, Q), and the forcing from the first of those rows on, for `steps` more or for all."""
    if forcing is not None and not frame.forcings:
        raise DataError("This model takes no forcing. Leave `forcing` out.")
    if isinstance(forcing, Real | dict):
        x, _ = series_rows(frame, x_past, None, steps)
        return x, np.tile(_parameters(forcing, frame.forcing_names), (len(x) + (steps or 0), 1))
    trained = AsTrained(frame.layout, frame.dt)
    past, x = _read(x_past, frame.names, frame.labels("states"), "The history", frame.layout.space)
    inputs, u = None, None
    if forcing is not None:
        inputs, u = _read(forcing, frame.forcing_names, frame.labels("forcing"), "The forcing")
    is_shared = past and inputs and share_labels(past, inputs)
    if not (past and (own_time(past) or (is_shared and _rises(past)))):
        return x, u
    clock = trained.clock(past, past.index, inputs if is_shared else None)
    found = trained.record(Chosen(past, past.index, (), [-1] * x.shape[1], x), clock)
    for note in found.notes:
        logger.warning(note)
    t, x = last_run(found)
    rows = min(trained.steps_in(t), len(t) + _LONGEST_GAPS)
    times, x = trained.evenly(t, x, rows)
    if not (inputs and is_shared and u is not None):
        return x, u
    has_just_enough = steps is not None and len(u) - rows - steps in (-1, 0)
    if (known := times_beside(past, t, inputs, found.clock, frame.dt, has_just_enough)) is None:
        return x, u
    most = len(u) + _LONGEST_GAPS if steps is None else steps
    ahead = np.clip(round((np.nanmax(known) - t[-1]) / frame.dt), 0, most)
    times = np.append(times, t[-1] + frame.dt * np.arange(1, ahead + 1))
    return x, trained.inputs_at(known, u, times)


def field_rows(frame: Frame, grid: FieldGrid, x_past: Any) -> np.ndarray:
    """Fields in the trained order, with their axes as they were trained."""
    if not is_labelled(x_past):
        return _numbers(x_past, "The history")
    table = _one_run(x_past, "The history", grid_hint(grid))
    return last_fields(frame, grid, table).x


def grid_hint(grid: FieldGrid) -> GridHint:
    return GridHint(grid.shape, MOST_FIELDS, len(grid.fields))


def last_fields(frame: Frame, grid: FieldGrid, table: Table) -> LastFields:
    found = AsTrained(frame.layout, frame.dt).last_fields(
        table, grid.fields, grid.axes, grid.spacing
    )
    for note in found.notes:
        logger.warning(note)
    return found


def _parameters(given: Any, names: Sequence[str]) -> Floats:
    """A number for each input, which holds throughout."""
    values = given if isinstance(given, dict) else {names[0]: given}
    order = column_order(list(map(str, values)), [names], "The forcing")
    if (
        len(order) != len(values)
        or (found := _numbers(list(values.values()), "The forcing")).ndim > 1
    ):
        raise DataError(f"The forcing must be rows, or a number for each of {_some(names)}.")
    return found[order]


def _one_run(values: Any, what: str, grid: GridHint | None = None) -> Table:
    table, *others = tables_in(values, what, grid)
    if others:
        raise DataError(f"{what} holds {len(others) + 1} runs. Select one of them.")
    return table


def _rises(table: Table) -> bool:
    return bool((np.diff(table.cells(table.index[0]).astype(np.int64)) > 0).all())


def _numbers(values: Any, what: str) -> np.ndarray:
    try:
        return unmasked(values)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} is not an array of numbers: {error}.") from None


def _read(
    values: Any, names: Sequence[str], written: Sequence[str], what: str, space: Space | None = None
) -> tuple[Table | None, Floats]:
    """Plain real rows need no table, which keeps a forecast in a loop quick."""
    if not is_labelled(values) and not np.iscomplexobj(values := _numbers(values, what)):
        rows = values[:, None] if values.ndim == 1 and len(names) == 1 else values
        if rows.ndim != 2 or rows.shape[1] != len(names):
            raise _other_shape(rows.shape, names, what)
        return None, rows
    table = _one_run(values, what)
    columns = columns_of(table, [names, written], space)
    return table, table.numbers(_in_order(table, names, written) if columns is None else columns)


def _in_order(table: Table, names: Sequence[str], written: Sequence[str]) -> Columns:
    columns = table.measured
    labels = [table.names[column] for column in columns]
    wholes = columns[~table.is_imaginary[columns]]
    if len(wholes) < len(columns):  # A model has no z_im where that never changed.
        is_part = np.array([name.endswith("_im") for name in names])
        if not is_part.any() or np.count_nonzero(~is_part) != len(wholes):
            raise DataError(f"{table.path} has {len(wholes)} complex column(s) for {_some(names)}.")
        columns = wholes[np.cumsum(~is_part) - 1] + is_part
    if len(columns) != len(names):
        raise _other_shape((len(table), len(columns)), names, table.path)
    if table.named and not all(re.fullmatch(r"[xu]\d+", name) for name in [*names, *written]):
        logger.warning(
            "%s has the columns %s, which were taken in order as %s. Rename them if that is right.",
            *(table.path, _some(labels), _some(names)),
        )
    return columns


def _other_shape(shape: tuple[int, ...], names: Sequence[str], what: str) -> DataError:
    return DataError(
        f"{what} has shape {shape}. Give a row for each time and {len(names)} column(s): "
        f"{_some(names)}."
    )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12)
