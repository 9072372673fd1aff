import nolds
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from memclosure.attractor import (
    correlation_dimension,
    delay_embedding,
    eckmann_exponent,
    mutual_information,
    mutual_information_lag,
    rosenstein_exponent,
)
from memclosure.attractor.dimension import pair_counts
from memclosure.attractor.neighbours import nearest_rows


@st.composite
def clouds(draw):
    """Points, often on a grid so that distances tie, with a Theiler window."""
    shape = draw(st.integers(30, 700)), draw(st.integers(1, 4))
    points = np.random.default_rng(shape).normal(scale=4, size=shape)
    return points.round() if draw(st.booleans()) else points, draw(st.integers(0, 8))


def distances_apart_in_time(points, theiler, metric):
    rows = np.arange(len(points))
    return np.where(abs(rows - rows[:, None]) > theiler, cdist(points, points, metric), np.inf)


def test_delay_vectors():
    assert delay_embedding(range(6), 3, 2).tolist() == [[0, 2, 4], [1, 3, 5]]


@given(clouds(), st.integers(1, 6), st.sampled_from(["chebyshev", "euclidean"]))
def test_neighbours_match_brute_force(cloud, count, metric):
    points, theiler = cloud
    distances = distances_apart_in_time(points, theiler, metric)
    rows = np.arange(len(points))
    found = nearest_rows(points, rows, theiler, count, chebyshev=metric == "chebyshev")
    np.testing.assert_allclose(distances[rows[:, None], found], np.sort(distances)[:, :count])


@given(clouds())
def test_neighbours_skip_duplicates_and_keep_ties(cloud):
    points, theiler = cloud
    distances = distances_apart_in_time(points, theiler, "chebyshev")
    distances[distances <= 0.5] = np.inf
    found = nearest_rows(points, np.arange(5), theiler, 2, len(points), chebyshev=True, floor=0.5)
    for rows, apart in zip(found, distances, strict=False):
        assert sorted(rows[rows >= 0]) == np.flatnonzero(apart <= np.sort(apart)[1]).tolist()


@given(clouds())
def test_pair_counts_match_brute_force(cloud):
    points, theiler = cloud
    distances = distances_apart_in_time(points, theiler, "euclidean")
    radii = np.array([0.1, 1.0, 2.0, 5.0, 20.0, 100.0])
    counts, pairs = pair_counts(points, radii, theiler)
    assert counts.tolist() == [(distances <= radius).sum() // 2 for radius in radii]
    assert pairs == np.isfinite(distances).sum() // 2


@pytest.mark.parametrize(
    ("name", "dimension", "lag", "theiler", "digits"),
    [("lorenz35", 4, 3, 0, 15), ("henon", 3, 1, 5, 15), ("lorenz35", 4, 3, 20, 1)],
)
def test_eckmann_matches_nolds(run, name, dimension, lag, theiler, digits):
    series = run(name)[0][:800].round(digits)
    theirs = nolds.lyap_e(series, (dimension - 1) * lag + 1, dimension, min_tsep=theiler)[0]
    ours = eckmann_exponent(series, dimension, lag, theiler, like_nolds=True)
    assert ours == pytest.approx(theirs, rel=1e-8)


def test_rosenstein_and_the_dimension_match_nolds(run):
    series = run("lorenz35")[0][:1000]
    ours = rosenstein_exponent(series, 3, 10, 50, fit_steps=(0, 19))
    assert ours.slope == pytest.approx(nolds.lyap_r(series, 3, 10, 50, fit="poly"), rel=1e-9)
    ours = correlation_dimension(series, 3, like_nolds=True)
    assert ours.slope == pytest.approx(nolds.corr_dim(series, 3, fit="poly"), rel=1e-9)


@pytest.mark.parametrize(("name", "lag", "known"), [("henon", 1, 1.21), ("cycle", 90, 1.0)])
def test_known_dimensions(run, name, lag, known):
    scaling = correlation_dimension(run(name)[0], 3, lag, theiler=4 * lag)
    assert scaling.slope == pytest.approx(known, abs=0.05)
    assert scaling.fitted[1] - scaling.fitted[0] > np.log(4)


def test_a_long_series_keeps_its_dimension():
    series = np.sin(np.arange(60_000) * 0.1)
    assert correlation_dimension(series, 2, 16, 100).slope == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_noise_has_no_scaling_region(dimension):
    scaling = correlation_dimension(np.random.default_rng(0).normal(size=5000), dimension)
    assert np.isnan(scaling.slope)
    assert (scaling.note, scaling.fitted) == ("no scaling region", None)


def test_mutual_information_of_a_gaussian_pair():
    noise = np.random.default_rng(0).normal(size=30_001)
    information = mutual_information(noise[1:] + noise[:-1], 2)
    assert information[1:] == pytest.approx([-0.5 * np.log(1 - 0.5**2), 0], abs=0.02)


def test_the_lag_of_a_flow_and_of_maps(run):
    noisy = np.sin(np.arange(8000) * np.pi / 40.3) + np.random.default_rng(0).normal(0, 0.1, 8000)
    assert mutual_information_lag(noisy) == pytest.approx(20, abs=2)
    assert {mutual_information_lag(run(name)[0]) for name in ("logistic", "henon", "duffing")} == {
        1
    }
