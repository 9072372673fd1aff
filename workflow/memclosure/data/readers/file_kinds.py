"""Open any supported file as a FileTable."""

import numpy as np

from memclosure.data.readers.containers import FileFormat, open_container, reading
from memclosure.data.readers.table import FileTable
from memclosure.data.readers.text import read_text
from memclosure.data.readers.variables import array_table
from memclosure.data.readers.workbook import read_workbook
from memclosure.model.file_layout import (
    ReadOptions,
)


def read_table(path: str, options: ReadOptions, renamed: bool = False) -> FileTable:
    """With `renamed` the user names the columns, so a missing header needs no note."""
    with reading(path) as file_format:
        if file_format is FileFormat.TEXT:
            table = read_text(path, options, renamed)
        elif file_format is FileFormat.XLSX:
            table = read_workbook(path, options, renamed)
        else:
            with open_container(path, file_format) as container:
                table = array_table(container, options)
    for mark in options.missing:
        if isinstance(mark, str):
            for column, cells in table.text.items():
                table.text[column] = {row: cell for row, cell in cells.items() if cell != mark}
        else:
            table.values[table.values == mark] = np.nan
    return table
