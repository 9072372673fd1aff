"""The marks that `missing` names."""

from contextlib import suppress

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.numerals import to_number
from memclosure.data.readers.sampling import JITTER
from memclosure.data.readers.table import FileTable
from memclosure.dataset.file_layout import ReadOptions

_SINGLE_EPSILON = 2.0**-23
_EXACT_IN_SINGLE = 2**24  # whole numbers up to this are


def blank_marks(table: FileTable, options: ReadOptions) -> None:
    """A mark matches as text, and as a number however that was spelt or stored."""
    times: tuple[int, ...] = ()
    with suppress(DataError):  # reported when the columns get their roles
        times = table.find(options.time, "time")
    for mark in options.missing:
        number: float | None
        if isinstance(mark, str):
            for column, cells in table.text.items():
                table.text[column] = {
                    row: cell for row, cell in cells.items() if cell != mark.strip()
                }
            number = to_number(mark)
            number = to_number(mark, ",") if number is None else number
        else:
            number = float(mark)
        if number is None:
            continue
        # -99.9 comes back from single precision as -99.9000015, and 1e20 as 1.00000002e20.
        is_exact = np.isinf(number) or (number.is_integer() and abs(number) <= _EXACT_IN_SINGLE)
        slack = 0 if is_exact else _SINGLE_EPSILON * abs(number)
        marked = (table.values >= number - slack) & (table.values <= number + slack)
        for column in times:
            marked[:, column] &= ~_in_step(table.values[:, column])
        table.values[marked] = np.nan


def _in_step(t: Floats) -> np.ndarray:
    """Which times lie on an even rise: 999 between 998 and 1000 is a time, whatever the marks."""
    with np.errstate(all="ignore"):
        steps = np.diff(t)
        even = (steps[1:] > 0) & np.isclose(steps[1:], steps[:-1], rtol=JITTER, atol=0)
    return np.convolve(even, np.ones(3)) > 0 if len(even) else np.zeros(len(t), bool)
