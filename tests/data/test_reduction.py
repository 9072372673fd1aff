"""From fields to modes: the basis, the projected F, symmetric copies, and files read in passes."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import subspace_angles
from scipy.special import erf

import memclosure
from memclosure import MemclosureError
from memclosure.app.config import resolve_cases
from memclosure.data.given import series_from_arrays
from memclosure.data.known.configured import KnownPhysics
from memclosure.data.reduction import large, large_fields
from memclosure.data.reduction.reduce import reduced
from memclosure.data.reduction.settings import Reduction
from memclosure.data.source import close_series, make_snapshots
from memclosure.discovery import long_run
from memclosure.model.grid.geometry import FieldGrid

CELLS = 24
PLACES = 2 * np.pi * np.arange(CELLS) / CELLS
QUICK = {"families": ["polynomial"], "budget": "quick", "uncertainty": {"members": 4}}


def field_of(rows=60, values=30, seed=0):
    rng = np.random.default_rng(seed)
    return 5 + rng.normal(size=(rows, values)) * 0.7 ** np.arange(values) @ rng.normal(
        size=(values,) * 2
    )


def reduction_of(field, dt=0.1, train_fraction=1.0, **asked):
    series = series_from_arrays(field, dt, train_fraction=train_fraction, is_field=True)
    return reduced(series, Reduction(**asked), "x")


def slope(u):
    return np.fft.irfft(1j * np.arange(CELLS // 2 + 1) * np.fft.rfft(u))


def waves(rows=200, dt=0.02):
    """Of du/dt = -du/dx, over too short a time to have gone round."""
    moved = PLACES - dt * np.arange(rows)[:, None]
    return np.sin(moved) + 0.5 * np.cos(2 * moved) + 0.2 * np.sin(3 * moved)


def rolled(run, rng):
    return np.roll(run, rng.integers(CELLS), axis=1)


@given(st.integers(0, 99), st.integers(1, 8))
def test_a_weighted_basis_leaves_the_least_weighted_energy(seed, count):
    field, weights = field_of(seed=seed), np.random.default_rng(seed).uniform(0, 3, 30)
    weights[0] = 0
    found = reduction_of(field, modes=count, weights=weights)
    strengths = np.linalg.svd((field - field.mean(0)) * np.sqrt(weights), compute_uv=False)
    assert found.basis.gram == pytest.approx(np.eye(count), abs=1e-9)
    assert found.discarded.sum() == pytest.approx(np.sum(strengths[count:] ** 2))
    assert np.sum((found.basis.lift(found.x) - field) ** 2 * weights, 1) == pytest.approx(
        found.discarded
    )


@pytest.mark.parametrize("shape", [(60, 30), (2500, 900)])
def test_a_share_of_the_energy_takes_the_fewest_modes_that_hold_it(shape):
    field = np.random.default_rng(0).normal(size=shape) * 0.93 ** np.arange(shape[1])
    shares = np.cumsum(np.linalg.svd(field - field.mean(0), compute_uv=False) ** 2)
    assert reduction_of(field, modes=0.97).x.shape[1] == np.sum(shares < 0.97 * shares[-1]) + 1


def test_each_field_has_its_own_scale():
    field, units = field_of(), np.repeat([1.0, 1e4], [10, 20])
    plain, scaled = (reduction_of(field * own, modes=3, fields=(10, 20)) for own in (1, units))
    assert np.abs(scaled.x) == pytest.approx(np.abs(plain.x))
    assert np.mean(plain.discarded + np.sum(plain.x**2, axis=1)) == pytest.approx(2)


def test_the_users_own_modes_keep_their_coordinates():
    modes, x = field_of(30, 3), field_of(50, 3, seed=1)
    found = reduction_of(x @ modes.T, basis=modes)
    assert found.x == pytest.approx(x - x.mean(0))
    assert reduction_of(x[:9] @ modes.T, basis=found.basis).x == pytest.approx(found.x[:9])


def test_the_test_rows_leave_no_trace_in_the_basis():
    field, asked = field_of(), {"modes": 3, "fields": 2, "symmetry": lambda run, rng: -run}
    other = np.concatenate([field[:30], 9 * field[30:]])
    a, b = (reduction_of(own, train_fraction=0.5, **asked) for own in (field, other))
    assert np.array_equal(a.basis.modes, b.basis.modes)
    assert np.array_equal(a.copies, b.copies)


@pytest.mark.parametrize(
    ("rate", "is_called"),
    [
        (lambda u: -u * slope(u), False),
        (lambda u: slope(slope(u)) + u - u**3, False),
        (lambda u: np.exp(-(u**2)), False),
        (lambda u: slope(np.tanh(u)), True),
        (lambda u: -(u**3) if u[0] < 90 else u, True),
    ],
)
def test_f_is_the_projection_and_needs_the_solver_only_if_nothing_stands_in(rate, is_called):
    series = reduction_of(waves(), 0.02, modes=4, weights=1.5 + np.cos(PLACES))
    physics = close_series(series, KnownPhysics(full_order=rate)).physics
    basis, x = series.basis, 3 * np.random.default_rng(0).normal(size=(5, 4))
    expected = [rate(field) * basis.weights @ basis.modes for field in basis.lift(x)]
    assert physics.program(x) == pytest.approx(np.array(expected), rel=1e-8, abs=1e-9)
    assert bool(physics.program.callback) == is_called


def test_a_stiff_projection_gets_the_substeps_that_it_needs():
    series = reduction_of(waves(dt=1.0), 1.0, modes=6)
    data = close_series(series, KnownPhysics(full_order=lambda u: -slope(u) - 0.01 * u))
    assert data.physics.substeps > 4
    assert np.nanmax(np.abs(data.closure)) < 0.011 * np.abs(data.x).max() * np.sqrt(6)


def test_one_call_forecasts_fields_and_the_model_opens_with_the_solvers_function(
    tmp_path, monkeypatch
):
    # Long runs that call Python at every step are slow, and not what is tested here.
    monkeypatch.setattr(long_run, "_LONG_LENGTHS", 2)
    slopes = slope(np.eye(CELLS))

    def rate(u):
        # SciPy's erf is no polynomial and cannot be recorded, so every step calls this.
        return (1e-9 * erf(u) - u) @ slopes

    field = waves(300, 0.05)
    model = memclosure.fit(field[:200], 0.05, pod_modes=6, full_order=rate, **QUICK)
    model.save(tmp_path / "model.npz")
    with pytest.raises(MemclosureError, match="is a Python function"):
        memclosure.load(tmp_path / "model.npz")
    again = memclosure.load(tmp_path / "model.npz", known=rate)
    basis = again.frame.basis
    assert basis.lift(again.forecast(basis.project(field[:200]), 100)) == pytest.approx(
        field[200:], abs=1e-4
    )
    assert np.ptp(model.frame.spread) == 0


def test_copies_give_a_basis_for_states_that_were_never_seen():
    seen, unseen = waves(20), np.roll(waves(20), 9, axis=1)
    alone, helped = (reduction_of(seen, 0.02, modes=2, symmetry=own) for own in (None, rolled))
    shorter_waves = CELLS / 2 * (0.5**2 + 0.2**2)
    assert helped.basis.discarded(unseen) == pytest.approx(shorter_waves, rel=0.1)
    assert alone.basis.discarded(unseen).min() > 5 * shorter_waves


def test_a_fold_holds_no_copy_of_the_rows_that_it_leaves_out():
    series = reduction_of(waves(50) * np.arange(1, 51)[:, None], 0.02, modes=6, symmetry=rolled)
    data = close_series(series, KnownPhysics())
    fitting = data.without(slice(20, 30)).with_copies
    sizes = np.linalg.norm(fitting.frame.basis.lift(fitting.x), axis=1) / np.linalg.norm(waves(1))
    assert set(sizes.round().astype(int)) == {*range(1, 21), *range(31, 51)}
    assert len(fitting.pieces()) == 2 * 64
    assert np.isnan(fitting.closure[:, 0]).sum() == 2 * 64


def test_a_false_symmetry_is_refused():
    asked = {"modes": 4, "full_order": lambda u: -slope(u)}
    assert reduction_of(waves(), 0.02, symmetry=rolled, **asked).copies is not None
    with pytest.raises(MemclosureError, match="`symmetry` gives runs that `full_order` does not"):
        reduction_of(waves(), 0.02, symmetry=lambda run, rng: run[:, ::-1], **asked)


@pytest.mark.parametrize(("is_pinned", "is_shifted"), [(False, True), (True, False)])
def test_a_periodic_grid_offers_its_shifts(is_pinned, is_shifted):
    """A pulse that travels half way round, or one that sways about its place."""
    times = np.linspace(0, np.pi, 60)[:, None]
    field = np.exp(6 * np.cos(PLACES - (0.3 * np.sin(9 * times) if is_pinned else times)))
    found = reduction_of(field, 0.02, modes=4, grid=FieldGrid((CELLS,), ("periodic",)))
    assert (found.copies is not None) == is_shifted


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pod_modes": 2.5}, "a whole number, or a share"),
        ({"weights": np.ones(30)}, "Give `pod_modes` or `basis`"),
        ({"pod_modes": 2, "weights": np.ones(7)}, "one for each of the 30 values"),
        ({"pod_modes": 2, "weights": -np.ones(30)}, "none negative"),
        ({"pod_modes": 2, "weights": "volumes"}, "finite real numbers"),
        ({"pod_modes": 2, "fields": 4}, "does not divide the 30 values"),
        ({"basis": np.ones((30, 2))}, "not independent"),
        ({"basis": np.eye(7)}, r"Give \(30, modes\)"),
        ({"pod_modes": 2, "full_order": lambda u: u[:3]}, "rate of each value"),
        ({"pod_modes": 2, "full_order": np.sin, "known": np.sin}, "both give F"),
        ({"pod_modes": 2, "symmetry": lambda run: run}, "a NumPy random generator"),
    ],
)
def test_bad_keys_are_named(options, message):
    with pytest.raises(MemclosureError, match=message):
        memclosure.fit(field_of(), 0.1, **options)


def source_of(**block):
    return resolve_cases({"cases": {"case": {"data": block}}})["case"].source


@pytest.mark.parametrize("modes", [4, 0.99])
@pytest.mark.parametrize("is_last", [False, True])
def test_passes_over_files_find_what_memory_does(tmp_path, monkeypatch, modes, is_last):
    paths = [str(tmp_path / f"{run}.h5") for run in "ab"]
    for seed, path in enumerate(paths):
        field = field_of(160, 48)[80 * seed :][:80].reshape(80, 2, 4, 6) * [[[1]], [[50]]]
        field = np.moveaxis(field, 0, -1) if is_last else field.swapaxes(0, 1)
        with h5py.File(path, "w") as file:
            file["t"], file["u"], file["v"] = 0.5 * np.arange(80), *field
            file["volumes"], file["drive"] = 1 + np.arange(24.0), np.sin(np.arange(80))
    keys = {"time": "t", "states": ["u", "v"], "forcing": "drive", "weights": "volumes"}
    source = source_of(path=paths, pod_modes=modes, fields=2, **keys)
    held = make_snapshots(source)
    monkeypatch.setattr(large, "LARGE_VALUES", 100)
    monkeypatch.setattr(large_fields, "_BLOCK_VALUES", 1000)
    assert source.is_large
    passed = make_snapshots(source)
    assert subspace_angles(passed.frame.basis.modes, held.frame.basis.modes).max() < 1e-4
    for column in ("t", "x", "forcing", "trajectory", "discarded"):
        assert getattr(passed, column) == pytest.approx(getattr(held, column), abs=1e-4)
    assert passed.frame.basis.names == held.frame.basis.names
    assert passed.train_rows == held.train_rows


def test_a_large_field_may_have_a_mask_and_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr(large, "LARGE_VALUES", 100)
    field = field_of()
    field[:, 3] = np.nan
    np.save(path := tmp_path / "u.npy", field)
    source = source_of(path=str(path), dt=1, layout="columns", pod_modes=2)
    assert "x3" not in make_snapshots(source).frame.basis.names
    field[7, 9] = np.nan
    np.save(path, field)
    data = make_snapshots(source)
    assert (data.t.tolist(), data.bounds.tolist()) == ([*range(7), *range(8, 60)], [0, 7, 59])
