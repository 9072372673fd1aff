"""The lasso path on the Burgers library, against scikit-learn's Lasso refitted at each lambda."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from benchmarks.row import Row, timed
from memclosure.core.arrays import Floats
from memclosure.data.systems import SystemSettings, generate
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.lasso import lasso_path
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window


def path(scale: float = 1.0) -> Row:
    data, window = generate(SystemSettings(name="burgers"), train_rows=801).head(640), Window(1)
    inputs, targets = data.regression(window, data.target_rows(window))
    library = Monomials.up_to(2, window.time_groups(data.frame.states))(inputs)
    library, targets = (part / np.sqrt(np.mean(part**2, axis=0)) for part in (library, targets))
    lambdas = np.geomspace(2, 1e-8, max(3, round(60 * scale)))

    def refitted() -> Floats:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fits = (
                Lasso(value / 2, fit_intercept=False).fit(library, targets) for value in lambdas
            )
            return np.array([fit.coef_.T for fit in fits])

    def objective(found: Floats) -> Floats:
        misfit = np.mean((library @ found - targets) ** 2, axis=1)
        return misfit + lambdas[:, None] * np.abs(found).sum(axis=1)

    peer_seconds, theirs = timed(refitted, warm_up=False)
    our_seconds, ours = timed(lambda: lasso_path(Compressed.of([(library, targets)]), lambdas))
    ratios = objective(ours) / objective(theirs)
    if ratios.max() > 1 + 1e-6:
        raise AssertionError(f"our objective is up to {ratios.max():.6f} times the peer's")
    agreement = f"objective {ratios.min():.2g} to {ratios.max():.2g} times the peer's"
    peer = "scikit-learn `Lasso` at each lambda"
    return Row("lasso path, Burgers library", peer, peer_seconds, our_seconds, 20, 100, agreement)
