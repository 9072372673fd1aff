import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import memclosure
from memclosure.data.given import series_from_arrays
from memclosure.data.known.sources import from_operators
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline
from memclosure.discovery.pipeline import run_search, task_of
from memclosure.discovery.race import Race
from memclosure.discovery.recipes import SearchRecipe
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces import (
    deep_networks,
    eddy_viscosities,
    learned_modes,
    operator_inference,
)
from memclosure.discovery.spaces.design import Fit
from memclosure.model import Model, SeriesDynamics
from memclosure.model.window import Window
from tests.builders import sparse_polynomial_of
from tests.chaos import stored_waves


@pytest.fixture(scope="module")
def waves():
    return stored_waves(7, train_rows=2800)


@pytest.fixture(scope="module")
def judge(waves):
    return Judge.of(waves.training(), horizon=60)


def test_each_large_closure_forecasts_new_rows_far_better_than_f_alone(waves, judge):
    starts = np.arange(2820, 5980, 40)

    def error(model):
        histories, forcing = waves.run_inputs(starts, model.history, 10)
        misses = model.run(histories, 10, forcing).x - waves.x[starts[:, None] + np.arange(10)]
        return np.sqrt(np.mean(misses**2))

    window, nothing = Window(0, 1, "state"), sparse_polynomial_of([{}] * 14)
    alone = error(Model(SeriesDynamics(waves.frame, waves.physics, window, nothing)))
    (modes,) = run_search(SearchRecipe(("hidden_modes",), "quick", 0), judge, {}).standing
    assert modes.model.dynamics.limit
    assert error(modes.model) < alone / 10
    designs = operator_inference.designs(task_of(judge, "quick"))
    assert any(error(own.fitted(judge.training, 0).model) < alone / 1.5 for own in designs)


def test_a_deep_network_is_offered_for_many_rows_and_drops_an_f_that_misleads(waves, judge):
    task = task_of(judge, "quick")
    assert not list(deep_networks.designs(task))
    shifts = np.exp(1j * np.outer(np.linspace(0.25, 6, 24), np.arange(1, 8)))
    shifted = (task.data.x[:, :7] + 1j * task.data.x[:, 7:])[:, None] * shifts
    copied = replace(task.data, copies=np.concatenate([shifted.real, shifted.imag], axis=2))
    assert all(own.has_f for own in deep_networks.designs(replace(task, data=copied)))
    wrong = from_operators(np.zeros(14), 3 * np.eye(14), np.zeros((14, 14, 14)))
    copied = copied.with_physics(wrong)
    design = next(deep_networks.designs(replace(task, data=copied)))
    model = design.fitted(copied, 0).model
    assert model.physics.is_zero
    misses = [model.forecast(waves.x[:row], 1)[0] - waves.x[row] for row in range(2820, 3380, 10)]
    assert np.std(misses) < np.std(np.diff(waves.x, axis=0)) / 1.5


def test_a_closure_that_blows_up_is_kept_bounded(waves, judge):
    feeding = sparse_polynomial_of([{(i, i, i): 50.0} for i in range(14)])
    model = Model(SeriesDynamics(waves.frame, waves.physics, Window(0, 1, "state"), feeding))
    assert np.isnan(model.forecast(waves.x, 500)).any()
    rescued = task_of(judge).limited(Fit(model), judge.training).model
    energy = np.sum(rescued.forecast(waves.x, 500) ** 2, axis=1)
    assert energy.max() <= 2.001 * np.sum(waves.x**2, axis=1).max()


def test_few_states_get_no_large_closure_and_no_tensorflow():
    script = (
        "import sys, numpy as np, memclosure\n"
        "x = np.sin(0.1 * np.arange(300)[:, None] + [0, 1])\n"
        "known = {'x0': 'x1*x1', 'x1': '-x0*x1'}\n"
        "print(memclosure.fit(x, 0.1, known, families=['hidden_modes', 'operator_inference']))\n"
        "assert 'tensorflow' not in sys.modules"
    )
    assert "hidden" not in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_from_one_row_hidden_modes_carry_the_window_that_they_were_trained_on(waves, tmp_path):
    task = task_of(Judge.of(waves.training(), horizon=60, history=1), "quick")
    design = next(own for own in learned_modes.designs(task) if own.is_carried)
    model, _, (unknowns, _) = design.fitted(task.data, 0)
    windowed = design._design.descent.model_of(unknowns).with_dynamics(limit=None)
    model.save(tmp_path / "model.npz")
    model = memclosure.load(tmp_path / "model.npz")
    (start,), _ = model.starting_rows(waves.x[None, 2900:2901], np.empty((1, 1, 0)))
    guessed = start.reshape(9, 14)[::-1]
    assert model.history == 1
    rows = np.lib.stride_tricks.sliding_window_view(task.data.x, 2, axis=0)
    regression = np.linalg.lstsq(np.c_[rows[:, :, 1], np.ones(len(rows))], rows[:, :, 0])[0]
    assert guessed[-2] == pytest.approx(np.append(waves.x[2900], 1) @ regression, abs=2e-3)
    assert model.forecast(waves.x[2900:2901], 20) == pytest.approx(windowed.forecast(guessed, 20))


@pytest.mark.parametrize(
    ("baseline", "drains"),
    [(Baseline.EDDY_VISCOSITY, [0.05, 0.2]), (Baseline.MODAL_EDDY_VISCOSITY, [0.3, 0.1])],
)
def test_an_eddy_viscosity_finds_the_damping_that_f_lacks(baseline, drains):
    known = np.array([[-0.1, 2.0], [-2.0, -0.4]])
    step = np.eye(2) + 0.01 * (known - np.diag(drains))
    x = np.array([np.linalg.matrix_power(step, n) @ [1.0, 0.5] for n in range(900)])
    data = Snapshots.of(
        series_from_arrays(x, 0.01), from_operators(0 * x[0], known, np.zeros((2, 2, 2)))
    )
    judge = Judge.of(replace(data, discarded=np.zeros(900)))
    (found,) = Race(judge).run(eddy_viscosities.designs(task_of(judge), baseline)).standing
    assert found.model.closure(np.eye(2)) == pytest.approx(-np.diag(drains), abs=1e-6)
