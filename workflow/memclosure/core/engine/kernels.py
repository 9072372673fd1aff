"""The compiled interpreter of programs, and its derivatives.

They share one file because numba's disk cache only notices edits to a kernel's own file.
There is no fastmath: a chaotic trajectory depends on the order of operations.

`r` is the program's registers. `v` and `g` point to their values and gradients, which are numbers
for one run, when `v` is `r` itself, or packs for several. Matrices are always read from `r`.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint64

from memclosure.core.compilation import cached_njit
from memclosure.core.engine.packs import cells, clipped, filled, is_nonzero, values
from memclosure.core.engine.program import Op

Array = np.ndarray
_signed: Any = np.int64
ADD, SUBTRACT, MULTIPLY, DIVIDE, MATMUL, TANH = (uint64(op) for op in list(Op)[:6])
CALL = uint64(Op.call)
ZERO, ONE, TWO, THREE, FOUR = (uint64(number) for number in range(5))
MANY_COLUMNS = uint64(32)  # With fewer, setting up a vector loop costs more than it saves.

# Without reference counting a call costs a few nanoseconds; no kernel allocates.
kernel = cached_njit(error_model="numpy", _nrt=False, nogil=True)
inlined = cached_njit(error_model="numpy", _nrt=False, forceinline=True)


def _typed_jump(_: Any, address: Any, r: Any, first: Any, flag: Any) -> Any:
    """Call the C function void f(double *, int64) at an address, which a cache must not keep."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, values[1]).data
        kind = ir.FunctionType(ir.VoidType(), [data.type, values[3].type])
        function = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(function, [builder.gep(data, [values[2]]), values[3]])
        return context.get_dummy_value()

    return types.void(types.uint64, r, types.uint64, types.int64), generate


_jump: Any = intrinsic(_typed_jump)


@kernel
def _call(line: Array, table: Array, r: Array) -> None:
    first, count, left, inner = line[1], line[2], line[3], line[5]
    for k in range(inner):
        r[first + count + k] = r[table[left + k]]
    r[first + count + inner + count * inner] = 0.0
    _jump(line[4], r, first, 0)


@kernel
def _call_slopes(line: Array, r: Array) -> int:
    """After `_call`: the first register of its derivatives (count, inner), found only once."""
    first, count, inner = line[1], line[2], line[5]
    if r[first + count + inner + count * inner] == 0.0:
        r[first + count + inner + count * inner] = 1.0
        _jump(line[4], r, first, 1)
    return first + count + inner


@kernel
def _rare(op: int, a: float, b: float) -> tuple[float, float, float]:
    """The value of a less common operation, and its derivatives by a and by b."""
    if op == Op.maximum:
        return (a, 1.0, 0.0) if a >= b or math.isnan(a) else (b, 0.0, 1.0)
    if op == Op.minimum:
        return (a, 1.0, 0.0) if a <= b or math.isnan(a) else (b, 0.0, 1.0)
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


@inlined
def _tanh(a: Any) -> Any:
    """A Pade approximant p / q of tanh(a / 8), doubled thrice. Unlike libm's it vectorises."""
    y = clipped(a, 20.0) / 8
    z = y * y
    p, q = y * (135135 + z * (17325 + z * (378 + z))), 135135 + z * (62370 + z * (3150 + z * 28))
    p, q = 2 * p * q, p * p + q * q
    p, q = 2 * p * q, p * p + q * q
    return 2 * p * q / (p * p + q * q)


@inlined
def _slopes(op: int, a: float, b: float, value: float) -> tuple[float, float]:
    """The derivatives of value = op(a, b) by a and by b."""
    if op == MULTIPLY:
        return b, a
    if op == ADD:
        return 1.0, 1.0
    if op == SUBTRACT:
        return 1.0, -1.0
    if op == DIVIDE:
        return 1 / b, -value / b
    if op == TANH:
        return 1 - value * value, 0.0
    return _rare(_signed(op), a, b)[1:]


@inlined
def _matmul(line: Array, table: Array, r: Array, v: Any) -> None:
    """Multiply rows of the values v by a matrix that is in r."""
    first, count, left, right, inner, columns = line[1], line[2], line[3], line[4], line[5], line[6]
    for row in range(count):
        source, target, j = left + row * inner, first + row * columns, ZERO
        while j + FOUR <= columns:  # Four independent sums keep the pipeline full.
            s0 = s1 = s2 = s3 = filled(v, 0.0)
            for k in range(inner):
                value, at = v[table[source + k]], right + k * columns + j
                s0 += value * r[at]
                s1 += value * r[at + ONE]
                s2 += value * r[at + TWO]
                s3 += value * r[at + THREE]
            at = target + j
            v[at], v[at + ONE], v[at + TWO], v[at + THREE] = s0, s1, s2, s3
            j += FOUR
        while j < columns:
            total = filled(v, 0.0)
            for k in range(inner):
                total += v[table[source + k]] * r[right + k * columns + j]
            v[target + j] = total
            j += ONE


@inlined
def _wide_matmul(line: Array, table: Array, r: Array) -> None:
    """For one run: the same sums, with the columns side by side."""
    first, count, left, right, inner, columns = line[1], line[2], line[3], line[4], line[5], line[6]
    for row in range(count):
        source, target, k = left + row * inner, first + row * columns, ZERO
        for j in range(columns):
            r[target + j] = 0.0
        while k + TWO <= inner:
            a, b, at = r[table[source + k]], r[table[source + k + ONE]], right + k * columns
            for j in range(columns):
                r[target + j] = r[target + j] + a * r[at + j] + b * r[at + columns + j]
            k += TWO
        if k < inner:
            a, at = r[table[source + k]], right + k * columns
            for j in range(columns):
                r[target + j] += a * r[at + j]


@kernel
def _execute(code: Array, table: Array, r: Array, v: Any) -> None:
    each, lanes = cells(v)
    for line in range(code.shape[0]):
        op, first, count = code[line, 0], code[line, 1], code[line, 2]
        left, right = code[line, 3], code[line, 4]
        if count == ONE and op == MULTIPLY:  # Setting up a loop would cost more than the work.
            v[first] = v[table[left]] * v[table[right]]
        elif count == ONE and op == ADD:
            v[first] = v[table[left]] + v[table[right]]
        elif op == MULTIPLY:
            for i in range(count):
                v[first + i] = v[table[left + i]] * v[table[right + i]]
        elif op == ADD:
            for i in range(count):
                v[first + i] = v[table[left + i]] + v[table[right + i]]
        elif op == SUBTRACT:
            for i in range(count):
                v[first + i] = v[table[left + i]] - v[table[right + i]]
        elif op == MATMUL and lanes == ONE and code[line, 6] >= MANY_COLUMNS:
            _wide_matmul(code[line], table, r)
        elif op == MATMUL:
            _matmul(code[line], table, r, v)
        elif op == DIVIDE:
            for i in range(count):
                v[first + i] = v[table[left + i]] / v[table[right + i]]
        elif op == TANH:
            for i in range(count):
                v[first + i] = v[table[left + i]]
            for i in range(count):
                v[first + i] = _tanh(v[first + i])
        elif op == CALL:
            _call(code[line], table, r)
        else:
            for i in range(count):
                a, b, target = table[left + i] * lanes, table[right + i] * lanes, first + i
                for p in range(lanes):
                    each[target * lanes + p] = _rare(_signed(op), each[a + p], each[b + p])[0]


@inlined
def _load_constants(table: Array, r: Array, outputs: Array, v: Any) -> None:
    for register in table:
        v[register] = filled(v, r[register])
    for register in outputs:
        v[register] = filled(v, r[register])


@kernel
def _push_forward(code: Array, table: Array, r: Array, d: Array, lanes: int, lane: Array) -> None:
    """After `_execute`: carry the flat tangents d (registers, lanes) through the same program."""
    for line in range(code.shape[0]):
        op, first, count = code[line, 0], code[line, 1], code[line, 2]
        left, right, inner, columns = code[line, 3], code[line, 4], code[line, 5], code[line, 6]
        if op == CALL:
            slopes = _call_slopes(code[line], r)
            for i in range(count):
                for p in range(lanes):
                    total = 0.0
                    for k in range(inner):
                        total += r[slopes + i * inner + k] * d[table[left + k] * lanes + p]
                    d[(first + i) * lanes + p] = total
        elif op != MATMUL:
            for i in range(count):
                a, b, target = table[left + i], table[right + i], (first + i) * lanes
                by_a, by_b = _slopes(op, r[a], r[b], r[first + i])
                for p in range(lanes):
                    d[target + p] = by_a * d[a * lanes + p] + by_b * d[b * lanes + p]
        elif lanes == ONE and not len(lane):
            _matmul(code[line], table, r, values(d))
        else:
            for i in range(count * columns):
                target, sources, j = (first + i) * lanes, left + i // columns * inner, i % columns
                for p in range(lanes):
                    d[target + p] = 0.0
                for k in range(inner):
                    source, at = table[sources + k], right + k * columns + j
                    weight = r[at]
                    if weight != 0:
                        for p in range(lanes):
                            d[target + p] += weight * d[source * lanes + p]
                    if len(lane) and lane[at] >= 0:
                        d[target + uint64(lane[at])] += r[source]


@inlined
def _pull_back_row(line: Array, table: Array, r: Array, v: Any, g: Any, to_matrix: bool) -> None:
    """A row times a matrix, where all its outputs matter: in the order of memory."""
    first, left, right, inner, columns = line[1], line[3], line[4], line[5], line[6]
    for k in range(inner):
        source, at, j = table[left + k], right + k * columns, ZERO
        value = v[source]
        s0 = s1 = filled(g, 0.0)
        while j + TWO <= columns:
            s0 += g[first + j] * r[at + j]
            s1 += g[first + j + ONE] * r[at + j + ONE]
            j += TWO
        if j < columns:
            s0 += g[first + j] * r[at + j]
        g[source] += s0 + s1
        for column in range(columns if to_matrix else ZERO):
            g[at + column] += g[first + column] * value


@inlined
def _pull_back_element(op: int, a: int, b: int, target: int, v: Any, g: Any) -> None:
    slope = g[target]
    if op == MULTIPLY:
        g[a] += slope * v[b]
        g[b] += slope * v[a]
    elif op == ADD:
        g[a] += slope
        g[b] += slope
    elif op == TANH:
        g[a] += slope * (1 - v[target] * v[target])
    elif op == DIVIDE:
        g[a] += slope * (1 / v[b])
        g[b] = g[b] - slope * (v[target] / v[b])
    else:
        (each, lanes), gradients = cells(v), cells(g)[0]
        for p in range(lanes):
            i, j, k = a * lanes + p, b * lanes + p, target * lanes + p
            if gradients[k] != 0:
                by_a, by_b = _slopes(op, each[i], each[j], each[k])
                gradients[i] += gradients[k] * by_a
                gradients[j] += gradients[k] * by_b


@kernel
def _pull_back(code: Array, table: Array, r: Array, v: Any, g: Any, tuned: Array) -> None:
    """After `_execute`: spread the gradient g of one output back, and clear it on the way.

    A matrix gets its share only if its line is `tuned`.
    """
    for line in range(code.shape[0] - 1, -1, -1):
        op, first, count = code[line, 0], code[line, 1], code[line, 2]
        left, right, inner, columns = code[line, 3], code[line, 4], code[line, 5], code[line, 6]
        size = count * columns if op == MATMUL else count
        is_row = op == MATMUL and count == ONE
        if is_row and is_nonzero(g[first]) and is_nonzero(g[first + columns - ONE]):
            _pull_back_row(code[line], table, r, v, g, tuned[line])
        else:
            for i in range(size):
                slope = g[first + i]
                if not is_nonzero(slope):
                    continue
                if op == MATMUL:
                    sources, column = left + i // columns * inner, right + i % columns
                    for k in range(inner):
                        source, at = table[sources + k], column + k * columns
                        g[source] += slope * r[at]
                        if tuned[line]:
                            g[at] += slope * v[source]
                elif op == CALL:
                    slopes = _call_slopes(code[line], r)
                    for k in range(inner):
                        g[table[left + k]] += slope * r[slopes + i * inner + k]
                else:
                    _pull_back_element(op, table[left + i], table[right + i], first + i, v, g)
        for i in range(size):
            g[first + i] = filled(g, 0.0)


@kernel
def recur(
    code: Array,
    table: Array,
    r: Array,
    outputs: Array,
    room: Array,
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
    v = values(room)
    each, lanes = cells(v)
    _load_constants(table, r, outputs, v)
    for first in range(0, len(runs), _signed(lanes)):
        steps, own = completed[first], min(_signed(lanes), len(runs) - first)
        left = own
        for step in range(steps):
            base = uint64(step * width)
            for p in range(lanes):  # Spare lanes repeat the last run.
                run = uint64(first + min(_signed(p), own - 1))
                for i in range(uint64(len(reads))):
                    each[i * lanes + p] = runs[run, base + reads[i]]
            _execute(code, table, r, v)
            for p in range(uint64(own)):
                run, inside = uint64(first) + p, True
                if completed[run] < steps:
                    continue
                for i in range(len(writes)):
                    value = each[outputs[i] * lanes + p]
                    runs[run, base + writes[i]] = value
                    inside &= abs(value) <= limits[i]
                if not inside:
                    completed[run], left = step, left - 1
            if not left:
                break


@kernel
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
    """Carry `tangent` (len(run), lanes) along a finished run, in place, lane by lane."""
    lanes = uint64(tangent.shape[1])
    for step in range(steps):
        base = uint64(step * width)
        for i in range(uint64(len(reads))):
            r[i] = run[base + reads[i]]
            for p in range(lanes):
                d[i * lanes + p] = tangent[base + reads[i], p]
        _execute(code, table, r, values(r))
        _push_forward(code, table, r, d, lanes, lane)
        for i in range(len(writes)):
            for p in range(lanes):
                tangent[base + writes[i], p] = d[outputs[i] * lanes + p]


@kernel
def differentiate(
    code: Array,
    table: Array,
    r: Array,
    outputs: Array,
    room: Array,
    gradient_room: Array,
    rows: Array,
    by: Array,
    backward: Array,
    tuned: Array,
    results: Array,
    slopes: Array,
) -> None:
    """For each row of inputs: the outputs, and their derivatives by the registers `by`.

    `backward` is the code from the first line that reads one of those.
    """
    v, g = values(room), values(gradient_room)
    (each, lanes), gradients = cells(v), cells(g)[0]
    _load_constants(table, r, outputs, v)
    for registers in (table, outputs, by):
        for register in registers:
            g[register] = filled(g, 0.0)
    for line in code:
        for i in range(line[2] * line[6] if line[0] == MATMUL else line[2]):
            g[line[1] + i] = filled(g, 0.0)
    for first in range(0, len(rows), _signed(lanes)):
        own = min(_signed(lanes), len(rows) - first)
        for p in range(lanes):
            row = uint64(first + min(_signed(p), own - 1))
            for i in range(uint64(rows.shape[1])):
                each[i * lanes + p] = rows[row, i]
        _execute(code, table, r, v)
        for output in range(len(outputs)):
            g[outputs[output]] = filled(g, 1.0)
            _pull_back(backward, table, r, v, g, tuned)
            for p in range(uint64(own)):
                row = uint64(first) + p
                results[row, output] = each[outputs[output] * lanes + p]
                for i in range(len(by)):
                    slopes[row, output, i] = gradients[by[i] * lanes + p]
            for register in by:
                g[register] = filled(g, 0.0)
