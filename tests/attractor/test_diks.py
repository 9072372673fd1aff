from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.chaos import all_pairs_s
from memclosure.attractor import bandwidth_sweep, diks_s
from memclosure.attractor.diks import q_and_variance
from memclosure.core.errors import ConfigError, DataError

NOISE = np.random.default_rng(0).normal(size=(2, 400))


@settings(max_examples=20)
@given(
    st.integers(1, 4),
    st.integers(1, 5),
    st.integers(1, 30),
    st.sampled_from([0.02, 0.1, 1.0, 300.0]),
    st.integers(100, 400),
)
def test_s_matches_all_pairs(dimension, lag, segment, bandwidth, length):
    arguments = (NOISE[0], 1.2 * NOISE[1, :length], dimension, lag, segment, bandwidth)
    assert diks_s(*arguments) == pytest.approx(all_pairs_s(*arguments), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(("n1", "segment"), [(2, 1), (3, 4), (4, 2)])
def test_v_is_the_variance_of_q_over_all_relabellings(n1, segment):
    blocks = np.random.default_rng(1).normal(size=(8, segment, 2))
    qs = [
        q_and_variance(blocks[list(chosen)], np.delete(blocks, chosen, axis=0), 1.0)[0]
        for chosen in combinations(range(8), n1)
    ]
    assert np.mean(qs) == pytest.approx(0, abs=1e-14)
    assert q_and_variance(blocks[:n1], blocks[n1:], 1.0)[1] == pytest.approx(np.var(qs))


def test_s_reaches_its_limit_when_every_kernel_value_underflows(caplog):
    limit = all_pairs_s(*NOISE, 3, 1, 10, 0.002)  # one pair already outweighs the rest
    assert diks_s(*NOISE, 3, 1, 10, 1e-12) == pytest.approx(limit)
    assert "little power" in caplog.text


def test_the_sweep_marks_a_useless_bandwidth():
    swept = bandwidth_sweep(NOISE[0], 2 * NOISE[1], [1e-9, 0.5], 2, 1, 5)
    assert np.isnan(swept[0])
    assert swept[1] == diks_s(NOISE[0], 2 * NOISE[1], 2, 1, 5, 0.5) > 3


@pytest.mark.parametrize(
    ("b", "options", "error", "words"),
    [
        (NOISE[1, :249], {}, DataError, "second series is too short.* need 250"),
        (np.ones(400), {}, DataError, "constant"),
        (np.append(NOISE[1], np.inf), {}, DataError, "not finite at row 400"),
        (1e200 * NOISE[1], {}, DataError, "Rescale"),
        (NOISE.T, {}, DataError, "one variable"),
        (["a"], {}, DataError, "not an array of numbers"),
        (NOISE[1], {"bandwidth": 1e30}, DataError, "all blocks look alike"),
        (NOISE[1], {"bandwidth": 0}, ConfigError, "bandwidth is 0"),
        (NOISE[1], {"lag": 2.5}, ConfigError, "lag is 2.5"),
    ],
)
def test_bad_input_is_named(b, options, error, words):
    with pytest.raises(error, match=words):
        diks_s(NOISE[0], b, **options)
