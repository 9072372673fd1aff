"""Numbers as solvers, loggers and spreadsheets print them."""

import math
import re
from collections.abc import Iterable
from enum import Enum, auto

from memclosure.core.errors import DataError
from memclosure.dataset.table import Uncomputed

_LONGEST_VALUE = 60  # Longer cells are text, and are kept from the patterns below.
_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nat", "null", "none", "missing", "?", "."]
) | {"-", "--", "---", "\u2013", "\u2014", "nan(ind)", "-nan(ind)"}
_PLAIN = str.maketrans("\u2212\u2013\uff0d\uff0e", "---.")
_GROUPED = {
    decimal: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}([{other}'\u2019 \u00a0\u2009\u202f])\d{{3}}"
        rf"(\1\d{{3}})*([{decimal}]\d*)?"
    )
    for decimal, other in (".,", ",.")
}
# Fortran prints D for E, and drops the letter from a three-digit exponent.
_FORTRAN = re.compile(r"([-+]?\d*\.?\d*)[dD]([-+]?\d+)|([-+]?\d?\.\d+)([-+]\d{3})")
_REAL = r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"
_COMPLEX = re.compile(rf"([-+]?{_REAL} ?[-+] ?|[-+]?){_REAL}[ij]", re.IGNORECASE)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(\d{4}[-/]\d\d?|(\d+ days?,? )?\d+:\d\d:[\d.]+|\d+:\d\d|"
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d[\d:.,]*|\d\d?/\d{4}"
    rf"|(\d{{1,4}}[-/ ])?{_MONTH}[-/ ](\d\d?,? )?\d{{2,4}}|\d{{4}}[- ]{_MONTH})"
    r"([T ]+\d\d?:\d\d[\d:.,]*)? ?([AP]M|Z|UTC|[-+]\d\d:?\d\d)?",
    re.IGNORECASE,
)


def to_number(cell: str, decimal: str = ".") -> float | None:
    """The correctly rounded value of a cell: NaN if it is marked as missing, None if it is text."""
    if "_" in cell:
        return None
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell = cell.strip().strip("\u200b\ufeff")
    if cell.lower() in _MISSING:
        return math.nan
    cell = cell.translate(_PLAIN)
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if decimal == ",":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    if len(cell) < _LONGEST_VALUE and (fortran := _FORTRAN.fullmatch(cell)):
        cell = "e".join(part for part in fortran.groups() if part is not None)
    try:
        return float(cell)
    except ValueError:
        return None


def to_complex(cell: str) -> complex | None:
    """As NumPy, MATLAB and COMSOL print them: (1+2j) or 1 + 2i."""
    cell = cell.removeprefix("(").removesuffix(")").replace("+-", "-")
    if len(cell) < _LONGEST_VALUE and _COMPLEX.fullmatch(cell):
        return complex(cell.replace(" ", "")[:-1] + "j")
    return None


class Cell(Enum):
    VALUE = auto()  # a number or a date
    MISSING = auto()
    TEXT = auto()


def kind(cell: str) -> Cell:
    number = to_number(cell)
    if number is None:
        number = to_number(cell, ",")
    if number is None:
        is_date = len(cell) < _LONGEST_VALUE and _DATE.fullmatch(cell.strip())
        is_value = is_date or isinstance(cell, Uncomputed) or to_complex(cell) is not None
        return Cell.VALUE if is_value else Cell.TEXT
    return Cell.MISSING if math.isnan(number) else Cell.VALUE


def decimal_mark(cells: Iterable[tuple[int, str]], path: str, delimiter: str | None) -> str:
    """Tell the decimal mark from (line, cell) pairs, refusing to guess at 1,234."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for line, cell in cells:
        if "," not in cell and "." not in cell:
            continue
        marks = [mark for mark in votes if to_number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
        elif marks and "," in cell:
            doubtful = doubtful or (line, cell)
    if any(votes.values()) or not doubtful:
        return max(votes, key=votes.__getitem__)
    if delimiter == ";":
        return ","
    raise DataError(
        f"{path}, line {doubtful[0]}: the comma in {doubtful[1]!r} may mark decimals or "
        'thousands. Set `decimal: ","` or `decimal: "."`.'
    )


def numeric_marks(missing: Iterable[float | str]) -> list[float]:
    """Those of the marks that are numbers, however they were spelt."""
    found = (to_number(str(mark), "," if "," in str(mark) else ".") for mark in missing)
    return [number for number in found if number is not None]
