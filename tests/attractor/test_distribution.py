import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ks_2samp

from memclosure.attractor import autocorrelation, ks_distance
from memclosure.attractor.statistics import Climate
from memclosure.core.errors import DataError

samples = st.lists(st.integers(-5, 5), min_size=3, max_size=40)


@given(samples, samples)
def test_ks_distance_matches_scipy_with_ties(a, b):
    assert ks_distance(a, b) == pytest.approx(ks_2samp(a, b, method="asymp").statistic)


@given(st.integers(2, 70), st.data())
def test_autocorrelation_matches_direct_sums(rows, data):
    lags = data.draw(st.integers(0, rows - 1))
    x = np.random.default_rng(rows).normal(3, size=(rows, 2))
    direct = np.array([np.correlate(c, c, "full")[rows - 1 :] for c in (x - x.mean(axis=0)).T]).T
    np.testing.assert_allclose(autocorrelation(x, lags), direct[: lags + 1] / direct[0], atol=1e-12)
    np.testing.assert_allclose(autocorrelation(x[:, 0], lags), autocorrelation(x, lags)[:, 0])


def test_a_run_at_rest_can_be_scored():
    np.testing.assert_array_equal(autocorrelation(np.full(30, 0.1), 2), [1, 1, 1])


def test_bad_samples_are_named():
    with pytest.raises(DataError, match="second sample is not finite at row 1"):
        ks_distance([1, 2], [1, np.nan])
    with pytest.raises(DataError, match="too short"):
        autocorrelation([1, 2, 3], 3)


def test_importing_loads_neither_numba_nor_scipy():
    code = "import sys, memclosure.attractor; sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_energy_and_its_tail_are_compared_with_the_truths():
    x = np.random.default_rng(0).normal(size=(4000, 3))
    truth = Climate(x - x.mean(axis=0), 5)
    np.testing.assert_allclose(truth.energy_ratios(2 * truth.x), [4, 4])
    bursts = truth.x * np.where(np.arange(4000) % 40, 0.95, 3.0)[:, None]
    found, allowed = truth.distances(bursts), truth.allowed(4000)
    assert found.distribution < allowed.distribution
    assert found.tails > allowed.tails
