import numpy as np
import pytest

from memclosure.data.known import from_expressions
from memclosure.discovery.budget import BUDGETS
from memclosure.discovery.score import Judge
from memclosure.discovery.proposers.kernel_fits import ridge_models
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.kernel_sites import Layout, fenced, place_features
from memclosure.model.window import Window
from tests.builders import euler, snapshots_of


def test_a_fence_outruns_an_f_that_pushes_outward():
    x = np.random.default_rng(0).uniform(-1, 1, 300)
    data = snapshots_of(x, 1.0, from_expressions({"x0": "0.4*x0"}, ["x0"]))
    view = View(Window(0, vector="state"))
    inputs, targets = view.samples(data, 300)
    model = view.model(data, place_features(inputs, 1, Layout(8, 0, 0.7, 1), 0))
    run = fenced(model, inputs, targets, timescale=1).forecast(np.array([[9.0]]), 50)
    assert np.abs(run[-20:]).max() < 2.5


def test_a_pull_brings_runs_back_to_a_thin_attractor():
    def henon(x, y):
        return 1 - 1.4 * x * x + np.sin(y) - x, 0.3 * x - y

    x = euler(henon, (0.1, 0.1), 1.0, 1200)[100:, :1]
    judge = Judge.of(snapshots_of(x, 1.0))
    space, view = Space(judge, BUDGETS["quick"], 0), View(Window(3, vector="state"))
    histories, forcing = judge.training.run_inputs(np.arange(10, 210), 4, 30)
    shaken = histories + 0.3 * np.random.default_rng(0).normal(size=histories.shape)

    def share_outside(pull):
        layout = Layout(200, 0, 0.5, 4, pull=pull)
        (model,) = ridge_models(view, layout, space, (1e-18,), judge.fitting)
        assert model.forecast(x[:-3], 3) == pytest.approx(x[-3:], abs=0.01)
        return np.mean(np.abs(model.run(shaken, 30, forcing).x) > 1.5)

    assert share_outside(1.0) < share_outside(0.0) / 3
