"""How well a model's runs keep a field: their errors, spatial spectra and totals."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats, evenly
from memclosure.discovery.free_run import FreeRun
from memclosure.model import Model
from memclosure.model.grid.geometry import FieldGrid
from memclosure.results.forecasts import Forecasts

_STARTS, _SPECTRUM_ROWS = 8, 5000


@dataclass(frozen=True)
class FieldScores:
    """On test data.

    run_errors      each run's relative error: the mean over time of `relative_errors`
    spectrum_error  the L1 distance of the mean spatial spectrum from the truth's, over the latter
    total_errors    for each field, the largest error of its mean over the cells, in its spread
    """

    run_errors: tuple[float, ...]
    spectrum_error: float
    total_errors: tuple[float, ...]

    @property
    def relative_error(self) -> float:
        return float(np.median(self.run_errors))


def score_fields(
    model: Model, run: FreeRun, forecasts: Forecasts, grid: FieldGrid
) -> tuple[FieldScores, Arrays]:
    """`run` follows each test run from its start. Test data that is one stretch gives the errors
    of forecasts from several starts instead.
    """
    data = forecasts.data
    truth, labels = data.truth[run.rows], data.trajectory[run.rows]
    curves = np.split(relative_errors(run.x, truth, grid), np.flatnonzero(np.diff(labels)) + 1)
    if len(curves) == 1:
        starts, steps = forecasts.starts(_STARTS), forecasts.horizon
        pairs = ((forecasts.run(model, s, steps), data.truth[s : s + steps]) for s in starts)
        curves = [relative_errors(*pair, grid) for pair in pairs]
    some = evenly(np.arange(len(truth)), _SPECTRUM_ROWS)
    own, true = (spatial_spectra(x[some], grid) for x in (run.x, truth))
    totals = ((run.x - truth) / data.frame.spread).reshape(len(truth), len(grid.fields), -1)
    scores = FieldScores(
        tuple(float(curve.mean()) for curve in curves),
        float(
            np.nan_to_num(np.mean(np.abs(own - true).sum(axis=1) / true.sum(axis=1)), nan=np.inf)
        ),
        tuple(np.nan_to_num(np.abs(totals.mean(axis=2)).max(axis=0), nan=np.inf).tolist()),
    )
    table = np.full((len(curves), max(map(len, curves))), np.nan)
    for row, curve in zip(table, curves, strict=True):
        row[: len(curve)] = curve
    return scores, {"run_errors": table, "spectra": own, "true_spectra": true}


def relative_errors(x: Floats, truth: Floats, grid: FieldGrid) -> Floats:
    """(rows,): the RMS error over the truth's spread in space, with each field in its own unit."""
    x, truth = (rows.reshape(len(rows), len(grid.fields), -1) for rows in (x, truth))
    variances = truth.var(axis=2)
    units = variances.mean(axis=0)
    with np.errstate(all="ignore"):
        ratios = np.sum(np.mean((x - truth) ** 2, axis=2) / units, 1) / np.sum(variances / units, 1)
    return np.where(np.isnan(ratios), np.inf, np.sqrt(ratios))


def spatial_spectra(x: Floats, grid: FieldGrid) -> Floats:
    """(fields, shells): the variance in each shell of wavenumbers, averaged over the rows (N, Q).

    Shell k, from 1, has k waves along the longest axis. Between walls the waves are cosines.
    """
    from scipy import fft

    modes, numbers = grid.unflattened(x), []
    for axis, cells in enumerate(grid.shape):
        is_walled = axis in grid.walls
        modes = (fft.dct if is_walled else fft.fft)(modes, axis=axis + 2, norm="ortho")
        numbers.append(np.arange(cells) / 2 / cells if is_walled else fft.fftfreq(cells))
    sizes = np.linalg.norm(np.meshgrid(*numbers, indexing="ij"), axis=0) * max(grid.shape)
    shells = np.floor(sizes + 0.5 + 1e-9).astype(int).ravel()
    power = np.mean(np.abs(modes) ** 2, axis=0).reshape(len(grid.fields), -1) / grid.cells
    return np.array([np.bincount(shells, own)[1:] for own in power])
