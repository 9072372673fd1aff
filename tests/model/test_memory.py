from dataclasses import replace

import numpy as np
import pytest

from memclosure.model import Memory, Uncertainty
from memclosure.model.file_format import to_arrays
from memclosure.model.storage import from_arrays
from memclosure.model.window import Window
from tests.builders import random_model, with_filter, with_hidden

RANDOM = np.random.default_rng(0)
X, U = 0.3 * RANDOM.normal(size=(12, 2)), RANDOM.normal(size=(18, 1))
MEASURED = replace(random_model("tanh", Window(1), 3, 1), uncertainty=Uncertainty.of(4))


def test_a_model_may_have_no_memory_variables():
    assert not MEASURED.memory
    assert MEASURED.dynamics.variables is MEASURED.frame
    assert from_arrays(to_arrays(MEASURED)).memory == Memory()


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("method", ["forecast", "ensemble"])
def test_a_memory_variable_is_a_state_whose_measurements_are_missing(method, lead):
    model, twin = with_hidden(MEASURED, lead=lead), with_filter(MEASURED, 12)
    assert (model.frame.names, model.dynamics.variables.names) == (("a0", "a1"), ("a0", "a1", "a2"))
    expected = getattr(twin, method)(np.c_[X, np.full(12, np.nan)], 6, np.roll(U, -lead, axis=0))
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(getattr(model, method)(X, 6, U), expected[..., :2])
