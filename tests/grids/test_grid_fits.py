"""Rules, training and the search, on fields whose missing term is known."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import memclosure
from memclosure import MemclosureError
from memclosure.fitting.grid.borne_out import conserved_fields, rules_of
from memclosure.fitting.grid.classic_closures import dissipative_start
from memclosure.fitting.grid.grid_replay import GridReplay
from memclosure.fitting.grid.trainable import Trainable
from memclosure.fitting.run_descent import RunDescent, Stage
from memclosure.fitting.tensors import tensor_of
from memclosure.model import GridDynamics, Model
from memclosure.model.grid.geometry import FieldGrid
from memclosure.results.field_scores import spatial_spectra
from memclosure.results.report.grid_findings import grid_sentences
from tests.grids.made import (
    DT,
    ahead,
    behind,
    burgers,
    euler_runs,
    laplacian,
    missing_flux,
    snapshots,
)

RING = {"shape": [16], "boundary": "periodic"}
QUICK = {"budget": "quick", "families": ["polynomial"], "uncertainty": {"members": 8}}


def full(u):
    return burgers(u) + missing_flux(u)


def test_a_flux_is_told_from_a_reaction_even_through_noise():
    def rate(x):
        return laplacian(x) + [[0], [0.3]] * x * (1 - x)

    runs = euler_runs(rate, (2, 16), rows=60, mean=0.7)
    for noise in (0, 1e-3):
        noisy = runs + noise * np.random.default_rng(0).normal(size=runs.shape)
        data = snapshots(noisy, lambda x: 0.8 * laplacian(x))
        assert conserved_fields(data, data.physics.grid).tolist() == [True, False]


def test_a_symmetry_of_f_is_used_only_if_the_data_has_it_too():
    _, mirror = rules_of(snapshots(euler_runs(full, (16,)), burgers)).group
    assert mirror.fields.signs == (-1,)
    drifting = euler_runs(lambda u: full(u) + 0.1 * (behind(u) - ahead(u)), (16,))
    assert len(rules_of(snapshots(drifting, burgers)).group) == 1


@pytest.mark.parametrize("parity", [1, -1])
def test_an_insulating_wall_is_told_from_an_absorbing_one(parity):
    runs = euler_runs(lambda u: laplacian(u, 1, [0], parity), (12,), mean=0.3)
    rules = rules_of(snapshots(runs, lambda u: 0.5 * laplacian(u, 1, [0], parity), ["wall"]))
    assert (rules.sealed[0], rules.sourced[0]) == (parity == 1, False)
    assert parity == 1 or rules.parities[0, 0] == -1


def network_descent(data, remembers=False):
    rules = rules_of(data)
    library, start = dissipative_start(rules, data)
    base = Trainable.polynomial(replace(library, remembers=remembers), start, data)
    trainable = base.with_network(rules, data, (4,), 8, 0)
    blank = Model(GridDynamics.of(data.frame, data.physics, trainable.at(trainable.start)))
    return trainable, RunDescent(GridReplay(blank, 4, rules.levels, data), trainable.weights)


def test_the_gradient_is_that_of_the_loss_of_the_models_own_runs():
    runs = euler_runs(full, (16,))
    data = snapshots(runs, burgers, derived=lambda u: np.sin(u)[..., None, :], scheme="rk4")
    (trainable, descent), random = network_descent(data, remembers=True), np.random.default_rng(0)
    values, direction = 0.2 * random.normal(size=(2, len(trainable.start)))

    def loss(values):
        model = Model(GridDynamics.of(data.frame, data.physics, trainable.at(values)))
        misses = [model.forecast(run[:2], 3) - run[2:5] for run in runs[:2]]
        return np.log(np.mean(np.square(misses), axis=(0, 2))).mean()

    batch = runs[:2, 1:6, None].swapaxes(0, 1), data.closure[data.bounds[:2], None]
    found = (
        descent.gradient([values.shape], tensor_of(values), 3, *map(tensor_of, batch)).numpy()
        @ direction
    )
    expected = (loss(values + 1e-6 * direction) - loss(values - 1e-6 * direction)) / 2e-6
    assert found == pytest.approx(expected, rel=1e-2)


def test_training_goes_on_without_the_gradient_of_an_f_that_is_not_numpy():
    def known(u):
        return ndimage.convolve1d(u, [0.3, -0.6, 0.3], mode="wrap")

    runs = euler_runs(lambda u: known(u) + (behind(u) ** 2 - ahead(u) ** 2) / 4, (16,))
    data = snapshots(runs[:8], known)
    assert data.physics.program.record is None
    trainable, descent = network_descent(data)
    stage = Stage(4, 300, 0.02, batch=2, first=1)
    (trained,) = descent.descend(data, [trainable.start], [np.ones(())], stage, 0)
    before, after = (
        np.std(
            Model(GridDynamics.of(data.frame, data.physics, trainable.at(own))).forecast(
                runs[9, :1], 8
            )
            - runs[9, 1:9]
        )
        for own in (trainable.start, trained)
    )
    assert after < before / 2


def test_the_search_recovers_a_flux_and_it_holds_on_a_larger_grid():
    model = memclosure.fit(euler_runs(full, (16,)), DT, burgers, grid=RING, history=1, **QUICK)
    assert "Ji_u = - 0.4*D_i(u)^3\n" in model.equations(digits=6)
    wide = euler_runs(full, (40,), runs=1, seed=5)[0]
    assert np.allclose(model.forecast(wide[:1], 23), wide[1:], rtol=0, atol=1e-9)
    assert len(model.evidence.plot().axes[0].lines) == 3
    assert {"smagorinsky", "hyperviscosity", "eddy_viscosity", "gradient_model"} < set(
        model.evidence.candidates["model"]
    )


def test_the_search_finds_a_memory_and_a_source_and_says_what_memory_gained():
    def rate(x):
        u, hidden = x[:, 0], x[:, 1]
        return np.stack([-0.1 * u + hidden, -u - 0.2 * hidden], 1)

    runs = euler_runs(rate, (2, 16), rows=45)[:, :, 0]
    model = memclosure.fit(runs[:9], DT, lambda u: -0.1 * u, grid=RING, **QUICK)
    assert model.history == 2
    assert grid_sentences(model.evidence.case) == [
        "Memory gained: with it the best validation error is 100% smaller than without."
    ]
    errors = model.forecast(runs[9, :2], 40) - runs[9, 2:42]
    assert np.abs(errors).max() < 1e-6


def test_the_stepper_and_the_export_are_for_the_scheme_that_the_search_chose(tmp_path, caplog):
    def rk4_rate(u):
        k1 = full(u)
        k2 = full(u + DT / 2 * k1)
        k3 = full(u + DT / 2 * k2)
        return (k1 + 2 * (k2 + k3) + full(u + DT * k3)) / 6

    runs = euler_runs(rk4_rate, (16,))
    data = snapshots(runs, full, scheme=None)
    assert data.physics.scheme == "rk4"
    nothing = rules_of(data).closure([], np.zeros((1, 0)), False)
    x = runs[0, 0]
    model = Model(GridDynamics.of(data.frame, data.physics, nothing))
    model.export(tmp_path / "closure.py")
    stepper, exported = model.stepper(x[None]), runpy.run_path(tmp_path / "closure.py")
    assert "stepped by rk4" in caplog.text
    assert np.array_equal(delta := stepper.delta(x), exported["delta"](x))
    assert np.allclose(x + DT * (stepper.drift(x) + delta), runs[0, 1], rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((40, 15), {"grid": RING}, r"shape \(15,\), which does not fit `grid`"),
        ((40, 16), {"grid": RING | {"boundary": ["wall"] * 2}}, "one for each"),
        ((40, 16), {"grid": RING, "periodic": True}, "`periodic`"),
        ((40, 16), {"grid": RING, "known": {"u": "-u"}}, "`known`"),
        ((40, 16), {"grid": RING, "forcing": np.ones(40)}, "`forcing`"),
        ((40, 16), {"derived": np.sin}, "`derived` needs"),
        ((40, 8, 8), {"periodic": True}, "For more axes, give `grid`"),
    ],
)
def test_options_that_do_not_fit_are_named(shape, options, message):
    with pytest.raises(MemclosureError, match=message):
        memclosure.fit(np.random.default_rng(0).normal(size=shape), DT, **options)


def test_two_fields_are_not_taken_for_one_ring():
    runs = euler_runs(laplacian, (2, 16), mean=np.array([[1], [0]])).reshape(10, 24, 32)
    with pytest.raises(MemclosureError, match="look like 2 fields of 16 cells"):
        memclosure.fit(list(runs), DT, periodic=True)


def test_a_wave_puts_its_variance_in_its_own_shell():
    y, x = np.meshgrid(np.arange(16) + 0.5, np.arange(16), indexing="ij")
    wave = 2 * np.cos(np.pi * 6 * y / 16) * np.sin(2 * np.pi * 4 * x / 16)
    spectrum = spatial_spectra(wave.reshape(1, -1), FieldGrid((16, 16), ("wall", "periodic")))[0]
    assert spectrum[5 - 1] == pytest.approx(wave.var()) == spectrum.sum()


def test_a_cubic_flux_is_found_in_three_dimensions_and_runs_on_a_larger_box():
    def divergence(u, flux):
        faces = {axis: flux(np.roll(u, -1, axis) - u) for axis in (-1, -2, -3)}
        return sum(own - np.roll(own, 1, axis) for axis, own in faces.items())

    def run(seed, cells):
        rows = [0.4 * np.random.default_rng(seed).normal(size=(cells,) * 3)]
        for _ in range(29):
            rows.append(rows[-1] + 0.05 * divergence(rows[-1], lambda d: 0.2 * d + 0.3 * d**3))
        return np.array(rows)

    def known(u):
        return divergence(u, lambda d: 0.2 * d)

    options = {"families": ["polynomial"], "budget": "quick", "history": 1}
    grid = {"shape": [6, 6, 6], "boundary": "periodic"}
    model = memclosure.fit([run(seed, 6) for seed in range(6)], 0.05, known, grid=grid, **options)
    new = run(9, 8)
    assert model.forecast(new[:1], 29) == pytest.approx(new[1:], abs=1e-12)
