import numpy as np
import pytest

from memclosure import MemclosureError
from tests.data.blocks import generate

RELAXING = {"equations": {"x": "-x"}, "resolved": ["x"], "initial": {"x": 0}, "snapshots": 60_000}


def test_an_ornstein_uhlenbeck_process_has_its_closed_form():
    x = generate(RELAXING | {"diffusion": {"x": 2}, "dt": 0.5, "substeps": 50}).x[:, 0]
    assert x.var() == pytest.approx(2, rel=0.04)
    assert np.corrcoef(x[1:], x[:-1])[0, 1] == pytest.approx(np.exp(-0.5), abs=0.015)


def test_a_map_gets_noise_that_grows_with_its_state():
    system = RELAXING | {
        "kind": "map",
        "equations": {"x": 0},
        "diffusion": {"x": "sqrt(1 + x^2/4)"},
    }
    assert generate(system).x.var() == pytest.approx(4 / 3, rel=0.03)


def test_an_unknown_variable_is_named():
    with pytest.raises(MemclosureError, match="diffusion: unknown variable 'y'"):
        generate(RELAXING | {"diffusion": {"y": 1}, "dt": 1})
