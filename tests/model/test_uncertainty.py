from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.model import Model, SeriesDynamics, Uncertainty
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.uncertainty import half_widths
from memclosure.model.window import Window
from tests.builders import informed_model, random_history, snapshots_of


@pytest.mark.filterwarnings("ignore:All-NaN")
@given(members=st.integers(1, 45), lost=st.floats(0, 1), level=st.floats(0.05, 0.99))
def test_the_bands_are_numpys_quantiles(members, lost, level):
    rng = np.random.default_rng(0)
    ensemble = rng.normal(size=(members, 4, 2))
    ensemble[rng.random(ensemble.shape) < lost] = np.nan
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    low, middle, high = np.nanquantile(ensemble, shares, axis=0, method="weibull")
    expected = middle, middle - low, high - middle
    np.testing.assert_allclose(half_widths(ensemble, level, np.zeros(2)), expected, atol=1e-12)


def test_a_shared_seed_gives_one_walk_the_same_luck_under_any_memory():
    data = snapshots_of(np.arange(20.0), 1.0)

    def members(delays, seed):
        still = Polynomial.of(Monomials.up_to(1, []), np.zeros((1, 1)), np.zeros(delays + 1))
        model = Model(
            SeriesDynamics(data.frame, data.physics, Window(delays, vector="state"), still)
        )
        model = replace(model, noise=SeriesNoise.white(np.ones(1), np.zeros(1)))
        histories, forcing = data.run_inputs(np.array([10]), model.history, 5)
        return model.sample(Uncertainty.of(3), histories, 5, forcing, seed=seed)

    np.testing.assert_array_equal(members(0, seed=7), members(4, seed=7))
    assert not np.allclose(members(0, seed=7), members(0, seed=8))


def test_calibration_does_not_narrow_what_a_rough_start_leaves_open():
    model = replace(informed_model("hidden"), uncertainty=Uncertainty.of(20))
    narrowed = replace(model, uncertainty=Uncertainty(np.empty((20, 0)), np.array([0.1])))
    x, u = random_history(model, 3, spare=0)
    gappy = np.where(np.arange(len(x))[:, None] < 2, x, np.nan)
    for past, share in ((x, 0.1), (x[-2:], 1.0), (gappy, 1.0)):
        widths = [
            np.subtract(*own.bands(past, 3, u[-3 - len(past) :])) for own in (narrowed, model)
        ]
        np.testing.assert_allclose(widths[0], share * widths[1])
