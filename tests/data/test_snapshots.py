import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import DataError
from memclosure.data.known import from_expressions
from memclosure.data.snapshots import Snapshots
from memclosure.model.window import Window
from tests import builders
from tests.builders import SETUPS, random_history, random_model, snapshots_of


def joined(lengths=(9, 14, 11)):
    rng = np.random.default_rng(0)
    return snapshots_of([rng.normal(size=(length, 2)) for length in lengths], 0.1)


@pytest.mark.parametrize("setup", ["full", "rk4", "substeps"])
def test_replaying_delta_gives_x_back(setup):
    model, rng = random_model("polynomial", **SETUPS[setup]), np.random.default_rng(0)
    x, u = rng.normal(size=(30, 2)), rng.normal(size=(30, model.frame.forcings))
    delta = snapshots_of(x, 0.05, model.physics, forcing=u if u.size else None).closure
    replayed = [x[0]]
    for n in range(29):
        drift = builders.plain_drift(model.physics, 0.05, replayed[-1], u[n])
        replayed.append(replayed[-1] + 0.05 * (drift + delta[n]))
    np.testing.assert_allclose(replayed, x, atol=1e-13)
    assert np.isnan(delta[-1]).all()


@pytest.mark.parametrize("setup", SETUPS)
def test_a_model_fits_its_own_run_exactly(setup):
    model = random_model("tanh", **SETUPS[setup])
    start, forcing = random_history(model, 20, spare=0)
    x = np.vstack([start, model.forecast(start, 20, forcing)])
    snapshots = snapshots_of(x, model.frame.dt, model.physics, forcing=forcing)
    rows = snapshots.target_rows(model.window)
    inputs, targets = snapshots.regression(model.window, rows)
    assert len(rows) == 20
    np.testing.assert_allclose(model.closure(inputs), targets, atol=1e-11)


@given(
    st.builds(Window, st.integers(0, 3), st.integers(1, 3), st.sampled_from(["full", "state"])),
    st.integers(0, 34),
    st.integers(1, 34),
)
def test_no_target_crosses_a_join_or_the_end(window, first, end):
    snapshots = joined()
    label = snapshots.trajectory
    expected = [
        m
        for m in range(window.depth, end - 1)
        if label[m - window.depth] == label[m + 1] and m + 1 >= first
    ]
    assert snapshots.target_rows(window, first, end).tolist() == expected
    head = snapshots.head(end)
    rows = head.target_rows(window, first)
    assert rows.tolist() == expected
    assert all(np.isfinite(part).all() for part in head.regression(window, rows))


def test_head_keeps_no_trace_of_later_rows():
    snapshots = joined()
    assert np.flatnonzero(np.isnan(snapshots.head(15).closure[:, 0])).tolist() == [8, 14]
    assert np.flatnonzero(np.isnan(snapshots.closure[:, 0])).tolist() == [8, 22, 33]
    assert snapshots.rows_left(np.array([0, 8, 9, 33])).tolist() == [9, 1, 14, 1]


def test_smoothing_stops_at_a_join():
    t = np.linspace(0, 1, 20)
    snapshots = snapshots_of([t**3, 5 - t**2], 0.1)
    np.testing.assert_allclose(snapshots.smoothed(9).x, snapshots.x, atol=1e-13)


def test_a_round_trip_changes_nothing(tmp_path):
    snapshots = joined()
    snapshots.save(tmp_path / "snapshots.npz")
    loaded = Snapshots.load(tmp_path / "snapshots.npz")
    for name in ("t", "x", "closure", "forcing", "trajectory", "train_rows"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(snapshots, name))
    with np.load(tmp_path / "snapshots.npz") as plain:
        np.testing.assert_array_equal(plain["x"], snapshots.x)


def test_an_undefined_f_is_explained():
    with pytest.raises(DataError, match=r"'x0' is not finite at time 0\.2"):
        snapshots_of([2.0, 1.0, -1.0, 3.0], 0.1, from_expressions({"x0": "log(x0)"}, ["x0"]))


def test_a_measured_closure_is_read_as_what_it_is():
    t, known = 0.1 * np.arange(40), from_expressions({"x0": "-x0"}, ["x0"])
    x = np.sin(t)[:, None]
    derived = snapshots_of(x, 0.1, known).closure
    at_instants = snapshots_of(x, 0.1, known, closure=np.cos(t)[:, None] + x)
    np.testing.assert_array_equal(at_instants.closure, derived)
    np.testing.assert_allclose(at_instants.rates[:, 0], np.cos(t), atol=1e-15)
    of_steps = snapshots_of(x, 0.1, known, closure=np.nan_to_num(derived) + 1e-6)
    np.testing.assert_array_equal(of_steps.closure, derived + 1e-6)
    assert of_steps.rates is None
