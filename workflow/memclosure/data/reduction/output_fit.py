"""Fit outputs to the modes, by ridge regression."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import DataError
from memclosure.data.series import Series
from memclosure.model.output_map import OutputMap

_FOLDS = 5  # Each is a stretch of time, since neighbouring rows are alike.
_FEWEST_ROWS, _MOST_ROWS = 2 * _FOLDS, 4000
_QUADRATIC_MODES = 20  # The leading ones, which have 210 products.
_PENALTIES = 10.0 ** np.arange(2, -15, -1)  # Over the largest squared singular value.
_CLEARLY = 0.9  # Of the linear map's error, which the quadratic one has to get under.


def with_output_map(series: Series, where: str) -> Series:
    """Each output is fitted on the training rows at which it was measured."""
    if not series.outputs:
        return series
    assert series.basis and series.reference
    (names, values), x = series.outputs, series.x[: series.train_rows]
    fits = []
    for name, y in zip(names, values[: series.train_rows].T, strict=True):
        if len(rows := evenly(np.flatnonzero(~np.isnan(y)), _MOST_ROWS)) < _FEWEST_ROWS:
            raise DataError(
                f"{where}: the output {name!r} has a value at {len(rows)} training row(s), and "
                f"needs {_FEWEST_ROWS}. Give it over their times, {series.t[: len(x)].min():g} to "
                f"{series.t[: len(x)].max():g}, or leave it out of `outputs`."
            )
        fits.append(_fit(x[rows], y[rows]))
    outputs = OutputMap(names, *(np.stack(parts, axis=-1) for parts in zip(*fits, strict=True)))
    return replace(
        series,
        basis=replace(series.basis, outputs=outputs),
        reference=replace(series.reference, outputs=values),
    )


def _fit(x: Floats, y: Floats) -> tuple[float, Floats, Floats, float]:
    """The parts of an OutputMap. The states share one scale, so weak modes are damped first."""
    scale, states = np.sqrt(np.mean(np.sum(x**2, axis=1))) or 1.0, x.shape[1]
    leading = min(states, _QUADRATIC_MODES)
    i, j = np.triu_indices(leading)
    terms = np.hstack([x / scale, x[:, i] * x[:, j] / scale**2])
    linear, quadratic = _validation_errors(terms[:, :states], y), _validation_errors(terms, y)
    is_quadratic = quadratic.min() < _CLEARLY * linear.min()
    errors, used = (quadratic, terms.shape[1]) if is_quadratic else (linear, states)
    constants, path = _ridge_path(terms[:, :used], y)
    weights, products = np.zeros(terms.shape[1]), np.zeros((leading, leading))
    weights[:used] = path[:, errors.argmin()]
    products[i, j] = weights[states:] / scale**2
    return constants[errors.argmin()], weights[:states] / scale, products, errors.min()


def _validation_errors(terms: Floats, y: Floats) -> Floats:
    """The RMS error on held-out rows, for each penalty."""
    misses = []
    for held in np.array_split(np.arange(len(y)), _FOLDS):
        constants, path = _ridge_path(np.delete(terms, held, axis=0), np.delete(y, held))
        misses.append(constants + terms[held] @ path - y[held, None])
    return np.sqrt(np.mean(np.concatenate(misses) ** 2, axis=0))


def _ridge_path(terms: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The constant, which is not penalised, and a column of weights for each penalty."""
    means = terms.mean(axis=0)
    left, strengths, right = np.linalg.svd(terms - means, full_matrices=False)
    gains = strengths / (strengths**2 + _PENALTIES[:, None] * (strengths[0] ** 2 or 1.0))
    path = right.T @ (gains * (left.T @ (y - y.mean()))).T
    return y.mean() - means @ path, path
