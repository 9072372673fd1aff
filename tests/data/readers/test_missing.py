"""Marks that `missing` names, and warnings of those that it does not."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.data.given import series_from_arrays
from tests.data.blocks import read_series

N = np.arange(400)
WARMTH = np.round(12 + 9 * np.sin(N / 20) + np.random.default_rng(0).normal(0, 0.3, 400), 2)


def spoilt(value, rows=(30, 31, 200), x=WARMTH):
    return np.where(np.isin(np.arange(len(x)), rows), value, x)


def text(x):
    return "t;x\n" + "".join(f"{n};{value}\n" for n, value in enumerate(x))


def notes(x, **keys):
    return series_from_arrays(x, 1, **keys).notes


@pytest.mark.parametrize(
    ("cell", "mark"),
    [
        ("1e20", "1e20"),
        ("1.00000002E+20", 1e20),
        ("-999", "-999"),
        ("-999.00", "-999"),
        ("-99.900002", -99.9),
        ("9.96921e+36", 9.969209968386869e36),
        ("-1.0D+30", "-1e30"),
        ("-inf", "-inf"),
        ("ERR", "ERR"),
    ],
)
def test_a_mark_matches_however_it_is_spelt(read, cell, mark):
    series = read(text([*WARMTH[:9], cell, *WARMTH[9:]]), time="t", missing=mark)
    assert np.array_equal(series.x[:, 0], WARMTH)


def test_a_mark_with_a_decimal_comma(read):
    series = read(text(spoilt(-99.9)).replace(".", ","), time="t", missing="-99,9")
    assert np.array_equal(series.x[:, 0], np.delete(WARMTH, [30, 31, 200]))


def test_a_time_that_equals_a_mark_stays_a_time(read):
    series = read(text(1000 + WARMTH).replace("\n50;", "\n99;"), time="t", missing=[0, 99])
    assert series.t.tolist() == np.delete(N, 50).tolist()


def test_a_mark_spares_its_neighbours(read):
    assert len(read(text([-999.0001, -999, 1e-50, 0, 2, 3]), time="t", missing=[-999, 0]).x) == 4


@pytest.mark.parametrize("mark", [-99.9, -9999, -9999999, 999.9, 1e20, 9.96921e36, 32767])
@pytest.mark.parametrize("precision", ["f4", "f8"])
def test_the_remedy_in_a_warning_works(tmp_path, caplog, mark, precision):
    np.save(tmp_path / "a.npy", spoilt(mark).astype(precision))
    spec = {"path": tmp_path / "a.npy", "dt": 1}
    [note] = read_series(spec).notes
    assert "row indices 30, 31, 200" in note and note in caplog.text
    remedy = re.search(r"`missing: (\S+)`", note)[1]
    assert float(remedy) == mark
    for given_mark in (remedy, mark):
        x = read_series(spec | {"missing": given_mark}).x[:, 0]
        assert np.array_equal(x, np.delete(WARMTH, [30, 31, 200]).astype(precision))


def test_a_warning_gives_the_files_lines(read):
    [note] = read(text(spoilt(-9999)), time="t").notes
    assert "lines 32, 33, 202, column 'x': the value -9999 stands 3 time(s)" in note


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (spoilt(-9999, [0]), ["value -9999"]),
        (spoilt(-999, range(100, 350)), ["value -999 stands 250"]),
        (spoilt(-999, [7], spoilt(-9999)), ["value -9999", "value -999 "]),
        (spoilt(0, x=1000 + WARMTH), ["value 0 stands 3"]),
        (spoilt(41.5, [77]), ["row index 77, column 'x0': 1 lone spike(s) to 41.5"]),
        (
            spoilt(-40, [9], spoilt(61.25, [77, 79])),
            ["9, 77, 79, column 'x0': 3 lone spike(s) to -40, 61.25"],
        ),
        (spoilt(5000, [0]), ["row index 0, column 'x0': 1 lone spike(s) to 5000"]),
        (spoilt(5000, [70], spoilt(4200, [71])), ["70, 71, column 'x0': 2 lone spike(s)"]),
        (spoilt(80, [9], spoilt(-9999)), ["value -9999", "spike(s) to 80"]),
        (spoilt(50, [9], WARMTH + 90 * (N > 300)), ["spike(s) to 50"]),
    ],
)
def test_fit_warns_too(x, expected):
    found = notes(x)
    assert len(found) == len(expected)
    assert all(part in note and "NaN" in note for part, note in zip(expected, found, strict=True))


@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(1, 398), st.sampled_from([-1, 1]))
def test_a_spike_is_found_at_any_scale(scale, shift, row, sign):
    x = sign * scale * (shift + spoilt(WARMTH[row] + 15, [row]))
    assert [f"row index {row}," in note for note in notes(x)] == [True]
    assert notes(sign * scale * (shift + WARMTH)) == ()


def izhikevich(reset, jump, every):
    v, u, trace = -65.0, -13.0, []
    for _ in range(12_000):
        v, u = v + 0.25 * (0.04 * v * v + 5 * v + 140 - u + 10), u + 0.005 * (0.2 * v - u)
        trace.append(min(v, 30))
        v, u = (reset, u + jump) if v >= 30 else (v, u)
    return np.array(trace[::every])


def integrate_and_fire():
    v, trace = -70.0, []
    for _ in range(900):
        v += (-49 - v) / 50
        trace.append(20 if v > -50 else v)
        v = -70 if v > -50 else v
    return np.array(trace)


def rulkov():
    x, y, trace = -1.0, -3.5, []
    for _ in range(5000):
        x, y = 4.1 / (1 + x * x) + y, y - 0.001 * (x + 1)
        trace.append(x)
    return np.array(trace)


RANDOM = np.random.default_rng(1)
CLEAN = {
    **{f"bursts, every {n}": izhikevich(-50, 2, n) for n in (1, 2, 4, 8, 20)},
    **{f"regular spikes, every {n}": izhikevich(-65, 8, n) for n in (1, 2, 4, 8, 20)},
    "integrate and fire": integrate_and_fire(),
    "Rulkov map": rulkov(),
    "rain": np.round(RANDOM.exponential(5, 2000) * (RANDOM.random(2000) < 0.1), 1),
    "heavy tails": RANDOM.standard_t(4, 5000),
    "counts": RANDOM.poisson(0.01, 3000),
    "a switch": 99.0 * (N % 50 == 0),
    "a full gauge": np.minimum(np.round(70 + 3 * WARMTH), 99),
    "growth": np.exp(N / 8),
    "quick decay": [np.r_[50.0, WARMTH / 99]] * 3,
    "coarse steps": np.round(WARMTH / 9),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_spiky_signals_raise_no_warning(name):
    assert notes(CLEAN[name]) == ()


def test_an_impulse_in_the_forcing_is_no_glitch():
    assert notes(WARMTH, forcing=spoilt(50, [9])) == ()
    assert "value -999" in notes(WARMTH, forcing=spoilt(-999))[0]


def test_public_data_raises_no_warning(shared_data):
    signals = [np.loadtxt(shared_data / "real" / name) for name in ("laser.txt", "vonKarman_a.dat")]
    signals.append(np.load(shared_data / "real/vortex_street_re900.npy"))
    for path in sorted(shared_data.glob("*/*.npz")):
        signals += [array.ravel() for array in np.load(path).values() if array.size > 100]
    assert len(signals) > 30
    assert [note for x in signals for every in (1, 2, 5) for note in notes(x[::every])] == []
