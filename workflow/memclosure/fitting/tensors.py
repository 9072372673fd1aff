"""Run the library's own code on TensorFlow's tensors, so that it can be differentiated there."""

from collections.abc import Callable, Iterable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from memclosure.core.arrays import Ints
from memclosure.core.engine import Op, Program
from memclosure.fitting.runtime import tensorflow

Shapes = Sequence[tuple[int, ...]]
_RENAMED = {"absolute": "abs", "power": "pow"}
# Registers that are scattered more widely are picked by a matrix of zeros and ones.
_MOST_SLICES = 16


class TensorArray(NDArrayOperatorsMixin):
    """A single-precision tensor that NumPy code can slice, join and do arithmetic on."""

    def __init__(self, tensor: Any) -> None:
        self.tensor = tensor

    def __getitem__(self, key: Any) -> "TensorArray":
        return TensorArray(self.tensor[key])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any) -> "TensorArray":
        return TensorArray(_function(ufunc)(*map(tensor_of, values)))

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any], options: dict[str, int]
    ) -> Any:
        if function is not np.concatenate:
            return NotImplemented
        parts = list(map(tensor_of, args[0]))
        return TensorArray(tensorflow().concat(parts, options.get("axis", 0)))


def tensor_of(value: Any) -> Any:
    if isinstance(value, TensorArray):
        return value.tensor
    return tensorflow().constant(np.asarray(value, dtype=np.float32))


def unpacked(flat: Any, shapes: Shapes) -> list[Any]:
    tf = tensorflow()
    parts = tf.split(flat, [prod(shape) for shape in shapes])
    return list(map(tf.reshape, parts, shapes))


def run_program(program: Program, given: Iterable[tuple[Ints, Any]]) -> Any:
    """The outputs (N, outputs). Its inputs are `given`, and so may any of its constants be.

    Each pair is n registers, -1 for none, and their values (N, n) or (1, n).
    """
    tf, size = tensorflow(), len(program.registers)
    blocks: list[Any] = [None]  # The first stands for the constants.
    block, place = np.zeros(size + 1, int), np.arange(size + 1)

    def write(registers: Ints, values: Any) -> None:
        block[registers], place[registers] = len(blocks), np.arange(len(registers))
        blocks.append(values)

    def joined(parts: list[Any]) -> Any:
        rows = max(part.shape[0] for part in parts)
        parts = [p if p.shape[0] == rows else tf.tile(p, [rows, 1]) for p in parts]
        return tf.concat(parts, 1) if len(parts) > 1 else parts[0]

    def shaped(values: Any, columns: int) -> Any:
        return values if values.shape[1] == columns else tf.reshape(values, [-1, columns])

    def sliced(registers: Ints) -> Any:
        if not block[registers[0]]:
            return tensor_of(program.registers[registers][None])
        values, first = blocks[block[registers[0]]], place[registers[0]]
        is_whole = len(registers) == values.shape[1]
        return values if is_whole else tf.slice(values, [0, first], [-1, len(registers)])

    def read(registers: Ints) -> Any:
        flat = registers.ravel()
        skips = (np.diff(place[flat]) != 1) & (block[flat[1:]] > 0)
        breaks = np.flatnonzero(np.diff(block[flat]) | skips) + 1
        if len(breaks) < _MOST_SLICES:
            return joined(list(map(sliced, np.split(flat, breaks))))
        parts: list[Any] = []
        columns = np.empty_like(flat)
        for number in np.unique(block[flat]):
            own = block[flat] == number
            within = place[flat[own]] if number else np.arange(own.sum())
            columns[own] = sum(part.shape[1] for part in parts) + within
            parts.append(blocks[number] if number else sliced(flat[own]))
        values = joined(parts)
        # The gradient of a gather is a scatter, which is far slower than a product.
        return values @ tensor_of(np.arange(values.shape[1])[:, None] == columns)

    for registers, values in given:
        write(registers, values)
    for op, target, operands in program.instructions():
        if not target.size:
            continue
        values = list(map(read, operands))
        if op is Op.matmul:
            values = [shaped(v, own.shape[1]) for v, own in zip(values, operands, strict=True)]
        write(target.ravel(), shaped(_function(op.ufunc)(*values), target.size))
    return read(program.outputs)


def _function(ufunc: np.ufunc) -> Any:
    tf, name = tensorflow(), _RENAMED.get(ufunc.__name__, ufunc.__name__.replace("arc", "a"))
    return tf.matmul if ufunc is np.matmul else getattr(tf.math, name)
