"""A stiff F, against exact solutions and an implicit solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import memclosure
from memclosure.model.rosenbrock import rosenbrock


def test_rosenbrocks_method_is_of_third_order():
    def rate(x, t):
        return np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0] + np.sin(3 * t)])

    truth = solve_ivp(lambda t, x: rate(x, t), (0, 1), [1, 1], rtol=1e-12, atol=1e-13).y[:, -1]
    coarse, fine = (np.abs(rosenbrock(rate, np.ones(2), 1, n) - truth).max() for n in (16, 32))
    assert 7 < coarse / fine < 9


@given(st.integers(0, 99), st.floats(3, 7))
def test_it_damps_any_fast_decay(seed, decades):
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    decays = np.array([0.1, 1e3, 10**decades])
    found = rosenbrock(lambda x, _: -(x @ axes * decays) @ axes.T, axes.sum(axis=1), 1, 2)
    np.testing.assert_allclose(found @ axes, np.exp(-decays), atol=1e-4)


@pytest.mark.parametrize("family", ["polynomial", "next_modes"])
def test_a_reduced_model_holds_at_ten_times_the_trained_diffusivity(family, tmp_path):
    cells, t = 40, 0.004 * np.arange(50)
    laplacian = 41**2 * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells))

    def rate(q, u):
        return u[0] * (laplacian @ q + 41**2 * np.eye(cells)[0]) - 5 * q**2

    def run(k):
        settings = {"t_eval": t, "method": "BDF", "rtol": 1e-9, "atol": 1e-11}
        return solve_ivp(lambda _, q: rate(q, [k]), t[[0, -1]], np.zeros(cells), **settings).y.T

    trained = [0.3, 1, 3, 6]
    options = {"pod_modes": 7, "history": 1, "budget": "quick", "families": [family]}
    model = memclosure.fit([*map(run, trained)], t[1], full_order=rate, forcing=trained, **options)
    model.save(tmp_path / "model.npz")
    model, truth = memclosure.load(tmp_path / "model.npz"), run(60)
    basis = model.frame.basis
    found = basis.lift(model.forecast(basis.project(truth[:1]), 49, 60))
    assert np.linalg.norm(found - truth[1:]) < 0.01 * np.linalg.norm(truth)
