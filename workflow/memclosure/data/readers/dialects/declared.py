"""What a dialect makes of a file: its declared names, and plain rows of numbers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from memclosure.core.errors import DataError
from memclosure.data.readers.text_lines import Line
from memclosure.dataset.names import element_names


@dataclass
class DeclaredTable:
    """`lines` are read once, and may add to `notes` as they are.

    `doubt` says why the rows may not be time steps. The file is then refused unless the config
    names a column as the `time`.
    """

    names: list[str]
    lines: Iterable[Line]
    delimiter: str = " "
    counters: Sequence[int] = ()  # columns of times and step numbers: no states unless asked for
    aliases: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None
    doubt: str = ""


def preamble(
    lines: Iterator[Line], marks: str | tuple[str, ...], path: str
) -> tuple[list[str], str, Iterator[Line]]:
    """The leading lines that start with a mark, the first other one, and all from that one on."""
    above: list[str] = []
    for number, text in lines:
        if not text.lstrip().startswith(marks):
            if not above:
                raise DataError(f"{path}, line {number}: this is above the header. Set `skip`.")
            return above, text, chain([(number, text)], lines)
        above.append(text.strip())
    raise DataError(f"{path}: there are no rows of numbers below the header.")


def field_table(
    time: str | None, variables: Sequence[str], points: int, lines: list[Line]
) -> DeclaredTable:
    """For lines that hold any time, then each variable at every point. `u` selects its points."""
    table = DeclaredTable([], lines) if time is None else DeclaredTable([time], lines, counters=[0])
    for variable in variables:
        table.aliases[variable] = list(range(len(table.names), len(table.names) + points))
        table.names += element_names(variable, points) if points > 1 else [variable]
    return table
