import subprocess
import sys

import numpy as np
import pytest

from memclosure.data.systems import SystemSettings, generate
from memclosure.discovery.pipeline import run_search, task_of
from memclosure.discovery.recipes import SearchRecipe
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces import greedy_polynomials, wide_networks
from memclosure.discovery.spaces.design import Fit
from memclosure.model import Model
from memclosure.model.families import SparsePolynomial
from memclosure.model.window import Window


@pytest.fixture(scope="module")
def waves():
    name, parameters = "truncated_kuramoto_sivashinsky", {"L": 35, "wavenumbers": 7, "points": 96}
    settings = SystemSettings(name, snapshots=3400, discard=300, parameters=parameters)
    return generate(settings, train_rows=2800)


@pytest.fixture(scope="module")
def judge(waves):
    return Judge.of(waves.training(), horizon=60)


def test_each_large_closure_forecasts_new_rows_far_better_than_f_alone(waves, judge):
    starts = np.arange(2820, 3380, 40)

    def error(model):
        histories, forcing = waves.run_inputs(starts, model.history, 10)
        misses = model.run(histories, 10, forcing).x - waves.x[starts[:, None] + np.arange(10)]
        return np.sqrt(np.mean(misses**2))

    window, nothing = Window(0, 1, "state"), SparsePolynomial.of([{}] * 14)
    alone = error(Model(waves.frame, waves.physics, window, nothing))
    (modes,) = run_search(SearchRecipe(("hidden_modes",), "quick", 0), judge, {}).standing
    assert modes.model.limit
    assert error(modes.model) < alone / 10
    for space, gain in ((greedy_polynomials, 3), (wide_networks, 1.5)):
        designs = [own for own in space.designs(task_of(judge, "quick")) if own.is_affordable]
        assert min(error(own.fitted(judge.training, 2).model) for own in designs) < alone / gain


def test_a_closure_that_blows_up_is_kept_bounded(waves, judge):
    feeding = SparsePolynomial.of([{(i, i, i): 50.0} for i in range(14)])
    model = Model(waves.frame, waves.physics, Window(0, 1, "state"), feeding)
    assert np.isnan(model.forecast(waves.x, 500)).any()
    rescued = task_of(judge).limited(Fit(model), judge.training).model
    energy = np.sum(rescued.forecast(waves.x, 500) ** 2, axis=1)
    assert energy.max() <= 2.001 * np.sum(waves.x**2, axis=1).max()


def test_few_states_get_no_large_closure_and_no_tensorflow():
    script = (
        "import sys, numpy as np, memclosure\n"
        "x = np.sin(0.1 * np.arange(300)[:, None] + [0, 1])\n"
        "known = {'x0': 'x1*x1', 'x1': '-x0*x1'}\n"
        "print(memclosure.fit(x, 0.1, known, families=['hidden_modes', 'sparse_polynomial']))\n"
        "assert 'tensorflow' not in sys.modules"
    )
    assert "hidden" not in subprocess.check_output([sys.executable, "-c", script], text=True)
