"""Run a user's function on traced values, though it was written for plain numbers.

Nothing of the user's is changed: copies of their functions see stand-ins for the few tools that
insist on floats, such as np.zeros and math.sin.
"""

import builtins
import math
import sys
from collections.abc import Mapping
from functools import partial, reduce
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from memclosure.core.engine import Op, Program, Tape, Traced
from memclosure.core.engine.callback import Function

_INSTALLED = (f"{sys.base_prefix}/lib", f"{sys.prefix}/lib", "<frozen")
_FROM_ARRAYS = (np.array, np.asarray, np.zeros_like, np.ones_like, np.empty_like)


def record(call: Function, function: Function, inputs: int, most_operations: float) -> Program:
    """Trace call(function, row), where `row` is an object array of traced numbers."""
    tape, row = Tape(inputs, most_operations), np.empty(inputs, dtype=object)
    for i in range(inputs):
        row[i] = Traced(tape, i)
    return tape.finish(call(adapted(function, _stand_ins()), row))


def adapted(function: Function, stand_ins: Mapping[Any, Function]) -> Function:
    """A copy of the function, which sees the stand-in of each of these tools."""
    return _Adapter(stand_ins).adapt(function)


def _has_traced(*values: Any) -> bool:
    arrays = (np.asarray(value, dtype=object) for value in values)
    return any(isinstance(item, Traced) for array in arrays for item in array.flat)


def _maker(make: Function) -> Function:
    """An array of floats becomes one of objects, so that traced values can be assigned to it."""

    def stand_in(*args: Any, **options: Any) -> Any:
        if make in _FROM_ARRAYS and _has_traced(args[0]):
            return make(args[0], dtype=object)
        array = make(*args, **options)
        return array.astype(object) if array.dtype.kind == "f" else array

    return stand_in


def _elementwise(scalar: Function) -> Function:
    def stand_in(*values: Any) -> Any:
        if any(getattr(value, "dtype", None) == np.object_ for value in values):
            arrays = (np.asarray(value, dtype=object) for value in values)
            return np.frompyfunc(scalar, len(values), 1)(*arrays)
        return scalar(*values)

    return stand_in


def _extreme(builtin: Function, ufunc: np.ufunc) -> Function:
    def stand_in(*values: Any, **options: Any) -> Any:
        items = list(values[0] if len(values) == 1 else values)
        return reduce(ufunc, items) if _has_traced(items) else builtin(items, **options)

    return stand_in


def _solve(matrix: Any, right: Any) -> Any:
    """Gauss-Jordan elimination. It cannot pivot on traced values; a mass matrix needs none."""
    if not _has_traced(matrix):
        return np.linalg.inv(np.asarray(matrix, dtype=float)) @ np.asarray(right, dtype=object)
    size = len(matrix)
    rows = np.column_stack([np.asarray(part, dtype=object) for part in (matrix, right)])
    for k in range(size):
        rows[k] = rows[k] / rows[k, k : k + 1]
        others = np.arange(size) != k
        rows[others] -= rows[others, k : k + 1] * rows[k]
    return rows[:, size:].reshape(np.shape(right))


class _Float:
    """float(), which lets a traced value through and still serves as a dtype."""

    dtype = np.dtype(float)

    def __new__(cls, value: Any) -> Any:
        return value if isinstance(value, Traced) else float(value)


def _stand_ins() -> dict[Any, Function]:
    ufuncs = [op.ufunc for op in Op if op not in (Op.matmul, Op.call)]
    tools: dict[Any, Function] = {ufunc: _elementwise(ufunc) for ufunc in ufuncs}
    for ufunc in ufuncs:
        name = {"absolute": "fabs", "power": "pow"}.get(ufunc.__name__, ufunc.__name__)
        if hasattr(math, name.replace("arc", "a")):
            tools[getattr(math, name.replace("arc", "a"))] = ufunc
    tools |= {make: _maker(make) for make in (*_FROM_ARRAYS, np.zeros, np.ones, np.empty, np.full)}
    tools |= {
        np.fabs: tools[np.absolute],
        np.hypot: _elementwise(lambda a, b: np.sqrt(a * a + b * b)),
        math.hypot: lambda *sides: np.sqrt(sum(side * side for side in sides)),
        np.clip: _elementwise(lambda a, low, high: np.minimum(np.maximum(a, low), high)),
        np.linalg.solve: _solve,
        np.linalg.inv: lambda matrix: _solve(matrix, np.eye(len(matrix))),
        max: _extreme(max, np.maximum),
        min: _extreme(min, np.minimum),
        float: _Float,
    }
    return tools


class _Adapter:
    def __init__(self, stand_ins: Mapping[Any, Function]) -> None:
        self._adapted: dict[int, Any] = {id(tool): own for tool, own in stand_ins.items()}

    def adapt(self, value: Any) -> Any:
        """The value itself, or its stand-in. Helper functions and modules are followed."""
        if id(value) in self._adapted:
            return self._adapted[id(value)]
        if isinstance(value, ModuleType):
            return _Module(value, self.adapt)
        if isinstance(value, partial):
            return partial(self.adapt(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self.adapt(value.__func__), value.__self__)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return self.adapt(value.py_func)
        if isinstance(value, FunctionType) and not value.__code__.co_filename.startswith(
            _INSTALLED
        ):
            return self._copy(value)
        return value

    def _copy(self, function: FunctionType) -> Function:
        scope = {name: self.adapt(getattr(builtins, name)) for name in ("float", "max", "min")}
        scope["__builtins__"] = builtins
        originals = function.__closure__ or ()
        cells = tuple(CellType() for _ in originals)
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        self._adapted[id(function)] = copy  # First, since functions can refer to each other.
        for name, value in list(function.__globals__.items()):
            scope[name] = value if name.startswith("__") else self.adapt(value)
        for cell, original in zip(cells, originals, strict=True):
            cell.cell_contents = self.adapt(original.cell_contents)
        return copy


class _Module:
    def __init__(self, module: ModuleType, adapt: Function) -> None:
        self.__module, self.__adapt = module, adapt

    def __getattr__(self, name: str) -> Any:
        return self.__adapt(getattr(self.__module, name))
