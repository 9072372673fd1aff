"""Run the NumPy code of a closure, or a `Program`, on TensorFlow's tensors."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from memclosure.core.arrays import Ints
from memclosure.core.engine import Op, Program
from memclosure.fitting.adam_keras import tensorflow

_RENAMED = {"absolute": "abs", "power": "pow"}


class Flowing(NDArrayOperatorsMixin):
    """Stands for an array, and keeps a single-precision tensor of known shape."""

    def __init__(self, tensor: Any) -> None:
        self.tensor = tensor

    def __len__(self) -> int:
        return int(self.tensor.shape[0])

    def __getitem__(self, key: Any) -> "Flowing":
        """Slices, or [:, columns]."""
        if not (isinstance(key, tuple) and isinstance(key[1], np.ndarray | list)):
            return Flowing(self.tensor[key])
        width = self.tensor.shape[1]
        columns = np.asarray(key[1]) % width
        flat = columns.ravel()
        if np.all(np.diff(flat) == 1):
            picked = self.tensor[:, flat[0] : flat[-1] + 1]
        else:  # The gradient of a gather is a scatter, which is far slower than a product.
            picked = self.tensor @ tensor_of(np.arange(width)[:, None] == flat)
        return Flowing(picked).reshape(len(self), *columns.shape)

    def reshape(self, *shape: int) -> "Flowing":
        return Flowing(tensorflow().reshape(self.tensor, shape))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any) -> "Flowing":
        tf, name = tensorflow(), _RENAMED.get(ufunc.__name__, ufunc.__name__.replace("arc", "a"))
        function = tf.matmul if ufunc is np.matmul else getattr(tf.math, name)
        return Flowing(function(*map(tensor_of, values)))

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any], options: dict[str, int]
    ) -> Any:
        if function is not np.concatenate:
            return NotImplemented
        return Flowing(tensorflow().concat(list(map(tensor_of, args[0])), options.get("axis", 0)))


def tensor_of(value: Any) -> Any:
    if isinstance(value, Flowing):
        return value.tensor
    return tensorflow().constant(np.asarray(value, dtype=np.float32))


def flow(program: Program, rows: Flowing) -> Flowing:
    """As `program(rows)`: (N, inputs) -> (N, outputs)."""
    blocks: list[Any] = [rows]
    block, place = np.full(len(program.registers), -1), np.arange(len(program.registers))
    block[: program.inputs] = 0

    def read(registers: Ints) -> Any:
        flat, parts, width = registers.ravel(), [], 0
        columns = np.empty_like(flat)
        for number in np.unique(block[flat]):
            own = block[flat] == number
            if number < 0:
                parts.append(np.tile(program.registers[flat[own]], (len(rows), 1)))
                columns[own] = width + np.arange(own.sum())
            else:
                parts.append(blocks[number])
                columns[own] = width + place[flat[own]]
            width += tensor_of(parts[-1]).shape[1]
        return Flowing(tensorflow().concat(list(map(tensor_of, parts)), 1))[:, columns]

    for op, target, operands in program.instructions():
        if not target.size:
            continue
        if op is Op.matmul:
            left = read(operands[0]).reshape(-1, operands[0].shape[1])
            result = left @ program.registers[operands[1]]
        else:
            result = op.ufunc(*map(read, operands))
        block[target], place[target.ravel()] = len(blocks), np.arange(target.size)
        blocks.append(result.reshape(len(rows), -1))
    return read(program.outputs)
