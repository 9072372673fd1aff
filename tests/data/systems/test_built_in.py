import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from memclosure.core.errors import ConfigError
from memclosure.data.systems import SystemSettings
from memclosure.data.systems.generation import SYSTEMS
from tests.data.blocks import full_rhs, generate

KS = {"name": "kuramoto_sivashinsky", "snapshots": 21, "discard": 0}


def build(name, **parameters):
    return SYSTEMS[name](SystemSettings(parameters=parameters))


def cole_hopf(t, nu, amplitude, points=1024):
    """Burgers' exact solution, as an integral over the heat kernel."""
    x, shift = 2 * np.pi * np.arange(points)[:, None] / points, np.linspace(-12, 12, 2401)
    exponent = (amplitude * np.cos(x - shift) - shift**2 / (2 * t)) / (2 * nu)
    weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    return weights @ shift / (t * weights.sum(axis=1))


@pytest.mark.parametrize(
    "parameters", [{}, {"modes": 60}, {"nu": 0.3, "points": 128, "amplitude": 2, "modes": 9}]
)
def test_burgers_matches_cole_hopf(parameters):
    ours = generate({"name": "burgers", "parameters": parameters, "snapshots": 601})
    for row in (100, 300, 600):
        u = cole_hopf(ours.t[row], parameters.get("nu", 0.02), parameters.get("amplitude", 1))
        expected = np.fft.fft(u, norm="forward")[-ours.frame.states :].imag
        np.testing.assert_allclose(ours.x[row], expected, atol=1e-8)


def test_burgers_repeats_to_the_bit_on_a_cold_and_a_warm_cache(tmp_path):
    script = (
        "from memclosure.data.systems import SystemSettings, burgers_kernel, generate\n"
        "print(generate(SystemSettings(name='burgers', snapshots=300)).x.tobytes().hex())\n"
        "print(sum(burgers_kernel.advance.stats.cache_hits.values()))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()
        for _ in range(2)
    )
    assert (cold[1], warm[1]) == ("0", "1")
    np.testing.assert_array_equal(*(np.frombuffer(bytes.fromhex(run[0])) for run in (cold, warm)))


def test_burgers_basis_lifts_the_start_to_a_sine():
    ours = generate({"name": "burgers", "snapshots": 10})
    grid = np.array(ours.frame.basis.names, dtype=float)
    np.testing.assert_allclose(ours.frame.basis.lift(ours.x[:1])[0], np.sin(grid), atol=1e-5)
    assert ours.x[0].tolist() == [0, 0, 0, 0, 0, 0.5]
    assert full_rhs({"name": "burgers"}) is None


@given(modes=st.integers(1, 60), seed=st.integers(0, 99))
def test_burgers_f_is_the_galerkin_sum(modes, seed):
    state, k = np.random.default_rng(seed).normal(size=modes), np.arange(-modes, modes + 1)
    spectrum = 1j * np.concatenate([state, [0], -state[::-1]])
    rates = -0.02 * k**2 * spectrum - 0.5j * k * np.convolve(spectrum, spectrum, "same")
    ours = build("burgers", modes=modes).physics().program(state[None])[0]
    np.testing.assert_allclose(ours, rates[:modes].imag, atol=1e-9)


def test_lorenz96_matches_an_adaptive_solver():
    parameters = {"K": 5, "J": 3, "F": 9, "h": 0.7, "b": 6, "c": 4}
    spec = {"parameters": parameters, "snapshots": 60, "discard": 0, "substeps": 10}
    ours = generate({"name": "lorenz96"} | spec)

    def rates(_, state):
        x, y, g = state[:5], state[5:], 0.7 * 4 / 6
        slow = [x[k - 1] * (x[(k + 1) % 5] - x[k - 2]) - x[k] + 9 for k in range(5)]
        fast = [24 * y[(j + 1) % 15] * (y[j - 1] - y[(j + 2) % 15]) - 4 * y[j] for j in range(15)]
        return np.concatenate([slow - g * y.reshape(5, 3).sum(1), fast + g * x.repeat(3)])

    start = build("lorenz96", **parameters).start
    truth = solve_ivp(rates, (0, 0.6), start, "DOP853", ours.t, rtol=1e-12, atol=1e-12).y
    np.testing.assert_allclose(ours.x, truth[:5].T, atol=1e-6)


def test_lorenz96_needs_no_closure_without_coupling():
    spec = {"name": "lorenz96", "snapshots": 100, "discard": 100}
    assert np.nanstd(generate(spec).closure) > 1
    assert np.nanmax(np.abs(generate(spec | {"parameters": {"h": 0}}).closure)) < 0.01


def test_kuramoto_sivashinsky_matches_an_adaptive_solver():
    k, grid = 2 * np.pi / 22 * np.arange(33), 2 * np.pi * np.arange(64) / 64
    start = np.sin(grid) + 0.5 * np.cos(3 * grid)

    def rates(_, u):
        u_x, linear = (np.fft.irfft(f * np.fft.rfft(u)) for f in (1j * k, k**2 - k**4))
        return linear - u * u_x

    parameters, initial = {"L": 22, "points": 64, "cells": 16}, start.reshape(16, 4).mean(1)
    spec = KS | {"parameters": parameters, "initial": initial.tolist()}
    truth = solve_ivp(rates, (0, 1), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    coarse, fine = (
        np.abs(generate(spec | {"substeps": n}).x[-1] - truth.reshape(16, 4).mean(1)).max()
        for n in (1, 2)
    )
    assert fine < 1e-7
    assert coarse / fine > 8


@given(seed=st.integers(0, 99))
def test_kuramoto_sivashinsky_f_is_the_flux_form(seed):
    u = np.random.default_rng(seed).normal(size=128)
    right = np.roll(u, -1)
    flux = (u**2 + u * right + right**2) / 6

    def second(v):
        return (np.roll(v, 1) - 2 * v + np.roll(v, -1)) / 0.5**2

    expected = (np.roll(flux, 1) - flux) / 0.5 - second(u) - second(second(u))
    ours = build("kuramoto_sivashinsky").physics().program(u[None])[0]
    np.testing.assert_allclose(ours, expected, atol=1e-11)


@pytest.mark.parametrize(("cells", "dt"), [(128, 0.05), (128, 0.5), (256, 0.05), (64, 0.25)])
def test_kuramoto_sivashinsky_f_alone_stays_bounded(cells, dt):
    ours = generate(KS | {"dt": dt, "parameters": {"cells": cells}})
    u, drift = ours.x[-1:], ours.physics.drift(dt)
    for _ in range(500):
        u = u + dt * drift(u)
    assert 1 < np.abs(u).max() < 6


def test_truncated_kuramoto_sivashinsky_matches_an_adaptive_solver():
    parameters = {"L": 22, "wavenumbers": 5, "points": 96}
    initial = {"a1": 0.3, "b2": -0.4, "a3": 0.2}
    spec = {"parameters": parameters, "initial": initial, "snapshots": 13, "discard": 0}
    ours = generate({"name": "truncated_kuramoto_sivashinsky"} | spec)
    k = 2 * np.pi / 22 * np.arange(25)

    def rates(_, u):
        u_x, linear = (np.fft.irfft(f * np.fft.rfft(u)) for f in (1j * k, k**2 - k**4))
        return linear - u * u_x

    start = ours.frame.basis.lift(ours.x[0])[::2]
    u = solve_ivp(rates, (0, 3), start, "DOP853", rtol=1e-9, atol=1e-10).y[:, -1]
    kept = np.fft.rfft(u, norm="forward")[1:6]
    np.testing.assert_allclose(ours.x[-1], np.r_[kept.real, kept.imag], atol=1e-5)


@given(count=st.integers(1, 30), seed=st.integers(0, 99))
def test_truncated_kuramoto_sivashinsky_f_is_the_galerkin_sum(count, seed):
    state = np.random.default_rng(seed).normal(size=2 * count)
    k, c = 2 * np.pi / 60 * np.arange(-count, count + 1), state[:count] + 1j * state[count:]
    spectrum = np.concatenate([c[::-1].conj(), [0], c])
    rates = (k**2 - k**4) * spectrum - 0.5j * k * np.convolve(spectrum, spectrum, "same")
    physics = build("truncated_kuramoto_sivashinsky", wavenumbers=count).physics()
    expected = np.r_[rates[-count:].real, rates[-count:].imag]
    np.testing.assert_allclose(physics.program(state[None])[0], expected, atol=1e-9)


def test_each_run_of_burgers_has_its_own_field_of_the_same_energy():
    spec = {"name": "burgers", "snapshots": 10, "runs": 3}
    spec["parameters"] = {"waves": 4, "points": 64, "amplitude": 2}
    ours, other = generate(spec), generate(spec | {"seed": 1})
    assert ours.bounds.tolist() == [0, 10, 20, 30]
    starts = np.vstack([ours.x[::10], other.x[::10]])
    assert len(np.unique(starts[:, -1])) == 6
    assert not starts[:, :2].any()
    np.testing.assert_allclose(np.linalg.norm(starts, axis=1), 1)
    alone = generate(spec | {"runs": 1, "initial": starts[2].tolist()})
    np.testing.assert_array_equal(ours.x[20:], alone.x)


def test_runs_that_would_be_the_same_are_refused():
    with pytest.raises(ConfigError, match=r"runs: every run would be the same.*waves"):
        generate({"name": "burgers", "runs": 2})
