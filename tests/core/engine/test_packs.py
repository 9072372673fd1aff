"""Runs side by side are the runs on their own, to the bit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.engine import Tape
from memclosure.core.engine.recurrence import Recurrence
from tests.builders import FAMILY_NAMES, SETUPS, random_model


@pytest.mark.parametrize("setup", ["markov", "local_forced", "rk4"])
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_runs_and_derivatives_do_not_depend_on_their_company(family, setup):
    model, rng = random_model(family, **SETUPS[setup]), np.random.default_rng(0)
    histories = 0.1 * rng.normal(size=(11, model.history, model.frame.states))
    forcing = rng.normal(size=(11, model.history + 20, model.frame.forcings))
    alone = [model.run(histories[[i]], 20, forcing[[i]]).x[0] for i in range(11)]
    np.testing.assert_array_equal(model.run(histories, 20, forcing).x, alone)
    rows = 0.1 * rng.normal(size=(11, model.dynamics.transition.inputs))
    for slopes in (model.dynamics.transition.by_inputs, model.dynamics.transition.by_parameters):
        alone = [slopes(row[None])[1][0] for row in rows]
        np.testing.assert_allclose(slopes(rows)[1], alone, rtol=1e-12, atol=1e-15)


@given(st.lists(st.integers(0, 12), min_size=1, max_size=20))
def test_each_run_stops_at_its_own_step(doublings):
    tape, cell = Tape(1), np.zeros(1, dtype=np.int64)
    step = Recurrence(tape.finish(2 * tape.inputs), 1, cell, cell + 1, np.ones(1))
    tables = np.zeros((len(doublings), 11, 1))
    tables[:, 0, 0] = 0.5 ** np.array(doublings)
    assert step.run(tables).tolist() == [min(count, 10) for count in doublings]
    assert tables.max() <= 2


@given(inner=st.integers(1, 9), columns=st.integers(28, 41))
def test_a_wide_matrix_is_summed_in_the_same_order_alone_and_in_a_pack(inner, columns):
    rng, tape = np.random.default_rng(0), Tape(inner)
    matrix, rows = rng.normal(size=(inner, columns)), rng.normal(size=(4, inner))
    program = tape.finish(tape.inputs @ matrix)
    in_order = sum(rows[:, [k]] * matrix[k] for k in range(inner))
    np.testing.assert_array_equal(program(rows), in_order)
    np.testing.assert_array_equal(program(rows[:1]), in_order[:1])
