"""The exact lasso path, by scikit-learn's least-angle regression."""

import warnings

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.fitting.regression.compressed import Compressed

# lars_path stops once its penalty is below 1e-7, whatever the size of the data.
_MAGNIFICATION = 1e12


def lasso_path(problem: Compressed, lambdas: Floats) -> Floats:
    """(lambdas, terms, outputs), in the data's units.

    Each output minimises (1/n) |z - A w|^2 + lambda |w|_1, with z and each column of A scaled to
    a root mean square of 1. So lambda has no unit, and from 2 upwards no term is left.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    library = problem.unit_library
    # On unit columns scikit-learn's alpha is lambda / 2, over the rows that it is shown.
    alphas = lambdas / 2 * _MAGNIFICATION / len(library)
    path = np.zeros((len(lambdas), library.shape[1], problem.targets.shape[1]))
    for output, target in enumerate(problem.targets.T):
        scale = (np.linalg.norm(target) or 1.0) / _MAGNIFICATION
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            knots, _, at_knots = lars_path(
                library,
                target / scale,
                Gram="auto",
                method="lasso",
                alpha_min=alphas.min(),
                max_iter=10 * library.shape[1],
            )
        falling = np.minimum.accumulate(knots)
        for term in np.flatnonzero(at_knots.any(axis=1)):
            path[:, term, output] = np.interp(-alphas, -falling, at_knots[term]) * scale
    return path / problem.norms[:, None]
