from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import least_squares

from memclosure.core import deadline
from memclosure.data.known.sources import from_operators
from memclosure.fitting.levenberg_marquardt import Damping, bounded_step, levenberg_marquardt
from memclosure.fitting.likelihood import PathFit
from memclosure.fitting.sensitivities import jacobian_blocks
from memclosure.fitting.shooting import Prior, Shooting, lean_step
from memclosure.fitting.small_networks import count_parameters, fit_network, start_network
from memclosure.model import Model, SeriesDynamics
from memclosure.model.families import Network
from memclosure.model.window import Window
from tests.builders import euler, polynomial_of, random_model, snapshots_of, van_der_pol


@pytest.mark.parametrize("high", [np.inf, 1.5])
def test_levenberg_marquardt_reaches_scipys_minimum(high):
    t, limits = np.linspace(0, 3, 30), (-np.inf, high)
    y = 2 * np.exp(-1.3 * t) + 0.05 * np.sin(40 * t)

    def residual(p):
        return y - p[0] * np.exp(p[1] * t)

    def linearise(p):
        jacobian = np.column_stack([np.exp(p[1] * t), p[0] * t * np.exp(p[1] * t)])
        curvature, slope = jacobian.T @ jacobian, jacobian.T @ residual(p)

        def trial(damping):
            moved = bounded_step(p, curvature, damping * curvature.diagonal(), slope, limits)
            return moved, np.sum(residual(moved) ** 2)

        return np.sum(residual(p) ** 2), trial

    *_, found = islice(levenberg_marquardt(np.ones(2), linearise, Damping()), 80)
    np.testing.assert_allclose(found, least_squares(residual, [1, 1], bounds=limits).x, rtol=1e-4)


@pytest.mark.parametrize("window", [Window(0, 1, "state"), Window(2, 2, "state"), Window(1)])
@pytest.mark.parametrize("most_parameters", [2, 200])
def test_sensitivities_match_finite_differences(window, most_parameters):
    model, rng = random_model("tanh", window, forcings=1), np.random.default_rng(0)
    while model.size > most_parameters:
        model = model.with_dynamics(closure=model.closure.without(0))
    step, free = (model.dynamics.step, 0) if window.depth else (lean_step(model), 2)
    blank = 0.3 * rng.normal(size=(3, step.span + 7, step.width))
    weights, start = rng.uniform(1, 2, (*blank.shape[:2], 2)), model.closure.parameters

    def tables(change):
        own = blank.copy()
        own[:, 0, :free] += change[len(start) :]
        step.with_parameters(start + change[: len(start)]).run(own)
        return own

    nudges = 1e-6 * np.eye(len(start) + free)
    expected = np.stack([weights * (tables(by) - tables(-by))[:, :, :2] for by in nudges], -1)
    ((runs, found),) = jacobian_blocks(step, free, tables(0 * nudges[0]), weights, np.array([0, 2]))
    np.testing.assert_allclose(found, expected[runs].reshape(found.shape) / 2e-6, atol=1e-6)


def test_shooting_finds_the_hidden_starts_of_a_model_without_parameters():
    states = euler(lambda x, v: (v, -x), (1.0, 0.0), 0.1, 40)
    known = from_operators(np.zeros(2), np.array([[0.0, 1], [-1, 0]]), np.zeros((2, 2, 2)))
    whole, nothing = snapshots_of(states, 0.1, known), polynomial_of({(0,): 0.0}, 2)
    closure = replace(nothing, weights=(np.zeros((1, 2)),))
    step = lean_step(Model(SeriesDynamics(whole.frame, known, Window(0, 1, "state"), closure)))
    shooting = Shooting.along(step, snapshots_of(states[:, :1], 0.1), 10)
    shot = shooting.fitted(np.empty(0), [states * [1, 0]], Prior(), 20)
    np.testing.assert_allclose(shot.path, states, atol=1e-6)


def tune(model, data, horizon, iterations):
    shooting = Shooting.from_measured(model, data, horizon, 1e8)
    runs = shooting.descend(shooting.run(model.closure.parameters), Prior(), iterations)
    return model.with_parameters(runs.parameters)


def test_past_the_deadline_each_fit_returns_its_start():
    (data, true), samples = van_der_pol(), smooth_samples(0)
    rough = true.with_parameters(1.1 * true.closure.parameters)
    network = start_network(samples, 3, False, 0)
    with deadline.limited(0):
        assert np.all(
            fit_network(network, samples, None, 9, 1, False).parameters == network.parameters
        )
        for model in (
            tune(rough, data, 50, 9),
            PathFit.start(rough, data, data.x, np.full(1, 0.01)).annealed(9).model,
        ):
            np.testing.assert_array_equal(model.closure.parameters, rough.closure.parameters)


def smooth_samples(seed):
    y = np.random.default_rng(seed).uniform(-1, 1, (400, 2))
    return y, np.column_stack([np.sin(2 * y[:, 0]) * y[:, 1], np.exp(y[:, 0] - y[:, 1])])


@pytest.mark.parametrize(("whiten", "robust"), [(False, False), (True, True)])
def test_a_network_fits_a_smooth_function_closely(whiten, robust):
    fit, (y, truth) = smooth_samples(0), smooth_samples(1)
    network = fit_network(start_network(fit, 8, whiten, 0), fit, smooth_samples(2), 80, 1.0, robust)
    assert np.sqrt(np.mean((network(y) - truth) ** 2)) < 2e-3
    assert network.size == count_parameters(2, 8, 2)


def test_held_out_samples_stop_a_network_from_learning_noise():
    rng = np.random.default_rng(0)
    fit, held_out, fresh = (
        (rng.normal(size=(n, 3)), rng.normal(size=(n, 1))) for n in (60, 200, 500)
    )
    start = start_network(fit, 8, False, 0)
    stopped, free = (fit_network(start, fit, data, 60, 1e-3, False) for data in (held_out, None))
    assert (
        np.mean((stopped(fresh[0]) - fresh[1]) ** 2)
        < 1.4
        < np.mean((free(fresh[0]) - fresh[1]) ** 2)
    )


def test_training_on_free_runs_recovers_the_coefficients():
    data, true = van_der_pol(rows=1200)
    model = true.with_parameters(true.closure.parameters * [1.2, 0.8, 0.9])
    for horizon in (50, 400):
        model = tune(model, data, horizon, 12)
    np.testing.assert_allclose(model.closure.parameters, [-1, 2, -2], rtol=1e-6)


def test_the_mean_of_networks_is_one_network():
    samples = smooth_samples(0)
    networks = [start_network(samples, 3, True, seed) for seed in range(3)]
    expected = np.mean([network(samples[0]) for network in networks], axis=0)
    np.testing.assert_allclose(Network.mean(networks)(samples[0]), expected, atol=1e-13)
