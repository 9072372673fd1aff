"""What a user knows besides F, through `fit`, on systems whose answer is known."""

import runpy
from itertools import count

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.signal import lfilter

import memclosure
from memclosure.model.equations import named_coefficients
from tests.builders import euler

QUICK = {"budget": "quick"}
POLYNOMIAL = {"families": ["polynomial"], **QUICK}
EULER = {"known_step": {"scheme": "euler"}}


def solved(rate, start, dt, rows):
    t = dt * np.arange(rows)
    return solve_ivp(lambda _, s: rate(*s), (0, t[-1]), start, t_eval=t, rtol=1e-10, atol=1e-10).y.T


def noisy(x, share, seed=0):
    return x + share * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)


def guesses(**values):
    return {name: {"guess": value} for name, value in values.items()}


def test_constants_and_their_standard_errors_through_noise():
    x = solved(lambda a, b: (1.1 * a - 0.4 * a * b, 0.1 * a * b - 0.4 * b), (10, 5), 0.1, 400)
    known, truth = {"x0": "r*x0 - 0.4*x0*x1", "x1": "0.1*x0*x1 - d*x1"}, {"r": 1.1, "d": 0.4}
    options = {"parameters": guesses(r=0.7, d=0.6), "families": ["equations"], **QUICK}
    model = memclosure.fit(noisy(x, 0.03), 0.1, known, **options)
    assert model.size == 0
    for constant in model.fitted:
        assert abs(constant.value - truth[constant.name]) < 4 * constant.error < 0.02
        assert not constant.doubt


def test_a_constant_is_fitted_together_with_the_closure():
    x = euler(lambda x, v: (v - 0.7 * np.sin(3 * x), -x), (3, 0), 0.05, 500)[:, :1]
    options = {"parameters": guesses(k=1.5), **POLYNOMIAL, **EULER}
    model = memclosure.fit(x[:400], 0.05, {"x0": "-k*sin(3*x0)"}, **options)
    assert model.constants["k"] == pytest.approx(0.7, rel=1e-8)
    assert not model.fitted[0].doubt
    np.testing.assert_allclose(model.forecast(x[:400], 100), x[400:], atol=1e-7)


def test_a_constant_that_the_closure_can_absorb_is_doubted(caplog):
    x = euler(lambda x, v: (v - 0.3 * x, -x), (3, 0), 0.05, 300)[:, :1]
    model = memclosure.fit(x, 0.05, {"x0": "-k*x0"}, parameters=guesses(k=1), **POLYNOMIAL)
    assert model.fitted[0].is_absorbed
    assert "the closure could absorb" in caplog.text
    assert "the closure could absorb" in str(model)


def test_constants_that_only_act_as_a_product_are_doubted():
    options = {"parameters": guesses(a=1, b=2), "families": ["equations"], **QUICK}
    options["known_step"] = {"scheme": "rk4"}
    model = memclosure.fit(np.exp(-0.05 * np.arange(80)), 0.1, {"x0": "-a*b*x0"}, **options)
    assert model.constants["a"] * model.constants["b"] == pytest.approx(0.5, rel=1e-4)
    assert [c.doubt for c in model.fitted] == ["the data cannot pin it down"] * 2


def test_a_constant_stays_within_its_limits():
    unknown = {"k": {"guess": 1, "min": 0.6}}
    options = {"parameters": unknown, "families": ["equations"], **QUICK}
    model = memclosure.fit(np.exp(-0.05 * np.arange(80)), 0.1, {"x0": "-k*x0"}, **options)
    assert model.constants["k"] >= 0.6
    assert model.fitted[0].doubt


def test_hidden_variables_are_estimated_from_the_history(tmp_path):
    both = solved(lambda x, v: (v, 1.5 * (1 - x * x) * v - 2.25 * x), (1, 0), 0.05, 900)
    x, hidden = noisy(both[:, :1], 0.02), {"v": "mu*(1 - x^2)*v - k*x"}
    options = {"hidden": hidden, "parameters": {"k": 2.25, "mu": {"guess": 0.8, "min": 0}}}
    model = memclosure.fit(
        x[:600], 0.05, {"x": "v"}, names=["x"], families=["equations"], **options, **QUICK
    )
    model.save(tmp_path / "model.npz")
    model = memclosure.load(tmp_path / "model.npz")
    assert model.constants == pytest.approx({"mu": 1.5}, rel=0.01)
    np.testing.assert_allclose(model.forecast(x[:600], 300), both[600:, :1], atol=0.1)
    belief = model.belief(x[None, 600 - model.history : 600], np.empty((1, model.history, 0)))
    np.testing.assert_allclose(belief.mean[0, -1], both[599], atol=0.1)
    low, high = model.bands(x[:600], 300)
    assert np.mean((low < x[600:]) & (x[600:] < high)) > 0.8


def test_the_users_terms_give_the_exact_closure():
    x = euler(lambda x, v: (v, -np.sin(x) - 0.2 * abs(v) * v), (3, 0), 0.05, 500)[:, :1]
    terms = ["sin(x)", "abs(delta_x)*delta_x", "cos(x)"]
    model = memclosure.fit(x, 0.05, names=["x"], terms=terms, **POLYNOMIAL)
    expected = {"sin(x[n])": -1, "(abs(delta_x[n])*delta_x[n])": -0.2}
    assert named_coefficients(model) == pytest.approx(expected)


def rotor(rows):
    return euler(lambda a, v: (v, 1.3 - np.sin(a) - 0.5 * v), (0, 0), 0.1, rows)[:, :1]


@pytest.mark.parametrize("low", [-np.pi, 0.0])
def test_a_wrapped_angle_goes_round(low):
    angle = (rotor(700) - low) % (2 * np.pi) + low
    model = memclosure.fit(angle[:400], 0.1, names=["a"], angles=["a"], **POLYNOMIAL)
    assert named_coefficients(model) == pytest.approx(
        {"": 1.3, "sin(a[n])": -1, "delta_a[n]": -0.5}
    )
    for history in (angle[:400], rotor(400)):
        np.testing.assert_allclose(model.forecast(history, 300), angle[400:], atol=1e-7)
    members = model.ensemble(angle[:400], 300)
    assert low <= members.min() < members.max() < low + 2 * np.pi


def test_a_column_that_looks_wrapped_is_named(caplog):
    memclosure.fit(rotor(150) % (2 * np.pi), 0.1, names=["a"], families=["hidden_modes"], **QUICK)
    assert "'a' jumps by about 6.28" in caplog.text
    assert "`angles`" in caplog.text


def test_conserved_quantities_and_bounds_hold_in_every_member():
    draws, rows = np.random.default_rng(0), [np.array([0.9, 0.1, 0.0])]
    for _ in range(400):
        s, i, r = rows[-1]
        flows = np.abs([0.4 * s * i, 0.1 * i, 0.01 * r] * (1 + 0.5 * draws.normal(size=3)))
        rows.append(rows[-1] + np.roll(flows, 1) - flows)
    rules = {"conserve": ["s + i + r"], "bounds": {"s": [0, 1], "i": [0, None], "r": [0, None]}}
    model = memclosure.fit(np.array(rows), 1.0, names=list("sir"), **rules, **POLYNOMIAL)
    for past in (np.array(rows), np.tile([0.001, 0.0, 1.2], (model.history, 1))):
        runs = np.concatenate([model.ensemble(past, 300), model.forecast(past, 300)[None]])
        np.testing.assert_allclose(runs.sum(axis=2), past[-1].sum(), atol=1e-11)
        assert runs.min() >= 0
        assert model.bands(past, 300)[0].min() >= 0


def test_an_energy_is_conserved_too():
    x = noisy(solved(lambda a, v: (v, -np.sin(a)), (2, 0), 0.1, 300), 0.002)
    model = memclosure.fit(
        x, 0.1, conserve=["x1^2/2 - cos(x0)"], families=["hidden_modes"], **QUICK
    )
    members = model.ensemble(x, 500)
    energy = members[..., 1] ** 2 / 2 - np.cos(members[..., 0])
    np.testing.assert_allclose(energy, x[-1, 1] ** 2 / 2 - np.cos(x[-1, 0]), atol=1e-10)


@pytest.mark.parametrize(
    ("dt", "families"), [(0.1, ["polynomial", "rational"]), (0.5, ["polynomial"])]
)
def test_a_parameter_is_used_and_no_pole_is_bought(dt, families, caplog):
    t, rates = dt * np.arange(300), np.linspace(1, 2, 7)
    inputs = {"forcing": [np.full(300, w) for w in rates], "forcing_names": ["w"]}
    runs = [np.cos(w * t) for w in rates]
    model = memclosure.fit(runs, dt, families=families, **inputs, **QUICK)
    new, given = np.cos(np.pi / 2 * t), max(model.history, 11)
    found = model.forecast(new[:given], 300 - given, np.full(300, np.pi / 2))
    np.testing.assert_allclose(found[:, 0], new[given:], atol=0.02)
    assert "outside the trained range" not in caplog.text
    model.forecast(new[:given], 5, np.full(given + 5, 2.5))
    assert "w = 2.5 is outside the trained range, 1 to 2" in caplog.text


def test_a_function_that_branches_is_called_as_it_is(tmp_path, caplog):
    def known(x):
        return [-2.0 * x[0] if x[0] > 0 else -0.1 * x[0]]

    x = euler(lambda x, v: (known([x])[0] + v, 0.3 * v - 4 * x), (1, 0), 0.05, 260)[:, :1]
    memclosure.fit(x[:200], 0.05, known, **POLYNOMIAL).save(tmp_path / "model.npz")
    assert "called as it is" in caplog.text
    model = memclosure.load(tmp_path / "model.npz", known)
    np.testing.assert_allclose(model.forecast(x[:200], 60), x[200:], atol=1e-8)
    for other, phrase in ((None, "is a Python function"), (np.negative, "is not the function")):
        with pytest.raises(memclosure.MemclosureError, match=phrase):
            memclosure.load(tmp_path / "model.npz", other)


def test_a_driven_system_gets_a_hidden_state():
    u, (first, second, y), rows = np.random.default_rng(0).normal(size=2400), (0.0,) * 3, []
    for value in u:
        rows.append(y)
        first, second, y = 0.8 * first + 0.4 * value, first, 0.7 * y + np.tanh(first + second)
    clean = np.array(rows)[:, None]
    x = noisy(clean, 0.02)
    model = memclosure.fit(x[:2000], 1.0, forcing=u[:2000], families=["hidden_state"], **QUICK)
    assert model.memory
    misses = model.forecast(x[:2050], 350, u) - clean[2050:]
    assert np.sqrt(np.mean(misses**2)) < 0.012 * clean.std()


CALLS = count()
WAVE = np.c_[np.sin(0.2 * np.arange(60)), np.cos(0.3 * np.arange(60))]


@pytest.mark.parametrize(
    ("known", "options", "phrase"),
    [
        (None, {"hidden": {"v": "x0"}}, "formulas of `known`"),
        ({"x0": "x1"}, {"hidden": {"v": "x0"}}, "'v' has no effect"),
        ({"x0": "x1"}, {"hidden": {"x1": "x0"}}, "is a column of the data"),
        ({"x0": "v"}, {"hidden": {"v": "w"}}, "hidden.v"),
        ({"x0": "x1"}, {"parameters": guesses(k=1)}, "'k' has no effect"),
        ({"x0": "k"}, {"parameters": {"k": {"min": 0}}}, "`guess` is missing"),
        ({"x0": "k"}, {"parameters": {"k": {"guess": 1, "max": 0}}}, "between them"),
        (None, {"terms": ["sin(z)"]}, "terms"),
        (None, {"terms": ["log(x0)"]}, "not finite"),
        (None, {"terms": ["2"]}, "no variable"),
        (None, {"terms": ["sin(x0)"], "periodic": True}, "periodic"),
        (None, {"angles": ["theta"]}, "'theta' is not a state"),
        (None, {"angles": ["x0"], "bounds": {"x0": [-2, 2]}}, "both"),
        (None, {"conserve": ["x0 + x1"]}, "It is not conserved"),
        (None, {"bounds": {"x0": [1, 0]}}, "low below high"),
        (None, {"bounds": {"x0": [0]}}, "at least 2"),
        (None, {"bounds": {"x0": [0.5, None]}}, "Widen the bounds"),
        (lambda x: x * next(CALLS) if x[0] else x, {}, "when it is called again"),
    ],
)
def test_misuse_is_refused(known, options, phrase):
    with pytest.raises(memclosure.MemclosureError, match=phrase):
        memclosure.fit(WAVE, 0.1, known, **options)


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_kicks_do_not_shrink_a_rate(noise):
    rng = np.random.default_rng(7)
    x = lfilter([1], [1, -np.exp(-0.05)], rng.normal(size=4000))
    x += noise * x.std() * rng.normal(size=len(x))
    options = {"parameters": {"k": {"guess": 0.2}}, "families": ["equations"], "budget": "quick"}
    (found,) = memclosure.fit(x, 0.05, {"x": "-k*x"}, names=["x"], **options).fitted
    # The asymptotic standard error of an Ornstein-Uhlenbeck rate is sqrt(2 k / T).
    assert found.error == pytest.approx(np.sqrt(2 / 200), rel=0.35)
    assert abs(found.value - 1) < 3 * found.error


def test_kicks_on_a_hidden_velocity_do_not_shrink_the_damping():
    rng, step, state, x = (
        np.random.default_rng(11),
        expm([[0, 0.1], [-0.4, -0.08]]),
        np.zeros(2),
        [],
    )
    for _ in range(2000):
        state = step @ state + [0, 0.3 * rng.normal()]
        x.append(state[0] + 0.03 * rng.normal())
    options = {"hidden": {"v": "-k*x - c*v"}, "families": ["equations"], "budget": "quick"}
    guesses = {"k": {"guess": 1}, "c": {"guess": 0.1}}
    model = memclosure.fit(x, 0.1, {"x": "v"}, names=["x"], parameters=guesses, **options)
    assert model.constants == pytest.approx({"k": 4, "c": 0.8}, abs=0.3)
    assert model.noise.measurement[0] == pytest.approx(0.03, rel=0.15)


def test_the_friction_of_a_driven_mass_is_found_from_its_position():
    dt, t = 0.005, 0.005 * np.arange(5000)
    push = 2 * np.sin(0.9 * t) + np.sin(2.3 * t + 1)
    x, v, path = 0.0, 0.0, []
    for u in push:
        path.append(x)
        for _ in range(10):
            change = dt / 10 * (u - 0.8 * v - 0.5 * np.tanh(20 * v))
            x, v = x + dt / 10 * (v + change / 2), v + change
    model = memclosure.fit(
        path + 1e-3 * np.random.default_rng(0).normal(size=len(t)),
        dt,
        {"x": "v"},
        names=["x"],
        forcing=push,
        forcing_names=["u"],
        hidden={"v": "u - b*v - c*tanh(20*v)"},
        parameters={"b": {"guess": 0.5}, "c": {"guess": 0.8}},
        families=["equations"],
        budget="quick",
    )
    found = {constant.name: constant.value for constant in model.fitted}
    assert found == pytest.approx({"b": 0.8, "c": 0.5}, rel=0.02)


@pytest.mark.parametrize("stiffness", [1.0, 60.0])
def test_an_exact_f_is_stepped_accurately_and_suits_the_manuals_loop(stiffness, tmp_path):
    def rate(x):
        return np.array([x[1], -np.sin(x[0]), stiffness * (x[0] ** 2 - x[2])])

    x = solved(lambda *x: rate(x), (2, 0, 4), 0.1, 160)
    memclosure.fit(x[:120], 0.1, rate, **POLYNOMIAL).save(tmp_path / "model.npz")
    model = memclosure.load(tmp_path / "model.npz")
    np.testing.assert_allclose(forecast := model.forecast(x[:120], 40), x[120:], atol=1e-3)
    model.export(tmp_path / "closure.py")
    for start in (model.stepper, runpy.run_path(tmp_path / "closure.py")["Stepper"]):
        y = (stepper := start(x[:120])).x
        for _ in range(40):
            y = y + 0.1 * (rate(y) + stepper.delta(y))
        np.testing.assert_allclose(y, forecast[-1], atol=1e-9)


def test_data_of_eulers_steps_keeps_them():
    x = euler(lambda x, v: (v - np.sin(x), -x), (3, 0), 0.1, 200)[:, :1]
    model = memclosure.fit(x, 0.1, {"x0": "-sin(x0)"}, **POLYNOMIAL)
    assert (model.physics.scheme, model.size) == ("euler", 1)


@pytest.mark.parametrize("family", ["polynomial", "equations"])
def test_a_constant_is_not_biased_by_the_step_whatever_the_closure(family):
    x, known = (
        solved(lambda x, v: (v, -2 * np.sin(x)), (2, 0), 0.2, 120),
        {"x0": "x1", "x1": "-k*sin(x0)"},
    )
    model = memclosure.fit(x, 0.2, known, parameters=guesses(k=1), families=[family], **QUICK)
    k, stepper = model.constants["k"], model.stepper(x)
    assert k == pytest.approx(2, rel=1e-3)
    y = stepper.x + 0.2 * (
        np.array([stepper.x[1], -k * np.sin(stepper.x[0])]) + stepper.delta(stepper.x)
    )
    np.testing.assert_allclose(y, model.forecast(x, 1)[0], atol=1e-12)
