"""Open any supported file as a Table."""

import numpy as np

from memclosure.data.readers.containers import open_container, reading
from memclosure.data.readers.table import Spec, Table, as_list
from memclosure.data.readers.text import read_text
from memclosure.data.readers.variables import array_table
from memclosure.data.readers.workbook import read_workbook


def read_table(path: str, spec: Spec) -> Table:
    with reading(path) as file_format:
        if file_format == "text":
            table = read_text(path, spec)
        elif file_format == "xlsx":
            table = read_workbook(path, spec)
        else:
            with open_container(path, file_format) as container:
                table = array_table(container, spec)
    for mark in as_list(spec.get("missing")):
        if isinstance(mark, str):
            for column, cells in table.text.items():
                table.text[column] = {row: cell for row, cell in cells.items() if cell != mark}
        else:
            table.values[table.values == mark] = np.nan
    return table
