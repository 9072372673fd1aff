"""Packs of numbers that the processor works on at once, as a type for numba.

A kernel that is written for numbers then serves `LANES` runs side by side. Each lane meets the
same operations in the same order as a run on its own, so no digit changes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from memclosure.core.arrays import Floats

LANES = 8
_BYTES = 8 * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Pack(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


_PACK = Pack()
register_model(Pack)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def empty_packs(count: int) -> Floats:
    """(count, LANES), with each row on the boundary that a vector load requires."""
    spare = np.empty((count + 1) * LANES)
    first = -spare.ctypes.data % _BYTES // spare.itemsize
    return spare[first : first + count * LANES].reshape(count, LANES)


def _spread(context: Any, builder: Any, value: Any, kind: Any, like: Any) -> Any:
    """A number as a value of the type `like`."""
    if kind == _PACK:
        return value
    value = context.cast(builder, value, kind, types.float64)
    if like != _PACK:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _teach(function: Callable[..., Any], instruction: str) -> None:
    def typer(_: Any) -> Any:
        return lambda a, b: _PACK if _PACK in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return getattr(builder, instruction)(*(_spread(context, builder, *p, _PACK) for p in pairs))

    type_callable(function)(typer)
    for kinds in ((Pack, Pack), (Pack, types.Number), (types.Number, Pack)):
        lower_builtin(function, *kinds)(generate)


_teach(operator.add, "fadd")
_teach(operator.iadd, "fadd")
_teach(operator.sub, "fsub")
_teach(operator.mul, "fmul")
_teach(operator.truediv, "fdiv")


def _values(_: Any, array: Any) -> Any:
    """A pointer to the numbers of an array (n,), or to the packs of `empty_packs`."""
    pointer = types.CPointer(_PACK if array.ndim == 2 else types.float64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return pointer(array), generate


def _cells(_: Any, pointer: Any) -> Any:
    """The same memory as single numbers, and how many of them make one value."""
    result = types.Tuple([types.CPointer(types.float64), types.uint64])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = builder.bitcast(values[0], context.get_value_type(result[0]))
        lanes = context.get_constant(types.uint64, LANES if pointer.dtype == _PACK else 1)
        return context.make_tuple(builder, result, [numbers, lanes])

    return result(pointer), generate


def _filled(_: Any, pointer: Any, number: Any) -> Any:
    """The number, as a value that the pointer could hold."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], number, pointer.dtype)

    return pointer.dtype(pointer, number), generate


def _clipped(_: Any, value: Any, limit: Any) -> Any:
    """Within -limit and limit. NaN stays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own, high = values[0], _spread(context, builder, values[1], limit, value)
        own = builder.select(builder.fcmp_ordered(">", own, high), high, own)
        low = builder.fneg(high)
        return builder.select(builder.fcmp_ordered("<", own, low), low, own)

    return value(value, limit), generate


def _is_nonzero(_: Any, value: Any) -> Any:
    """In any lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_unordered("!=", values[0], values[0].type(None))
        bits = builder.bitcast(flags, ir.IntType(LANES)) if value == _PACK else flags
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value), generate


values: Any = intrinsic(_values)
cells: Any = intrinsic(_cells)
filled: Any = intrinsic(_filled)
clipped: Any = intrinsic(_clipped)
is_nonzero: Any = intrinsic(_is_nonzero)
