"""Savitzky-Golay smoothing, and how much noise a series may hold."""

from functools import cache

import numpy as np

from memclosure.core.arrays import Floats

ORDER = 4
_WIDTHS = (7, 9, 13, 19, 27, 39, 55, 79, 111, 157, 221)
_MOST_ROWS = 20_000
_NEIGHBOURS = 12  # Enough to cancel a signal that is sampled ten times a period.
_FLOOR = 4
_EXACT_WIDTH = 11


@cache
def _projection(width: int) -> Floats:
    """Values -> their best polynomial. Its middle row is the filter; the others serve the ends."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, width), min(ORDER + 1, width)))[0]
    return basis @ basis.T


@cache
def _differentiation(width: int, degree: int) -> Floats:
    """Values -> the slope of their best polynomial at each row."""
    powers = np.vander(np.linspace(-1, 1, width), min(degree + 1, width), increasing=True)
    slopes = powers[:, :-1] * np.arange(1, powers.shape[1]) * 2 / max(width - 1, 1)
    return slopes @ np.linalg.pinv(powers)[1:]


def slope(x: Floats, width: int = 0) -> Floats:
    """The change in (rows, Q) for each row: smoothed over `width` rows, or else by central
    differences of tenth order.
    """
    degree, width = (ORDER, width) if width else (_EXACT_WIDTH - 1, _EXACT_WIDTH)
    return _filtered(x, _differentiation(min(width, len(x)), degree))


def smooth(x: Floats, width: int) -> Floats:
    """Smooth (..., rows, Q) along its rows.

    It equals scipy.signal.savgol_filter, whose import alone takes longer than most forecasts.
    """
    return _filtered(x, _projection(min(width, x.shape[-2])))


def _filtered(x: Floats, projection: Floats) -> Floats:
    width, half = len(projection), len(projection) // 2
    if x.shape[-2] == width:
        return projection @ x
    windows = np.lib.stride_tricks.sliding_window_view(x, width, axis=-2)
    middle = np.einsum("...w,w->...", windows, projection[half])
    ends = projection[:half] @ x[..., :width, :], projection[-half:] @ x[..., -width:, :]
    return np.concatenate([ends[0], middle, ends[1]], axis=-2)


def best_width(x: Floats) -> int:
    """The width that generalised cross-validation picks for x (rows, Q); 0 if it is too short."""
    x = x[:_MOST_ROWS]

    def score(width: int) -> float:
        kept = 1 - _projection(width)[width // 2, width // 2]
        squares = np.mean((x - smooth(x, width)) ** 2, axis=0)
        return float(np.mean(np.log(squares / kept**2 + np.finfo(float).tiny)))

    return min((width for width in _WIDTHS if 3 * width <= len(x)), key=score, default=0)


def noise_ceiling(x: Floats) -> Floats:
    """(Q,): a standard deviation that white noise in x (rows, Q) cannot exceed.

    No linear filter of unit norm can take such noise away, so the weakest direction among
    stretches of neighbouring rows holds all of it. For a smooth signal it holds nothing else.
    """
    strengths, count = _strengths(x)
    # The least of several noisy directions falls short of their mean by about this much.
    return strengths[:, -1] / (np.sqrt(count) - np.sqrt(strengths.shape[1] - 1))


def has_noise_floor(x: Floats) -> np.ndarray:
    """(Q,): whether the weakest directions are about equally strong, as white noise makes them.

    Those of a smooth signal fall off steeply, however coarsely it is sampled. A very short
    series has too few directions to tell.
    """
    weakest = _strengths(x)[0][:, -_FLOOR:]
    return (weakest[:, 0] < 2 * weakest[:, -1]) & (weakest.shape[1] == _FLOOR)


def _strengths(x: Floats) -> tuple[Floats, int]:
    """The singular values (Q, length) of each state's Hankel matrix, and its number of rows."""
    x = x[: max(_MOST_ROWS * 4 // x.shape[1], 20 * _NEIGHBOURS)]
    length = int(np.clip(len(x) // 20, 1, _NEIGHBOURS))
    stretches = np.lib.stride_tricks.sliding_window_view(x - x.mean(axis=0), length, axis=0)
    return np.linalg.svd(stretches.transpose(1, 0, 2), compute_uv=False), len(stretches)
