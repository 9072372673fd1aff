"""The polynomial proposer's ridge fits."""

import numpy as np
import pytest

from memclosure.discovery.proposers.polynomials import ridge_candidates
from memclosure.discovery.proposers.space import View
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window
from tests.builders import snapshots_of


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize("offset", [0.0, 1e-6])
def test_inputs_are_shifted_unless_their_mean_is_round_off(offset, unit):
    x = np.random.default_rng(0).normal(size=(200, 3))
    x = unit * (x - x.mean(axis=1, keepdims=True) + offset)
    view, library = View(Window(0, 1, "state", radius=0)), Monomials.up_to(2, [range(1)])
    (candidate,) = ridge_candidates(view, snapshots_of(x, 1.0), library, 1000, (1e-3,))
    assert candidate.model.closure.centre == pytest.approx([offset * unit], rel=1e-6, abs=0)
