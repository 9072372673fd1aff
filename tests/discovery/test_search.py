"""The automatic search, through the notebook interface, on systems whose answer is known."""

import numpy as np
import pytest

import memclosure
from memclosure.model.equations import named_coefficients
from tests.builders import autoregression, euler, van_der_pol

QUICK = {"budget": "quick", "uncertainty": {"members": 0}}


def lorenz(x, y, z):
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


def fitted_beside_polynomials(x, dt, **options):
    """A baseline is the right answer to these problems, and has to beat a real search."""
    model = memclosure.fit(x, dt, families=["polynomial"], **{"budget": "quick"} | options)
    assert "auto_polynomial" in set(model.evidence.candidates["model"])
    return model


def test_a_hidden_variable_that_divides_gives_a_rational_closure():
    x = euler(lorenz, (1, 2, 3), 0.01, 4000)[:, :1]
    model = memclosure.fit(
        x[:3000], 0.01, {"x0": "-10*x0"}, families=["rational", "kernel"], **QUICK
    )
    assert model.size == 7
    assert "/ (x0[n-1])" in str(model)
    np.testing.assert_allclose(model.forecast(x[:3000], 1000), x[3000:], atol=1e-3)


def test_a_map_with_a_python_function_as_f():
    x = euler(lambda x, y: (1 - 1.4 * x * x + y - x, 0.3 * x - y), (0.1, 0.1), 1.0, 600)[:, 0]
    model = memclosure.fit(x, 1.0, lambda x: 1 - 1.4 * x**2 - x, families=["polynomial"], **QUICK)
    assert model.size <= 2
    np.testing.assert_allclose(model.forecast(x[:300], 30)[:, 0], x[300:330], atol=1e-7)


def test_the_true_terms_are_found_through_noise():
    clean = van_der_pol(rows=2400)[0].x
    noisy = clean + 0.01 * clean.std() * np.random.default_rng(0).normal(size=clean.shape)
    model = memclosure.fit(noisy[:1400], 0.02, names=["x"], families=["polynomial"], budget="quick")
    terms = {"x[n]": -1, "delta_x[n]": 2, "x[n]^2*delta_x[n]": -2}
    assert named_coefficients(model) == pytest.approx(terms, rel=0.01)
    assert model.noise.measurement[0] == pytest.approx(0.01 * clean.std(), rel=0.06)
    low, high = model.bands(noisy[:1400], 1000)
    assert 0.8 < np.mean((low < noisy[1400:]) & (noisy[1400:] < high)) < 0.99


def test_a_network_learns_what_no_polynomial_gives():
    x = euler(lambda x, v: (v, np.tanh(v) - 0.5 * v - 3 * np.sin(x)), (0.3, 0), 0.05, 1200)[:, :1]
    model = memclosure.fit(x[:900], 0.05, families=["network"], **QUICK)
    assert model.closure.family == "network"
    np.testing.assert_allclose(model.forecast(x[:900], 300), x[900:], atol=0.02)


@pytest.mark.parametrize("walk", [False, True])
def test_nothing_is_claimed_for_noise(caplog, walk):
    x = np.random.default_rng(0).normal(size=1000)
    memclosure.fit(x.cumsum() if walk else x, 1.0, families=["polynomial", "rational"], **QUICK)
    assert "No closure beat the baselines" in caplog.text


def test_growing_data_may_have_a_growing_model():
    x = euler(lambda x, v: (v, 0.1 * v - x), (1, 0), 0.05, 700)[:, :1]
    model = memclosure.fit(x[:500], 0.05, families=["polynomial"], **QUICK)
    np.testing.assert_allclose(model.forecast(x[:500], 200), x[500:], atol=1e-6)


def test_a_misspelt_option_is_named():
    with pytest.raises(memclosure.MemclosureError, match="Did you mean 'budget'"):
        memclosure.fit(np.arange(50.0), 1.0, buget="quick")


@pytest.mark.parametrize("key", ["train_fraction", "known_function", "models"])
def test_a_key_that_only_the_workflow_obeys_is_refused(key):
    with pytest.raises(memclosure.MemclosureError, match=f"no option '{key}'"):
        memclosure.fit(np.arange(50.0), 1.0, **{key: 0.5})


def test_options_may_be_numpy_scalars():
    x, options = 0.75 ** np.arange(30.0), {"parameters": {"a": np.float32(0.25)}, **QUICK}
    model = memclosure.fit(x, 1, {"x0": "-a*x0"}, families="rational", seed=np.int64(1), **options)
    assert model.size == 0


@pytest.mark.parametrize("size", [1e70, 1e99, 1e200])
def test_a_value_whose_powers_overflow_is_refused(size):
    x = np.sin(np.arange(80.0))
    x[20] = size
    with pytest.raises(memclosure.MemclosureError, match="overflow"):
        memclosure.fit(x, 1.0, **QUICK)


def test_rows_that_do_not_move_are_no_evidence():
    t = 0.05 * np.arange(600)
    x = np.round(np.exp(-t / 2) * np.cos(3 * t), 4)
    model = memclosure.fit(x, 0.05, families=["polynomial"], **QUICK)
    error = model.forecast(x[:80], 520)[:, 0] - x[80:]
    assert np.linalg.norm(error) < 0.01 * np.linalg.norm(x[80:])


def test_two_noisy_tones_get_a_long_autoregression():
    n = np.arange(3500)
    x = np.sin(2 * np.pi * n / 400) + 0.6 * np.sin(2 * np.pi * n / 153)
    noisy = x + 0.05 * np.random.default_rng(0).normal(size=len(n))
    model = fitted_beside_polynomials(noisy[:3000], 1.0, **QUICK)
    assert model.history > 153
    assert np.mean((model.forecast(noisy[:3000], 500)[:, 0] - x[3000:]) ** 2) < 1e-3 * x.var()


def test_a_long_ensemble_simulates_a_double_well():
    def hops(x):
        return np.mean(np.diff(np.sign(x[np.abs(x) > 0.7])) != 0)

    x, kicks = [1.0], np.random.default_rng(0).normal(size=12_000)
    for kick in kicks:
        x.append(x[-1] + 0.1 * (x[-1] - x[-1] ** 3) + 0.17 * kick)
    x = np.array(x)
    model = fitted_beside_polynomials(x, 0.1)
    members = model.ensemble(x, 5000)[:, :, 0]
    assert np.mean([hops(run) for run in members]) == pytest.approx(hops(x), rel=0.25)
    assert np.abs(members).std() == pytest.approx(np.abs(x).std(), rel=0.05)
    assert "noise in delta_x0[n]" in str(model)


def test_kernels_see_through_noise_in_chaos():
    x = euler(lorenz, (1, 2, 3), 0.005, 37_000)[1000::10, :1]
    noisy = x + 0.05 * x.std() * np.random.default_rng(0).normal(size=x.shape)
    model = memclosure.fit(noisy[:2600], 0.05, families=["kernel"], **QUICK)
    assert model.closure.family == "kernel"
    misses = [model.forecast(noisy[:n], 5) - x[n : n + 5] for n in range(2600, 3500, 30)]
    assert np.median(np.abs(misses)) < 0.025 * x.std()


def test_bands_match_the_closed_form_of_an_autoregression():
    x = autoregression([0.9], 6000)[0].x
    options = {"uncertainty": {"members": 1000}}
    model, leads = fitted_beside_polynomials(x, 1.0, **options), np.arange(1, 21)
    low, high = model.bands(np.full(model.history, 3.0), 20)
    np.testing.assert_allclose((high + low)[:, 0] / 2, 3 * 0.9**leads, atol=0.4)
    spread = np.sqrt((1 - 0.81**leads) / 0.19)
    np.testing.assert_allclose((high - low)[:, 0], 2 * 1.645 * spread, rtol=0.15)


def test_members_may_differ_in_their_parameters_alone():
    x, ensemble = autoregression([0.9], 600)[0].x, {"stochastic_residual": False}
    model = fitted_beside_polynomials(x, 1.0, uncertainty=ensemble)
    members = model.ensemble(np.full(model.history, 3.0), 30)[:, :, 0]
    assert members[:, 0].std() > 0
    assert np.abs(np.diff(members, 2)).max() < 0.1
