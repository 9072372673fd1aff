"""The columns that a case takes from each of its tables, all turned as in the first."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError, nearest_hint
from memclosure.core.labelled import places_of
from memclosure.dataset.alignment import arrange, conform, space_of
from memclosure.dataset.file_layout import ColumnRoles, FileLayout, ReadOptions, Space
from memclosure.dataset.indexes import is_counted
from memclosure.dataset.on_grid import grid_fields
from memclosure.dataset.roles import (
    empty_note,
    find_roles,
    holds_row_numbers,
    no_states,
    same_roles,
)
from memclosure.dataset.row_order import Chosen
from memclosure.dataset.table import Table
from memclosure.dataset.timeline import Recording, record

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Selection:
    tables: list[Table]
    roles: list[ColumnRoles]  # of each table
    options: ReadOptions
    stays_apart: bool = False  # whether each table is a run, even if it continues another
    test: Sequence[str] = ()  # the paths or labels of the runs that are held out

    @classmethod
    def of(
        cls, tables: list[Table], options: ReadOptions, names: Sequence[str] = (), rank: int = 0
    ) -> Self:
        """`names` are those that the user gives the states, and `rank` counts a grid's axes."""
        first, on_grid = tables[0], rank > 0
        roles = find_roles(first, options, on_grid)
        arrange(first, roles.states, options.axes, on_grid)
        if names and not options.states:
            roles = replace(roles, states=_in_order_of(names, first, roles.states, rank))
        space = space_of(first, roles.states)
        for table in tables:
            conform(table, space, same_cells=not on_grid)
        return cls(
            tables, [roles, *(same_roles(own, first, roles, space) for own in tables[1:])], options
        )

    @property
    def where(self) -> str:
        return ", ".join(list(dict.fromkeys(table.path for table in self.tables))[:3])

    @property
    def space(self) -> Space:
        return space_of(self.tables[0], self.roles[0].states)

    def names(self, role: str) -> tuple[str, ...]:
        return tuple(self.tables[0].names[column] for column in getattr(self.roles[0], role))

    def read(self) -> list[Chosen]:
        return [
            Chosen.of(table, own.time, own.run, np.array(own.values), len(own.states))
            for table, own in zip(self.tables, self.roles, strict=True)
        ]

    def with_columns(self, role: str, names: Sequence[str], blocks: Iterable[Floats]) -> Self:
        """Each table gains a block, which may be one row for all."""
        tables, roles = [], []
        for table, own, block in zip(self.tables, self.roles, blocks, strict=True):
            tables.append(
                table.with_columns(names, np.broadcast_to(block, (len(table), len(names))))
            )
            roles.append(replace(own, **{role: tuple(range(table.width, tables[-1].width))}))
        return replace(self, tables=tables, roles=roles)

    def with_parameters(self, parameters: Mapping[str, Sequence[float]]) -> Self:
        """Inputs that have one value for each run."""
        for name, values in parameters.items():
            if np.shape(values) != (len(self.tables),) or not all(
                isinstance(own, Real) for own in values
            ):
                raise DataError(
                    f"{self.where}: `forcing` must give {name!r} one number for each of the "
                    f"{len(self.tables)} run(s)."
                )
        return self.with_columns(
            "forcing", list(parameters), np.array(list(parameters.values()), float).T
        )

    def volumes(self) -> xr.Dataset | None:
        """For each field, where they are on a mesh."""
        import xarray as xr

        volumes, fields = self.tables[0].volumes, self.space.fields
        if not (volumes and all(own.name for own in fields)):
            return None
        sizes = {axis: volumes(axis) for axis in {own.axes[-1] for own in fields}}
        return xr.Dataset({own.name: (own.axes[-1], sizes[own.axes[-1]]) for own in fields})

    def keeping(self, is_kept: np.ndarray) -> Self:
        """Some of the states, with their closures and rates."""

        def kept(roles: ColumnRoles) -> ColumnRoles:
            parts = {role: getattr(roles, role) for role in ("states", "closure", "rates")}
            alike = {role: own for role, own in parts.items() if len(own) == len(is_kept)}
            return replace(
                roles, **{role: tuple(compress(own, is_kept)) for role, own in alike.items()}
            )

        shorter = {roles: kept(roles) for roles in set(self.roles)}
        return replace(self, roles=[shorter[roles] for roles in self.roles])

    def measured(self, is_seen: np.ndarray) -> np.ndarray:
        """Which states to keep, given which have a value in some row."""
        first, states, keys = self.tables[0], self.roles[0].states, self.options.states
        if is_seen.all():
            return is_seen
        if not is_seen.any() and not keys:
            raise no_states(first)
        singles = [columns[0] for key in keys if len(columns := first.find([key], "states")) == 1]
        is_kept = is_seen | np.isin(states, singles) | (not is_seen.any())
        if empty := list(compress(states, ~is_kept)):
            first.notes += empty_note(first, empty, bool(keys))
        return is_kept

    def without_counter(self, values: Floats, is_kept: np.ndarray) -> np.ndarray:
        """The first of the default states may only count the first table's rows."""
        first, roles, at = self.tables[0], self.roles[0], int(is_kept.argmax())
        column, steps = roles.states[at], np.diff(values[:, at])
        if (
            self.options.states
            or first.in_memory
            or is_kept.sum() < 2
            or len(steps) < 3
            or (column and roles.time)
        ):
            return is_kept
        if holds_row_numbers(first, column, values[:, at]):
            first.notes.append(f"{first.path}: left out the row numbers. `states` can keep them.")
            return is_kept & (np.arange(len(is_kept)) != at)
        if steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            first.notes.append(
                f"{first.path}: the state {first.names[column]!r} rises evenly, like a time or a "
                "row number. If it is one, name it in `time` or list the others in `states`."
            )
        return is_kept

    def record(self, chosen: list[Chosen]) -> Recording:
        """Beside times that the source declares by itself, `dt` gives their unit.

        Only plain times in memory have no other unit that they could be in.
        """
        timed = next((own for own in chosen if own.time), None)
        sets_unit = bool(
            timed
            and self.options.dt
            and not self.options.time
            and (not timed.table.in_memory or is_counted(timed.table))
        )
        found = record(chosen, self.options, sets_unit=sets_unit, stays_apart=self.stays_apart)
        notes = [note for table in self.tables for note in table.notes]
        found = replace(found, notes=list(dict.fromkeys(notes + found.notes)))
        return found.with_last(self._is_test(found)) if self.test else found

    def _is_test(self, found: Recording) -> np.ndarray:
        paths, labels = np.empty((2, len(found.t)), object)
        for number, (table, roles) in enumerate(zip(self.tables, self.roles, strict=True)):
            rows = found.tables == number
            paths[rows] = table.path
            labels[rows] = (
                np.array(table.labels(roles.run[0]), object)[found.rows[rows]]
                if roles.run
                else table.run
            )
        known = [name for name in dict.fromkeys([*paths, *labels]) if name]
        for name in (name for name in self.test if name not in known):
            raise DataError(
                f"{self.where}: `test` names {name!r}, which is no path or run. "
                f"{nearest_hint(name, known)}"
            )
        return np.isin(paths, self.test) | np.isin(labels, self.test)

    def layout(self, found: Recording, has_columns: bool = True) -> FileLayout:
        """Large fields and grids are found again by their arrays, with no list of `columns`."""
        first, options = self.tables[0], self.options
        settled = replace(
            options, layout=options.layout or first.layout, decimal=options.decimal or first.decimal
        )
        header = tuple(first.written or first.names) if has_columns else ()
        roles = self.roles[0] if has_columns else ColumnRoles()
        return FileLayout(settled, header, roles, self.names("time"), found.clock)


def _in_order_of(
    names: Sequence[str], table: Table, states: tuple[int, ...], rank: int
) -> tuple[int, ...]:
    """Names that the columns or fields have already choose among them, and so rename none."""
    if rank:
        parts = {own.name: own.columns.tolist() for own in grid_fields(table, states, rank)}
    else:
        parts = {table.names[at]: [at] for at in states} if table.named else {}
    places, columns = places_of(names, list(parts)), list(parts.values())
    if any(len(own) != 1 for own in places):
        return states
    if rank and len(table.pieces(states)) == 1 < len(parts) == len(names):  # along one axis
        table.rearrange(table.variable(states[0]).attrs["axes"][0], np.ravel(places))
        return states
    return tuple(column for [at] in places for column in columns[at])
