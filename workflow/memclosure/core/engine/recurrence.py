"""A program slid along the rows of a table: each step reads past cells and writes later ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine.program import Program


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

    @cached_property
    def span(self) -> int:
        """Rows of a table before the first that is wholly computed."""
        return int(self.writes.max()) // self.width

    def with_parameters(self, values: Floats) -> Self:
        return replace(self, program=self.program.with_parameters(values))

    def run(self, tables: Floats) -> Ints:
        """Fill tables (runs, span + steps, width) in place; return the steps each completed."""
        from memclosure.core.engine.kernels import recur

        completed = np.full(len(tables), self._steps(tables[0]))
        flat = _view(tables, len(tables), -1)
        arguments = *self.program.kernel_arguments(len(tables)), *self._offsets
        recur(*arguments, self.limits, self.width, flat, completed)
        return completed

    def carry(self, table: Floats, tangent: Floats, by_parameters: bool = False) -> None:
        """Fill tangent (rows, width, lanes), in place, along a table that has been run.

        With `by_parameters`, lane i is the derivative by the program's parameter i.
        """
        from memclosure.core.engine.kernels import recur_tangent

        size, lanes = len(self.program.registers), tangent.shape[2]
        parameters = self.program.parameters[: None if by_parameters else 0]
        if tangent.shape[:2] != table.shape or (by_parameters and lanes != len(parameters)):
            raise ValueError("the tangent does not match the table and the parameters")
        register_tangents, lane = np.zeros((size, lanes)), np.full(size * by_parameters, -1)
        lane[parameters] = np.arange(len(parameters))
        register_tangents[parameters, lane[parameters]] = 1.0
        program = *self.program.kernel_arguments(1)[:-1], *self._offsets, self.width
        flat = table.ravel(), _view(tangent, table.size, lanes), register_tangents.ravel()
        recur_tangent(*program, self._steps(table), *flat, lane)

    def _steps(self, table: Floats) -> int:
        if table.shape[1] != self.width:
            raise ValueError(f"expected rows of {self.width} values, got {table.shape[1]}")
        return len(table) - self.span

    @property
    def _offsets(self) -> tuple[np.ndarray, ...]:
        return self.reads.view(np.uint64), self.writes.view(np.uint64)


def _view(array: Floats, *shape: int) -> Floats:
    """For a kernel to write through. NumPy has `reshape(copy=False)` only from 2.1."""
    reshaped = array.reshape(shape)
    if array.size and not np.may_share_memory(array, reshaped):
        raise ValueError("the array cannot be filled in place")
    return reshaped
