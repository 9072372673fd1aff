"""Savitzky-Golay smoothing, and how much of it a series wants."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from memclosure.core.arrays import Floats

ORDER = 4
_WIDTHS = (7, 9, 13, 19, 27, 39, 55, 79, 111, 157, 221)
_MOST_ROWS = 20_000


@cache
def _projection(width: int) -> Floats:
    """Values -> their best polynomial. Its middle row is the filter; the others serve the ends."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, width), min(ORDER + 1, width)))[0]
    return basis @ basis.T


def smooth(x: Floats, width: int) -> Floats:
    """Smooth (..., rows, Q) along its rows.

    It equals scipy.signal.savgol_filter, whose import alone takes longer than most forecasts.
    """
    rows = x.shape[-2]
    if rows <= width:
        return _projection(rows) @ x
    projection, half = _projection(width), width // 2
    windows = np.lib.stride_tricks.sliding_window_view(x, width, axis=-2)
    middle = np.einsum("...w,w->...", windows, projection[half])
    ends = projection[:half] @ x[..., :width, :], projection[-half:] @ x[..., -width:, :]
    return np.concatenate([ends[0], middle, ends[1]], axis=-2)


def best_width(pieces: Sequence[Floats]) -> tuple[int, Floats]:
    """The width that generalised cross-validation picks, and the noise (Q,) that it implies.

    The width is 0 if the narrowest filter is best: the series shows no noise apart from signal.
    """
    x = max(pieces, key=len)[:_MOST_ROWS]
    widths = [width for width in _WIDTHS if 3 * width <= len(x)]
    variances, scores = [], []
    for width in widths:
        kept = 1 - _projection(width)[width // 2, width // 2]
        variances.append(np.mean((x - smooth(x, width)) ** 2, axis=0) / kept)
        scores.append(np.mean(np.log(variances[-1] / kept + np.finfo(float).tiny)))
    best = int(np.argmin(scores)) if scores else 0
    return (widths[best], np.sqrt(variances[best])) if best else (0, np.zeros(x.shape[1]))
