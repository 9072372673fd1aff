"""The compiled loops over time behind `banded.py` and `shooting.py`. All work in place.

They share one file because numba's disk cache only notices edits to a kernel's own file.
"""

from memclosure.core.arrays import Floats, Ints
from memclosure.core.compilation import cached_njit

# Nothing here allocates, and without reference counting a slice costs next to nothing.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
_kernel, _inlined = cached_njit(**_OPTIONS), cached_njit(**_OPTIONS, forceinline=True)


@_inlined
def _add_rows(total: Floats, weights: Floats, rows: Floats, starts: Ints) -> None:
    """total += the sum of weights[k] rows[starts[k]:], four to a pass over the memory."""
    whole = len(weights) // 4 * 4
    for k in range(0, whole, 4):
        a, b = rows[starts[k] :], rows[starts[k + 1] :]
        c, d = rows[starts[k + 2] :], rows[starts[k + 3] :]
        p, q, r, s = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(len(total)):
            total[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
    for k in range(whole, len(weights)):
        a, p = rows[starts[k] :], weights[k]
        for j in range(len(total)):
            total[j] += p * a[j]


@_inlined
def _set_scaled(result: Floats, scale: float, row: Floats) -> None:
    for j in range(len(result)):
        result[j] = scale * row[j]


@_inlined
def _add_product(total: Floats, left: Floats, right: Floats) -> None:
    for j in range(len(total)):
        total[j] += left[j] * right[j]


@_kernel
def add_band(weighted: Floats, slopes: Floats, band: Floats) -> None:
    """band += the upper band of W J'. All are (Q, width, times), as in `BandedCovariance`."""
    states, width, times = slopes.shape
    for lag in range(min(width // states, times)):
        shift = lag * states
        for a in range(states):
            for b in range(0 if lag else a, states):
                total = band[a, shift + b - a, : times - lag]
                for k in range(width - shift):
                    _add_product(total, weighted[a, shift + k], slopes[b, k, lag:])


@_kernel
def add_band_product(band: Floats, slopes: Floats, product: Floats) -> None:
    """product += S J wherever J is not zero, for the symmetric S with this upper band."""
    states, width, times = slopes.shape
    for lag in range(min(width // states, times)):
        shift = lag * states
        for a in range(states):
            for b in range(0 if lag else a, states):
                entries = band[a, shift + b - a]
                for k in range(width - shift):
                    _add_product(product[a, shift + k, : times - lag], entries, slopes[b, k, lag:])
                    if lag or a != b:
                        _add_product(product[b, k, lag:], entries, slopes[a, shift + k])


@_kernel
def substitute(
    factor: Floats, scales: Floats, columns: Floats, starts: Ints, weights: Floats, out: Floats
) -> None:
    """Solve L out = scales columns. LAPACK takes one column at a time, which is far slower."""
    (size, width), count = factor.shape, columns.shape[1]
    for i in range(size):
        reach, row = min(width - 1, i), out[i * count : (i + 1) * count]
        for k in range(reach):
            weights[k] = -factor[i - reach + k, reach - k] / factor[i, 0]
        _set_scaled(row, scales[i] / factor[i, 0], columns[i])
        _add_rows(row, weights[:reach], out[(i - reach) * count :], starts)


@_kernel
def invert_band(weights: Floats, diagonal: Floats, starts: Ints, inverse: Floats) -> None:
    """Takahashi's recursion: the entries of (L D L')^-1 within the band need no others.

    `weights` holds the columns of -L below its unit diagonal, and `diagonal` is 1 / D. The flat
    `inverse` starts at zero, and each of its rows has the entries on both sides of the diagonal.
    """
    size, reach = weights.shape
    for i in range(size - 1, -1, -1):
        rest = inverse[i * (2 * reach + 1) + reach :]
        _add_rows(rest[1 : reach + 1], weights[i], rest[1:], starts)
        total = diagonal[i]
        for k in range(reach):
            total += weights[i, k] * rest[k + 1]
            rest[starts[k]] = rest[k + 1]
        rest[0] = total


@_kernel
def carry_sensitivities(
    slopes: Floats,
    reads: Ints,
    writes: Ints,
    seen: Ints,
    tangent: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """dy = (df/dp) dp + (df/dz) dz along one run, for `slopes` (steps, outputs, p and z).

    `tangent` is a flat ring of the derivatives of the latest cells, into which `reads`, `writes`
    and `seen` point at each step. `out` (steps, Q, unknowns) gets those seen, times `weights`.
    """
    size, unknowns = slopes.shape[2] - reads.shape[1], out.shape[2]
    for step in range(len(slopes)):
        at = step % len(reads)
        for output in range(slopes.shape[1]):
            own, result = slopes[step, output], tangent[writes[at, output] :][:unknowns]
            _set_scaled(result[:size], 1.0, own)
            result[size:] = 0.0
            _add_rows(result, own[size:], tangent, reads[at])
        for state in range(out.shape[1]):
            _set_scaled(out[step, state], weights[step, state], tangent[seen[at, state] :])
