"""A curve whose slope is the measure, kept so that the fit can be drawn and judged."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.arrays import Floats


@dataclass(frozen=True)
class Scaling:
    """A curve, and the line y = slope x + intercept through a part of it.

    Attributes:
        x: The abscissae, ascending.
        y: The curve at each.
        slope: The measure, or NaN where there is nothing to fit.
        intercept: The line at x = 0.
        fitted: The first and last x of the fit, or None.
        note: Why there is no fit, or empty.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> noise = np.random.default_rng(0).uniform(size=1000)
        >>> curve = attractor.correlation_dimension(noise, dimension=2)
        >>> curve.slope, curve.fitted, curve.note
        (nan, None, 'no scaling region')
    """

    x: list[float]
    y: list[float]
    slope: float = float("nan")
    intercept: float = float("nan")
    fitted: tuple[float, float] | None = None
    note: str = ""


def fit_line(x: Floats, y: Floats, span: tuple[float, float] | None, otherwise: str) -> Scaling:
    """The least-squares line through the points whose x lies in `span`."""
    inside = np.flatnonzero((x >= span[0]) & (x <= span[1])) if span else np.arange(0)
    if len(inside) < 2:
        return Scaling(x.tolist(), y.tolist(), note=otherwise)
    slope, intercept = np.polyfit(x[inside], y[inside], 1)
    fitted = (float(x[inside[0]]), float(x[inside[-1]]))
    return Scaling(x.tolist(), y.tolist(), float(slope), float(intercept), fitted)
