"""A program slid along the rows of a table: each step reads past cells and writes later ones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from memclosure.arrays import Floats, Ints
from memclosure.engine.program import Program


@dataclass(frozen=True, eq=False)
class Recurrence:
    """`reads` and `writes` are flat offsets into the rows that one step touches.

    A run stops at the first step where an output is not within its entry of `limits`.
    """

    program: Program
    width: int
    reads: Ints
    writes: Ints
    limits: Floats

    @property
    def span(self) -> int:
        """Rows of a table before the first that is wholly computed."""
        return int(self.writes.max()) // self.width

    def with_parameters(self, values: Floats) -> Self:
        return replace(self, program=self.program.with_parameters(values))

    def run(self, tables: Floats) -> Ints:
        """Fill tables (runs, span + steps, width) in place; return the steps each completed."""
        from memclosure.engine.kernels import recur

        completed = np.full(len(tables), self._steps(tables[0]))
        flat = tables.reshape(len(tables), -1, copy=False)
        recur(*self._arguments(), self.limits, self.width, flat, completed)
        return completed

    def carry(self, table: Floats, tangent: Floats, by_parameters: bool = False) -> None:
        """Fill tangent (rows, width, lanes), in place, along a table that has been run.

        With `by_parameters`, lane i is the derivative by the program's parameter i.
        """
        from memclosure.engine.kernels import recur_tangent

        size, lanes = len(self.program.registers), tangent.shape[2]
        if tangent.shape[:2] != table.shape:
            raise ValueError("the tangent does not match the table")
        register_tangents, lane = np.zeros((size, lanes)), np.full(size, -1)
        if by_parameters:
            lane[self.program.parameters] = np.arange(lanes)
            register_tangents[self.program.parameters, np.arange(lanes)] = 1.0
        recur_tangent(
            *self._arguments(),
            self.width,
            self._steps(table),
            table.ravel(),
            tangent.reshape(-1, lanes, copy=False),
            register_tangents,
            lane,
        )

    def _steps(self, table: Floats) -> int:
        if table.shape[1] != self.width:
            raise ValueError(f"expected rows of {self.width} values, got {table.shape[1]}")
        return len(table) - self.span

    def _arguments(self) -> tuple[np.ndarray, ...]:
        offsets = (self.reads.view(np.uint64), self.writes.view(np.uint64))
        return *self.program.kernel_arguments(), *offsets
