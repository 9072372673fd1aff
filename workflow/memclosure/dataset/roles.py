"""Which columns of a table play which part."""

import re
from dataclasses import fields, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.dataset.alignment import cells_of
from memclosure.dataset.file_layout import ColumnRoles, ReadOptions, Space
from memclosure.dataset.names import check_distinct, listing
from memclosure.dataset.table import Table, is_field

_ROLES = [role.name for role in fields(ColumnRoles)]


def find_roles(table: Table, options: ReadOptions, on_grid: bool = False) -> ColumnRoles:
    options = replace(options, run=()) if table.run else options
    roles = ColumnRoles(**{role: table.find(getattr(options, role), role) for role in _ROLES})
    if len(set(used := roles.time + roles.run + roles.values)) < len(used):
        check_distinct([table.names[column] for column in used], table.path)
    # In a complex matrix, the time and the run are complex too.
    time, run = (
        tuple(c for c in own if not table.is_imaginary[c]) for own in (roles.time, roles.run)
    )
    roles = replace(roles, time=time or own_time(table), run=run)
    if roles.states:
        return roles
    return replace(roles, states=_other_numbers(table, {*used, *table.index}, on_grid))


def own_time(table: Table) -> tuple[int, ...]:
    """Row numbers tell of gaps, unless the rows have been sorted or stacked since."""
    if not table.has_row_numbers:
        return table.index
    steps = np.diff(table.cells(table.index[0]).astype(np.int64))
    return table.index if (steps > 0).all() and len(set(steps)) > 1 else ()


def _other_numbers(table: Table, used: set[int], on_grid: bool) -> tuple[int, ...]:
    """The default states: every column of numbers that has no other role."""
    if (
        counters := [column for column in table.counters if column not in used]
    ) and not table.in_memory:
        table.notes.append(
            f"{table.path}: left out {listing(table.names[column] for column in counters)}, as "
            "times, step numbers or coordinates. `states` can keep them."
        )
    is_free, worded = np.ones(table.width, bool), []
    is_free[[*used, *counters]] = False
    has_fields = on_grid and any(map(is_field, table.variables))
    for variable, span in zip(table.variables, table.spans, strict=True):
        if has_fields and not is_field(variable):
            is_free[span] = False
        elif is_free[span.start] and not table.in_memory and _is_text(table, span.start):
            is_free[span] = False
            worded.append(table.names[span.start])
    if worded:
        table.notes.append(
            f"{table.path}: left out the text column(s) {listing(worded)}. If one labels "
            "trajectories, name it in `run`."
        )
    if not is_free.any():
        raise no_states(table)
    return tuple(np.flatnonzero(is_free).tolist())


def _is_text(table: Table, column: int) -> bool:
    words = len(table.words(column))
    return words > 0 and 2 * words > sum(map(bool, table.labels(column)))


def no_states(table: Table) -> DataError:
    return DataError(
        f"{table.path}: no column of numbers is left for the states among "
        f"{listing(table.names)}. Check `time`, `delimiter` and `decimal`."
    )


def empty_note(table: Table, columns: list[int], were_asked: bool) -> list[str]:
    """A field may have points with no value at any time, such as land in a map of the sea."""
    names = [table.names[column] for column in columns]
    if were_asked or table.lines is None:
        return [
            f"{table.path}: left out {len(names)} column(s) with no value in any row: "
            f"{listing(names)}."
        ]
    headed = [name for name in names if not re.fullmatch(r"x\d+|(?i:comment|remark|note)s?", name)]
    note = (
        f"{table.path}: left out the empty column(s) {listing(headed)}. Fill them in, or list the "
        "others in `states`."
    )
    return [note] * bool(headed)


def holds_row_numbers(table: Table, column: int, values: Floats) -> bool:
    """Whether a data frame wrote its index there."""
    is_index = table.named and table.names[column] in ("x0", "Unnamed: 0", "index")
    return is_index and bool((np.diff(values) == 1).all())


def same_roles(table: Table, first: Table, roles: ColumnRoles, space: Space) -> ColumnRoles:
    """The first table's columns in another: by name where both have names, else by position."""
    if _labels(table) == _labels(first):
        return replace(roles, time=own_time(table)) if table.index else roles
    count = table.width - len(table.index)
    if not (table.named and first.named) and count != first.width - len(first.index):
        raise DataError(
            f"{table.path} has {count} column(s), but {first.path} has "
            f"{first.width - len(first.index)}. Give all of them the same columns."
        )
    known, cells, found = first.written or first.names, cells_of(table, space), {}
    for role in _ROLES:
        if role == "states" and cells is not None:
            found[role] = tuple(cells.tolist())
        elif role == "time" and (table.index or first.index):
            found[role] = own_time(table)
        elif table.named and first.named:
            found[role] = table.find([known[column] for column in getattr(roles, role)], role)
    return replace(roles, **found)


def _labels(table: Table) -> list[object]:
    each = zip(table.variables, table.starts[1:].tolist(), strict=True)
    return [(own.attrs.get("columns") or own.attrs["name"], end) for own, end in each]
