from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, Ridge

from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.implicit import fit_ratios
from memclosure.fitting.regression.lasso import lasso_path
from memclosure.fitting.regression.ridge import ridge
from memclosure.fitting.regression.sparse import pruned_supports, thresholded_support
from memclosure.model.monomials import Monomials

seeds = st.integers(0, 2**32 - 1)


def sparse_problem(seed, noise=0.0, rows=200, terms=8):
    rng = np.random.default_rng(seed)
    library = rng.normal(size=(rows, terms)) * np.geomspace(0.01, 100, terms)
    truth = np.zeros((terms, 2))
    for output in range(2):
        chosen = rng.choice(terms, 3, replace=False)
        truth[chosen, output] = rng.uniform(1, 2, 3) / library.std(axis=0)[chosen]
    return library, library @ truth + noise * rng.normal(size=(rows, 2)), truth


@given(seeds, st.integers(1, 199))
def test_blocks_give_the_least_squares_of_the_whole(seed, cut):
    library, targets, _ = sparse_problem(seed, noise=0.5)
    parts = [Compressed.of([(library[s], targets[s])]) for s in (slice(cut), slice(cut, None))]
    problem = parts[0].joined(parts[1])
    expected, squares, *_ = np.linalg.lstsq(library, targets)
    np.testing.assert_allclose(problem.refit(np.ones((8, 2), bool)), expected, rtol=1e-7)
    np.testing.assert_allclose(problem.mse(expected), squares / 200)


def test_ridge_is_scikit_learns_on_unit_columns():
    library, targets, _ = sparse_problem(0, noise=0.5)
    norms = np.linalg.norm(library, axis=0)
    expected = Ridge(0.3, fit_intercept=False).fit(library / norms, targets).coef_ / norms
    np.testing.assert_allclose(ridge(Compressed.of([(library, targets)]), 0.3), expected.T)


@pytest.mark.parametrize("value", [1.0, 0.1, 1e-3, 1e-9])
def test_lambda_has_the_stated_convention(value):
    library, targets, _ = sparse_problem(1, noise=0.5)
    columns, size = (np.sqrt(np.mean(part**2, axis=0)) for part in (library, targets))
    peer = Lasso(value / 2, fit_intercept=False, tol=1e-14).fit(library / columns, targets / size)
    (found,) = lasso_path(Compressed.of([(library, targets)]), np.array([value]))
    np.testing.assert_allclose(found * columns[:, None] / size, peer.coef_.T, atol=1e-8)


def test_lambda_of_two_leaves_no_term():
    library, targets, _ = sparse_problem(1)
    assert not lasso_path(Compressed.of([(library, targets)]), np.array([2.0])).any()


@given(seeds)
def test_both_sparse_solvers_find_the_true_terms(seed):
    library, targets, truth = sparse_problem(seed, noise=0.01)
    problem = Compressed.of([(library, targets)])
    assert np.array_equal(thresholded_support(problem, 0.03), truth != 0)
    assert np.array_equal(pruned_supports(problem, [2.0])[0], truth != 0)


def test_elimination_keeps_the_best_subset_by_brute_force():
    library, targets, _ = sparse_problem(3, noise=1.0)
    kept = np.flatnonzero(pruned_supports(Compressed.of([(library, targets)]), [1.3])[0, :, 0])

    def error(terms):
        return np.linalg.lstsq(library[:, terms], targets[:, 0])[1][0]

    assert tuple(kept) == min(combinations(range(8), len(kept)), key=error)


def test_a_dependent_column_is_left_out():
    library, targets, truth = sparse_problem(4)
    padded = np.column_stack([library, library[:, 2] - 3 * library[:, 5], np.zeros(200)])
    (support,) = pruned_supports(Compressed.of([(padded, targets)]), [1.1])
    assert np.array_equal(support, np.vstack([truth != 0, np.zeros((2, 2), bool)]))


def test_a_denominator_of_several_terms_is_found():
    y = np.random.default_rng(0).uniform(0.1, 3, (300, 2))
    library = Monomials.up_to(2, [range(2)])
    target = (2 * y[:, 0] - y[:, 1] ** 2) / (1 + 0.5 * y[:, 0] + y[:, 0] * y[:, 1])
    ratio = min(fit_ratios(library(y), target, len(library), [1.2]), key=lambda r: r.guard)
    lead = ratio.denominator[0]
    np.testing.assert_allclose(ratio.numerator / lead, [0, 2, 0, 0, 0, -1], atol=1e-10)
    np.testing.assert_allclose(ratio.denominator / lead, [1, 0.5, 0, 0, 1, 0], atol=1e-10)
