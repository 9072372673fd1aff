from dataclasses import replace

import numpy as np
import pytest

from memclosure.core.errors import ConfigError
from memclosure.data.known import from_expressions, from_operators, no_physics

ROWS = np.random.default_rng(0).normal(size=(6, 4))


def test_expressions_take_parameters_and_forcing_and_default_to_zero():
    physics = from_expressions({"a": "mu*b - u*a^2", "c": 1.5}, "abc", {"mu": 2}, ["u"])
    a, b, _, u = ROWS.T
    expected = np.column_stack([2 * b - u * a**2, np.zeros(6), np.full(6, 1.5)])
    np.testing.assert_allclose(physics.program(ROWS), expected)


def test_wrong_names_are_explained():
    with pytest.raises(ConfigError, match="Did you mean 'speed'"):
        from_expressions({"sped": "1"}, ["speed"])
    with pytest.raises(ConfigError, match="both a parameter and a variable"):
        from_expressions({}, ["a"], {"a": 1.0})


@pytest.mark.parametrize("kept", [(1, 1, 1), (0, 1, 0), (1, 0, 0), (0, 0, 0)])
def test_operators_match_einsum(kept):
    rng, x = np.random.default_rng(1), ROWS[:, :3]
    c, linear, q = (keep * rng.normal(size=(3,) * (i + 1)) for i, keep in enumerate(kept))
    expected = c + x @ linear.T + np.einsum("ijk,nj,nk->ni", q, x, x)
    np.testing.assert_allclose(from_operators(c, linear, q, 1).program(ROWS), expected)


def test_no_physics_is_zero_under_any_scheme():
    assert not replace(no_physics(3, 1), scheme="rk4").drift(0.1)(ROWS).any()


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk4", 4)])
def test_each_scheme_has_its_order(scheme, order):
    logistic, start, dt = from_expressions({"x": "x*(1 - x)"}, ["x"]), 0.2, 0.5
    exact = 1 / (1 + (1 / start - 1) * np.exp(-dt))
    drifts = [replace(logistic, scheme=scheme, substeps=n).drift(dt) for n in (8, 16)]
    coarse, fine = (start + dt * drift(np.array([[start]]))[0, 0] - exact for drift in drifts)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)
