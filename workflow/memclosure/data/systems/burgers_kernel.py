"""Burgers' time loop, compiled together with an FFT that uses the field's odd symmetry.

An odd field's values at the N midpoints are all found on the N/2 points 2 pi (n + 1/4) / (N/2).
Paired into complex numbers, those take an FFT of only N/4 points. It is Pease's form, whose
stages are all one vectorisable loop. Its output is in bit-reversed order, which squaring
ignores and the transposed transform undoes.
"""

import numpy as np
from numpy import uint64

from memclosure.core.compilation import cached_njit

Array = np.ndarray
ONE = uint64(1)

# Without reference counting, taking a row of an array costs nothing. There is no fastmath:
# with it, freshly compiled and cached code round differently, and results would not repeat.
bare_kernel = cached_njit(_nrt=False)


def transform_tables(points: int) -> tuple[Array, Array, Array]:
    """The weights that fold wavenumbers -N/2 .. N/2 - 1 onto N/4, the twiddles, and work space."""
    size = points // 4
    angles = np.pi / points * np.arange(-2 * size, 2 * size)
    fold = np.exp(1j * angles) + 1j * np.exp(5j * angles)
    stages = np.arange(size.bit_length() - 1)[:, None]
    twiddles = np.exp(2j * np.pi / size * (np.arange(size // 2) >> stages << stages))
    return (
        np.stack([fold.real, fold.imag]),
        np.stack([twiddles.real, twiddles.imag], axis=1),
        np.zeros((7, points + 8)),  # The padding keeps the rows off each other's cache lines.
    )


@bare_kernel
def _spread(re: Array, im: Array, to_re: Array, to_im: Array, cos: Array, sin: Array) -> None:
    half = uint64(len(cos))
    for i in range(half):
        a, b, c, d = re[i], im[i], re[i + half], im[i + half]
        to_re[i + i], to_re[i + i + ONE] = a + c, (a - c) * cos[i] - (b - d) * sin[i]
        to_im[i + i], to_im[i + i + ONE] = b + d, (a - c) * sin[i] + (b - d) * cos[i]


@bare_kernel
def _gather(re: Array, im: Array, to_re: Array, to_im: Array, cos: Array, sin: Array) -> None:
    """The transpose of `_spread`."""
    half = uint64(len(cos))
    for i in range(half):
        a, b, c, d = re[i + i], im[i + i], re[i + i + ONE], im[i + i + ONE]
        c, d = c * cos[i] + d * sin[i], d * cos[i] - c * sin[i]
        to_re[i], to_re[i + half] = a + c, a - c
        to_im[i], to_im[i + half] = b + d, b - d


@bare_kernel
def _square(s: Array, modes: int, fold: Array, twiddles: Array, work: Array) -> None:
    """Leave N mean(u^2 cos(k x)) in work[5, N/2 + k] + work[5, N/2 - k]."""
    size = uint64(2 * twiddles.shape[2])
    zero = size + size
    re, im, to_re, to_im, odd, even = work[0], work[1], work[2], work[3], work[4], work[5]
    cos, sin = fold[0], fold[1]
    for k in range(uint64(modes)):
        odd[zero + k] = s[k]
    for k in range(uint64(modes)):
        odd[zero - k] = -s[k]
    for j in range(size):
        a, b, c = j + size, j + zero, j + zero + size
        re[j] = odd[j] * sin[j] + odd[a] * sin[a] + odd[b] * sin[b] + odd[c] * sin[c]
        im[j] = -(odd[j] * cos[j] + odd[a] * cos[a] + odd[b] * cos[b] + odd[c] * cos[c])
    for stage in range(len(twiddles)):
        _spread(re, im, to_re, to_im, twiddles[stage, 0], twiddles[stage, 1])
        re, im, to_re, to_im = to_re, to_im, re, im
    for j in range(size):
        re[j] *= re[j]
        im[j] *= im[j]
    for stage in range(len(twiddles) - 1, -1, -1):
        _gather(re, im, to_re, to_im, twiddles[stage, 0], twiddles[stage, 1])
        re, im, to_re, to_im = to_re, to_im, re, im
    for quarter in range(4):
        first = uint64(quarter) * size
        for j in range(size):
            even[first + j] = re[j] * cos[first + j] + im[j] * sin[first + j]


@bare_kernel
def advance(
    s: Array, factors: Array, fold: Array, twiddles: Array, work: Array, substeps: int, rows: Array
) -> None:
    """Step s in place by SSP-RK3. Each row gets the longest waves, then `substeps` steps pass.

    An Euler step is factors[0] * s + factors[1] * N mean(u^2 cos(k x)).
    """
    zero, modes = uint64(fold.shape[1] // 2), uint64(len(s))
    even, before, decay, gain = work[5], work[6], factors[0], factors[1]
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            rows[row, i] = s[rows.shape[1] - i]
        for _ in range(substeps):
            for k in range(modes):
                before[k] = s[k]
            for share in (1.0, 1 / 4, 2 / 3):
                _square(s, len(s), fold, twiddles, work)
                for k in range(modes):
                    euler = decay[k] * s[k] + gain[k] * (even[zero + k] + even[zero - k])
                    s[k] = before[k] + share * (euler - before[k])
