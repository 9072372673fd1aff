"""Make an `ArrayRecord` of NumPy code, by running it on arrays that note what is done to them."""

from collections.abc import Callable, Sequence
from functools import partial, partialmethod, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from memclosure.core.array_record import NUMPY, UFUNCS, ArrayOperation, ArrayRecord, as_key

Function = Callable[..., Any]


def record_arrays(function: Function, *examples: np.ndarray) -> ArrayRecord:
    """Of function(*arrays), for arrays with the shapes of the `examples`.

    Raises TypeError where the function does something that a record cannot hold.
    """
    inputs = [_Node("input", [], [], example) for example in examples]
    result = function(*map(NotingArray, inputs))
    output, order, seen = _node_of(result), [], set(inputs)
    waiting = [(output, False)]
    while waiting:  # Depth first, so that each operation follows its operands.
        node, is_ready = waiting.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            waiting += [(node, True), *((operand, False) for operand in node.operands)]
    constants, steps = [n for n in order if n.is_constant], [n for n in order if not n.is_constant]
    number = {node: i for i, node in enumerate([*inputs, *constants, *steps])}
    return ArrayRecord(
        tuple(node.value for node in constants),
        tuple(ArrayOperation(n.name, [number[o] for o in n.operands], n.options) for n in steps),
        number[output],
    )


class _Node:
    """An operation, with the value that it gave on the examples."""

    def __init__(self, name: str, operands: list["_Node"], options: list[Any], value: Any) -> None:
        self.name, self.operands, self.options = name, operands, options
        self.value, self.is_constant = np.asarray(value), name == "constant"


def _node_of(value: Any) -> _Node:
    if isinstance(value, NotingArray):
        return value.node
    return _Node("constant", [], [], np.array(value))


def _apply(name: str, operands: Sequence[Any], *options: Any) -> "NotingArray":
    nodes = list(map(_node_of, operands))
    given = [as_key(options)] if name in ("index", "assign") else options
    value = NUMPY[name](*given, *(node.value for node in nodes))
    if all(node.is_constant for node in nodes):
        return NotingArray(_node_of(value))
    return NotingArray(_Node(name, nodes, list(options), value))


class NotingArray(NDArrayOperatorsMixin):
    """Stands in for an array. One that is still constant may be used in any way."""

    def __init__(self, node: _Node) -> None:
        self.node = node

    @classmethod
    def of(cls, value: Any) -> "NotingArray":
        return cls(_node_of(value))

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.node.value, name)
        if name in ("real", "imag", "T"):
            return _FUNCTIONS[getattr(np, name, np.transpose)](self)
        if name.startswith("_") or getattr(np, name, None) not in (*_FUNCTIONS, np.conj):
            raise AttributeError(f"a record cannot hold .{name}")
        return partial(getattr(np, name), self)

    def _with_list(self, function: Function, *items: Any) -> Any:
        return function(self, items[0] if len(items) == 1 else items or None)

    reshape = partialmethod(_with_list, np.reshape)
    transpose = partialmethod(_with_list, np.transpose)

    def astype(self, *_: Any, **__: Any) -> "NotingArray":
        return self * 1.0

    def __len__(self) -> int:
        return len(self.node.value)

    def __bool__(self) -> bool:
        return bool(np.asarray(self))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if not self.node.is_constant:
            raise TypeError("it needs the values of its argument, as `if` and compiled code do")
        return np.array(self.node.value, dtype)

    def __getitem__(self, key: Any) -> "NotingArray":
        parts = list(key) if isinstance(key, tuple) else [key]
        lists = [i for i, part in enumerate(parts) if np.ndim(part)]
        if len(lists) != 1:
            return _apply("index", [self], *map(_written, parts))
        (at,), indices = lists, np.asarray(parts[lists[0]])
        parts[at] = slice(None)
        is_late = any(part is ... for part in parts[:at])
        kept = [not isinstance(part, int) for part in (parts[at:] if is_late else parts[:at])]
        indices = np.flatnonzero(indices) if indices.dtype == bool else indices
        return _take(self[tuple(parts)], indices, -sum(kept) if is_late else sum(kept))

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.node.is_constant and _node_of(value).is_constant:
            changed = np.asarray(self)
            changed[key] = value
            self.node = _node_of(changed)
        else:
            parts = key if isinstance(key, tuple) else [key]
            self.node = _apply("assign", [self, value], *map(_written, parts)).node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        (target,) = options.pop("out", [None])
        if _are_constant(values):
            result = NotingArray.of(getattr(ufunc, method)(*_plain(values), **options))
        elif method != "__call__" or options or not (ufunc.__name__ in UFUNCS or ufunc in _UFUNCS):
            raise TypeError(f"a record cannot hold np.{ufunc.__name__}")
        else:
            result = _UFUNCS[ufunc](*values) if ufunc in _UFUNCS else _apply(ufunc.__name__, values)
        if isinstance(target, NotingArray):
            target.node = result.node
            return target
        return result

    def __array_function__(self, function: Function, types: Any, args: Any, options: Any) -> Any:
        if _are_constant([args, list(options.values())]):
            result = function(*_plain(args), **{k: _plain(v) for k, v in options.items()})
            return NotingArray.of(result) if isinstance(result, np.ndarray) else result
        if function not in _FUNCTIONS:
            raise TypeError(f"a record cannot hold np.{function.__name__}")
        return _FUNCTIONS[function](*args, **options)


def _are_constant(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_are_constant, value))
    return not isinstance(value, NotingArray) or value.node.is_constant


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, NotingArray) else value


def _written(part: Any) -> Any:
    if isinstance(part, slice):
        return [None if end is None else int(end) for end in (part.start, part.stop, part.step)]
    if np.ndim(part):
        raise TypeError("a record cannot hold this index")
    return "..." if part is ... else part if part is None else int(part)


def _axes(a: Any, axis: Any) -> list[int]:
    return list(range(a.ndim)) if axis is None else (np.atleast_1d(axis) % a.ndim).tolist()


def _along(a: Any, axis: int, *ends: int | None) -> Any:
    return a[(slice(None),) * (axis % a.ndim) + (slice(*ends),)]


def _take(a: Any, indices: Any, axis: int) -> NotingArray:
    return _apply("take", [a, np.asarray(indices)], int(axis) % a.ndim)


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> NotingArray:
    return _apply("concatenate", list(arrays), int(axis) % np.ndim(arrays[0]))


def _expand_dims(a: Any, axis: int) -> Any:
    return NotingArray.of(a)[(slice(None),) * (axis % (np.ndim(a) + 1)) + (None,)]


def _roll(a: Any, shift: Any, axis: Any) -> Any:
    for by, own in np.broadcast(shift, axis):
        if by:
            a = _concatenate([_along(a, own, -by, None), _along(a, own, None, -by)], own)
    return a


def _pad(array: Any, pad_width: Any, mode: Any = "constant", constant_values: Any = 0) -> Any:
    each = (np.broadcast_to(v, (array.ndim, 2)) for v in (pad_width, constant_values))
    for axis, (widths, values) in enumerate(zip(*each, strict=True)):
        if widths.any() and mode == "constant":
            shapes = ((*array.shape[:axis], w, *array.shape[axis + 1 :]) for w in widths)
            before, after = map(np.full, shapes, values * 1.0)
            array = _concatenate([before, array, after], axis)
        elif widths.any():
            array = _take(array, np.pad(np.arange(array.shape[axis]), widths, mode), axis)
    return array


def _diff(a: Any, n: int = 1, axis: int = -1) -> Any:
    return _diff(_along(a, axis, 1, None) - _along(a, axis, None, -1), n - 1, axis) if n else a


def _reshape(a: Any, shape: Any) -> NotingArray:
    return _apply("reshape", [a], [-1, *a.node.value.reshape(shape).shape[1:]])


def _reordered(function: Function, a: Any, *args: Any, **options: Any) -> NotingArray:
    """Each axis of a probe is told by its length."""
    probe = np.broadcast_to(0, range(1, a.ndim + 1))
    return _apply("transpose", [a], [n - 1 for n in function(probe, *args, **options).shape])


def _reduced(name: str, a: Any, axis: Any = None, keepdims: bool = False) -> NotingArray:
    return _apply(name, [a], _axes(a, axis), keepdims)


def _transform(
    kind: str, count: str, a: Any, s: Any = None, axes: Any = None, norm: Any = None, **others: Any
) -> NotingArray:
    """`kind` is such as rfft, and `count` the rest of the function's name."""
    s, axes = others.get("n", s), others.get("axis", axes)
    lengths = None if s is None else np.atleast_1d(s).tolist()
    if axes is None:
        axes = range(-{"": 1, "2": 2, "n": len(lengths or a.shape)}[count], 0)
    return _apply(f"{kind}n", [a], lengths, _axes(a, axes), norm)


def _filled_like(value: float, a: Any, dtype: Any = None) -> NotingArray:
    return NotingArray.of(np.full(a.shape, value, dtype or a.dtype))


FOURIER = {
    kind + count: partial(_transform, kind, count)
    for kind in ("fft", "ifft", "rfft", "irfft")
    for count in ("", "2", "n")
}
_UFUNCS: dict[np.ufunc, Function] = {
    np.positive: lambda a: a * 1.0,
    np.fabs: np.absolute,
    np.hypot: lambda a, b: np.sqrt(a * a + b * b),
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.invert: np.logical_not,
}
_FUNCTIONS: dict[Function, Function] = {
    **{getattr(np.fft, name): function for name, function in FOURIER.items()},
    **{getattr(np, name): partial(_reduced, name) for name in ("sum", "mean", "max", "min")},
    **{own: partial(_reordered, own) for own in (np.transpose, np.moveaxis, np.swapaxes)},
    np.concatenate: _concatenate,
    np.stack: lambda arrays, axis=0: _concatenate([_expand_dims(a, axis) for a in arrays], axis),
    np.expand_dims: _expand_dims,
    np.roll: _roll,
    np.flip: lambda m, axis: reduce(lambda a, i: _along(a, i, None, None, -1), _axes(m, axis), m),
    np.pad: _pad,
    np.diff: _diff,
    np.take: _take,
    np.reshape: _reshape,
    np.where: lambda *values: _apply("where", values),
    np.clip: lambda a, low, high: np.minimum(
        np.maximum(a, -np.inf if low is None else low), np.inf if high is None else high
    ),
    np.real: lambda a: _apply("real", [a]),
    np.imag: lambda a: _apply("imag", [a]),
    np.copy: NotingArray.of,
    np.zeros_like: partial(_filled_like, 0),
    np.empty_like: partial(_filled_like, 0),
    np.ones_like: partial(_filled_like, 1),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
}
