"""The extended Kalman filter, for many runs side by side.

It starts forecasts (`kalman.py`), and gives the likelihood of a model with process noise
(`fitting/prediction_error.py`).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats


class Innovation(NamedTuple):
    """By how much a measured row missed its prediction, and the covariance that was expected."""

    miss: Floats
    covariance: Floats


@dataclass(eq=False)
class KalmanFilter:
    """The `mean` (runs, n) and `covariance` of a state that is one or more rows of V variables.

    `process` (V, V) is what a step adds to the covariance of the newest row, and `measurement` is
    the covariance of a measured row. Either may have an axis of runs in front.

    A squared innovation above `surprise` times its variance shows that the filter has grown too
    sure of itself. Its covariance is then raised until the innovation is that size.
    """

    mean: Floats
    covariance: Floats
    process: Floats
    measurement: Floats
    surprise: float = np.inf

    def predict(self, following: Floats, slopes: Floats) -> None:
        """Step to the row `following` (runs, V), which has these `slopes` by the state.

        A step shifts the rows, so only the newest has to be multiplied out.
        """
        variables, crossed = following.shape[1], slopes @ self.covariance
        kept, newest = self.mean.shape[1] - variables, crossed @ slopes.swapaxes(-1, -2)
        carried = np.empty_like(self.covariance)
        carried[:, :kept, :kept] = self.covariance[:, variables:, variables:]
        carried[:, kept:, :kept] = crossed[:, :, variables:]
        carried[:, :kept, kept:] = crossed[:, :, variables:].swapaxes(-1, -2)
        carried[:, kept:, kept:] = (newest + newest.swapaxes(-1, -2)) / 2 + self.process
        self.mean = np.concatenate([self.mean[:, variables:], following], axis=1)
        self.covariance = carried

    def update(
        self, measured: Floats, first: int = 0, is_seen: np.ndarray | None = None
    ) -> Innovation:
        """Take in a row (runs, M) that measures the state from its entry `first` on.

        Where some values are missing, `is_seen` marks the others.
        """
        at = slice(first, first + measured.shape[1])
        miss, crossed = measured - self.mean[:, at], self.covariance[:, at]
        if is_seen is not None:
            miss = np.where(is_seen, miss, 0.0)
        if self.surprise < np.inf:
            variances = (crossed[:, :, at] + self.measurement).diagonal(0, 1, 2)
            count = measured.shape[1] if is_seen is None else np.maximum(is_seen.sum(axis=1), 1)
            excess = (miss**2 / variances).sum(axis=1) / count / self.surprise
            if (is_surprised := excess > 1).any():
                self.covariance[is_surprised] *= excess[is_surprised, None, None]
        crossed = crossed.copy() if is_seen is None else crossed * is_seen[:, :, None]
        own = crossed[:, :, at] if is_seen is None else crossed[:, :, at] * is_seen[:, None]
        expected = own + self.measurement
        gain = _solved(expected, crossed)
        self.mean += (miss[:, None] @ gain)[:, 0]
        self.covariance -= crossed.swapaxes(-1, -2) @ gain
        return Innovation(miss, expected)


def _solved(innovation: Floats, crossed: Floats) -> Floats:
    if innovation.shape[1] == 1:
        return crossed / innovation
    try:
        return np.asarray(np.linalg.solve(innovation, crossed), dtype=float)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(innovation, posinf=0, neginf=0)) @ crossed
