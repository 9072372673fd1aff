"""One array of numbers from a file, such as the volumes of cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from memclosure.core.errors import DataError
from memclosure.data.readers.file_kinds import open_arrays, read_tables, reading
from memclosure.dataset.contents import Contents
from memclosure.dataset.file_layout import Orientation, ReadOptions
from memclosure.dataset.names import listing
from memclosure.dataset.roles import find_roles, holds_row_numbers
from memclosure.dataset.table import is_named


@dataclass(frozen=True)
class ArrayFile:
    """`name` is the array's, or a column's in a table. A file that holds one array needs none."""

    path: str
    name: str = ""

    def load(self) -> Any:
        """With whatever labels the file gives it."""
        with reading(self.path):
            return (
                self._array(contents) if (contents := open_arrays(self.path)) else self._columns()
            )

    def _array(self, contents: Contents) -> Any:
        import xarray as xr

        names = [name for name in contents.names if name not in contents.coordinates]
        if not self.name and len(names) != 1:
            raise DataError(
                f"{self.path} holds {listing(names)}. Choose one, as in {{path: FILE, name: NAME}}."
            )
        name = contents.require(self.name or names[0], "name")
        axes, values = contents.variable(name).dims, contents[name]
        if values.dtype.kind == "f":  # NaN may be a mask.
            self._refuse(np.isinf(values))
        if not any(map(is_named, axes)):
            return values
        scales = {axis: contents.scale(axis, name) for axis in axes}
        return xr.DataArray(
            values, {axis: contents[own] for axis, own in scales.items() if own}, axes
        )

    def _columns(self) -> Any:
        import pandas as pd

        options = ReadOptions(layout=Orientation.COLUMNS, states=(self.name,) * bool(self.name))
        [table] = read_tables(self.path, options, renamed=True)
        columns = find_roles(table, options).states
        frame = pd.DataFrame(table.numbers(columns), columns=[table.names[at] for at in columns])
        if len(columns) > 1 and holds_row_numbers(table, columns[0], frame.iloc[:, 0].to_numpy()):
            frame = frame.iloc[:, 1:]
        frame = frame.dropna(
            axis=1, how="all"
        )  # A separator at each line's end makes such a column.
        self._refuse(frame.isna().to_numpy())
        return frame.set_axis(table.labels(0)) if table.words(0) else frame

    def _refuse(self, is_faulty: np.ndarray) -> None:
        for entry in np.argwhere(is_faulty)[:1]:
            place = ", ".join(str(index + 1) for index in entry)
            raise DataError(
                f"{self.path}: entry ({place}), counted from 1, is not a finite number. Fill it in."
            )
