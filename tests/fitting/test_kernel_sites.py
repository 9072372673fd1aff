import numpy as np

from memclosure.data.known import from_expressions
from memclosure.discovery.spaces.windows import View
from memclosure.fitting.kernel_sites import Layout, fenced, place_features
from memclosure.model.window import Window
from tests.builders import snapshots_of


def test_a_fence_outruns_an_f_that_pushes_outward():
    x = np.random.default_rng(0).uniform(-1, 1, 300)
    data = snapshots_of(x, 1.0, from_expressions({"x0": "0.4*x0"}, ["x0"]))
    view = View(Window(0, vector="state"))
    inputs, targets = view.samples(data, 300)
    model = view.model(data, place_features(inputs, 1, Layout(8, 0, 0.7, 1), 0))
    run = fenced(model, inputs, targets, timescale=1).forecast(np.array([[9.0]]), 50)
    assert np.abs(run[-20:]).max() < 2.5
