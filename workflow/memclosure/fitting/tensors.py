"""The table of NumPy's operations in TensorFlow, so that the library's own code can be
differentiated there. It serves records of arrays and the engine's programs alike.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from memclosure.core.array_record import (
    TRANSFORMS,
    UFUNCS,
    ArrayRecord,
    assigned_shape,
    joined_shapes,
)
from memclosure.core.arrays import Ints
from memclosure.core.engine import Op, Program
from memclosure.fitting.runtime import tensorflow

Shapes = Sequence[tuple[int, ...]]
_RENAMED = {"absolute": "abs", "power": "pow", "conjugate": "conj"}
# Registers that are scattered more widely are picked by a matrix of zeros and ones.
_MOST_SLICES = 16
_MOST_PICKED = 256  # Along a longer axis, a matrix of zeros and ones costs more than a gather.


def on_tensors(record: ArrayRecord, *inputs: Any) -> Any:
    return _alike(record.replayed(TABLE, *inputs))[0]


def tensor_of(value: Any) -> Any:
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
        write(target.ravel(), shaped(TABLE[op.name](*values), target.size))
    return read(program.outputs)


def _alike(*values: Any) -> list[Any]:
    """As tensors of one type: complex if any is, and double only if a tensor is."""
    tf = tensorflow()
    is_complex = any(v.dtype.is_complex if tf.is_tensor(v) else np.iscomplexobj(v) for v in values)
    is_double = any(tf.is_tensor(v) and v.dtype.real_dtype == tf.float64 for v in values)
    kind = np.result_type("f8" if is_double else "f4", 1j if is_complex else 1.0)
    return [tf.cast(v, kind) if tf.is_tensor(v) else tf.constant(v.astype(kind)) for v in values]


def _ufunc(name: str, *values: Any) -> Any:
    tf = tensorflow()
    if name.startswith("logical"):
        return getattr(tf.math, name)(*values)
    if name == "power" and isinstance(n := values[1], np.ndarray) and not n.ndim and n in (2, 3, 4):
        return prod([values[0]] * int(n))
    tensors = _alike(*values)
    if name == "sqrt":  # Its slope at zero is infinite, as in the length of a uniform gradient.
        return tf.sqrt(tf.maximum(tensors[0], np.finfo(np.float32).tiny))
    if name == "matmul":
        return _matmul(*tensors)
    return getattr(tf.math, _RENAMED.get(name, name.replace("arc", "a")))(*tensors)


def _matmul(left: Any, right: Any) -> Any:
    """TensorFlow's takes no vectors."""
    if len(right.shape) == 1:
        return tensorflow().tensordot(left, right, 1)
    return (left[None] @ right)[..., 0, :] if len(left.shape) == 1 else left @ right


def _concatenate(axis: int, *arrays: Any) -> Any:
    tf, tensors = tensorflow(), _alike(*arrays)
    shapes = joined_shapes(axis, [tensor.shape for tensor in tensors])
    pairs = zip(tensors, shapes, strict=True)
    return tf.concat([t if t.shape == s else tf.broadcast_to(t, s) for t, s in pairs], axis)


def _index(key: tuple[Any, ...], tensor: Any) -> Any:
    """The gradient of a plain slice is far cheaper than that of a strided one."""
    if all(isinstance(part, slice) and part.step is None for part in key):
        parts = [*key, *[slice(None)] * (len(tensor.shape) - len(key))]
        spans = [range(n)[part] for n, part in zip(tensor.shape, parts, strict=True)]
        return tensorflow().slice(tensor, [span.start for span in spans], list(map(len, spans)))
    return tensor[key]


def _assign(key: Any, whole: Any, value: Any) -> Any:
    tf, (whole, value) = tensorflow(), _alike(whole, value)
    shape = assigned_shape(key, whole.shape, value.shape)
    places = np.arange(prod(shape)).reshape(shape)[key]
    flat = tf.reshape(tf.broadcast_to(whole, shape), [-1])
    new = tf.reshape(tf.broadcast_to(value, places.shape), [-1])
    return tf.reshape(tf.tensor_scatter_nd_update(flat, places.reshape(-1, 1), new), shape)


def _take(axis: int, tensor: Any, indices: np.ndarray) -> Any:
    tf, length = tensorflow(), tensor.shape[axis]
    if axis or indices.ndim != 1 or len(tensor.shape) != 2 or length > _MOST_PICKED:
        return tf.gather(tensor, indices % length, axis=axis)
    # The gradient of a gather is a scatter, which is far slower than a product.
    return tf.matmul(*_alike(np.eye(length)[indices], tensor))


def _reduced(name: str, axes: list[int], keep: bool, tensor: Any) -> Any:
    return getattr(tensorflow(), f"reduce_{name}")(_alike(tensor)[0], axes, keep)


def _transform(name: str, lengths: Any, axes: list[int], norm: str | None, tensor: Any) -> Any:
    """TensorFlow transforms the last axes alone, and has one norm."""
    tf, count = tensorflow(), len(axes)
    order = [axis for axis in range(len(tensor.shape)) if axis not in axes] + list(axes)
    tensor = tensor if order == sorted(order) else tf.transpose(tensor, order)
    own = list(tensor.shape[-count:])
    lengths = lengths or [*own[:-1], 2 * own[-1] - 2 if name == "irfftn" else own[-1]]
    wanted = [*lengths[:-1], lengths[-1] // 2 + 1] if name == "irfftn" else lengths
    if wanted != own:
        widths = [(0, max(w - n, 0)) for w, n in zip(wanted, own, strict=True)]
        tensor = tf.pad(tensor, [(0, 0)] * (len(order) - count) + widths)
        tensor = tensor[(..., *map(slice, wanted))]
    if name in ("fftn", "ifftn"):
        result = _signal(name[:-1], count)(_alike(tensor, np.array(1j))[0])
    else:
        result = _real_transform(name == "irfftn", lengths, tensor)
    power = {"forward": 1.0, "ortho": 0.5}.get(norm or "", 0.0)
    if power:
        result = result * prod(lengths) ** (power if name.startswith("i") else -power)
    return result if order == sorted(order) else tf.transpose(result, np.argsort(order))


def _signal(name: str, axes: int) -> Callable[..., Any]:
    return getattr(tensorflow().signal, name + (f"{axes}d" if axes > 1 else ""))


def _real_transform(is_inverse: bool, lengths: list[int], tensor: Any) -> Any:
    """Each direction is the other's adjoint, once the modes that stand for two count twice.

    TensorFlow's own gradients take matrix products and complex transforms of twice the size.
    """
    tf, last = tensorflow(), lengths[-1]
    forward, inverse = (
        partial(_signal(name, len(lengths)), fft_length=lengths) for name in ("rfft", "irfft")
    )
    counts = np.where(2 * np.arange(last // 2 + 1) % last == 0, 1, 2) / prod(lengths)

    def with_gradient(x: Any) -> tuple[Any, Callable[[Any], Any]]:
        if is_inverse:
            return inverse(x), lambda slope: forward(slope) * counts
        return forward(x), lambda slope: inverse(slope * (1 / counts))

    return tf.custom_gradient(with_gradient)(_alike(tensor, np.array(1j if is_inverse else 1))[0])


TABLE: dict[str, Callable[..., Any]] = {
    **{name: partial(_ufunc, name) for name in (*UFUNCS, *Op.__members__, "real", "imag")},
    **{name: partial(_transform, name) for name in TRANSFORMS},
    **{name: partial(_reduced, name) for name in ("sum", "mean", "max", "min")},
    "where": lambda condition, *values: tensorflow().where(condition, *_alike(*values)),
    "index": _index,
    "assign": _assign,
    "concatenate": _concatenate,
    "take": _take,
    "reshape": lambda shape, tensor: tensorflow().reshape(tensor, shape),
    "transpose": lambda order, tensor: tensorflow().transpose(tensor, order),
}
