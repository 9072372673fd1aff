
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.model.uncertainty import half_widths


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
