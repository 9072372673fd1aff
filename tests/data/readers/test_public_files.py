import numpy as np
import pytest

from memclosure.core.errors import DataError
from tests.data.blocks import read_operators, read_series


@pytest.mark.parametrize(
    ("name", "spec", "dt", "plain"),
    [
        ("vonKarman_a.dat", {"time": 0}, 0.1, {"usecols": range(1, 10)}),
        ("laser.txt", {"dt": 1}, 1, {}),
        ("elnino.dat", {"time": ["YR", "MON"]}, 1, {"skiprows": 1, "usecols": range(2, 10)}),
        (
            "real_double_pend_h_1.txt",
            {"run": 0, "time": 1},
            0.01,
            {"skiprows": 1, "usecols": range(2, 10)},
        ),
        (
            "hudson-bay-lynx-hare.csv",
            {"time": "Year"},
            1,
            {"skiprows": 3, "delimiter": ",", "usecols": (1, 2)},
        ),
    ],
)
def test_tables_load_unedited(shared_data, name, spec, dt, plain):
    path = shared_data / "real" / name
    series = read_series({"path": path, **spec})
    assert np.array_equal(series.x, np.loadtxt(path, ndmin=2, **plain))
    assert series.dt == dt
    assert np.array_equal(np.diff(series.trajectory), np.abs(np.diff(series.t) / dt - 1) > 0.5)


def test_a_year_column_alone_gets_the_fix(shared_data):
    with pytest.raises(DataError, match=r"`time: \[YR, MON\]`"):
        read_series({"path": shared_data / "real/elnino.dat", "time": 0})


@pytest.mark.parametrize("name", ["linear", "van_der_pol", "lorenz_steady", "lorenz_chaotic"])
def test_the_authors_snapshots(shared_data, name):
    path = shared_data / "authors" / f"{name}.npz"
    series = read_series({"path": path, "dt": 0.01, "closure": "ec_snap"})
    with np.load(path) as arrays:
        assert np.array_equal(series.x, arrays["usnap_les"].T)
        assert np.array_equal(series.closure, arrays["ec_snap"].T)


def test_nine_galerkin_modes_truncate_to_the_published_three(shared_data):
    three = read_operators({"path": shared_data / "real/galerkin3.mat"}, 3)
    nine = read_operators({"path": shared_data / "real/galerkin9.mat", "modes": [0, 1, 8]}, 3)
    assert np.allclose(nine.linear, three.linear) and np.allclose(nine.quadratic, three.quadratic)
