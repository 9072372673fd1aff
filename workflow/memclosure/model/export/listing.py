"""A program laid out for printing, in terms that suit any language."""

from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.engine import Op, Program

INFIX = {Op.add: "{} + {}", Op.subtract: "{} - {}", Op.multiply: "{} * {}", Op.divide: "{} / {}"}


class Slice(NamedTuple):
    """Registers first, first + stride, ...; a stride of 0 repeats one register."""

    first: int
    stride: int
    size: int


class ListedArray(NamedTuple):
    """A named array, of register numbers or else of the values themselves."""

    name: str
    holds_registers: bool


Operand = float | Slice | ListedArray


class ListedLine(NamedTuple):
    """target = op(*operands). A matmul's `shape` is (rows, inner, columns); a call's, (inputs,)."""

    op: Op
    target: Slice
    operands: list[Operand]
    shape: tuple[int, ...]


class Listing:
    """Constants leave the registers for named `tables`, except `presets` that mix with others."""

    def __init__(self, program: Program, prefix: str) -> None:
        self.tables: dict[str, np.ndarray] = {}
        self.presets: dict[int, float] = {}
        self.inputs = program.inputs
        self._program, self._prefix = program, prefix
        self._names: dict[tuple[str, bytes], str] = {}
        self._constant = program.constants()
        self._place = np.cumsum(~self._constant) - 1
        self.registers = int(np.sum(~self._constant))
        self._place[self._constant] = -1
        self.lines = [
            self._line(*instruction)
            for instruction in program.instructions()
            if instruction.target.size
        ]
        self.outputs, self.count = self._operand(program.outputs), len(program.outputs)

    def _line(self, op: Op, target: Ints, operands: tuple[Ints, ...]) -> ListedLine:
        place = Slice(int(self._place[target.flat[0]]), 1, target.size)
        if op is Op.call:
            return ListedLine(op, place, [self._operand(operands[0])], operands[0].shape)
        if op is not Op.matmul:
            return ListedLine(op, place, [self._operand(index) for index in operands], target.shape)
        rows, matrix = operands
        sides = [self._table(self._program.registers[matrix.ravel()])]
        return ListedLine(
            op, place, [self._operand(rows.ravel()), *sides], (len(rows), *matrix.shape)
        )

    def _operand(self, index: Ints) -> Operand:
        if self._constant[index].all():
            values = self._program.registers[index]
            return float(values[0]) if np.all(values == values[0]) else self._table(values)
        for register in np.unique(index[self._place[index] < 0]):
            self._place[register] = self.registers
            self.presets[self.registers] = float(self._program.registers[register])
            self.registers += 1
        places = self._place[index]
        strides = np.unique(np.diff(places)) if len(places) > 1 else np.zeros(1, np.int64)
        if len(strides) == 1 and strides[0] >= 0:
            return Slice(int(places[0]), int(strides[0]), len(places))
        return self._table(places)

    def _table(self, array: np.ndarray) -> Operand:
        holds_registers = array.dtype.kind == "i"
        kind = "INDEX" if holds_registers else "VALUES"
        fresh = f"{self._prefix}_{kind}_{len(self.tables) + 1}"
        name = self._names.setdefault((kind, array.tobytes()), fresh)
        self.tables[name] = array
        return ListedArray(name, holds_registers)
