import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import memclosure
from memclosure.data.known import from_expressions
from memclosure.model import Frame, Model, SeriesDynamics, Uncertainty
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.window import Window
from tests.builders import SETUPS, random_closure, random_history, random_model

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}


def wild_model(seed, window):
    """A random closure, and a step far too long for F."""
    physics = replace(from_expressions(LORENZ, "xyz"), scheme="rk4")
    closure = random_closure("polynomial", len(window.taps(3)), 3, np.random.default_rng(seed))
    return Model(
        SeriesDynamics(Frame(0.5, tuple("xyz"), 40.0, np.ones(3)), physics, window, closure)
    )


@given(
    seed=st.integers(0, 99),
    size=st.sampled_from([1.0, 300.0]),
    window=st.sampled_from([Window(1), Window(1, vector="state")]),
)
def test_no_step_raises_the_energy_above_the_ceiling(seed, size, window):
    model, start = wild_model(seed, window), size * np.random.default_rng(seed).normal(size=(3, 3))
    assert np.isnan(model.forecast(start, 200)).any()
    root = np.diag([1.0, 2.0, 2.0]) / 100
    limited = replace(
        model.with_dynamics(limit=EnergyLimit(root, np.full(3, 50.0))),
        noise=SeriesNoise.white(np.full(3, 100.0), np.zeros(3)),
        uncertainty=Uncertainty.of(2),
    )
    for run in (limited.forecast(start, 200), *limited.ensemble(start, 200)):
        x = np.vstack([start[-1:], run])
        radius = np.linalg.norm(x @ root, axis=1)
        # The damping cancels a huge step of F, and leaves that step's round-off.
        round_off = 1e-14 * (1 + np.linalg.norm(model.dynamics.drift(x[:-1]) @ root, axis=1))
        assert np.all(radius[1:] <= np.maximum(radius[:-1], 1) * (1 + 1e-12) + round_off)


def test_runs_like_the_data_are_left_alone():
    model = random_model("tanh", **SETUPS["state"])
    x, _ = random_history(model, 30)
    run = np.vstack([x, model.forecast(x, 30)])
    delta = np.diff(run, axis=0) / model.frame.dt - model.dynamics.drift(run[:-1])
    limited = model.with_dynamics(limit=EnergyLimit.around(run, delta, np.eye(2)))
    np.testing.assert_array_equal(limited.forecast(x, 30), run[len(x) :])


def test_a_floor_keeps_a_run_from_sinking_to_where_the_data_never_was(tmp_path):
    angles = np.linspace(0, 6, 50)
    ring = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    physics = from_expressions({"x": "-y - x", "y": "x - y"}, "xy")
    closure = random_closure("polynomial", 2, 2, np.random.default_rng(0))
    free = Model(
        SeriesDynamics(
            Frame(0.1, ("x", "y"), 2.0, np.ones(2)), physics, Window(0, 1, "state"), closure
        )
    )
    free.with_dynamics(limit=EnergyLimit.around(ring, 0 * ring, np.eye(2), True)).save(
        tmp_path / "m.npz"
    )
    model = memclosure.load(tmp_path / "m.npz")
    assert np.sum(model.forecast(ring, 100)[-1] ** 2) == pytest.approx(0.9 * 4)
    assert np.sum(model.forecast([[1.0, 0.0]], 100)[-1] ** 2) == pytest.approx(1)
    assert not model.forecast([[0.0, 0.0]], 5).any()


def test_the_limit_is_saved_exported_and_printed(tmp_path):
    free = random_model("polynomial", **SETUPS["full"])
    model = free.with_dynamics(
        limit=EnergyLimit(np.diag([3.0, 2.0]), np.array([0.05, 0.1]), np.array(0.6))
    )
    x, _ = random_history(model, 20)
    expected = model.forecast(x, 20)
    assert not np.allclose(expected, free.forecast(x, 20))
    model.save(tmp_path / "model.npz")
    model.export(tmp_path / "model.py")
    np.testing.assert_array_equal(memclosure.load(tmp_path / "model.npz").forecast(x, 20), expected)
    exported = runpy.run_path(str(tmp_path / "model.py"))["forecast"]
    np.testing.assert_allclose(exported(x, 20), expected, atol=1e-12)
    assert "reach = 0.05, 0.1\nE(x) = 9*a0^2 + 4*a1^2" in model.equations(digits=6)


@pytest.mark.parametrize(("guard", "is_proven"), [(0.05, True), (0.0, False)])
def test_nothing_is_proven_of_a_ratio_with_a_bare_pole(guard, is_proven):
    closure = random_closure("rational", 2, 2, np.random.default_rng(0))
    limit = EnergyLimit(np.eye(2), np.ones(2))
    assert limit.proves_bounded(replace(closure, guard=np.full(2, guard))) is is_proven
