import numpy as np
import pytest

from memclosure.core.notation import Notation
from memclosure.model.families import HiddenModes, Rational
from tests.builders import FAMILY_NAMES, factors_of, random_closure, sparse_polynomial_of

ACTIVATIONS = {
    "tanh": np.tanh,
    "relu": lambda z: np.where(z > 0, z, 0),
    "selu": lambda z: 1.05070098736 * np.where(z > 0, z, 1.67326324235 * (np.exp(z) - 1)),
}
Y = np.random.default_rng(0).normal(size=(7, 3))


def closure_of(family):
    return random_closure(family, 3, 2, np.random.default_rng(1))


def test_polynomial_is_a_sum_of_centred_products():
    closure = closure_of("polynomial")
    shifted = np.column_stack([Y - closure.centre, np.ones(len(Y))])  # Padding picks the ones.
    np.testing.assert_allclose(closure(Y), shifted[:, closure.factors].prod(2) @ closure.weights[0])


def test_rational_is_a_ratio_that_stays_finite_at_a_pole():
    weights = np.array([[3.0], [0.0]]), np.array([[0.0], [2.0]])
    closure = Rational(weights, factors_of([(), (0,)]), np.array([1e-6]))
    np.testing.assert_allclose(closure(np.array([[0.5], [-3.0], [0.0]]))[:, 0], [3, -0.5, 0])


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_network_follows_its_formula(activation):
    net, f = closure_of(activation), ACTIVATIONS[activation]
    w1, b1, w2, b2, w3, b3, skip = net.weights
    z = (Y - net.centre) @ (net.mixing if net.mixing.ndim == 2 else np.diag(net.mixing))
    expected = net.offset + net.scale * (f(f(z @ w1 + b1) @ w2 + b2) @ w3 + b3 + z @ skip)
    np.testing.assert_allclose(net(Y), expected, atol=1e-9)


@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_retuning_keeps_the_structure(family):
    closure = closure_of(family)
    values = np.arange(len(closure.parameters), dtype=float)
    retuned = closure.with_parameters(values)
    np.testing.assert_allclose(retuned.parameters, values, atol=1e-300)
    for old, new in zip(closure.weights, retuned.weights, strict=True):
        np.testing.assert_array_equal(old == 0, new == 0)


def test_a_sparse_polynomial_gives_each_output_its_own_terms():
    closure = sparse_polynomial_of([{(): 2.0, (0, 0, 2): -1.0}, {(1,): 0.5}, {}])
    a, b, c = Y.T
    np.testing.assert_allclose(closure(Y), np.column_stack([2 - a * a * c, b / 2, 0 * a]))
    assert closure.formulas(Notation(3), "abc") == ["2 - a^2*c", "0.5*b", "0"]


def test_hidden_modes_hold_a_dual_linear_closure():
    """h[n] = 0.5 h[n-1] + x[n]^2, and G = 2 x h + h^2 - 3 x."""
    one, keep = np.ones((1, 1)), np.array([[1.0], [0], [0], [0]])
    step, output = np.array([[0.5], [1], [0], [0]]), np.array([[1.0], [0], [0], [-3], [0]])
    weights = np.eye(2, 1), 1e-8 * one, step, step, 1e8 * keep, np.eye(3, 2, -1), output
    h, x = Y**2 @ [1, 0.5, 0.25], Y[:, 0]
    closure = HiddenModes(weights, np.array([[2], [1], [0]]))
    np.testing.assert_allclose(closure(Y)[:, 0], 2 * x * h + h**2 - 3 * x, rtol=1e-6)
