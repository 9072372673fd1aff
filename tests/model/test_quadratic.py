import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.data.known import from_expressions
from memclosure.data.known.sources import from_operators
from memclosure.model import Frame
from memclosure.model.quadratic import QuadraticSystem

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z + 1"}


def system_of(texts):
    frame = Frame(0.01, tuple(texts), 30.0, np.ones(len(texts)))
    return QuadraticSystem.of(from_expressions(texts, frame.names), frame)


def test_the_operators_of_lorenz():
    system, quadratic = system_of(LORENZ), np.zeros((3, 3, 3))
    quadratic[[0, 2], [2, 0], 1], quadratic[[0, 1], [1, 0], 2] = -0.5, 0.5
    np.testing.assert_allclose(system.constant, [0, 0, 1])
    np.testing.assert_allclose(system.linear.T, [[-10, 10, 0], [28, -1, 0], [0, 0, -8 / 3]])
    np.testing.assert_allclose(system.quadratic, quadratic, atol=1e-14)
    np.testing.assert_allclose(system.conserved_energy(), np.eye(3), atol=1e-12)


@pytest.mark.parametrize("rate", ["0", "3 - x", "x^2 + 1e-6*x^3", "sin(x)", "1/x", "abs(x)*x"])
def test_other_degrees_are_not_quadratic(rate):
    assert system_of({"x": rate}) is None


@pytest.mark.parametrize("texts", [{"x": "x^2"}, {"x": "y^2", "y": "x*y"}])
def test_no_positive_energy_is_conserved(texts):
    assert system_of(texts).conserved_energy() is None


@given(seed=st.integers(0, 99), is_coupled=st.booleans())
def test_the_energy_is_found_in_any_basis(seed, is_coupled):
    rng = np.random.default_rng(seed)
    raw = rng.normal(size=(5, 5, 5))
    basis = np.diag(rng.uniform(0.5, 5, 5)) + 0.1 * is_coupled * rng.normal(size=(5, 5))
    conserving = raw - raw.transpose(1, 0, 2)  # of |basis @ x|^2
    operator = np.einsum("ai,ijk,jb,kc->abc", np.linalg.inv(basis), conserving, basis, basis)
    frame = Frame(0.1, tuple("abcde"), 1.0, np.ones(5))
    system = QuadraticSystem.of(from_operators(np.zeros(5), -np.eye(5), operator), frame)
    root, expected = system.conserved_energy(), basis.T @ basis
    np.testing.assert_allclose(root @ root.T, 5 * expected / np.trace(expected), atol=1e-8)
