from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from memclosure.core import deadline
from memclosure.data.known.sources import from_operators
from memclosure.fitting.cp_decomposition import grown_grid, recover_grid
from memclosure.fitting.mode_design import ModeDesign
from memclosure.fitting.run_descent import Stage
from memclosure.fitting.series_replay import SeriesReplay
from memclosure.fitting.tensors import run_program, tensor_of
from memclosure.fitting.wide_design import WideDesign
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.quadratic import QuadraticSystem
from memclosure.model.window import Window
from tests import builders
from tests.chaos import stored_waves


@pytest.fixture(scope="module")
def waves():
    return stored_waves(6, train_rows=1050)


def test_a_program_gives_the_same_on_tensors():
    program = builders.every_operation_model().physics.program
    rows = np.random.default_rng(0).uniform(-1, 1, (5, 2))
    found = run_program(program, [(np.arange(2), tensor_of(rows))]).numpy()
    np.testing.assert_allclose(found, program(rows), atol=1e-5)


_RULES = {
    "none": lambda model: model,
    "limit": lambda model: model.with_dynamics(limit=EnergyLimit(9 * np.eye(2), np.full(2, 0.05))),
    "bounds": lambda model: builders.constrained(model, bounds={"a0": (-0.1, 0.1)}),
    "conserved": lambda model: builders.constrained(model, conserve=("a0 + 2*a1",)),
}


@pytest.mark.parametrize("horizon", [1, 6])
@pytest.mark.parametrize("rule", _RULES)
@pytest.mark.parametrize("family", ["tanh", "hidden_modes"])
def test_training_takes_the_steps_that_the_model_runs(family, rule, horizon):
    window, rng = Window(2, stride=2, vector="state"), np.random.default_rng(0)
    plain = builders.random_model(family, window, forcings=1, scheme="rk4")
    model, dt = _RULES[rule](plain), plain.frame.dt
    x, u = np.split(0.3 * rng.normal(size=(4, 5 + horizon, 3)), [2], axis=2)
    x[:, 5] = x[:, 4]  # So that the misses are of the closure's size, and each rule shows.
    delta = (x[:, 5] - x[:, 4]) / dt - model.dynamics.drift(np.hstack([x[:, 4], u[:, 4]]))

    def engines_loss(own):
        misses = (own.dynamics.advance(x[:, :5], u, horizon).x - x[:, 5:]) / (
            dt if horizon == 1 else 1
        )
        return np.log(np.mean(misses**2, axis=(0, 2))).mean()

    weights, batch = model.closure.weights, (x.swapaxes(0, 1), u.swapaxes(0, 1), delta)
    replay, losses = SeriesReplay(model, np.eye(2)), []
    state, step, leads = replay.unrolled(*map(tensor_of, batch))
    for lead in range(leads):
        state, squares = step(lead, state, list(map(tensor_of, weights)))
        losses.append(np.log(np.mean(squares)))
    assert np.mean(losses) == pytest.approx(engines_loss(model), abs=1e-4)
    assert rule == "none" or abs(engines_loss(model) - engines_loss(plain)) > 1e-3


def descended(design, data, start, stage, seed=0):
    return design.descent.descend(data, start, [np.ones(())] * len(start), stage, seed)


def test_threads_share_a_trainer_and_a_deadline_stops_it():
    data, _ = builders.van_der_pol()
    design = WideDesign.of(data, Window(1, vector="state"), width=8, seed=0)
    start = list(design.blank.closure.weights)

    def trained(seed):
        return descended(design, data, start, Stage(3, 60, 0.05), seed)[0]

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(trained, range(4)))
    np.testing.assert_array_equal(together, list(map(trained, range(4))))
    assert np.any(together[0] != together[1])
    with deadline.limited(0):
        np.testing.assert_array_equal(trained(0), start[0])


def test_the_grid_is_recovered_from_a_rotated_operator(waves):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    operator = QuadraticSystem.of(waves.physics, waves.frame).quadratic
    grid = recover_grid(np.einsum("jki,ja,kb,ic->abc", operator, turn, turn, turn), 26)
    real, imaginary = np.split(turn @ grid.values, 2)
    first = (real[0] + 1j * imaginary[0]) * np.sqrt(6)
    sign = np.sign(np.real((real[1] + 1j * imaginary[1]) / first**2)).mean()
    # Each column samples the waves at one point, all with one sign, and the points are even.
    expected = sign * (sign * first) ** np.arange(1, 7)[:, None] / np.sqrt(6)
    np.testing.assert_allclose(real + 1j * imaginary, expected, atol=0.03)
    np.testing.assert_allclose(np.diff(np.sort(np.angle(first))), 2 * np.pi / 26, rtol=0.05)


def test_hidden_modes_explain_the_closure_in_a_skewed_basis(waves):
    rng, system = np.random.default_rng(0), QuadraticSystem.of(waves.physics, waves.frame)
    skew = np.linalg.qr(rng.normal(size=(12, 12)))[0] * rng.uniform(1, 30, 12)
    back = np.linalg.inv(skew)
    operator = np.einsum("aj,bk,jki,ic->cab", back, back, system.quadratic, skew)
    physics = from_operators(np.zeros(12), (back @ system.linear @ skew).T, operator)
    data = builders.snapshots_of(waves.x @ skew, 0.25, replace(physics, scheme="rk4"))
    window, fitting = Window(4, vector="state"), data.head(1000)
    design = ModeDesign.of(fitting, QuadraticSystem.of(physics, data.frame), window, 26, 0)
    first, again = (
        design.descent.descend(fitting, design.start(), design.scales(0), Stage(1, 500, 0.04), 0)
        for _ in range(2)
    )
    inputs, targets = data.regression(window, data.target_rows(window, 1000))
    misses = design.descent.model_of(first).closure(inputs) - targets
    assert np.linalg.norm(misses @ back) < 0.1 * np.linalg.norm(targets @ back)
    np.testing.assert_array_equal(first[-2], again[-2])


def test_free_runs_improve_a_wide_network():
    x = builders.euler(lambda x, v: (v, 2 * (1 - x * x) * v - x), (1.0, 0.0), 0.02, 1500)
    data = builders.snapshots_of(x, 0.02)
    design = WideDesign.of(data, Window(0, vector="state"), width=40, seed=0)
    start = descended(design, data, list(design.blank.closure.weights), Stage(1, 100, 0.01))
    trained = descended(design, data, start, Stage(20, 400, 0.01))
    starts = np.arange(5, 1400, 30)

    def error(unknowns):
        histories, forcing = data.run_inputs(starts, 1, 20)
        x = design.descent.model_of(unknowns).run(histories, 20, forcing).x
        return np.mean((x - data.x[starts[:, None] + np.arange(20)]) ** 2)

    assert error(trained) < error(start) / 2


def standardised(design, data):
    """The regression of the network's linear part."""
    network, window = design.blank.closure, design.blank.window
    inputs, targets = data.regression(window, data.target_rows(window))
    return network.standardise(inputs), (targets - network.offset) / network.scale


@pytest.mark.parametrize(("recovery", "returns"), [(0, False), (10, True)])
def test_displaced_starts_teach_a_network_to_return_to_the_data(recovery, returns):
    # A pure rotation fits this circle exactly, and would keep any other radius too.
    angles = 0.2 * np.arange(600)
    data = builders.snapshots_of(np.column_stack([np.cos(angles), np.sin(angles)]), 0.2)
    design = WideDesign.of(data, Window(0, vector="state"), width=40, seed=0)
    *start, _ = design.blank.closure.weights
    start.append(np.linalg.lstsq(*standardised(design, data))[0])
    trained = descended(design, data, start, Stage(8, 600, 0.01, recovery=recovery))
    run = design.descent.model_of(trained).forecast(np.array([[0.5, 0.0]]), 60)
    assert (abs(np.linalg.norm(run[-1]) - 1) < 0.1) == returns


def test_a_loss_by_run_is_the_mean_of_each_runs_own(waves):
    pooled = WideDesign.of(waves, Window(0, vector="state"), width=4, seed=0).descent
    weights, rows = pooled.model.closure.weights, np.array([10, 400, 900]) + np.arange(4)[:, None]
    x, forcing = waves.x[rows] * np.array([[0.1], [1.0], [1.5]]), waves.forcing[rows]
    shapes, flat = [own.shape for own in weights], tensor_of(np.concatenate(weights, axis=None))

    def gradient(descent, runs):
        batch = map(tensor_of, (x[:, runs], forcing[:, runs], x[0, runs]))
        return descent.gradient(shapes, flat, 3, *batch).numpy()

    each = np.mean([gradient(pooled, [run]) for run in range(3)], axis=0)
    size = np.linalg.norm(each)
    assert np.linalg.norm(gradient(replace(pooled, by_run=True), [0, 1, 2]) - each) < 1e-4 * size
    assert np.linalg.norm(gradient(pooled, [0, 1, 2]) - each) > 0.1 * size


def test_the_grid_grows_until_it_holds_the_operator():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 40))
    operator = np.einsum("am,bm,mi->abi", values, values, rng.normal(size=(40, 12)))
    assert recover_grid(operator, 20).misfit(operator) > 0.2
    grid = grown_grid(operator, 20)
    x = rng.normal(size=(50, 12))
    exact = np.einsum("na,nb,abi->ni", x, x, operator)
    assert np.linalg.norm((x @ grid.values) ** 2 @ grid.projection - exact) < 0.06 * np.linalg.norm(
        exact
    )
