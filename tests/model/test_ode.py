"""Models that are differential equations, against closed forms and SciPy's integrators."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import memclosure
from memclosure.data.known import from_expressions
from memclosure.fitting.ode_terms import OdeTerms
from memclosure.fitting.step_control import integrator_for
from memclosure.model.integrator import Integrator
from memclosure.model.kalman import KalmanStart
from memclosure.model.window import Window
from tests import builders
from tests.builders import ODES, random_history, random_ode, snapshots_of

TIGHT = {"rtol": 1e-11, "atol": 1e-12}


def spring(dt=0.1):
    """x'' = -4 x, of which x is seen."""
    t = dt * np.arange(80)
    path = {"x": np.cos(2 * t), "delta_x": -2 * np.sin(2 * t)}
    terms = OdeTerms({("delta_x", ("x",)): -4.0}, {("x", ("delta_x",)): 1.0}, path)
    model = terms.model(snapshots_of(path["x"], dt, names=["x"]), Integrator(16))[0]
    return replace(model, estimator=KalmanStart.like(terms.table, 10))


def known_alone(known, dt, forcing_names=(), **integrator):
    names, ramp = list(known), np.linspace(0, 1, 20)
    physics = from_expressions(known, names, forcing_names=forcing_names)
    inputs = {"forcing": ramp, "forcing_names": forcing_names} if forcing_names else {}
    data = snapshots_of(np.outer(ramp, np.ones(len(names))), dt, physics, names=names, **inputs)
    terms = OdeTerms({(names[0], ()): 0.0}, {}, dict(zip(names, data.x.T, strict=True)))
    return terms.model(data, Integrator(**integrator))[0]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.1, 30), st.floats(0, 6), st.lists(st.floats(0, 5), min_size=1, max_size=6))
def test_simulate_gives_the_closed_form_at_any_time(size, phase, times):
    past, times = size * np.cos(2 * 0.1 * np.arange(-9, 1) + phase), np.sort(times)
    found = spring().simulate(past, times)[:, 0]
    np.testing.assert_allclose(found, size * np.cos(2 * times + phase), atol=1e-6 * size)


@pytest.mark.parametrize("kind", ODES)
def test_forecast_simulate_and_scipy_agree(kind):
    model = random_ode(kind)
    (x, u), dt = random_history(model, 12), model.frame.dt
    rows, between = dt * np.arange(1, 13), dt * np.array([0, 0.3, 4.5, 11.99])
    np.testing.assert_allclose(model.simulate(x, rows, u), model.forecast(x, 12, u), atol=1e-14)
    system = model.ode(x, u)
    solved = solve_ivp(system, (0, 12 * dt), system.y0, "DOP853", between, **TIGHT).y.T
    np.testing.assert_allclose(model.simulate(x, between, u), solved[:, : x.shape[1]], atol=2e-6)


def test_the_jacobian_is_that_of_the_rate():
    model = random_ode("ode_ramp")
    system = model.ode(*random_history(model, 3))
    nudged = system.y0[:, None] + 1e-7 * np.eye(3)
    slopes = (system(0.07, nudged) - system(0.07, system.y0)[:, None]) / 1e-7
    np.testing.assert_allclose(system.jacobian(0.07, system.y0), slopes, atol=1e-5)


@pytest.mark.parametrize(
    ("ramp", "expected"), [(False, [0, 0.5, 1, 2]), (True, [0, 0.625, 1.5, 2.75])]
)
def test_inputs_are_held_or_ramped_between_rows(ramp, expected):
    model = known_alone({"x": "u"}, 1.0, ("u",), ramp=ramp)
    found = model.simulate([0.0], [0, 0.5, 1, 1.5], forcing=[1.0, 2.0, 4.0])
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-12)


def test_one_row_of_a_parameter_holds_for_the_whole_integration():
    system = known_alone({"x": "-u*x"}, 0.1, ("u",)).ode([1.0], forcing=[0.5])
    assert solve_ivp(system, (0, 4), system.y0, **TIGHT).y[0, -1] == pytest.approx(np.exp(-2))


def test_a_stiff_equation_gets_a_cheap_stable_integrator():
    model = known_alone({"x": "-5000*(x - y)", "y": "-y - 0.1*x^3"}, 0.1)
    slow = np.outer(np.linspace(0.1, 1, 9), [1, 1])
    model = model.with_dynamics(
        integrator=integrator_for(model.dynamics, slow, np.empty((9, 0)), 1e-5)
    )
    assert model.dynamics.integrator.substeps < 10
    system, times = model.ode([[1.0, 1.0]]), 0.1 * np.arange(1, 21)
    truth = solve_ivp(system, (0, 2), system.y0, "Radau", times, jac=system.jacobian, **TIGHT).y.T
    np.testing.assert_allclose(model.forecast([[1.0, 1.0]], 20), truth, atol=1e-4)


def test_the_exponential_method_is_exact_for_its_linear_part():
    linear = np.array([[-300.0, 2.0], [1.0, -0.5]])
    found = Integrator(1, False, linear).advanced(lambda y, _: y @ linear, np.ones(2), 0, 0, 0.4)
    np.testing.assert_allclose(found, np.ones(2) @ expm(0.4 * linear), atol=1e-12)


def test_constraints_hold_between_rows_and_in_scipy():
    model = random_ode("ode_conserve")
    x, times = np.array([[0.3, 0.59, -0.2]]), np.linspace(0, 3, 37)
    system = model.ode(x)
    for run in (model.simulate(x, times), solve_ivp(system, (0, 3), system.y0, **TIGHT).y.T):
        np.testing.assert_allclose(run @ [1, 2, 1], x[0] @ [1, 2, 1], atol=1e-9)
        assert np.abs(run[:, 1]).max() <= 0.6 + 1e-9


def test_one_row_starts_the_memory_from_its_usual_value(caplog):
    model = spring()
    mean, covariance = model.estimator.mean, model.estimator.covariance
    expected = mean[1] + covariance[0, 1] / covariance[0, 0] * (0.7 - mean[0])
    np.testing.assert_allclose(model.ode([0.7]).y0, [0.7, expected])
    assert "`history: 1`" in caplog.text
    np.testing.assert_array_equal(model.ode([np.nan, np.nan, 0.7]).y0, model.ode([0.7]).y0)


def test_it_is_printed_as_a_differential_equation():
    model, t = spring(), sympy.Symbol("t", real=True)
    assert str(model).splitlines()[:2] == ["dx/dt = delta_x", "d(delta_x)/dt = - 4*x"]
    assert r"\frac{d\delta_{x}}{dt} &= - 4\,x" in model.to_latex()
    x, v = sympy.Function("x")(t), sympy.Function("delta_x")(t)
    assert [(eq.lhs, eq.rhs) for eq in model.to_sympy()] == [(x.diff(t), v), (v.diff(t), -4 * x)]


def test_a_run_that_diverges_is_nan_from_there_on(caplog):
    found = known_alone({"x": "x^2"}, 0.01, substeps=4).simulate([1.0], [0.505, 1.505])
    assert found[0, 0] == pytest.approx(1 / 0.495)
    assert np.isnan(found[1, 0])
    assert "diverged" in caplog.text


@pytest.mark.parametrize("times", [[0.2, 0.1], [-0.1], [np.nan], [[0.1, 0.2]], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(memclosure.MemclosureError, match="`times`"):
        spring().simulate([1.0], times)


def test_too_little_forcing_is_refused():
    with pytest.raises(memclosure.MemclosureError, match="The forcing has 2 rows"):
        known_alone({"x": "u"}, 1.0, ("u",)).simulate([0.0], [7.5], forcing=[1.0, 2.0])


def test_a_map_names_the_keys_that_would_serve():
    model = builders.random_model("tanh", Window(2))
    with pytest.raises(memclosure.MemclosureError, match="`continuous: true`"):
        model.simulate(np.ones((9, 2)), [1.0])
    with pytest.raises(memclosure.MemclosureError, match="`history: 1`"):
        model.forecast(np.ones((1, 2)), 3)
