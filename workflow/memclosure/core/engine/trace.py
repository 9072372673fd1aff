"""Record NumPy code as a `Program` by running it on arrays of register numbers."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine.callback import Callback
from memclosure.core.engine.program import Op, Program

_REARRANGING = (np.concatenate, np.stack, np.hstack, np.roll)
_HIGHEST_UNROLLED_POWER = 8  # Up to here, products are cheaper than a call of pow.
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


class BranchError(TypeError):
    """The code asks about a traced value, so no one formula stands for it."""

    def __str__(self) -> str:
        return "it branches on the value of a state"


class Tape:
    """Collects the operations done on its `inputs`."""

    def __init__(self, inputs: int, most_operations: float = np.inf) -> None:
        self._most_operations = most_operations
        self._values: list[Floats] = []
        self._size = 0
        self._code: list[Any] = [np.empty((0, 7), np.int64)]  # Lines, and blocks of them.
        self._operands: list[Ints] = [np.empty(0, np.int64)]
        self._table_size = 0
        self._parameters: list[Ints] = [np.empty(0, np.int64)]
        self._callback: Callback | None = None
        self.inputs = self.constant(np.zeros(inputs))

    def constant(self, values: Any) -> "Traced":
        array = np.asarray(values, dtype=float)
        index = self._size + np.arange(array.size).reshape(array.shape)
        self._values.append(array.ravel())
        self._size += array.size
        return Traced(self, index)

    def parameter(self, values: Floats) -> "Traced":
        """A constant whose non-zero entries can be retuned and differentiated for."""
        traced = self.constant(values)
        self._parameters.append(traced.index[values != 0])
        return traced

    def lift(self, value: Any) -> Ints:
        """The register numbers of a traced value, a constant, or a nested mixture of them."""
        if isinstance(value, Traced):
            return value.index
        if _is_object_array(value) and not value.ndim:
            return self.lift(value.item())
        if isinstance(value, list | tuple) or _is_object_array(value):
            return np.array([self.lift(item) for item in value], dtype=np.int64)
        return self.constant(value).index

    def elementwise(self, op: Op, *values: Any) -> "Traced":
        if len(self._code) > self._most_operations:
            raise OverflowError(f"it takes more than {self._most_operations:,.0f} operations")
        indices = np.broadcast_arrays(*(self.lift(value) for value in values))
        result = self.constant(np.zeros(indices[0].shape))
        starts = [self._store(index) for index in indices]
        count = result.index.size
        self._code.append((op, self._size - count, count, starts[0], starts[-1], 0, 0))
        return result

    def matmul(self, rows: Any, matrix: Any) -> "Traced":
        left, right = self.lift(rows), self.lift(matrix)
        if right.ndim != 2 or np.any(np.diff(right.ravel()) != 1):
            raise TypeError("the right side of a traced @ must be a constant matrix")
        inner, columns = right.shape
        if left.shape[-1] != inner:
            raise ValueError(f"cannot multiply shapes {left.shape} and {right.shape}")
        result = self.constant(np.zeros((*left.shape[:-1], columns)))
        if inner:
            first, count = self._size - result.index.size, left.size // inner
            start = self._store(left)
            self._code.append((Op.matmul, first, count, start, right[0, 0], inner, columns))
        return result

    def call(self, callback: Callback, row: Any) -> "Traced":
        """The last of its registers says whether the derivatives have been found."""
        self._callback, index = callback, self.lift(row)
        block = self.constant(np.zeros(callback.registers + 1))
        line = Op.call, int(block.index[0]), callback.outputs, self._store(index), 0, index.size, 0
        self._code.append(line)
        return block[: callback.outputs]

    def replay(self, program: Program, inputs: "Traced") -> "Traced":
        """Copy the program's lines at once: a large F has too many to trace one by one."""
        offset, table = self._size, self._table_size
        moved = self.constant(program.registers).index
        moved[: program.inputs] = inputs.index
        self._store(moved[program.operands])
        code = program.code + np.array([0, offset, 0, table, table, 0, 0])
        code[code[:, 0] == Op.matmul, 4] += offset - table
        code[code[:, 0] == Op.call, 4] = 0
        self._code.append(code)
        self._callback = program.callback or self._callback
        return Traced(self, moved[program.outputs])

    def finish(self, outputs: Any) -> Program:
        indices = np.array(self.lift(outputs), dtype=np.int64).ravel()
        return Program(
            code=np.concatenate([np.array(part, np.int64, ndmin=2) for part in self._code]),
            operands=np.concatenate(self._operands),
            registers=np.concatenate(self._values),
            inputs=self.inputs.index.size,
            outputs=indices,
            parameters=np.concatenate(self._parameters),
            callback=self._callback,
        )

    def _store(self, index: Ints) -> int:
        self._operands.append(np.ravel(index))
        self._table_size += index.size
        return self._table_size - index.size


class Traced(NDArrayOperatorsMixin):
    """Stands for an array. Indexing and rearranging it cost nothing when the program runs."""

    def __init__(self, tape: Tape, index: Any) -> None:
        self.tape = tape
        self.index: Ints = np.asarray(index)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.tape, self.index[key])

    def __bool__(self) -> bool:
        raise BranchError

    def __getattr__(self, name: str) -> Callable[..., "Traced"]:
        # NumPy applies sin to an object array by calling each element's .sin().
        if name not in Op.__members__ or name == Op.call.name:
            raise AttributeError(name)
        return lambda *others: self.tape.elementwise(Op[name], self, *others)

    def conjugate(self) -> "Traced":
        return self

    def reshape(self, *shape: int) -> "Traced":
        return Traced(self.tape, self.index.reshape(*shape))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        if method != "__call__":
            return NotImplemented
        if ufunc in _COMPARISONS:
            raise BranchError
        if ufunc is not np.matmul and not self.shape and any(map(_is_object_array, values)):
            # Code that works number by number keeps getting real arrays of traced numbers.
            return ufunc(*(np.asarray(value, dtype=object) for value in values), **options)
        if ufunc is np.positive or ufunc is np.conjugate:
            result = self
        elif ufunc is np.reciprocal:
            result = 1 / self
        elif ufunc is np.square:
            result = self * self
        elif ufunc is np.matmul:
            result = self.tape.matmul(*values)
        elif ufunc is np.power and _is_small_count(values[1]):
            result = reduce(operator.mul, [self] * int(values[1]))
        elif ufunc.__name__ in Op.__members__:
            result = self.tape.elementwise(Op[ufunc.__name__], *values)
        else:
            raise TypeError(f"`{ufunc.__name__}` of a state cannot be recorded")
        for target in options.get("out", ()):
            if isinstance(target, np.ndarray):
                target[...] = result
        return result

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any], options: Any
    ) -> Any:
        if not self.shape and any(arg is self for arg in args):
            boxed = (np.asarray(a, dtype=object) if isinstance(a, Traced) else a for a in args)
            return function(*boxed, **options)
        if function not in _REARRANGING:
            return NotImplemented
        first, lift = args[0], self.tape.lift
        index: Any = first.index if isinstance(first, Traced) else [lift(part) for part in first]
        return Traced(self.tape, function(index, *args[1:], **options))


def _is_object_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.object_


def _is_small_count(value: Any) -> bool:
    return isinstance(value, int | float) and value in range(1, _HIGHEST_UNROLLED_POWER + 1)


def replay(program: Program, inputs: Traced) -> Traced:
    """Record a call of `program` on another tape."""
    return inputs.tape.replay(program, inputs)
