"""The names of columns: how they are made, and listed in messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

from memclosure.core.errors import DataError
from memclosure.dataset.cells import plain_cell

TIME_NAME = re.compile(
    r"(t|time|timestep|step|iter(ation)?|date|year)([ _]?[(\[/_].*)?", re.IGNORECASE
)
RUN_NAME = re.compile(
    r"(run|member|ens|ensemble|reali[sz]ation|traj|trajectory|batch|sim|simulation|case)s?(_id)?",
    re.IGNORECASE,
)
FIELD_NAME = re.compile(
    r"(field|var|variable|comp|component|channel|lev|level|layer)s?", re.IGNORECASE
)
_MOST_LISTED = 8


def listing(items: Iterable[str | int]) -> str:
    shown = list(map(repr, islice(items, _MOST_LISTED + 1)))
    return ", ".join(shown[:_MOST_LISTED]) + (", ..." if len(shown) > _MOST_LISTED else "")


def element_names(stem: str, count: int) -> list[str]:
    """u0, u1, ..., or u2_0, u2_1, ... after a digit."""
    stem += "_" * stem[-1:].isdigit()
    return [f"{stem}{index}" for index in range(count)]


def part_names(names: Sequence[str], origins: Sequence[int]) -> list[str]:
    """A name for each column, from those of their `origins`: a complex z gives z_re and z_im."""
    padded = [None, *origins, None]
    return [
        names[own] + "_re" * (own == after) + "_im" * (own == before)
        for before, own, after in zip(padded, origins, padded[2:], strict=False)
    ]


def tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(plain_cell(name.strip()).split()))


def loose_name(name: str) -> str:
    """A name without its case or a unit in brackets."""
    return re.sub(r" ?[(\[][^(\[]*[)\]]$", "", name).casefold()


def unique_names(cells: Iterable[str]) -> list[str]:
    """Name blanks x0, x1, ... by position, and repeats ANOM, ANOM_2, ANOM_3, ..."""
    given = [tidy(cell) for cell in cells]
    reserved = set(given)
    names: dict[str, None] = {}
    for index, cell in enumerate(given):
        name = stem = cell or f"x{index}"
        count = 1
        while name in names or (name != cell and name in reserved):
            count += 1
            name = f"{stem}_{count}"
        names[name] = None
    return list(names)


def check_distinct(names: Sequence[str], where: str) -> None:
    if len(set(names)) < len(names):
        twice = next(name for index, name in enumerate(names) if name in names[:index])
        raise DataError(f"{where}: {twice!r} is used twice. Give each column one name and role.")
