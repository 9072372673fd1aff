"""Which columns of a file play which part."""

import re
from dataclasses import asdict, replace

import numpy as np

from memclosure.core.errors import DataError
from memclosure.data.readers.table import FileTable, listing
from memclosure.data.readers.timeline import ChosenColumns
from memclosure.data.series import check_distinct
from memclosure.dataset.file_layout import ColumnRoles, ReadOptions


def find_roles(table: FileTable, options: ReadOptions) -> ColumnRoles:
    roles = ColumnRoles(
        **{role: table.find(getattr(options, role), role) for role in asdict(ColumnRoles())}
    )
    used = roles.time + roles.run + roles.values
    # In a complex matrix, the time and the run are complex too.
    time, run = (
        tuple(c for c in role if not table.is_imaginary(c)) for role in (roles.time, roles.run)
    )
    roles = replace(roles, time=time, run=run)
    check_distinct([table.names[column] for column in used], table.path)
    if roles.states:
        return replace(roles, states=_without_masked(table, roles.states, options))
    return replace(roles, states=tuple(_other_numbers(table, set(used), timed=bool(roles.time))))


def _without_masked(
    table: FileTable, states: tuple[int, ...], options: ReadOptions
) -> tuple[int, ...]:
    """A field may have points with no value at any time, such as land in a map of the sea."""
    fields = (table.find([key], "states") for key in options.states)
    points = [column for columns in fields if len(columns) > 1 for column in columns]
    empty = np.asarray(np.isnan(table.values).all(axis=0))
    masked = {column for column in points if empty[column] and not table.text.get(column)}
    if not masked or len(masked) == len(states):
        return states
    table.notes.append(
        f"{table.path}: left out {len(masked)} column(s) with no value in any row: "
        f"{listing(table.names[column] for column in sorted(masked))}."
    )
    return tuple(column for column in states if column not in masked)


def _other_numbers(table: FileTable, used: set[int], timed: bool) -> list[int]:
    """The default states: every column of numbers that has no other role."""
    counts = (~np.isnan(table.values)).sum(axis=0)
    if counters := [column for column in table.counters if column not in used]:
        table.notes.append(
            f"{table.path}: left out {listing(table.names[column] for column in counters)}, as "
            "times, step numbers or coordinates. `states` can keep them."
        )
    taken = used.union(counters)
    free = [column for column in range(len(table.names)) if column not in taken]
    table.check_computed(free)
    states = [c for c in free if counts[c] >= max(1, len(table.text.get(c, {})))]
    if words := [table.names[c] for c in sorted(set(free) - set(states)) if table.text.get(c)]:
        table.notes.append(
            f"{table.path}: left out the text column(s) {listing(words)}. If one labels "
            "trajectories, name it in `run`."
        )
    empty = [table.names[c] for c in free if not counts[c] and not table.text.get(c)]
    if headed := [
        name for name in empty if not re.fullmatch(r"x\d+|(?i:comment|remark|note)s?", name)
    ]:
        table.notes.append(
            f"{table.path}: left out the empty column(s) {listing(headed)}. Fill them in, "
            "or list the others in `states`."
        )
    if len(states) > 1 and (states[0] == 0 or not timed) and len(table.values) > 3:
        name, steps = table.names[states[0]], np.diff(table.values[:, states[0]])
        if table.named and name in ("x0", "Unnamed: 0", "index") and (steps == 1).all():
            table.notes.append(f"{table.path}: left out the row numbers. `states` can keep them.")
            states = states[1:]
        elif steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            table.notes.append(
                f"{table.path}: the state {name!r} rises evenly, like a time or a row number. "
                "If it is one, name it in `time` or list the others in `states`."
            )
    if not states:
        raise DataError(
            f"{table.path}: no column of numbers is left for the states among "
            f"{listing(table.names)}. Check `time`, `delimiter` and `decimal`."
        )
    return states


def same_columns(table: FileTable, first: FileTable, roles: ColumnRoles) -> ChosenColumns:
    """The first file's columns in any file: by name where it has a header, else by position."""
    if table is not first:
        by_name = table.named and first.named
        if not by_name and len(table.names) != len(first.names):
            raise DataError(
                f"{table.path} has {len(table.names)} column(s), but {first.path} has "
                f"{len(first.names)}. Give all files the same columns."
            )
        if by_name:
            known = first.written or first.names
            named = {role: [known[c] for c in columns] for role, columns in asdict(roles).items()}
            roles = ColumnRoles(**{role: table.find(named[role], role) for role in named})
    return ChosenColumns(table, roles.time, roles.run, roles.values, len(roles.states))
