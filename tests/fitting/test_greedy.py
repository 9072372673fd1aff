import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from memclosure.fitting.regression.greedy import forward_selection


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
