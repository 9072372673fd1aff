import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from memclosure.fitting.regression.greedy import forward_selection, greedy_paths
from memclosure.model.families import Polynomial


def test_planted_terms_are_found_among_100_000():
    inputs = np.random.default_rng(0).normal(size=(600, 84)) * np.geomspace(0.1, 10, 84)
    planted = [{(): 2.0, (3, 40, 83): -1.0, (50, 50): 0.5}, {(60,): 1.0, (20, 20, 70): 3.0}, {}]
    paths = greedy_paths(inputs, Polynomial.sparse(planted)(inputs), degree=3, count=20)
    for path, terms in zip(paths, planted, strict=True):
        found = {term: weight for term, weight in path.first(20).items() if abs(weight) > 1e-8}
        assert found.keys() == terms.keys()
        np.testing.assert_allclose([found[term] for term in terms], list(terms.values()))


@given(seed=st.integers(0, 99))
def test_each_pick_is_the_best_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    inputs, target = rng.normal(size=(40, 8)) @ rng.normal(size=(8, 8)), rng.normal(size=40)
    path, picked = forward_selection(inputs, target, [(i,) for i in range(8)], 5), []
    for count in range(1, 6):
        others = set(range(8)) - set(picked)
        fits = {i: np.linalg.lstsq(inputs[:, [*picked, i]], target) for i in others}
        picked.append(min(fits, key=lambda i: fits[i][1][0]))
        assert list(path.first(count)) == [(i,) for i in picked]
        np.testing.assert_allclose(list(path.first(count).values()), fits[picked[-1]][0], atol=1e-7)


def test_a_copy_of_a_term_is_not_picked():
    inputs = np.random.default_rng(0).normal(size=(30, 2))
    path = forward_selection(inputs[:, [0, 0]], inputs.sum(axis=1), [(0,), (1,)], 2)
    assert path.terms == [(0,)]
