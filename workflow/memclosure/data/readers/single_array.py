"""One array of numbers from a file, such as the volumes of cells."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.errors import DataError
from memclosure.data.readers.file_kinds import find_opener, read_table, reading
from memclosure.data.readers.table import listing
from memclosure.dataset.file_layout import Orientation, ReadOptions


@dataclass(frozen=True)
class ArrayFile:
    """`name` is the array's, or a column's in a table. A file that holds one array needs none."""

    path: str
    name: str = ""

    def load(self) -> np.ndarray:
        array = self._read()
        if array.dtype.kind == "f" and len(gaps := np.argwhere(~np.isfinite(array))):
            place = ", ".join(str(index + 1) for index in gaps[0])
            raise DataError(
                f"{self.path}: entry ({place}), counted from 1, is not a finite number. Fill it in."
            )
        return array

    def _read(self) -> np.ndarray:
        with reading(self.path) as start:
            if opener := find_opener(self.path, start):
                with opener(self.path) as file:
                    return np.array(file[file.require(self._chosen(file.names), "name")])
        table = read_table(self.path, ReadOptions(layout=Orientation.COLUMNS), renamed=True)
        if not self.name:  # Labels, or a separator at each line's end, make a column of gaps.
            return table.values[:, ~np.isnan(table.values).all(axis=0)]
        if self.name not in table.names:
            raise DataError(f"{self.path} has no {self.name!r}, only {listing(table.names)}.")
        return table.values[:, table.names.index(self.name)]

    def _chosen(self, names: list[str]) -> str:
        if not self.name and len(names) != 1:
            raise DataError(
                f"{self.path} holds {listing(names)}. Choose one, as in {{path: FILE, name: NAME}}."
            )
        return self.name or names[0]
