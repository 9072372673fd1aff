"""The discarded modes as memory, against a field that a few more modes hold."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import memclosure
from memclosure.data.known.configured import KnownPhysics
from memclosure.data.snapshots import Snapshots
from memclosure.data.source import close_series
from memclosure.discovery.pipeline import task_of
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.kernel_odes import KernelOde
from tests.builders import euler, snapshots_of
from tests.data.test_reduction import field_of, reduction_of

DT, ROWS = 0.1, 150
_RNG = np.random.default_rng(0)
_TURNS = _RNG.normal(size=(7, 7))
SLOPE = (_TURNS - _TURNS.T) / 2 - np.diag(np.linspace(0.05, 0.8, 7))


def rate(field):
    return SLOPE @ field


def run(size):
    return np.array([expm(DT * n * SLOPE) @ np.full(7, size) for n in range(ROWS)])


RUNS = [run(size) for size in (0.6, 1.4, 0.8, 1.2, 1.1)]


@pytest.fixture(scope="module")
def model():
    options = {"families": ["next_modes"], "history": 1, "uncertainty": {"members": 4}}
    return memclosure.fit(RUNS, DT, pod_modes=3, full_order=rate, **options)


def test_it_follows_a_new_run_from_one_field(model):
    truth = model.frame.basis.project(run(1.0))
    assert repr(model).startswith("<closure of a1, a2, a3 by the memory variables a4, a5")
    assert np.abs(model.forecast(truth[:1], ROWS - 1) - truth[1:]).max() < 0.02 * truth.std()
    assert f"on the next {len(model.memory.names)} modes too" in model.evidence.verdict


def test_it_is_saved_and_exported_whole(model, tmp_path):
    start = model.frame.basis.project(run(1.0)[:1])
    model.save(tmp_path / "model.npz")
    model.export(tmp_path / "alone.py")
    expected = model.forecast(start, 30)
    assert np.array_equal(memclosure.load(tmp_path / "model.npz").forecast(start, 30), expected)
    assert runpy.run_path(tmp_path / "alone.py")["forecast"](start, 30) == pytest.approx(expected)


def test_the_snapshots_keep_the_wider_projection(tmp_path):
    series = reduction_of(RUNS, DT, modes=3, full_order=rate)
    close_series(series, KnownPhysics(full_order=rate)).save(tmp_path / "snapshots.npz")
    data, basis = Snapshots.load(tmp_path / "snapshots.npz"), series.wider_basis
    both = np.hstack([data.x, data.next_modes])
    assert both == pytest.approx(basis.project(np.concatenate(RUNS)))
    expected = basis.lift(both) @ SLOPE.T @ basis.modes
    assert data.wider_physics.program(both) == pytest.approx(expected, abs=1e-8)


def test_none_are_carried_if_a_few_do_not_hold_what_is_discarded():
    noise = np.random.default_rng(0).normal(size=(400, 80))
    assert reduction_of(noise, modes=3, full_order=np.negative).next_modes is None
    assert reduction_of(field_of(), modes=3, full_order=np.negative).next_modes.shape == (60, 10)


def test_a_flexible_equation_with_lags_learns_from_the_copies_of_a_symmetry():
    x = euler(lambda x, v: (v, -x), (1.0, 0.0), 0.1, 80)[:, :1]
    data = replace(snapshots_of(x, 0.1), copies=-x[:, None])
    task = task_of(Judge.of(data, history=1), "quick")
    fit = KernelOde(task, lags=1, paces=1.0, firmness=1e-4).fit(task.data, 0)
    rates = fit.model.dynamics.right_side(np.array([[0.5, 0.2], [-0.5, -0.2]]))
    assert rates[0] == pytest.approx(-rates[1], rel=0.05)
