"""A straight-line program of vector operations on one array of registers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine.callback import Callback

_CALL_COST = 4000  # Operations in the time that even a small Python function takes.
_FEWEST_PACKED = 3  # A pack of runs takes about as long as two on their own.


class Op(IntEnum):
    """Each is named after its NumPy ufunc. Model files hold the numbers: only ever append."""

    add = 0
    subtract = 1
    multiply = 2
    divide = 3
    matmul = 4
    tanh = 5
    maximum = 6
    minimum = 7
    power = 8
    arctan2 = 9
    negative = 10
    absolute = 11
    sign = 12
    sqrt = 13
    exp = 14
    expm1 = 15
    log = 16
    sin = 17
    cos = 18
    tan = 19
    sinh = 20
    cosh = 21
    arcsin = 22
    arccos = 23
    arctan = 24
    call = 25
    """Of the program's `callback`. It alone has no ufunc."""

    @property
    def ufunc(self) -> np.ufunc:
        return getattr(np, self.name)


class Instruction(NamedTuple):
    """registers[target] = op(*(registers[operand] for operand in operands))."""

    op: Op
    target: Ints
    operands: tuple[Ints, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """The first `inputs` registers are filled before a run; `outputs` are read after it.

    A row of `code` is (op, first target, count, left, right, inner, columns). `left` and `right`
    point into `operands`, a table of register numbers. A matmul has `count` rows, and its
    `right` is the first register of a contiguous, constant (inner, columns) matrix. A call has
    `inner` operands and `count` results.
    """

    code: Ints
    operands: Ints
    registers: Floats
    inputs: int
    outputs: Ints
    parameters: Ints
    callback: Callback | None = None

    def __call__(self, rows: Floats) -> Floats:
        """(N, inputs) -> (N, outputs)."""
        from memclosure.core.engine.kernels import recur

        if rows.ndim != 2 or rows.shape[1] != self.inputs:
            raise ValueError(f"expected rows of {self.inputs} values, got shape {rows.shape}")
        # Each row is a run of one step, which saves compiling a kernel for this alone.
        table = np.empty((len(rows), self.inputs + len(self.outputs)))
        table[:, : self.inputs] = rows
        reads, writes = np.split(np.arange(table.shape[1], dtype=np.uint64), [self.inputs])
        limits, steps = np.full(len(writes), np.inf), np.ones(len(rows), dtype=np.int64)
        arguments = self.kernel_arguments(len(rows))
        recur(*arguments, reads, writes, limits, table.shape[1], table, steps)
        return table[:, self.inputs :].copy()

    def by_inputs(self, rows: Floats) -> tuple[Floats, Floats]:
        """For rows (N, inputs): the outputs, and their derivatives (N, outputs, inputs)."""
        return self._differentiated(rows, np.arange(self.inputs), np.zeros(len(self.code), bool))

    def by_parameters(self, rows: Floats) -> tuple[Floats, Floats]:
        """For rows (N, inputs): the outputs, and their derivatives (N, outputs, parameters)."""
        return self._differentiated(rows, self.parameters, self.tuned_lines)

    @cached_property
    def tuned_lines(self) -> np.ndarray:
        """For each line, whether a parameter is among its operands or in its matrix."""
        is_wanted = np.zeros(len(self.registers), dtype=bool)
        is_wanted[self.parameters] = True
        op, _, count, left, right, inner, columns = self.code.T
        is_matmul, is_call = op == Op.matmul, op == Op.call

        def any_of(flags: np.ndarray, first: Ints, length: Ints) -> np.ndarray:
            places = np.flatnonzero(flags)
            return np.searchsorted(places, first + length) > np.searchsorted(places, first)

        listed = is_wanted[self.operands]
        lefts = np.where(is_call, inner, np.where(is_matmul, count * inner, count))
        return (
            any_of(listed, left, lefts)
            | any_of(listed, right, count * ~(is_matmul | is_call))
            | any_of(is_wanted, right, inner * columns * is_matmul)
        )

    def _differentiated(self, rows: Floats, by: Ints, tuned: np.ndarray) -> tuple[Floats, Floats]:
        from memclosure.core.engine.kernels import differentiate

        if rows.ndim != 2 or rows.shape[1] != self.inputs:
            raise ValueError(f"expected rows of {self.inputs} values, got shape {rows.shape}")
        values = np.empty((len(rows), len(self.outputs)))
        slopes, arguments = np.empty((*values.shape, len(by))), self.kernel_arguments(len(rows))
        rows, registers = np.ascontiguousarray(rows), by.view(np.uint64)
        first = int(tuned.argmax()) if len(tuned) else 0
        backward = arguments[0][first:], tuned[first:]
        room = self.kernel_arguments(len(rows))[-1]
        differentiate(*arguments, room, rows, registers, *backward, values, slopes)
        return values, slopes

    def kernel_arguments(self, runs: int) -> tuple[np.ndarray, ...]:
        """The code, operands, registers and outputs, and room for one run's values or a pack's."""
        from memclosure.core.engine.packs import empty_packs

        # Unsigned indices spare the kernels a check for wrap-around at every access.
        code, operands, outputs = (
            table.view(np.uint64) for table in (self.code, self.operands, self.outputs)
        )
        if self.callback:
            code = code.copy()
            code[code[:, 0] == Op.call, 4] = self.callback.address
        registers, is_alone = self.registers.copy(), runs < _FEWEST_PACKED or self.callback
        room = registers if is_alone else empty_packs(len(registers))
        return code, operands, registers, outputs, room

    def with_parameters(self, values: Floats) -> Self:
        registers = self.registers.copy()
        registers[self.parameters] = values
        return replace(self, registers=registers)

    def instructions(self) -> Iterator[Instruction]:
        for number, first, count, left, right, inner, columns in self.code.tolist():
            op = Op(number)
            if op is Op.matmul:
                rows = self.operands[left : left + count * inner].reshape(count, inner)
                matrix = right + np.arange(inner * columns).reshape(inner, columns)
                target = first + np.arange(count * columns).reshape(count, columns)
                yield Instruction(op, target, (rows, matrix))
            elif op is Op.call:
                yield Instruction(
                    op, first + np.arange(count), (self.operands[left : left + inner],)
                )
            else:
                starts = (left, right)[: op.ufunc.nin]
                operands = tuple(self.operands[start : start + count] for start in starts)
                yield Instruction(op, first + np.arange(count), operands)

    def constants(self) -> np.ndarray:
        """For each register, whether no input and no instruction ever changes it."""
        is_constant = np.arange(len(self.registers)) >= self.inputs
        for instruction in self.instructions():
            is_constant[instruction.target] = False
        return is_constant

    @cached_property
    def cost(self) -> int:
        """Rough count of operations in one run. Budgets use it, since time is not repeatable."""
        op, count, inner, columns = self.code[:, [0, 2, 5, 6]].T
        each = np.select([op == Op.matmul, op > Op.matmul], [inner * columns / 2, 6], 1)
        calls = _CALL_COST * (op == Op.call)
        return int(np.sum(count * each + calls + 4)) + self.inputs + len(self.outputs)

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)[:-1]}
        if self.callback:
            arrays |= {"call_row": self.callback.row, "call_value": self.callback.value}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Raises ValueError for any index out of range, since the kernels check none."""
        code, operands, outputs, parameters = (
            np.ascontiguousarray(arrays[name], dtype=np.int64)
            for name in ("code", "operands", "outputs", "parameters")
        )
        registers = np.array(arrays["registers"], dtype=float).ravel()
        inputs, size = int(arrays["inputs"]), len(registers)
        indices = np.concatenate([operands, outputs, parameters])
        if not 0 <= inputs <= size or np.any((indices < 0) | (indices >= size)):
            raise ValueError("a register number is out of range")
        callback = None
        if np.any(code[:, 0] == Op.call):
            row, value = (
                np.array(arrays[f"call_{key}"], float).ravel() for key in ("row", "value")
            )
            callback = Callback.provided(row, value)
        for number, first, count, left, right, inner, columns in code.tolist():
            if callback and Op(number) is Op.call:
                if (count, inner) != (callback.outputs, len(callback.row)):
                    raise ValueError("a call does not match its function")
                ends, table_end = (first + callback.registers + 1, 0), left + inner
            elif Op(number) is Op.matmul:
                ends = first + count * columns, right + inner * columns
                table_end = left + count * inner
            else:
                ends, table_end = (first + count, 0), max(left, right) + count
            lowest = min(first, count, left, right, inner, columns)
            if lowest < 0 or max(ends) > size or table_end > len(operands):
                raise ValueError("an instruction reaches out of range")
        return cls(code, operands, registers, inputs, outputs, parameters, callback)
