"""Arrays, data frames and xarray objects as tables, like any file's."""

from __future__ import annotations

from contextlib import suppress
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from memclosure.core.errors import DataError
from memclosure.core.labelled import is_labelled, is_xarray, unmasked
from memclosure.dataset.array_tables import tables_of
from memclosure.dataset.contents import Contents
from memclosure.dataset.file_layout import Orientation, ReadOptions
from memclosure.dataset.names import RUN_NAME, TIME_NAME, element_names
from memclosure.dataset.table import Table, dataset_of
from memclosure.dataset.time_axis import GridHint

if TYPE_CHECKING:
    import pandas as pd

_ROWS_ARE_TIMES = ReadOptions(layout=Orientation.COLUMNS)


def holds_runs(values: Any, rank: int = 0) -> bool:
    """A list of arrays is several runs; a list of rows is one. `rank` counts a grid's axes."""
    if not (isinstance(values, list | tuple) and values):
        return False
    if rank and not is_labelled(values[0]):
        return np.ndim(values[0]) > rank
    if isinstance(first := values[0], list | tuple):
        return len(first) > 0 and isinstance(first[0], list | tuple | np.ndarray)
    return is_labelled(first) or np.ndim(first) > 0


def tables_in(values: Any, what: str, grid: GridHint | None = None) -> list[Table]:
    """One for each run that it holds."""
    if is_xarray(values):
        group = values if hasattr(values, "data_vars") else values.to_dataset(name=_name(values))
        contents = Contents.of(what, {"": group}, lambda _, variable: variable)
    elif is_labelled(values):
        return _frame_tables(values, what)
    elif grid:
        contents = Contents(what, {"x": _array(values, what).view})
    else:
        if (array := _array(values, what)).ndim > 2:
            raise _no_table(what)
        array = array.reshape(len(array), -1)
        data = dataset_of(element_names("x", array.shape[1]), [array])
        return [Table(what, data, named=False, in_memory=True)]
    contents.in_memory = True
    return tables_of(contents, ReadOptions() if grid else _ROWS_ARE_TIMES, grid)


def _name(array: Any) -> str:
    """One that none of its coordinates has."""
    name = "x" if array.name is None else str(array.name)
    return f"{name} " if name in {*array.coords, *array.dims} else name


def _array(values: Any, what: str) -> np.ndarray:
    try:
        array = unmasked(values)
    except (TypeError, ValueError):
        raise _no_table(what) from None
    if not (array.ndim and len(array)):
        raise _no_table(what)
    return array


def _no_table(what: str) -> DataError:
    return DataError(
        f"{what} must be complex or real numbers of shape (rows, columns), or a list of such "
        "arrays. For more axes, give `grid`, or name them in an xarray object."
    )


def _frame_tables(values: Any, what: str) -> list[Table]:
    """The index holds the times. Any other levels of it label runs."""
    import pandas as pd

    if not hasattr(values, "iloc"):
        values = pd.DataFrame({name: np.asarray(values[name]) for name in values.columns})
    frame = values.to_frame("x0") if values.ndim == 1 else values
    if frame.empty:
        raise _no_table(what)
    is_named = values.ndim == 2 and not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if frame.index.nlevels == 1:
        return [_frame_table(frame, what, is_named)]

    def merit(level: int) -> tuple[bool, bool, int]:
        own = frame.index.get_level_values(level)
        is_time = own.dtype.kind in "Mm" or TIME_NAME.fullmatch(str(own.name))
        return bool(is_time), not RUN_NAME.fullmatch(str(own.name)), level

    *levels, _ = sorted(range(frame.index.nlevels), key=merit)
    runs = frame.groupby(
        [frame.index.get_level_values(level) for level in levels], sort=False, dropna=False
    )
    return [
        _frame_table(rows.droplevel(levels), what, is_named, " ".join(map(str, key)))
        for key, rows in runs
    ]


def _frame_table(frame: pd.DataFrame, what: str, is_named: bool, run: str = "") -> Table:
    import pandas as pd

    blocks, first = [], 0
    for kind, group in groupby("f" if own.kind in "fiub" else own.kind for own in frame.dtypes):
        part = frame.iloc[:, first : (first := first + len(list(group)))]
        if kind in "fc":
            blocks.append(part.to_numpy(float if kind == "f" else complex, na_value=np.nan))
        else:
            cells = part.to_numpy(object, na_value=np.nan).T
            blocks += [np.array([[_cell(cell)] for cell in column], object) for column in cells]
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    if index.inferred_type in ("string", "date", "datetime"):
        with suppress(ValueError):  # Other text only names the rows.
            index = pd.to_datetime(index, format="ISO8601", utc=True)
    index = index.tz_convert(None) if getattr(index, "tz", None) else index
    is_time = index.dtype.kind in "fiuMm" or hasattr(index, "calendar")
    names = [*map(str, frame.columns), "t" if index.name is None else str(index.name)]
    data = dataset_of(names, [*blocks, *[index.to_numpy()[:, None]] * is_time])
    table = Table(what, data, is_named, run=run, in_memory=True)
    if is_time:
        table.index, table.counters = (table.width - 1,), [table.width - 1]
        table.has_row_numbers = index.dtype.kind in "iu" and index.name is None
    return table


def _cell(value: Any) -> float | str:
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value)
