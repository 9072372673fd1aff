"""Fields that are too large to hold, read a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.dataset.file_layout import Space
from memclosure.dataset.row_order import Chosen
from memclosure.dataset.selection import Selection
from memclosure.dataset.table import Table
from memclosure.dataset.timeline import Recording

_BLOCK_VALUES = 16_000_000
_SAMPLED_CELLS = 256


@dataclass(frozen=True, eq=False)
class LargeFields:
    """The selected states, in the rows that were `found` to be sound."""

    selection: Selection
    found: Recording
    space: Space

    @classmethod
    def of(cls, selection: Selection) -> Self:
        """Times, gaps and marks are checked as in any table, on a few cells and the extremes."""
        count = len(selection.roles[0].states)
        some, is_seen = evenly(np.arange(count), _SAMPLED_CELLS), np.zeros(count, bool)
        sketches = []
        for table, roles in zip(selection.tables, selection.roles, strict=True):
            parts = []
            for block in _blocks(table, np.array(roles.states), np.arange(len(table))):
                is_seen |= (has_value := ~np.isnan(block)).any(axis=0)
                extremes = (ufunc.reduce(block, axis=1) for ufunc in (np.fmin, np.fmax))
                parts.append(np.column_stack([has_value.sum(axis=1), *extremes, block[:, some]]))
            sketches.append(np.concatenate(parts))
        is_kept, chosen = selection.measured(is_seen), []
        for table, roles, sketch in zip(selection.tables, selection.roles, sketches, strict=True):
            sketch[sketch[:, 0] < is_kept.sum(), 1:3] = np.nan
            states = [-1, -1, *(roles.states[at] for at in some[is_kept[some]])]
            values = np.hstack(
                [sketch[:, 1:3], sketch[:, 3:][:, is_kept[some]], table.numbers(roles.forcing)]
            )
            chosen.append(
                Chosen(table, roles.time, roles.run, [*states, *roles.forcing], values, len(states))
            )
        space = selection.space
        kept = selection if is_kept.all() else selection.keeping(is_kept)
        return cls(kept, selection.record(chosen), space.with_cells(space.cells[is_kept]))

    @property
    def where(self) -> str:
        return self.selection.where

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.selection.names("states")

    def blocks(self, rows: int | None = None) -> Iterator[Floats]:
        """Of the first `rows`, or of all. Each block is a new array."""
        tables, places = self.found.tables[:rows], self.found.rows[:rows]
        # Each stretch is read as one slab, so it ends where rows are passed over.
        cuts = np.flatnonzero((np.diff(tables) != 0) | (np.abs(np.diff(places)) != 1)) + 1
        for first, end in pairwise([0, *cuts, len(tables)]):
            table, roles = self.selection.tables[tables[first]], self.selection.roles[tables[first]]
            yield from _blocks(table, np.array(roles.states), places[first:end])


def _blocks(table: Table, columns: Ints, rows: Ints) -> Iterator[Floats]:
    size = max(_BLOCK_VALUES // len(columns), 1)
    for first in range(0, len(rows), size):
        yield table.numbers(columns, rows[first : first + size])
