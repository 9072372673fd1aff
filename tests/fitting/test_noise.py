from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.optimize import minimize

import memclosure
from memclosure.fitting.banded import BandedCovariance
from memclosure.fitting.kernel_sites import Layout, fenced, place_features
from memclosure.fitting.likelihood import PathFit
from memclosure.fitting.noise_fit import _fit_variance, subsiding_scale, with_noise
from memclosure.model import Model, SeriesDynamics
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window
from tests.builders import autoregression, snapshots_of


def relaxing(kick, rows=12_000, states=2):
    """States with x[n+1] = x[n] / 2 + kick(x[n], w), and that model without its noise."""
    x = [np.zeros(states)]
    for white in np.random.default_rng(0).normal(size=(rows, states)):
        x.append(x[-1] / 2 + kick(x[-1], white))
    data = snapshots_of(np.array(x), 1.0)
    weights = -np.eye(states + 1, states, -1) / 2
    halving = Polynomial.of(Monomials.up_to(1, [range(states)]), weights, np.zeros(states))
    return data, Model(SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), halving))


def test_plain_noise_gains_no_features():
    data, model = relaxing(lambda x, w: w * [1.0, 30.0])
    noise = with_noise(model, data, 4).noise
    assert (noise.growth, noise.persistence.tolist()) == (None, [0, 0])
    np.testing.assert_allclose(noise.size, [1, 30], rtol=0.03)


def test_colour_and_correlation_are_recovered():
    e, mixing = np.zeros(2), np.array([[1.0, 0.0], [-0.6, 0.8]])

    def kick(_, white):
        e[:] = 0.7 * e + np.sqrt(1 - 0.7**2) * mixing @ white
        return e

    data, model = relaxing(kick)
    noise = with_noise(model, data, 1).noise
    np.testing.assert_allclose(noise.persistence, 0.7, atol=0.02)
    np.testing.assert_allclose(noise.mixing @ noise.mixing.T, mixing @ mixing.T, atol=0.06)


def test_noise_that_grows_with_another_state_is_recovered():
    data, model = relaxing(lambda x, w: w * [np.sqrt(0.2 + (0.5 + x[1]) ** 2), 1.0])
    noise = with_noise(model, data, 1).noise
    present = np.column_stack([np.zeros(5), np.linspace(-2, 2, 5)])
    expected = np.column_stack([np.sqrt(0.2 + (0.5 + present[:, 1]) ** 2), np.ones(5)])
    np.testing.assert_allclose(noise.growth(present) * noise.size, expected, rtol=0.06)


def test_the_noise_of_many_states_may_grow_with_their_distance_from_the_mean(tmp_path):
    def size(x):
        return np.sqrt(0.2 + 0.6 * np.mean(x**2, axis=-1, keepdims=True))

    data, model = relaxing(lambda x, w: w * size(x), states=14)
    assert with_noise(model, data, 1).noise.growth.driver.max() < 14
    limit = EnergyLimit(np.eye(14) / 100, np.full(14, 100.0))
    with_noise(model.with_dynamics(limit=limit), data, 1).save(tmp_path / "model.npz")
    noise = memclosure.load(tmp_path / "model.npz").noise
    present = np.outer([0.6, 1.0, 1.6], np.ones(14))
    np.testing.assert_allclose(noise.growth(present) * noise.size / size(present), 1, rtol=0.08)


def test_noise_that_would_feed_itself_for_ever_is_weakened():
    # With the noise times s, the mean square m goes to m / 4 + s^2 (0.2 + 0.6 m) in a step.
    data, model = relaxing(lambda x, w: w * np.sqrt(0.2 + 0.6 * np.mean(x**2)), states=14)
    limit, critical = EnergyLimit(np.eye(14) / 100, np.full(14, 100.0)), np.sqrt(0.75 / 0.6)
    feeding = with_noise(model.with_dynamics(limit=limit), data, 1)
    assert subsiding_scale(feeding, data, 20, 1.0) == 1.0
    assert 0.8 * critical <= subsiding_scale(feeding, data, 20, 3.0) <= critical
    assert subsiding_scale(with_noise(model, data, 1), data, 20, 3.0) == 3.0


@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 7), st.integers(0, 99))
def test_the_banded_covariance_equals_the_dense_one(states, span, times, seed):
    rng, width = np.random.default_rng(seed), (span + 1) * states
    slopes, (process, noise) = (
        rng.normal(size=(times, states, width)),
        rng.uniform(0.1, 2, (2, states)),
    )
    dense = np.zeros((times, states, (times + span) * states))
    for n in range(times):
        dense[n, :, n * states : n * states + width] = slopes[n]
    dense = dense.reshape(times * states, -1)
    covariance = np.diag(np.tile(process, times)) + dense * np.tile(noise, times + span) @ dense.T
    banded = BandedCovariance.of(slopes.transpose(1, 2, 0).copy(), process, noise)
    e, inverse = rng.normal(size=times * states), np.linalg.inv(covariance)
    weights = banded.solve_whitened(banded.whiten(e))
    assert banded.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
    np.testing.assert_allclose(weights.T.ravel(), inverse @ e, atol=1e-9)
    spread = banded.spread_back(weights).T.ravel()
    np.testing.assert_allclose(spread, e @ inverse @ dense, atol=1e-9)
    diagonal, pulled = banded.inverse_parts()
    np.testing.assert_allclose(diagonal.T.ravel(), inverse.diagonal())
    whole = (inverse @ dense).reshape(times, states, -1)
    expected = [whole[n, :, n * states : n * states + width] for n in range(times)]
    np.testing.assert_allclose(pulled.transpose(2, 0, 1), expected, atol=1e-9)
    expected = np.linalg.solve(
        np.linalg.cholesky(covariance), e[:, None] * slopes.reshape(-1, width)
    )
    np.testing.assert_allclose(banded.whiten_columns(slopes, e), expected, atol=1e-9)


def test_both_noises_are_told_apart_as_by_the_exact_likelihood():
    clean, true = autoregression([0.9], 400, noise=0.5)
    y = clean.x + np.random.default_rng(1).normal(size=clean.x.shape)
    data = snapshots_of(y, 1.0)

    def misfit(p):
        covariance = toeplitz(p[1] ** 2 / (1 - p[0] ** 2) * p[0] ** np.arange(400)) + p[
            2
        ] ** 2 * np.eye(400)
        return np.linalg.slogdet(covariance)[1] + y[:, 0] @ np.linalg.solve(covariance, y[:, 0])

    expected = minimize(misfit, [0.9, 0.5, 1.0], bounds=[(0, 0.99), (0.1, 2), (0.1, 2)]).x
    rough = true.with_parameters(np.array([-0.5])).with_dynamics(frame=data.frame)
    fit = PathFit.start(rough, data, y, np.ones(1)).annealed(16)
    for _ in range(10):
        fit = fit.improved(1)
    model = fit.filtered(20)
    found = 1 + model.closure.parameters[0], model.noise.size[0], model.noise.measurement[0]
    np.testing.assert_allclose(found, expected, rtol=0.03)


@pytest.mark.parametrize("window", [Window(3, vector="state"), Window(1, vector="economic")])
def test_a_fence_changes_nothing_among_the_data_and_bounds_any_run(window):
    data = snapshots_of(5 + np.sin(0.3 * np.arange(300)), 0.5)
    inputs = data.regression(window, data.target_rows(window))[0]
    kernel = place_features(inputs, 1, Layout(5, 5, 0.7, 3), seed=0)
    wild = replace(kernel, weights=(np.ones_like(kernel.weights[0]),))
    model = Model(SeriesDynamics(data.frame, data.physics, window, wild))
    tame = fenced(model, inputs, wild(inputs), timescale=10)
    np.testing.assert_allclose(tame.closure(inputs), wild(inputs), rtol=1e-9)
    assert np.isnan(model.forecast(data.x, 2000)).any()
    assert np.abs(tame.forecast(data.x, 2000) - 5).max() < 20


def test_errors_too_small_to_be_squared_give_noise_that_does_not_grow():
    gain, coefficients, _ = _fit_variance(np.full(50, 1e-310), np.linspace(-1, 1, 50))
    assert (gain, coefficients.tolist()) == (0, [1, 0, 0])
