import numpy as np
import pytest
from scipy.signal import savgol_filter

from memclosure.core.smoothing import ORDER, best_width, noise_ceiling, smooth

WAVES = np.sin(0.02 * np.arange(3000)[:, None] * [1, 1.7])


@pytest.mark.parametrize("width", [7, 19, 55, 61])
def test_it_equals_scipy(width):
    x = np.random.default_rng(0).normal(size=(3, 61, 2))
    np.testing.assert_allclose(smooth(x, width), savgol_filter(x, width, ORDER, axis=1), atol=1e-9)


def test_a_very_short_series_is_unchanged():
    np.testing.assert_allclose(smooth(WAVES[:3], 9), WAVES[:3], atol=1e-15)


def test_the_noise_is_measured_and_smoothed_away():
    noise = np.array([0.01, 0.05])
    noisy = WAVES + noise * np.random.default_rng(0).normal(size=WAVES.shape)
    np.testing.assert_allclose(noise_ceiling(noisy), noise, rtol=0.06)
    assert np.all((smooth(noisy, best_width(noisy)) - WAVES).std(axis=0) < 0.4 * noise)


def test_a_clean_series_shows_no_noise():
    assert noise_ceiling(WAVES).max() < 1e-12
    assert best_width(WAVES[:5]) == 0
