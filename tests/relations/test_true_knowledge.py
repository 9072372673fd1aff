"""Cases in which a step, a bound, an offset or a measured closure could mislead a fit."""

from dataclasses import replace

import numpy as np
import pytest

import memclosure
from tests.relations.draws import Draw, error, fitted, stepped
from tests.relations.field_draws import FieldDraw, field_drift, field_trial, fitted_field

UNKNOWN = {"parameters": {"k": {"guess": 1}}, "budget": "quick"}


def saturating(is_logistic, dt, noise=0.0):
    """Runs that come to rest on 1, at the rate 3."""
    random = np.random.default_rng(0)
    starts, decay = random.uniform(0.05, 0.8, (8, 1)), np.exp(-3 * dt * np.arange(12))
    runs = 1 / (1 + (1 / starts - 1) * decay) if is_logistic else 1 - (1 - starts) * decay
    return list(runs + noise * random.normal(size=runs.shape))


@pytest.mark.parametrize("family", ["equations", "polynomial"])
@pytest.mark.parametrize("dt", [0.1, 1.0])
def test_a_rate_is_true_where_a_coarse_step_fits_as_well_with_another(family, dt):
    model = memclosure.fit(
        saturating(False, dt), dt, {"x0": "k*(1 - x0)"}, families=[family], **UNKNOWN
    )
    assert model.constants["k"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("family", ["equations", "polynomial"])
def test_rows_of_eulers_steps_still_give_their_constant(family):
    x = [np.array([0.05])]
    for _ in range(40):
        x.append(stepped(lambda y: 3 * y * (1 - y), x[-1], 0.1, "euler"))
    model = memclosure.fit(np.array(x), 0.1, {"x0": "k*x0*(1 - x0)"}, families=[family], **UNKNOWN)
    assert model.constants["k"] == pytest.approx(3, rel=1e-6)


def test_noise_about_a_true_bound_is_not_refused():
    runs, known = saturating(True, 0.5, noise=0.01), {"x0": "k*x0*(1 - x0)"}
    assert np.mean(np.array(runs) > 1) > 0.3
    model = memclosure.fit(
        runs, 0.5, known, bounds={"x0": [0, 1]}, families=["equations"], **UNKNOWN
    )
    assert model.constants["k"] == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("dt", [0.5, 1.0])
def test_a_trial_constant_that_overflows_does_not_end_the_fit(dt):
    runs, known = saturating(True, dt, noise=0.01), {"x0": "k*x0*(1 - x0)"}
    model = memclosure.fit(runs, dt, known, families=["polynomial"], **UNKNOWN)
    assert np.isfinite(model.forecast(runs[0], 5)).all()


@pytest.mark.parametrize("unit", [1.0, 1e5])
def test_the_first_error_of_a_constant_does_not_hide_the_equation(unit):
    draw = Draw("pendulum", "sparse_ode", runs=4, known="expressions", fits_k=True)
    draw = replace(draw, extras=("closure",), unit=unit)
    assert fitted(draw).constants["k"] == pytest.approx(1.2, rel=1e-5)
    assert error(draw) < 1e-5


def test_the_manuals_loop_holds_for_a_projected_rate():
    model = fitted_field(draw := FieldDraw(has_f=True, history=1))
    x, drift = field_trial(draw, model)[0], field_drift(draw, model)
    after = x[-1] + model.frame.dt * (drift(x[-1], []) + model.stepper(x).delta(x[-1]))
    np.testing.assert_allclose(after, model.forecast(x, 1)[0], atol=1e-9)
