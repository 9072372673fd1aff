import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import ConfigError
from memclosure.theory import dual_linear_parts


@given(st.permutations(range(5)), st.integers(1, 4), st.integers(0, 1000))
def test_a_linear_system_gives_its_blocks(order, q, seed):
    a = np.random.default_rng(seed).normal(size=(5, 5))
    seen, hidden = order[:q], sorted(order[q:])
    parts = dual_linear_parts(lambda state: a @ state, 5, seen)
    np.testing.assert_array_equal(
        np.block([[parts.a11, parts.a12], [parts.a21, parts.a22]]),
        a[np.ix_(seen + hidden, seen + hidden)],
    )


@pytest.mark.parametrize("forcing", [np.sin, np.log, np.exp, lambda x: 1 / x, lambda x: x + 1])
def test_nonlinear_resolved_terms_are_allowed(forcing):
    parts = dual_linear_parts(
        lambda s: np.array([2 * s[1] - s[0] ** 3, forcing(s[0]) - s[1]]), 2, [0]
    )
    np.testing.assert_allclose([parts.a12.item(), parts.a22.item()], [2, -1])
    assert parts.a11 is None and parts.a21 is None
    x = np.array([[0.5], [2.0]])
    np.testing.assert_allclose(parts.h(x), forcing(x))


@pytest.mark.parametrize(
    "term",
    [
        lambda x, y: x * y,
        lambda x, y: 1e-9 * y**3,
        lambda x, y: abs(y),
        lambda x, y: np.sqrt(y),
        lambda x, y: np.clip(y, -50, 50),
    ],
)
def test_nonlinear_hidden_terms_are_refused(term):
    assert dual_linear_parts(lambda s: np.array([s[1], term(*s) - s[0]]), 2, [0]) is None


def test_lorenz_has_no_dual_linear_closure():
    def lorenz(s):
        return np.array([10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - s[2]])

    for resolved in ([0], [0, 1], [0, 1, 2]):
        assert dual_linear_parts(lorenz, 3, resolved) is None


@pytest.mark.parametrize("resolved", [[], [0, 0], [2]])
def test_bad_indices_are_named(resolved):
    with pytest.raises(ConfigError, match="distinct indices"):
        dual_linear_parts(lambda state: state, 2, resolved)
