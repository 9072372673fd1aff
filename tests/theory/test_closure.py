import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import ConfigError, DataError, LimitError
from memclosure.theory import DualLinearClosure, to_economic

A = np.array([[0, -1, -1], [0.5, -1.1, 1.5], [1, -3, 0.5]])


@st.composite
def systems(draw):
    """A random system with a known observable part, in coordinates that conceal it."""
    q, seen, unseen = draw(st.integers(1, 3)), draw(st.integers(1, 4)), draw(st.integers(0, 2))
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    a12, a22 = rng.normal(size=(q, seen + unseen)), rng.normal(size=(seen + unseen,) * 2)
    a12[:, seen:] = a22[:seen, seen:] = 0
    turn = np.linalg.qr(rng.normal(size=a22.shape))[0]
    return DualLinearClosure(a12 @ turn, turn.T @ a22 @ turn, 0.1), seen


def simulate(system, steps=14):
    rng = np.random.default_rng(1)
    mix = rng.normal(size=(system.hidden, len(system.a12)))
    x, y, rows = rng.normal(size=len(system.a12)), rng.normal(size=system.hidden), []
    for _ in range(steps):
        h, delta = np.sin(mix @ x), system.a12 @ y
        rows.append((y, h, delta))
        x, y = x + system.dt * (delta - np.tanh(x)), y + system.dt * (h + system.a22 @ y)
    return [np.array(column) for column in zip(*rows, strict=True)]


def chain(size):
    a22 = np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)
    return DualLinearClosure(np.eye(1, size), a22, 0.01)


def test_the_linear_case_matches_its_closed_form():
    dt = 0.01
    system = DualLinearClosure(A[:1, 1:], A[1:, 1:], dt)
    assert (system.ranks, system.state_memory, system.closure_memory) == ([1, 2], 1, 1)
    on_x = np.reshape([-1.5, 1.5 - 17 * dt / 20], (2, 1, 1))
    past = -(183 * dt + (35 * dt + 10) * (1 / dt - 4.1)) / 10
    on_delta = np.reshape([(35 * dt + 10) / (10 * dt) - 4.1, past], (2, 1, 1))
    exact = system.exact_closure()
    ours = to_economic(exact.on_x(A[1:, :1]), exact.on_delta, A[:1, :1], dt)
    for found, printed in zip(ours, to_economic(on_x, on_delta, A[:1, :1], dt), strict=True):
        np.testing.assert_allclose(found, printed, rtol=1e-12)


def test_the_economic_form_is_what_least_squares_finds():
    rng, dt = np.random.default_rng(0), 0.1
    a = rng.normal(size=(6, 6))
    states = [rng.normal(size=(6, 40))]
    for _ in range(2):
        states.append(states[-1] + dt * a @ states[-1])
    x, delta = [s[:2].T for s in states], [(a[:2, 2:] @ s[2:]).T for s in states]
    fitted = np.linalg.lstsq(np.hstack([x[1], x[0], delta[1]]), (delta[2] - delta[1]) / dt)[0]
    exact = DualLinearClosure(a[:2, 2:], a[2:, 2:], dt).exact_closure()
    on_x, on_delta = to_economic(exact.on_x(a[2:, :2]), exact.on_delta, a[:2, :2], dt)
    np.testing.assert_allclose(np.hstack([*on_x, on_delta]), fitted.T, atol=1e-8)


@pytest.mark.parametrize("size", [20, 40, 150])
def test_a_diffusion_chain_is_observable_from_one_end(size):
    assert chain(size).ranks == list(range(1, size + 1))
    assert chain(size).state_memory == size - 1


def test_a_chain_seen_from_its_middle_hides_the_odd_modes():
    system = DualLinearClosure(np.eye(1, 21, 10), chain(21).a22, 0.01)
    assert (system.ranks[-1], system.state_memory, system.closure_memory) == (11, None, 10)


@given(systems(), st.integers(0, 4))
def test_ranks_agree_with_gamma(drawn, p):
    system, seen = drawn
    assert system.ranks[-1] == seen
    gamma = system.gamma(p)
    wanted = np.pad(system.a12 @ system.a22, ((0, 0), (0, p * system.hidden)))
    rank = np.linalg.matrix_rank(gamma, tol=1e-11)
    assert system.gamma_rank(p) == rank
    assert system.rank_test(p) == (np.linalg.matrix_rank(np.vstack([gamma, wanted]), 1e-11) == rank)


@given(systems(), st.integers(0, 2))
def test_the_maps_reproduce_a_simulation(drawn, spare):
    system, seen = drawn
    y, h, delta = simulate(system)
    p = system.closure_memory + spare
    rates = np.diff(delta, axis=0)[p:] / system.dt
    np.testing.assert_allclose(system.exact_closure(p)(delta, h)[:-1], rates, atol=1e-7)
    if seen == system.hidden:
        np.testing.assert_allclose(system.state_recovery(p)(delta, h), y[p:], atol=1e-7)
    else:
        with pytest.raises(DataError, match=f"only {seen} of"):
            system.state_recovery()


@given(systems())
def test_gamma_and_the_convolution_reproduce_a_simulation(drawn):
    system, _ = drawn
    y, h, delta = simulate(system)
    known = np.concatenate([system.dt * h[1::-1].ravel(), delta[2::-1].ravel()])
    np.testing.assert_allclose(system.gamma(2) @ y[2::-1].ravel(), known, atol=1e-12)
    np.testing.assert_allclose(system.convolution(y[0], h), y, atol=1e-11)
    kernel = system.memory_kernel(len(h))
    remembered = np.einsum("lqh,lh->q", kernel[:-1], h[-2::-1]) + kernel[-1] @ y[0] / system.dt
    np.testing.assert_allclose(remembered, delta[-1], atol=1e-10)


def test_an_uncoupled_system_needs_no_memory():
    system = DualLinearClosure(np.zeros((1, 2)), np.eye(2), 0.1)
    assert (system.ranks, system.closure_memory, system.state_memory) == ([0], 0, None)
    assert not system.exact_closure()(np.ones((3, 1)), np.ones((3, 2))).any()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: DualLinearClosure([[1, 2]], np.eye(3), 0.1), DataError, r"A22 .* \(2, 2\)"),
        (lambda: DualLinearClosure([[np.nan]], [[1]], 0.1), DataError, "A12 holds NaN"),
        (lambda: DualLinearClosure([[1]], [[1]], 0), ConfigError, "dt is 0"),
        (lambda: chain(3).exact_closure(1), ConfigError, "at least 2"),
        (lambda: chain(3).gamma(-1), ConfigError, "whole number"),
        (lambda: chain(40).exact_closure(), LimitError, "round-off"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
