from itertools import islice

import numpy as np
import pytest
from scipy.optimize import least_squares

from memclosure.fitting.marquardt import Linearisation, descend
from memclosure.fitting.polish import _jacobian, count_parameters, polish, start_network
from memclosure.fitting.rollouts import tune
from memclosure.model.families import Network
from tests.builders import van_der_pol


def test_marquardt_reaches_scipys_minimum():
    t = np.linspace(0, 3, 30)
    y = 2 * np.exp(-1.3 * t) + 0.05 * np.sin(40 * t)

    def residual(p):
        return y - p[0] * np.exp(p[1] * t)

    def linearise(p):
        jacobian = np.column_stack([np.exp(p[1] * t), p[0] * t * np.exp(p[1] * t)])
        return Linearisation(jacobian.T @ jacobian, jacobian.T @ residual(p))

    steps = descend(np.ones(2), lambda p: np.sum(residual(p) ** 2), linearise, 1e-3, scaled=True)
    np.testing.assert_allclose(
        [*islice(steps, 80)][-1], least_squares(residual, [1, 1]).x, rtol=1e-5
    )


def smooth_samples(seed):
    y = np.random.default_rng(seed).uniform(-1, 1, (400, 2))
    return y, np.column_stack([np.sin(2 * y[:, 0]) * y[:, 1], np.exp(y[:, 0] - y[:, 1])])


def test_the_network_jacobian_matches_finite_differences():
    samples = smooth_samples(0)
    network, y = start_network(samples, 3, whiten=True, seed=0), samples[0][:5]
    nudged = network.parameters + 1e-7 * np.eye(count_parameters(2, 3, 2))
    expected = [((network.with_parameters(p)(y) - network(y)) / network.scale).T for p in nudged]
    found = _jacobian(list(network.weights), network.standardise(y).T, np.ones(5))
    np.testing.assert_allclose(found, np.reshape(expected, found.shape) / 1e-7, atol=1e-5)


@pytest.mark.parametrize(("whiten", "robust"), [(False, False), (True, True)])
def test_polishing_fits_a_smooth_function_closely(whiten, robust):
    fit, (y, truth) = smooth_samples(0), smooth_samples(1)
    network = polish(start_network(fit, 8, whiten, 0), fit, smooth_samples(2), 80, 1.0, robust)
    assert np.sqrt(np.mean((network(y) - truth) ** 2)) < 2e-3


def test_held_out_samples_stop_a_network_from_learning_noise():
    rng = np.random.default_rng(0)
    fit, held_out, fresh = (
        (rng.normal(size=(n, 3)), rng.normal(size=(n, 1))) for n in (60, 200, 500)
    )
    start = start_network(fit, 8, False, 0)
    stopped, free = (polish(start, fit, data, 60, 1e-3, False) for data in (held_out, None))
    assert (
        np.mean((stopped(fresh[0]) - fresh[1]) ** 2)
        < 1.4
        < np.mean((free(fresh[0]) - fresh[1]) ** 2)
    )


def test_training_on_free_runs_recovers_the_coefficients():
    data, true = van_der_pol(rows=1200)
    model = true.with_parameters(true.closure.parameters * [1.2, 0.8, 0.9])
    for horizon in (50, 400):
        model = tune(model, data, horizon, 1e8, 6)
    np.testing.assert_allclose(model.closure.parameters, [-1, 2, -2], rtol=1e-6)


def test_the_mean_of_networks_is_one_network():
    samples = smooth_samples(0)
    networks = [start_network(samples, 3, True, seed) for seed in range(3)]
    expected = np.mean([network(samples[0]) for network in networks], axis=0)
    np.testing.assert_allclose(Network.mean(networks)(samples[0]), expected, atol=1e-13)
