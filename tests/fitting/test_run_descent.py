from dataclasses import replace

import numpy as np
import pytest

from memclosure.data.known.sources import from_operators
from memclosure.data.systems import SystemSettings, generate
from memclosure.fitting.adam_keras import tensorflow
from memclosure.fitting.collocation import collocate
from memclosure.fitting.flowing import Flowing, flow, tensor_of
from memclosure.fitting.mode_design import ModeDesign
from memclosure.fitting.run_descent import RunDescent, Stage
from memclosure.fitting.wide_design import WideDesign
from memclosure.model.quadratic import QuadraticSystem
from memclosure.model.window import Window
from tests import builders


@pytest.fixture(scope="module")
def waves():
    name, parameters = "truncated_kuramoto_sivashinsky", {"L": 30, "wavenumbers": 6, "points": 96}
    return generate(SystemSettings(name, snapshots=1500, discard=300, parameters=parameters))


def test_a_program_gives_the_same_on_tensors():
    program = builders.every_operation_model().physics.program
    rows = np.random.default_rng(0).uniform(-1, 1, (5, 2))
    flowed = flow(program, Flowing(tensor_of(rows))).tensor.numpy()
    np.testing.assert_allclose(flowed, program(rows), atol=1e-5)


@pytest.mark.parametrize("family", ["tanh", "hidden_modes"])
def test_the_loss_is_that_of_the_engines_runs(family):
    window = Window(2, stride=2, vector="state")
    model = builders.random_model(family, window, forcings=1, scheme="rk4")
    runs = 0.3 * np.random.default_rng(0).normal(size=(4, 5 + 6, 5))
    misses = model.run(runs[:, :5, :2], 6, runs[:, :, 4:]).x - runs[:, 5:, :2]
    weights = [Flowing(tensor_of(weight)) for weight in model.closure.weights]
    table, noise = tensor_of(runs.transpose(1, 0, 2)), tensorflow().zeros((4, 11, 2))
    loss = RunDescent(model, tuple, np.eye(2)).loss(weights, table, noise, 6)
    assert float(loss) == pytest.approx(np.log(np.mean(misses**2, axis=(0, 2))).mean(), abs=1e-4)


def test_the_grid_is_recovered_from_a_rotated_operator(waves):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    operator = QuadraticSystem.of(waves.physics, waves.frame).quadratic
    grid = collocate(np.einsum("jki,ja,kb,ic->abc", operator, turn, turn, turn), 26)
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
    (start,) = design.ridge_starts(data, [1e-2])
    trained = design.descent.descend(data, start, design.scales(start), Stage(20, 400, 0.05), 0)
    starts = np.arange(5, 1400, 30)

    def error(unknowns):
        histories, forcing = data.run_inputs(starts, 1, 20)
        x = design.descent.model_of(unknowns).run(histories, 20, forcing).x
        return np.mean((x - data.x[starts[:, None] + np.arange(20)]) ** 2)

    assert error(trained) < error(start) / 2
