"""The compiled interpreter of programs, and its forward-mode derivative.

They share one file because numba's disk cache only notices edits to a kernel's own file.
There is no fastmath: a chaotic trajectory depends on the order of operations.
"""

import math

import numpy as np
from numba import njit
from numpy import uint64

from memclosure.engine.program import Op

Array = np.ndarray
ADD, SUBTRACT, MULTIPLY, DIVIDE, MATMUL, TANH = (uint64(op) for op in list(Op)[:6])
ZERO, ONE, TWO, THREE, FOUR = (uint64(number) for number in range(5))

kernel = njit(cache=True, error_model="numpy")
# Without reference counting a call costs a few nanoseconds; these allocate nothing.
bare_kernel = njit(cache=True, error_model="numpy", _nrt=False)


@bare_kernel
def _rare(op: int, a: float, b: float) -> tuple[float, float, float]:
    """The value of a less common operation, and its derivatives by a and by b."""
    if op == Op.maximum:
        return (b, 0.0, 1.0) if a < b else (a, 1.0, 0.0)
    if op == Op.minimum:
        return (b, 0.0, 1.0) if a > b else (a, 1.0, 0.0)
    if op == Op.negative:
        return -a, -1.0, 0.0
    if op == Op.absolute:
        return abs(a), np.sign(a), 0.0
    if op == Op.sign:
        return np.sign(a), 0.0, 0.0
    if op == Op.expm1:
        value = math.expm1(a)
        return value, value + 1, 0.0
    if op == Op.power:
        value = a**b
        return value, b * a ** (b - 1), value * math.log(a) if a > 0 else 0.0
    if op == Op.arctan2:
        return math.atan2(a, b), b / (a * a + b * b), -a / (a * a + b * b)
    if op == Op.sqrt:
        return math.sqrt(a), 0.5 / math.sqrt(a), 0.0
    if op == Op.exp:
        return math.exp(a), math.exp(a), 0.0
    if op == Op.log:
        return math.log(a), 1 / a, 0.0
    if op == Op.sin:
        return math.sin(a), math.cos(a), 0.0
    if op == Op.cos:
        return math.cos(a), -math.sin(a), 0.0
    if op == Op.tan:
        return math.tan(a), 1 / math.cos(a) ** 2, 0.0
    if op == Op.sinh:
        return math.sinh(a), math.cosh(a), 0.0
    if op == Op.cosh:
        return math.cosh(a), math.sinh(a), 0.0
    if op == Op.arcsin:
        return math.asin(a), 1 / math.sqrt(1 - a * a), 0.0
    if op == Op.arccos:
        return math.acos(a), -1 / math.sqrt(1 - a * a), 0.0
    return math.atan(a), 1 / (1 + a * a), 0.0


@bare_kernel
def _execute(code: Array, table: Array, r: Array) -> None:
    for line in range(code.shape[0]):
        op, first, count = code[line, 0], code[line, 1], code[line, 2]
        left, right = code[line, 3], code[line, 4]
        if op == MULTIPLY:
            for i in range(count):
                r[first + i] = r[table[left + i]] * r[table[right + i]]
        elif op == ADD:
            for i in range(count):
                r[first + i] = r[table[left + i]] + r[table[right + i]]
        elif op == SUBTRACT:
            for i in range(count):
                r[first + i] = r[table[left + i]] - r[table[right + i]]
        elif op == MATMUL:
            inner, columns = code[line, 5], code[line, 6]
            for row in range(count):
                source, target, j = left + row * inner, first + row * columns, ZERO
                while j + FOUR <= columns:  # Four independent sums keep the pipeline full.
                    s0 = s1 = s2 = s3 = 0.0
                    for k in range(inner):
                        value, at = r[table[source + k]], right + k * columns + j
                        s0 += value * r[at]
                        s1 += value * r[at + ONE]
                        s2 += value * r[at + TWO]
                        s3 += value * r[at + THREE]
                    r[target + j], r[target + j + ONE] = s0, s1
                    r[target + j + TWO], r[target + j + THREE] = s2, s3
                    j += FOUR
                while j < columns:
                    total = 0.0
                    for k in range(inner):
                        total += r[table[source + k]] * r[right + k * columns + j]
                    r[target + j] = total
                    j += ONE
        elif op == DIVIDE:
            for i in range(count):
                r[first + i] = r[table[left + i]] / r[table[right + i]]
        elif op == TANH:
            for i in range(count):  # Several times quicker than libm's tanh, and within 1e-15.
                a = r[table[left + i]]
                r[first + i] = math.tanh(a) if abs(a) < 1e-3 else 1 - 2 / (math.exp(2 * a) + 1)
        else:
            for i in range(count):
                r[first + i] = _rare(np.int64(op), r[table[left + i]], r[table[right + i]])[0]


@bare_kernel
def _differentiate(code: Array, table: Array, r: Array, d: Array, lane: Array) -> None:
    """After `_execute`: carry the tangents d (registers, lanes) through the same program."""
    lanes = uint64(d.shape[1])
    for line in range(code.shape[0]):
        op, first, count = code[line, 0], code[line, 1], code[line, 2]
        left, right, inner, columns = code[line, 3], code[line, 4], code[line, 5], code[line, 6]
        if op == MATMUL:
            for row in range(count):
                for j in range(columns):
                    target = first + row * columns + j
                    for p in range(lanes):
                        d[target, p] = 0.0
                    for k in range(inner):
                        source, at = table[left + row * inner + k], right + k * columns + j
                        weight = r[at]
                        if weight != 0:
                            for p in range(lanes):
                                d[target, p] += weight * d[source, p]
                        if lane[at] >= 0:
                            d[target, lane[at]] += r[source]
            continue
        for i in range(count):
            a, b, target = table[left + i], table[right + i], first + i
            if op == MULTIPLY:
                by_a, by_b = r[b], r[a]
            elif op == ADD:
                by_a, by_b = 1.0, 1.0
            elif op == SUBTRACT:
                by_a, by_b = 1.0, -1.0
            elif op == DIVIDE:
                by_a, by_b = 1 / r[b], -r[target] / r[b]
            elif op == TANH:
                by_a, by_b = 1 - r[target] ** 2, 0.0
            else:
                _, by_a, by_b = _rare(np.int64(op), r[a], r[b])
            for p in range(lanes):
                d[target, p] = by_a * d[a, p] + by_b * d[b, p]


@kernel
def apply(code: Array, table: Array, r: Array, outputs: Array, rows: Array) -> Array:
    result = np.empty((rows.shape[0], len(outputs)))
    for n in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            r[i] = rows[n, i]
        _execute(code, table, r)
        for i in range(len(outputs)):
            result[n, i] = r[outputs[i]]
    return result


@bare_kernel
def recur(
    code: Array,
    table: Array,
    r: Array,
    outputs: Array,
    reads: Array,
    writes: Array,
    limits: Array,
    width: int,
    runs: Array,
    completed: Array,
) -> None:
    """Slide the program along each flat run, a row of `width` at a time, in place.

    `completed` holds the steps wanted, and is lowered where an output passes its limit.
    """
    for run in range(runs.shape[0]):
        for step in range(completed[run]):
            base, inside = uint64(step * width), True
            for i in range(len(reads)):
                r[i] = runs[run, base + reads[i]]
            _execute(code, table, r)
            for i in range(len(writes)):
                value = r[outputs[i]]
                runs[run, base + writes[i]] = value
                inside &= abs(value) <= limits[i]
            if not inside:
                completed[run] = step
                break


@bare_kernel
def recur_tangent(
    code: Array,
    table: Array,
    r: Array,
    outputs: Array,
    reads: Array,
    writes: Array,
    width: int,
    steps: int,
    run: Array,
    tangent: Array,
    d: Array,
    lane: Array,
) -> None:
    """Carry `tangent` (len(run), lanes) along a finished run, in place."""
    for step in range(steps):
        base = uint64(step * width)
        for i in range(len(reads)):
            r[i] = run[base + reads[i]]
            for p in range(d.shape[1]):
                d[i, p] = tangent[base + reads[i], p]
        _execute(code, table, r)
        _differentiate(code, table, r, d, lane)
        for i in range(len(writes)):
            for p in range(d.shape[1]):
                tangent[base + writes[i], p] = d[outputs[i], p]
