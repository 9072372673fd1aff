"""A function of whole arrays, as a list of operations from a fixed set.

A record is data, so a model file can hold it. It runs on NumPy arrays, or on anything else for
which there is a table of the same operations. It is made on a batch of one and serves any batch:
a reshape leaves its first axis open, and arrays that are joined or assigned are broadcast.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from memclosure.core.archive import Arrays, pack_json, unpack_json

Table = Mapping[str, Callable[..., Any]]
UFUNCS = (
    *("add", "subtract", "multiply", "divide", "power", "negative", "square", "sqrt", "reciprocal"),
    *("absolute", "sign", "maximum", "minimum", "exp", "expm1", "log", "log1p", "conjugate"),
    *("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "matmul"),
    *("less", "less_equal", "greater", "greater_equal", "logical_and", "logical_or", "logical_not"),
)
TRANSFORMS = ("fftn", "ifftn", "rfftn", "irfftn")


class ArrayOperation(NamedTuple):
    """`operands` number the inputs, then the constants, then the results of the operations."""

    name: str
    operands: Sequence[int]
    options: Sequence[Any]


@dataclass(frozen=True, eq=False)
class ArrayRecord:
    constants: tuple[np.ndarray, ...]
    operations: tuple[ArrayOperation, ...]
    output: int

    def __call__(self, *inputs: Any) -> Any:
        return self._run(self._in_numpy, inputs)

    def replayed(self, table: Table, *inputs: Any) -> Any:
        return self._run(self._bound(table), inputs)

    def to_arrays(self) -> Arrays:
        constants = {f"constant{i}": array for i, array in enumerate(self.constants)}
        return constants | {"operations": pack_json([self.operations, self.output])}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        operations, output = unpack_json(arrays["operations"])
        constants = tuple(arrays[f"constant{i}"] for i in range(len(arrays) - 1))
        return cls(constants, tuple(ArrayOperation(*own) for own in operations), output)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the bound operations, which cannot be pickled."""
        return type(self), (self.constants, self.operations, self.output)

    @cached_property
    def _in_numpy(self) -> list[tuple[Callable[..., Any], Sequence[int]]]:
        return self._bound(NUMPY)

    def _bound(self, table: Table) -> list[tuple[Callable[..., Any], Sequence[int]]]:
        return [
            (partial(table[name], *([as_key(options)] if name in _KEYED else options)), operands)
            for name, operands, options in self.operations
        ]

    def _run(self, steps: list[tuple[Callable[..., Any], Sequence[int]]], inputs: Any) -> Any:
        values = [*inputs, *self.constants]
        for function, operands in steps:
            values.append(function(*[values[i] for i in operands]))
        return values[self.output]


def as_key(parts: Sequence[Any]) -> tuple[Any, ...]:
    """An index, from its form in JSON: a list for a slice, and "..." for the ellipsis."""
    return tuple(slice(*p) if isinstance(p, list) else ... if p == "..." else p for p in parts)


def joined_shapes(axis: int, shapes: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    """To which arrays are broadcast before they are joined along the axis."""
    axis %= len(shapes[0])
    widest = [max(lengths) for lengths in zip(*shapes, strict=True)]
    return [(*widest[:axis], shape[axis], *widest[axis + 1 :]) for shape in shapes]


def assigned_shape(key: Any, whole: Sequence[int], value: Sequence[int]) -> tuple[int, ...]:
    """The shape of an array once it has the batch of the value that is assigned to it."""
    has_batch = len(value) == np.broadcast_to(0, whole)[key].ndim and whole[0] == 1
    return (value[0], *whole[1:]) if has_batch else tuple(whole)


def _concatenate(axis: int, *arrays: np.ndarray) -> np.ndarray:
    if axis and len(set(map(len, arrays))) > 1:
        shapes = joined_shapes(axis, [array.shape for array in arrays])
        arrays = tuple(map(np.broadcast_to, arrays, shapes))
    return np.concatenate(arrays, axis)


def _assign(key: Any, whole: np.ndarray, value: np.ndarray) -> np.ndarray:
    changed = np.broadcast_to(whole, assigned_shape(key, whole.shape, np.shape(value))).copy()
    changed[key] = value
    return changed


def _transform(name: str, lengths: Any, axes: Any, norm: str | None, array: np.ndarray) -> Any:
    from scipy import fft

    return getattr(fft, name)(array, lengths, axes, norm)


_KEYED = ("index", "assign")
NUMPY: Table = {
    **{name: getattr(np, name) for name in (*UFUNCS, "where", "real", "imag")},
    **{name: partial(_transform, name) for name in TRANSFORMS},
    "index": lambda key, array: array[key],
    "assign": _assign,
    "concatenate": _concatenate,
    "take": lambda axis, array, indices: array.take(indices, axis),
    "reshape": lambda shape, array: array.reshape(shape),
    "transpose": lambda order, array: array.transpose(order),
    "sum": lambda axes, keep, array: array.sum(tuple(axes), keepdims=keep),
    "mean": lambda axes, keep, array: array.mean(tuple(axes), keepdims=keep),
    "max": lambda axes, keep, array: array.max(tuple(axes), keepdims=keep),
    "min": lambda axes, keep, array: array.min(tuple(axes), keepdims=keep),
}
"""Each takes its options, and then its operands."""
