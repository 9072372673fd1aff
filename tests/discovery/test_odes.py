"""Differential equations that `fit` finds, against the ones that made the data."""

import runpy
from itertools import pairwise

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import memclosure
from memclosure.fitting.ode_fit import OdeFit
from memclosure.fitting.ode_terms import OdeTerms
from memclosure.model.integrator import Integrator
from tests.builders import euler, snapshots_of
from tests.chaos import runge_kutta

SPARSE = {"families": ["sparse_ode"], "uncertainty": {"members": 8}}


def solved(rate, start, times, **options):
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12} | options
    return solve_ivp(lambda t, y: rate(t, *y), (0, times[-1]), start, t_eval=times, **options).y.T


def noisy(x, share):
    return x + share * x.std(axis=0) * np.random.default_rng(3).normal(size=x.shape)


def assert_rates(model, expected, tolerance):
    """`expected` has each variable's rate as text. Every coefficient is compared."""
    found = {}
    for equation in model.to_sympy():
        functions = equation.rhs.atoms(sympy.core.function.AppliedUndef)
        rate = equation.rhs.subs({f: sympy.Symbol(f.name) for f in functions})
        found[equation.lhs.args[0].name] = sympy.expand(rate.doit()).as_coefficients_dict()
    assert list(found) == list(expected)
    for name, text in expected.items():
        wanted = sympy.expand(sympy.sympify(text)).as_coefficients_dict()
        assert {term: float(value) for term, value in found[name].items()} == pytest.approx(
            {term: float(value) for term, value in wanted.items()}, rel=tolerance
        )


def van_der_pol(_, x, v, mu=1.5):
    return v, mu * (1 - x * x) * v - x


def lorenz(x, y, z):
    return 9 * (y - x), x * (30 - z) - y, x * y - 2.5 * z


@pytest.fixture(scope="module")
def oscillator():
    x = solved(van_der_pol, [0.2, 0], 0.1 * np.arange(500))[:, 0]
    return x, memclosure.fit(x, 0.1, names=["x"], budget="quick")


def test_the_default_search_hands_back_the_equation(oscillator):
    _, model = oscillator
    assert model.size == 3
    assert_rates(model, {"x": "delta_x", "delta_x": "1.5*(1 - x**2)*delta_x - x"}, 1e-6)
    assert "a differential equation with 3 terms and 1 memory variable" in model.evidence.verdict


def test_it_runs_from_far_off_the_data_between_the_rows(oscillator, tmp_path):
    oscillator[1].save(tmp_path / "model.npz")
    times = np.array([0.03, 0.77, 4.21])
    truth = solved(van_der_pol, [-4, 5], np.append(0.1 * np.arange(20), 1.9 + times))[:, :1]
    found = memclosure.load(tmp_path / "model.npz").simulate(truth[:20], times)
    np.testing.assert_allclose(found, truth[20:], atol=1e-5)


def test_continuous_false_gives_a_map(oscillator):
    model = memclosure.fit(
        oscillator[0], 0.1, continuous=False, families=["polynomial", "sparse_ode"]
    )
    assert not model.is_continuous


def test_an_exact_map_is_not_displaced_by_an_equation_that_is_nearly_right():
    x = euler(lambda x, v: van_der_pol(0, x, v), (1.0, 0.0), 0.01, 1500)[:, 0]
    model = memclosure.fit(x, 0.01, families=["polynomial", "sparse_ode"], budget="quick")
    assert (model.is_continuous, model.size) == (False, 3)


def test_noise_leaves_the_terms_and_the_standard_errors_cover_the_truth():
    x = solved(van_der_pol, [0.2, 0], 0.1 * np.arange(600))[:, 0]
    model = memclosure.fit(noisy(x, 0.05), 0.1, names=["x"], **SPARSE)
    assert_rates(model, {"x": "delta_x", "delta_x": "1.5*(1 - x**2)*delta_x - x"}, 0.03)
    errors = model.closure.errors[model.closure.weights[0] != 0]
    assert np.all(np.abs(model.closure.parameters - [-1, 1.5, -1.5]) < 3.5 * errors)
    assert errors.max() < 0.03
    low, high = model.bands(noisy(x, 0.05)[:400], 200)
    assert (
        0.8
        < np.mean((low[:, 0] < noisy(x, 0.05)[400:]) & (noisy(x, 0.05)[400:] < high[:, 0]))
        < 0.98
    )


def test_a_hidden_variable_comes_back_as_a_filter():
    x = runge_kutta(lorenz, [-5, -7, 20], 0.02, 1500, substeps=20)[:, :2]
    model = memclosure.fit(x, 0.02, {"x": "9*(y - x)", "y": "30*x - y"}, names=["x", "y"], **SPARSE)
    assert_rates(model, {"x": "9*(y - x)", "y": "30*x - y - x*h1", "h1": "x*y - 2.5*h1"}, 1e-6)


def test_a_hidden_oscillator_comes_back_as_a_damped_pair():
    def rate(_, x, v, h, g):
        return v, (1 - x * x) * v - x - 2 * h, g, x * x - 0.6 * g - 5 * h

    times = 0.1 * np.arange(900)
    model = memclosure.fit(solved(rate, [0.1, 0, 0, 0], times)[:, 0], 0.1, names=["x"], **SPARSE)
    far = solved(rate, [3, -1, 1, 2], times[:160])[:, :1]
    assert model.size <= 6
    np.testing.assert_allclose(model.forecast(far[:60], 100), far[60:], atol=1e-4)


def test_the_users_terms_and_angles_serve():
    def rate(_, angle, speed):
        return speed, -9 * np.sin(angle) - 0.1 * abs(speed) * speed

    runs = [solved(rate, [a, 0], 0.02 * np.arange(500))[:, 0] for a in (2.5, -1.0, 1.8, 2.9)]
    options = {"angles": ["x"], "terms": ["abs(delta_x)*delta_x", "tanh(x)"]}
    model = memclosure.fit(runs, 0.02, names=["x"], **options, **SPARSE)
    assert_rates(model, {"x": "delta_x", "delta_x": "-9*sin(x) - 0.1*Abs(delta_x)*delta_x"}, 1e-3)


@pytest.mark.parametrize("is_held", [False, True])
def test_inputs_are_found_to_be_held_or_smooth(is_held):
    times = 0.1 * np.arange(700)
    u = np.sin(0.9 * times) + 0.7 * np.sin(0.37 * times + 1)
    u = np.repeat(u[::7], 7) if is_held else u
    rows = [[0.0, 0.0]]
    for now, later in pairwise(u):
        slope = 0 if is_held else (later - now) / 0.1
        rate = lambda t, x, v, a=now, b=slope: (v, a + b * t - 0.3 * v - x - 0.5 * x**3)  # noqa: E731
        rows.append(solved(rate, rows[-1], [0.1])[0])
    inputs = {"forcing": u, "forcing_names": ["u"]}
    model = memclosure.fit(np.array(rows)[:, 0], 0.1, names=["x"], **inputs, **SPARSE)
    assert model.dynamics.has_ramps != is_held
    assert_rates(model, {"x": "delta_x", "delta_x": "u - 0.3*delta_x - x - 0.5*x**3"}, 1e-5)


def test_a_parameter_of_the_runs_multiplies_terms():
    values, times = (0.5, 1.0, 1.5, 2.0), 0.1 * np.arange(300)
    runs = [
        solved(lambda t, x, v, mu=mu: van_der_pol(t, x, v, mu), [0.3, 0], times)[:, 0]
        for mu in values
    ]
    inputs = {"forcing": [np.full(300, mu) for mu in values], "forcing_names": ["mu"]}
    model = memclosure.fit(runs, 0.1, names=["x"], **inputs, **SPARSE)
    assert_rates(model, {"x": "delta_x", "delta_x": "mu*(1 - x**2)*delta_x - x"}, 1e-5)


def test_the_constants_of_f_are_fitted_with_the_closure():
    x = runge_kutta(lorenz, [-5, -7, 20], 0.02, 1500, substeps=20)[:, :2]
    known = {"x": "sigma*(y - x)", "y": "rho*x - y"}
    guesses = {"sigma": {"guess": 12}, "rho": {"guess": 20}}
    model = memclosure.fit(x, 0.02, known, names=["x", "y"], parameters=guesses, **SPARSE)
    assert model.constants == pytest.approx({"sigma": 9, "rho": 30}, rel=1e-5)


def test_rates_serve_where_rows_are_far_apart():
    x = runge_kutta(lorenz, [-5, -7, 20], 0.4, 200, substeps=200)
    rates, known = np.transpose(lorenz(*x.T)), {"x": "9*(y - x)", "y": "30*x - y", "z": "-2.5*z"}
    model = memclosure.fit(x, 0.4, known, names=["x", "y", "z"], rates=rates, **SPARSE)
    assert_rates(model, {"x": "9*(y - x)", "y": "30*x - y - x*z", "z": "x*y - 2.5*z"}, 1e-3)


def test_a_measured_closure_serves_as_rates_for_a_closure_with_memory():
    x, v = solved(van_der_pol, [0.2, 0], 0.6 * np.arange(200)).T
    model = memclosure.fit(x, 0.6, names=["x"], closure=v, **SPARSE)
    assert_rates(model, {"x": "delta_x", "delta_x": "1.5*(1 - x**2)*delta_x - x"}, 1e-4)


def test_rates_of_the_wrong_shape_are_named():
    with pytest.raises(memclosure.MemclosureError, match="`rates` has shape"):
        memclosure.fit(np.sin(np.arange(50)), 1.0, rates=np.ones(49))


def test_a_stiff_f_needs_no_substeps():
    def rate(_, x, y, z):
        return -2000 * (x - y), z, (1 - y * y) * z - x

    x = solved(rate, [0.2, 0.2, 0], 0.1 * np.arange(600), method="Radau")[:, :2]
    model = memclosure.fit(x[:500], 0.1, {"x": "-2000*(x - y)"}, names=["x", "y"], **SPARSE)
    assert model.is_continuous
    np.testing.assert_allclose(model.forecast(x[:500], 100), x[500:], atol=0.01)


def test_a_conserved_total_is_kept():
    def rate(_, s, i, r):
        return 0.05 * r - 0.9 * s * i, 0.9 * s * i - 0.2 * i, 0.2 * i - 0.05 * r

    x = solved(rate, [0.99, 0.01, 0], 0.25 * np.arange(400))
    model = memclosure.fit(x, 0.25, names=["s", "i", "r"], conserve=["s + i + r"], **SPARSE)
    found, times = model.simulate([[0.6, 0.3, 0.1]], [0.1, 9.9]), np.array([0.1, 9.9])
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-12)
    np.testing.assert_allclose(found, solved(rate, [0.6, 0.3, 0.1], times), atol=1e-4)


@pytest.mark.parametrize("pole", [0.0, 1.0], ids=["white noise", "a random walk"])
def test_noise_gets_no_equation(pole):
    x = lfilter([1], [1, -pole], np.random.default_rng(5).normal(size=1000))
    assert not memclosure.fit(x, 1.0, **SPARSE).is_continuous


def test_continuous_true_gives_an_equation_where_no_few_terms_do():
    def rate(_, x, v):
        return v, 2 * (np.exp(-x * x) - 0.4) * np.tanh(2 * v) - np.sinh(x)

    x = solved(rate, [0.1, 0], 0.1 * np.arange(800))[:, 0]
    options = {"families": ["flexible_ode", "polynomial"], "budget": "quick"}
    model = memclosure.fit(x[:600], 0.1, continuous=True, **options)
    times = 0.05 + 0.1 * np.arange(150)
    truth = solved(rate, [0.1, 0], 59.9 + times)[:, :1]
    np.testing.assert_allclose(model.simulate(x[:600], times), truth, atol=0.03)
    assert " map" in model.evidence.verdict


def test_continuous_true_serves_even_for_random_kicks():
    x = lfilter([1], [1, -0.9], np.random.default_rng(5).normal(size=1500))
    options = {"families": ["flexible_ode", "sparse_ode"], "budget": "quick"}
    model = memclosure.fit(x, 1.0, continuous=True, **options)
    assert model.simulate([4.0] * model.history, [5.0])[0, 0] == pytest.approx(4 * 0.9**5, rel=0.25)
    assert model.ensemble(x, 2000).std() == pytest.approx(x.std(), rel=0.2)


def test_with_history_1_the_memory_starts_as_it_did_in_the_runs():
    def rate(_, x, h):
        return -0.2 * x - x * h, x * x - 0.5 * h

    times = 0.05 * np.arange(200)
    runs = [solved(rate, [x, 0], times)[:, 0] for x in (0.5, 2.0, -1.0, 1.5, -2.5, 0.8, 1.2, -1.8)]
    model = memclosure.fit(runs, 0.05, history=1, **SPARSE)
    assert model.history == 1
    np.testing.assert_allclose(
        model.forecast([1.7], 199), solved(rate, [1.7, 0], times)[1:, :1], atol=5e-3
    )


def test_history_limits_every_model(oscillator):
    model = memclosure.fit(
        oscillator[0], 0.1, history=3, families=["polynomial", "kernel"], budget="quick"
    )
    table = model.evidence.candidates
    assert (table["delays"] * table["stride"] + (table["vector"] != "state")).max() == 2
    assert (
        np.abs(model.forecast(oscillator[0][397:400], 50)[:, 0] - oscillator[0][400:450]).max()
        < 0.05
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"continuous": True, "families": ["kernel"]}, "sparse_ode or flexible_ode"),
        ({"continuous": False, "families": ["sparse_ode"]}, "rules out"),
        ({"continuous": True, "periodic": True}, "`periodic`"),
        ({"history": 0}, "history"),
    ],
)
def test_keys_that_contradict_each_other_are_named(options, named):
    with pytest.raises(memclosure.MemclosureError, match=named):
        memclosure.fit(np.sin(np.arange(50)), 1.0, **options)


def test_a_stiff_equation_may_lose_a_memory_variable():
    t = 0.1 * np.arange(120)
    data = snapshots_of(np.exp(-0.2 * t)[:, None], 0.1, names=["x"])
    kept = {("x", ("x",)): -0.3}
    both = OdeTerms(kept | {("h1", ("h1",)): -500.0}, {}, {"x": data.x[:, 0], "h1": 0 * t})
    fit = OdeFit(data, both, Integrator(4, linear=np.diag([-0.3, -500.0])), 10, np.empty(0))
    alone = fit.with_terms(OdeTerms(kept, {}, {"x": data.x[:, 0]})).trained()
    assert list(alone.terms.weights.values()) == pytest.approx([-0.2], rel=1e-6)


def test_growth_that_the_data_shows_is_no_divergence(tmp_path):
    fitted = memclosure.fit(3 * np.exp(0.02 * np.arange(60)), 1.0, budget="quick", **SPARSE)
    fitted.save(tmp_path / "model.npz")
    model, truth = memclosure.load(tmp_path / "model.npz"), pytest.approx(np.exp(20), rel=1e-6)
    model.export(tmp_path / "growth.py")
    assert model.simulate([1.0], [1000])[0, 0] == truth
    assert runpy.run_path(tmp_path / "growth.py")["forecast"]([1.0], 1000)[-1, 0] == truth


def test_true_bounds_do_not_slow_a_fast_decay():
    t, known = 0.4 * np.arange(12), {"x0": "-k*x0"}
    runs = [start * np.exp(-4 * t) for start in (0.5, 1.0, 2.0, 3.0, 1.5, 0.8)]
    options = {"parameters": {"k": {"guess": 1}}, "families": ["equations"], "budget": "quick"}
    model = memclosure.fit(runs, 0.4, known, bounds={"x0": [0, None]}, **options)
    assert model.constants["k"] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(("offset", "seen"), [(293.15, 2), (-1e4, 1)])
def test_an_equation_is_found_far_from_zero(offset, seen):
    x = solved(van_der_pol, [0.2, 0], 0.1 * np.arange(400))[:, :seen] + offset
    model = memclosure.fit(x[:300], 0.1, budget="quick", continuous=True, **SPARSE)
    assert model.size <= 9
    np.testing.assert_allclose(model.forecast(x[:300], 100), x[300:], rtol=0, atol=1e-4)


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_bands_from_few_rows_hold_the_truth(oscillator, rows):
    x, model = oscillator
    starts = range(200, 460, 13)
    bands = np.array([model.bands(x[n - rows : n], 20) for n in starts])[..., 0]
    truth = np.array([x[n : n + 20] for n in starts])
    assert np.mean((bands[:, 0] <= truth) & (truth <= bands[:, 1])) > 0.75


@pytest.mark.parametrize("mu", [1.5, 2.0, 2.5])
def test_bands_hold_a_run_that_the_equation_gets_almost_exactly(mu):
    x = solved(lambda t, x, v: van_der_pol(t, x, v, mu), (0.5, 0), 0.1 * np.arange(600))[:, 0]
    model = memclosure.fit(x[:400], 0.1, families=["sparse_ode"], continuous=True, budget="quick")
    bands = np.array([model.bands(x[:n], 30) for n in range(400, 560, 10)])[..., 0]
    truth = np.array([x[n : n + 30] for n in range(400, 560, 10)])
    assert np.mean((bands[:, 0] <= truth) & (truth <= bands[:, 1])) > 0.75
    assert np.max(bands[:, 1] - bands[:, 0]) < 1e-3


def test_runs_too_short_for_the_weak_form_still_get_a_model():
    starts = np.random.default_rng(0).normal(size=(30, 2))
    runs = [solved(van_der_pol, start, 0.05 * np.arange(10)) for start in starts]
    options = {"families": ["sparse_ode", "polynomial"], "budget": "quick", "history": 1}
    model = memclosure.fit(runs[1:], 0.05, **options)
    np.testing.assert_allclose(model.forecast(runs[0][:1], 9), runs[0][1:], atol=0.01)
