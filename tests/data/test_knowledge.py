import numpy as np
import pytest

from memclosure.core.errors import DataError
from memclosure.data.given import series_from_arrays
from memclosure.data.known.configured import KnownPhysics
from memclosure.data.known.stated import KnownExpressions
from memclosure.data.source import close_series
from memclosure.model.constraints import Constraints

N = np.arange(300.0)


def as_angle(values):
    known = KnownPhysics(constraints=Constraints(angles={"x0": None}))
    return close_series(series_from_arrays(values, 1.0), known)


@pytest.mark.parametrize("degrees", [40 * np.sin(0.15 * N), 6 * N, N * 2 % 360])
def test_degrees_are_not_unwrapped(degrees):
    with pytest.raises(DataError, match=r"'x0'.*radians"):
        as_angle(degrees)


def test_finely_sampled_degrees_get_a_warning():
    [note] = as_angle(40 * np.sin(0.05 * N)).notes
    assert "degrees" in note


@pytest.mark.parametrize(
    "written",
    [
        lambda angle: angle,
        lambda angle: angle % (2 * np.pi),
        lambda angle: np.fmod(angle, 2 * np.pi),
        lambda angle: angle + 2 * np.pi * (N > 100),
    ],
)
def test_radians_run_on_however_they_were_wrapped(written):
    angle = 0.9 * N - 20
    data = as_angle(written(angle))
    assert np.allclose(np.diff(data.x[:, 0]), 0.9)
    assert not data.notes


@pytest.mark.parametrize(
    ("rate", "dt", "phrase"),
    [
        ("-1*", 0.05, "-1 times as fast as F says. Check its sign"),
        ("", 0.5, "0.1 times as fast as F says. Check `dt`"),
        ("", 0.005, "10 times as fast as F says. Check `dt`"),
        ("3*a + ", 0.05, "F alone is worse than no F"),
        ("", 0.05, None),
    ],
)
def test_an_f_that_does_not_suit_the_data_is_named(rate, dt, phrase):
    t, known = 0.05 * np.arange(400), KnownExpressions({"a": f"{rate}(-b)", "b": f"{rate}(a)"})
    series = series_from_arrays(np.c_[np.cos(t), np.sin(t)], dt, ["a", "b"])
    notes = close_series(series, KnownPhysics(known)).notes
    assert [phrase in note for note in notes] == [True] * bool(phrase)
