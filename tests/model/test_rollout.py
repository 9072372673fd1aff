from dataclasses import replace

import numpy as np
import pytest

from memclosure.core.errors import ConfigError, DataError, LimitError
from memclosure.data.known import from_expressions
from memclosure.model import Model, SeriesDynamics, Uncertainty
from memclosure.model.families import Polynomial, Rational
from memclosure.model.monomials import Monomials
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.shooting_start import ShootingStart
from memclosure.model.window import Window
from tests import builders
from tests.builders import FAMILY_NAMES, SETUPS, random_history, random_model


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_forecast_follows_the_equations(family, setup):
    model = random_model(family, **SETUPS[setup])
    x, forcing = random_history(model, 25)
    expected = builders.plain_forecast(model, x, 25, forcing)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(model.forecast(x, 25, forcing), expected, atol=1e-12)


def test_the_closed_form_of_the_linear_case():
    matrix, dt = np.array([[0, -1, -1], [0.5, -1.1, 1.5], [1, -3, 0.5]]), 0.01
    x = builders.euler(lambda *x: matrix @ x, (3, 0, 0), dt, 4000)[:, :1]
    terms = {
        (0,): -1.5,
        (1,): 1.5 - 17 * dt / 20,
        (2,): (35 * dt + 10) / (10 * dt) - 4.1,
        (3,): -(183 * dt + (35 * dt + 10) * (1 / dt - 4.1)) / 10,
    }
    snapshots = builders.snapshots_of(x, dt)
    model = Model(
        SeriesDynamics(
            snapshots.frame, snapshots.physics, Window(1), builders.polynomial_of(terms, 4)
        )
    )
    np.testing.assert_allclose(model.forecast(x[:3], 3997), x[3:], atol=1e-8)


def test_the_closed_form_of_lorenz():
    sigma, beta, rho, dt = 10, 8 / 3, 35, 0.01
    states = builders.euler(
        lambda x, y, z: (sigma * (y - x), x * (rho - z) - y, x * y - beta * z), (0.5, 0, 0), dt, 500
    )
    x, decay = states[:, :1], (1 - beta * dt) / dt
    # x[n-1] G, in the inputs x[n], x[n-1], delta[n], delta[n-1].
    top = {
        (1, 2): -1,
        (0, 2): decay,
        (0, 3): decay * (dt - 1),
        (0, 1, 1, 3): -dt,
        (0, 1): sigma * rho * beta * dt,
        (1,): 0,
    }
    weights = np.array([list(top.values())]).T, np.eye(6)[:, 5:]
    snapshots = builders.snapshots_of(x, dt, from_expressions({"x0": "-10*x0"}, ["x0"]))
    closure = Rational(weights, builders.factors_of(top), np.zeros(1))
    model = Model(SeriesDynamics(snapshots.frame, snapshots.physics, Window(1), closure))
    np.testing.assert_allclose(model.forecast(x[:20], 480), x[20:], atol=1e-6)


def test_a_closure_with_no_terms_leaves_the_known_physics():
    model = random_model("polynomial", Window(0, vector="state"))
    empty = Polynomial.of(Monomials.up_to(1, [range(2)]), np.zeros((3, 2)), np.zeros(2))
    expected = builders.euler(lambda *x: builders.ring_rate(np.array(x), ()), (1, 2), 0.05, 9)
    np.testing.assert_allclose(
        model.with_dynamics(closure=empty).forecast([[1, 2]], 8), expected[1:]
    )


def test_divergence_is_recorded_with_its_step(caplog):
    snapshots = builders.snapshots_of(np.linspace(0, 1, 9), 1.0)
    doubling = builders.polynomial_of({(0,): 1.0}, 1)
    model = Model(
        SeriesDynamics(snapshots.frame, snapshots.physics, Window(vector="state"), doubling)
    )
    x = model.forecast([1.0], 12)[:, 0]
    np.testing.assert_array_equal(x, [*2.0 ** np.arange(1, 10), np.nan, np.nan, np.nan])
    assert "diverged at step 10" in caplog.text
    runs = model.run(np.array([1.0, 0.0, 0.25]).reshape(3, 1, 1), 12, np.empty((3, 13, 0)))
    assert runs.completed.tolist() == [9, 12, 11]


def test_retuning_equals_rebuilding():
    model = random_model("tanh", **SETUPS["full"])
    values, (x, _) = 0.9 * model.closure.parameters, random_history(model, 9)
    rebuilt = model.with_dynamics(closure=model.closure.with_parameters(values))
    np.testing.assert_array_equal(
        model.with_parameters(values).forecast(x, 9), rebuilt.forecast(x, 9)
    )


def test_estimating_the_start_removes_most_of_the_noise():
    snapshots, plain = builders.van_der_pol()
    model, x = replace(plain, estimator=ShootingStart(rows=80, smoothing=19)), snapshots.x
    noisy = x + 0.02 * np.random.default_rng(0).normal(size=x.shape)

    def error(model):
        misses = [model.forecast(noisy[:n], 100) - x[n : n + 100] for n in range(100, 500, 50)]
        return np.sqrt(np.mean(np.square(misses)))

    assert error(model) < 0.03 < 0.2 < error(plain)
    np.testing.assert_allclose(model.forecast(x[:200], 100), x[200:300], atol=1e-7)


def test_bands_of_white_noise_have_their_closed_form():
    snapshots = builders.snapshots_of(np.linspace(0, 1, 9), 1.0)
    still = builders.polynomial_of({(0,): 1e-30}, 1)
    model = Model(SeriesDynamics(snapshots.frame, snapshots.physics, Window(vector="state"), still))
    noise = SeriesNoise.white(np.array([0.1]), np.array([0.2]))
    model = replace(model, uncertainty=Uncertainty.of(1500), noise=noise)
    low, high = model.bands([0.0], 16)
    expected = 1.645 * np.sqrt(0.1**2 * np.arange(1, 17) + 0.2**2)
    np.testing.assert_allclose((high - low)[:, 0] / 2, expected, rtol=0.07)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"x_past": np.zeros((3, 2))}, DataError, "has 3 rows and this model needs 4"),
        ({"x_past": np.zeros((5, 3))}, DataError, r"2 column\(s\): a0, a1"),
        ({"x_past": [["a", "b"]]}, DataError, "not an array of numbers"),
        ({"x_past": np.full((5, 2), np.nan)}, DataError, "Every value of a0, a1 is missing"),
        ({"x_past": np.full((5, 2), np.inf)}, DataError, "infinite value in row 1"),
        ({"steps": -1}, ConfigError, "whole number"),
        ({"steps": 2.5}, ConfigError, "whole number"),
        ({"steps": 10**12}, LimitError, "the limit is"),
        ({"forcing": None}, DataError, "driven by u0, u1"),
        ({"forcing": np.zeros((6, 2))}, DataError, "has 6 rows. Give 8"),
        ({"forcing": np.full((8, 2), np.inf)}, DataError, "The forcing has a missing"),
    ],
)
def test_bad_arguments_are_explained(change, error, message):
    arguments = {"x_past": np.zeros((5, 2)), "steps": 3, "forcing": np.zeros((8, 2))}
    with pytest.raises(error, match=message):
        random_model("polynomial", **SETUPS["forced"]).forecast(**arguments | change)


def test_edge_arguments():
    snapshots, model = builders.van_der_pol(rows=20)
    assert model.forecast(snapshots.x, 0).shape == (0, 1)
    with pytest.raises(DataError, match="takes no forcing"):
        model.forecast(snapshots.x, 1, np.zeros(21))
    with pytest.raises(ConfigError, match="no bands"):
        model.bands(snapshots.x, 1)
