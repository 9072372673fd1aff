"""A complex column z becomes two real ones side by side, z_re and z_im."""

from collections.abc import Mapping

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.readers.numerals import to_complex
from memclosure.data.readers.table import FileTable, part_names, unique_names


def split_complex_text(table: FileTable) -> None:
    """Read the columns in which all text is complex numbers, such as 1+2i or (1+2j)."""
    imaginary = {}
    for column, cells in list(table.text.items()):
        if cells and all(to_complex(cell) is not None for cell in cells.values()):
            values = table.values[:, column].astype(complex)
            values[list(cells)] = np.array([to_complex(cell) for cell in cells.values()])
            table.values[:, column], imaginary[column] = values.real, values.imag
            del table.text[column]
    add_imaginary_parts(table, imaginary)


def add_imaginary_parts(table: FileTable, imaginary: Mapping[int, Floats]) -> None:
    """Put each part after its column, whose name and index then stand for both."""
    if not imaginary:
        return
    columns = sorted(imaginary)
    origins = sorted([*range(len(table.names)), *columns])
    moved = np.searchsorted(origins, range(len(table.names))).tolist()
    parts = np.column_stack([imaginary[column] for column in columns])
    table.values = np.insert(table.values, np.add(columns, 1), parts, axis=1)
    table.aliases = {
        name: [moved[old] + part for old in olds for part in range(1 + (old in imaginary))]
        for name, olds in (table.aliases | {table.names[c]: [c] for c in columns}).items()
    }
    table.text = {moved[old]: cells for old, cells in table.text.items()}
    table.time_axes = {moved[old]: axis for old, axis in table.time_axes.items()}
    table.counters = [moved[old] for old in table.counters]
    table.units = [table.units[old] for old in origins if old < len(table.units)]
    table.names = unique_names(part_names(table.names, origins))
    table.origins = origins
    table.forget_positions()
