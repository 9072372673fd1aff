from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.fitting.run_descent import RunDescent, Stage
from memclosure.fitting.series_replay import SeriesReplay
from memclosure.fitting.symmetries import sign_symmetries
from memclosure.model import Model, SeriesDynamics
from memclosure.model.quadratic import QuadraticSystem
from memclosure.model.window import Window
from tests.builders import random_closure, snapshots_of

STATES = 5
INDEX = st.integers(0, STATES - 1)


def rate(system, x):
    return system.constant + x @ system.linear + system.squares(x)


@given(st.lists(st.tuples(INDEX, INDEX, INDEX), min_size=1, max_size=5), st.booleans())
def test_every_change_of_signs_that_keeps_f_is_found_in_any_basis(terms, is_pushed):
    rng, quadratic = np.random.default_rng(0), np.zeros((STATES,) * 3)
    for j, k, i in terms:
        quadratic[j, k, i] = quadratic[k, j, i] = rng.uniform(1, 2)
    constant, linear = np.eye(STATES)[0] * is_pushed, -np.diag(np.arange(1.0, STATES + 1))
    plain, x = QuadraticSystem(constant, linear, quadratic), rng.normal(size=(9, STATES))
    signs = np.array(list(product([1, -1], repeat=STATES)))
    expected = sum(np.allclose(rate(plain, x * s), rate(plain, x) * s) for s in signs)

    skew = rng.normal(size=(STATES, STATES))
    back = np.linalg.inv(skew)
    quadratic = np.einsum("aj,bk,jki,ic->abc", back, back, quadratic, skew)
    system = QuadraticSystem(constant @ skew, back @ linear @ skew, quadratic)
    mirrors = sign_symmetries(system)
    assert 2 ** len(mirrors) == expected
    for mirror in mirrors:
        np.testing.assert_allclose(rate(system, x @ mirror), rate(system, x) @ mirror, atol=1e-6)


def test_an_oscillation_changes_sign_as_a_pair():
    quadratic = np.zeros((3, 3, 3))
    quadratic[0, 0, 2] = quadratic[1, 1, 2] = 1
    linear = np.array([[0.1, 1, 0], [-1, 0.1, 0], [0, 0, -1]])
    (mirror,) = sign_symmetries(QuadraticSystem(np.zeros(3), linear, quadratic))
    np.testing.assert_allclose(mirror, np.diag([-1, -1, 1]), atol=1e-12)


def test_training_with_a_symmetry_learns_the_side_that_the_data_lacks():
    runs = [start * 0.8 ** np.arange(12) for start in np.linspace(0.5, 1, 6)]
    data = snapshots_of(runs, 1.0)
    closure = random_closure("tanh", 1, 1, np.random.default_rng(0))
    descent = RunDescent(
        SeriesReplay(
            Model(SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), closure)),
            np.eye(1),
        ),
        tuple,
    )
    start, stage = list(closure.weights), Stage(horizon=1, steps=600, rate=0.02)
    stage = replace(stage, symmetries=(-np.eye(1),))
    trained = descent.descend(data, start, [np.ones(1)] * len(start), stage, 0)
    assert descent.model_of(trained).closure(np.array([[-0.9]])) == pytest.approx(0.18, abs=0.003)
