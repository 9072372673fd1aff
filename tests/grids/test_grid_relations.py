"""Zero means, offsets and larger amplitudes do a closure on a grid no harm."""

import numpy as np
import pytest

from memclosure.discovery.pipeline import task_of
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces import stencils
from memclosure.fitting.grid.borne_out import rules_of
from memclosure.fitting.grid.levels import of_whole_fields
from memclosure.fitting.grid.stress_test import StressTest
from memclosure.fitting.tensors import tensor_of
from tests.grids.made import (
    DT,
    SETUPS,
    ahead,
    behind,
    burgers,
    euler_runs,
    laplacian,
    missing_flux,
    random_model,
    snapshots,
)
from tests.grids.test_grid_fits import full, network_descent


def runs_from(starts, rate, rows=24, substeps=1):
    x = [starts]
    for _ in range((rows - 1) * substeps):
        x.append(x[-1] + DT / substeps * rate(x[-1]))
    return np.stack(x[::substeps], 1)


def centred(*shape):
    x = np.random.default_rng(0).uniform(-0.6, 0.6, (10, *shape))
    return x - x.mean(axis=-1, keepdims=True)


def advection(u, cells=1.0):
    flux = (u * u + u * ahead(u) + ahead(u) ** 2) / 6 - 0.08 * cells * (ahead(u) - u)
    return cells * (behind(flux) - flux)


def coarse_shocks(seed, amplitude=1.0):
    """Burgers' equation, averaged from 96 cells to 16."""
    random, angles = np.random.default_rng(seed), np.arange(96) * np.pi / 48
    waves = [np.sin(k * angles + random.uniform(0, 6, (12, 1))) for k in (1, 2)]
    fine = runs_from(amplitude * sum(waves), lambda u: advection(u, 6), rows=40, substeps=12)
    return fine.reshape(12, 40, 16, 6).mean(axis=-1)


@pytest.mark.parametrize(
    ("starts", "missing", "sourced"),
    [
        (centred(16), lambda u: -0.4 * u + missing_flux(u), [True]),
        (centred(16) + 7, lambda u: 0.4 * (7 - u), [True]),
        (centred(2, 16), lambda u: u[:, ::-1] * [[0.5], [0]] + missing_flux(u), [True, False]),
        (centred(16), missing_flux, [False]),
    ],
    ids=["a drag", "a relaxation", "a coupling", "a flux"],
)
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_source_is_found_though_no_total_changes(starts, missing, sourced, noise):
    runs = runs_from(starts, lambda u: 0.3 * laplacian(u) + missing(u))
    runs += noise * np.random.default_rng(1).normal(size=runs.shape)
    assert rules_of(snapshots(runs, lambda u: 0.3 * laplacian(u))).sourced.tolist() == sourced


def test_a_subgrid_flux_of_zero_mean_stays_a_flux():
    assert not rules_of(snapshots(coarse_shocks(0), advection)).sourced.any()
    exact = runs_from(
        centred(16), lambda u: np.fft.irfft(-(np.arange(9) ** 2) / 30 * np.fft.rfft(u))
    )
    assert not rules_of(snapshots(exact, laplacian)).sourced.any()


@pytest.mark.parametrize("setup", SETUPS)
def test_a_closure_of_anomalies_becomes_one_of_whole_fields(setup):
    model, rules = random_model(setup)
    closure, random = model.closure, np.random.default_rng(0)
    levels = 30 * random.normal(size=len(rules.levels))
    x = random.normal(size=(closure.parities.shape[1], 2, *model.dynamics.grid.shape))
    whole = x + np.pad(levels, (0, len(x) - len(levels))).reshape(-1, *[1] * (x.ndim - 1))
    assert np.allclose(of_whole_fields(closure, levels)(whole), closure(x), rtol=0, atol=1e-9)


@pytest.mark.parametrize("offset", [0.3, 293.15, -1e4])
def test_an_offset_leaves_a_polynomial_as_it_was(offset):
    runs = euler_runs(lambda u: full(u) + 0.2 * (behind(u) ** 2 - ahead(u) ** 2), (16,))
    data = snapshots(runs[:9] + offset, lambda u: burgers(u - offset))
    design = stencils.StencilPolynomial(task_of(Judge.of(data), "quick"), False, 1, 3)
    assert len(design.rules.group) == 2
    found = design.fitted(data, 0).model.forecast(runs[9, :1] + offset, 23) - offset
    assert np.abs(found - runs[9, 1:]).max() < 1e-5


def test_an_offset_leaves_the_gradient_of_free_runs_as_it_was():
    def known(u):
        return burgers(u) + np.fft.irfft(-0.01 * np.arange(9) * np.fft.rfft(u))

    runs, gradients = runs_from(centred(16), full), []
    for offset in (10, 1e6):
        functions = (lambda u, f=f, by=offset: f(u - by) for f in (known, lambda u: u[:, None] + 9))
        data = snapshots(runs + offset, next(functions), derived=next(functions))
        trainable, descent = network_descent(data)
        batch = descent.replay.batches(data, np.array([[0, 30]]), 3, None, None)
        flat, batch = tensor_of(trainable.start), [tensor_of(own[0]) for own in batch]
        gradients.append(descent.gradient([trainable.start.shape], flat, 3, *batch).numpy())
    assert np.linalg.norm(gradients[1] - gradients[0]) < 1e-3 * np.linalg.norm(gradients[0])


def test_a_polynomial_is_stable_at_larger_amplitudes_where_f_is(monkeypatch):
    data, larger = snapshots(coarse_shocks(0), advection), coarse_shocks(1, amplitude=1.6)
    alone = runs_from(larger[:, 0], advection, rows=40)
    assert np.abs(alone).max() < 10

    def errors():
        design = stencils.StencilPolynomial(task_of(Judge.of(data), "quick"), False, 3, 4, 64)
        model = design.fitted(data, 0).model
        return np.array([np.std(model.forecast(run[:1], 39) - run[1:]) for run in larger])

    assert errors().max() < np.std(alone - larger) / 2
    monkeypatch.setattr(StressTest, "is_passed_by", lambda *_: True)
    assert np.isnan(errors()).any()


def test_no_closure_is_blamed_where_f_alone_blows_up():
    data = snapshots(euler_runs(full, (16,), mean=-0.5), lambda u: burgers(u) + 50 * u**3)
    rules = rules_of(data)
    assert StressTest.of(rules, data).is_passed_by(random_model("ring")[0].closure)
