import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy.signal import lfilter

from memclosure.attractor import (
    compare,
    looks_chaotic,
    measure,
    paper_settings,
    sound_settings,
)
from memclosure.core.errors import ConfigError, DataError

STEPS = np.arange(3000)
NOISE = np.random.default_rng(0).normal(size=3000)
REGULAR = {
    "white noise": NOISE,
    "red noise": lfilter([1], [1, -0.95], NOISE),
    "ringing noise": lfilter([1], [1, -1.98, 0.998], NOISE),
    "random walk": NOISE.cumsum(),
    "noisy sine": np.sin(0.1 * STEPS) + 0.05 * NOISE,
    "two frequencies": np.sin(0.1 * STEPS) + np.sin(0.1618034 * STEPS),
    "growth to a cycle": np.sin(0.1 * STEPS) / (1 + np.exp(10 - STEPS / 150)),
    "period two": STEPS % 2,
    "ramp": STEPS,
    "one spike": STEPS == 2999,
    "constant": 0 * STEPS,
    "short": NOISE[:50],
}


@pytest.fixture(scope="module")
def lorenz(shared_data):
    series = np.load(shared_data / "authors" / "lorenz_chaotic.npz")["usnap_les"][0]
    return series[:20_000], series[20_000:], sound_settings(series[:20_000], 0.01)


@pytest.mark.parametrize("name", ["logistic", "henon", "lorenz28", "roessler"])
def test_exponents_match_the_tangent_dynamics(run, name):
    series, dt, exponent = run(name)
    found = measure(series, dt, sound_settings(series, dt))
    assert found.mle == pytest.approx(exponent, rel=0.15)
    assert found.mle_rosenstein == pytest.approx(exponent, rel=0.25)
    assert looks_chaotic(series, dt)


def test_a_limit_cycle_is_not_chaotic(run):
    series, dt, _ = run("cycle")
    assert measure(series, dt, sound_settings(series, dt)).mle == pytest.approx(0, abs=0.01)
    assert not looks_chaotic(series, dt)


@pytest.mark.parametrize("name", REGULAR)
def test_noise_and_regular_motion_do_not_look_chaotic(name):
    assert not looks_chaotic(REGULAR[name], 1.0)


def test_duffing_under_both_settings(run):
    series = run("duffing", start=0.5, skip=0)[0]
    settings = sound_settings(series[:1800], 1.0)
    for part in series[:1800], series[1800:]:
        assert measure(part, 1.0, settings).mle == pytest.approx(0.471, abs=0.03)
        printed = measure(part, 1.0, paper_settings(2, 20, 100, 1e-4, estimator_dimension=4))
        assert (printed.mle, printed.dimension) == pytest.approx((0.98, 1.12), abs=0.05)


def test_the_authors_lorenz_under_both_settings(lorenz):
    train, test, settings = lorenz
    for part, exponent in (train, 0.044), (test, 0.041):
        sound = measure(part, 0.01, settings)
        assert (sound.mle, sound.unit) == (pytest.approx(1.288, rel=0.15), "per unit time")
        assert 2 < sound.dimension < 2.2
        printed = measure(part, 0.01, paper_settings(3, 25, 100, 0.001))
        assert (printed.mle, printed.unit) == (pytest.approx(exponent, abs=0.001), "per sample")
        assert printed.dimension == pytest.approx(1.34, abs=0.01)


def test_diks_accepts_true_pairs_and_rejects_another_rho(run):
    truth = run("lorenz35")[0]
    settings = sound_settings(truth, 0.01)
    for start in 1.0, 2.0:
        comparison = compare(truth, run("lorenz35", start)[0], settings)
        assert max(comparison.diks_s, comparison.diks_s_truth) < 3
    assert compare(truth, run("lorenz32")[0], settings).diks_s > 3


def test_the_bandwidth_has_power_on_a_series_that_fills_its_space():
    a, b, c = lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=(3, 3000)))
    settings = sound_settings(a, 1.0)
    assert compare(a, b, settings).diks_s < 3 < compare(a, 1.5 * c, settings).diks_s


def test_the_integer_valued_laser(shared_data):
    series = np.loadtxt(shared_data / "real" / "laser.txt")[:5000]
    found = measure(series, 1.0, sound_settings(series, 1.0))
    assert looks_chaotic(series, 1.0)
    assert found.mle > 0 and 1.8 < found.dimension < 2.6


def test_units_scale_the_results_which_survive_json(run):
    series = run("henon")[0]
    settings = sound_settings(series, 1.0)
    scaled = sound_settings(1e6 * series - 7, 0.5)
    assert scaled.bandwidth == pytest.approx(1e6 * settings.bandwidth)
    before, after = measure(series, 1.0, settings), measure(1e6 * series - 7, 0.5, scaled)
    assert (after.mle, after.dimension) == pytest.approx((2 * before.mle, before.dimension))
    assert json.loads(json.dumps(asdict(after)))["divergence"]["y"] == after.divergence.y


def test_a_model_that_comes_to_rest_or_cycles_is_measured_and_rejected(run):
    series = run("henon")[0]
    settings = sound_settings(series, 1.0)
    for model in 0.3 + 0.9**STEPS, np.resize([0.1, 0.9, -0.5], 3000):
        assert not measure(model, 1.0, settings).mle > 0.01
        assert compare(series, model, settings).diks_s > 3


def test_bad_input_is_named():
    with pytest.raises(DataError, match="training series is too short"):
        sound_settings(NOISE[:100], 1.0)
    with pytest.raises(DataError, match="model's series is not finite at row 3000"):
        compare(NOISE, np.append(NOISE, np.nan), paper_settings(3, 1, 10, 0.2))
    with pytest.raises(ConfigError, match="segment is 0"):
        paper_settings(3, 1, 0, 0.2)
    with pytest.raises(ConfigError, match="dt is -1"):
        measure(NOISE, -1, paper_settings(3, 1, 10, 0.2))
