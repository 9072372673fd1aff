from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov, toeplitz

from memclosure.model import Uncertainty
from memclosure.model.kalman import KalmanStart
from memclosure.model.series_noise import SeriesNoise
from tests import builders
from tests.builders import FAMILY_NAMES, SETUPS, random_history, random_model


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_the_transition_is_one_step_and_has_its_slopes(family, setup):
    model = random_model(family, **SETUPS[setup])
    x, forcing = random_history(model, 1, spare=0)
    row = np.append(x, () if forcing is None else forcing[:-1])[None]
    following, slopes = model.dynamics.transition.by_inputs(row)
    np.testing.assert_allclose(following, model.forecast(x, 1, forcing), atol=1e-12)
    nudges = 1e-7 * np.eye(row.size)
    changes = model.dynamics.transition(row + nudges) - model.dynamics.transition(row - nudges)
    np.testing.assert_allclose(slopes[0], changes.T / 2e-7, atol=1e-5)
    direction = np.random.default_rng(0).normal(size=model.size)
    moved = model.with_parameters(model.closure.parameters + 1e-8 * direction).dynamics.transition(
        row
    )
    effects = model.dynamics.transition.by_parameters(row)[1]
    np.testing.assert_allclose(effects @ direction, (moved - following) / 1e-8, atol=1e-4)


def test_the_filter_equals_gaussian_conditioning_through_gaps():
    weights, rows, noise = [1.2, -0.5], 30, 0.6
    data, model = builders.autoregression(weights, rows)
    step = np.array([weights, [1, 0]])
    prior = solve_discrete_lyapunov(step, np.diag([1.0, 0.0]))
    joint = toeplitz([(np.linalg.matrix_power(step, n) @ prior)[0, 0] for n in range(rows)])
    y = data.x + noise * np.random.default_rng(1).normal(size=data.x.shape)
    y[[0, 7, 8, 9, -1]] = np.nan
    seen = np.isfinite(y[:, 0])
    gain = joint[-2:, seen] @ np.linalg.inv((joint + noise**2 * np.eye(rows))[seen][:, seen])

    start = KalmanStart(rows, np.zeros(2), prior)
    model = replace(model, estimator=start, noise=SeriesNoise.white(np.ones(1), np.array([noise])))
    mean, covariance = model.belief(y[None], np.empty((1, rows, 0)))
    np.testing.assert_allclose(mean[0], gain @ y[seen], atol=1e-9)
    np.testing.assert_allclose(covariance[0], joint[-2:, -2:] - gain @ joint[seen, -2:], atol=1e-9)

    members = replace(model, uncertainty=Uncertainty.of(4000)).ensemble(y, 1)
    newest_first = np.array(weights[::-1])
    assert members.var() == pytest.approx(newest_first @ covariance[0] @ newest_first + 1, rel=0.06)


def test_an_exact_model_bridges_missing_rows():
    data, model = builders.van_der_pol()
    x = data.x[:300].copy()
    x[-20:-1:2] = x[-40:-30] = np.nan
    np.testing.assert_allclose(model.forecast(x, 100), data.x[300:400], atol=1e-6)


def test_many_states_are_filtered():
    model = random_model("polynomial", **SETUPS["local"] | {"states": 40})
    x = random_history(model, 0)[0]
    x = np.vstack([x, model.forecast(x, 40)])
    noisy = x + 0.02 * np.random.default_rng(0).normal(size=x.shape)
    filtered = builders.with_filter(model, rows=30)
    filtered = replace(filtered, noise=SeriesNoise.white(np.zeros(40), np.full(40, 0.02)))
    raw, clean = (np.abs(m.forecast(noisy[:35], 5) - x[35:40]).mean() for m in (model, filtered))
    assert clean < raw / 3


def test_lost_members_are_told_and_open_the_band(caplog):
    _, model = builders.autoregression([0.0], 50)
    model = model.with_dynamics(closure=builders.polynomial_of({(0,): -0.5, (0, 0, 0): 0.5}, 1))
    model = replace(
        model, noise=SeriesNoise.white(np.array([0.4]), np.zeros(1)), uncertainty=Uncertainty.of(40)
    )
    low, high = model.bands([0.0], 300)
    assert "of 40 members diverged" in caplog.text
    assert np.isfinite(high[0] - low[0])
    assert (low[-1], high[-1]) == (-np.inf, np.inf)


def test_the_printed_noise_is_the_models():
    model = random_model("polynomial", **SETUPS["memoryless"])
    lines = replace(model, noise=builders.random_noise(model, 0.03)).equations(3).splitlines()[5:]
    assert lines == [
        "noise in delta_a0[n] = s_a0*e_a0[n]",
        "e_a0[n] = 0.6*e_a0[n-1] + 0.16*w_a0[n], with w standard normal",
        "s_a0^2 = 0.5 + 0.4*(a0[n] - 0.1) + 2*(a0[n] - 0.1)^2, held between 0.1 and 3",
        "measured a0[n] = a0[n] + 0.03*v_a0[n], with v standard normal",
    ]
