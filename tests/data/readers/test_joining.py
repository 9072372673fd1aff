import numpy as np
import pytest

from memclosure.core.errors import DataError
from tests.data.blocks import read_series

T = np.arange(40) / 10


@pytest.fixture
def read_files(tmp_path, monkeypatch):
    """Each file is a header and its columns."""
    monkeypatch.chdir(tmp_path)

    def read(files, **spec):
        for name, (header, *columns) in files.items():
            rows = (" ".join(map(str, row)) for row in zip(*columns, strict=True))
            (tmp_path / name).write_text("\n".join([header, *rows]))
        return read_series({"path": list(files), "time": 0, **spec}, 1.0)

    return read


def test_files_of_other_quantities_are_joined_on_time(read_files):
    restarted = np.r_[T[5:30], T[27:]]
    files = {
        "a": ("t a", T, np.sin(T)),
        "b": ("time b u", restarted + 1e-9, restarted**2, -restarted),
    }
    series = read_files(files, forcing="u")
    assert (series.names, series.dt, series.trajectory[-1]) == (("a", "b"), 0.1, 0)
    assert np.array_equal(np.c_[series.x, series.forcing], np.c_[np.sin(T), T**2, -T][5:])
    assert any("b, at the time of a, line 2" in note for note in series.notes)


def test_files_with_other_times_need_resampling(read_files):
    files = {"a": ("t a", T, np.sin(T)), "b": ("t b", T[::2] + 0.03, np.cos(T[::2] + 0.03))}
    with pytest.raises(DataError, match="`resample"):
        read_files(files)
    series = read_files(files, resample=True)
    assert series.dt == 0.2
    assert np.allclose(series.x.T, [np.sin(series.t), np.cos(series.t)], atol=1e-4)


def test_dates_are_joined(read_files):
    days = [f"2024-03-{day:02}" for day in range(1, 31)]
    series = read_files({"a": ("day a", days[2:], T[2:30]), "b": ("day b", days, -T[:30])})
    assert (series.time_unit, series.x.tolist()) == ("days", np.c_[T, -T][2:30].tolist())


@pytest.mark.parametrize("spec", [{}, {"names": ["s", "y"], "time": "s"}])
def test_runs_stay_runs_whatever_the_order_and_case_of_their_columns(read_files, spec):
    series = read_files({"a": ("t x", T, T**2), "b": ("x t", -T, T), "c": ("t X", T, T)}, **spec)
    assert series.x[:, 0].tolist() == [*T**2, *-T, *T]


def test_files_with_one_header_are_runs_unless_joined(read_files):
    header = "# Probe 0 (0 0 0)\n# Time"
    files = {"p": (header, T, np.sin(T)), "T": (header, T, np.cos(T))}
    runs, one = read_files(files), read_files(files, join=True)
    assert runs.x.shape == (80, 1)
    assert "`join: true`" in runs.notes[0]
    assert one.names == ("p_probe0", "T_probe0")
    assert np.array_equal(one.x.T, [np.sin(T), np.cos(T)])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (("t(ms) b", T, T**2), "b counts time in another unit"),
        (("t(s) b", [*T, *T], [*T, *(T + 50)]), "b, line 42: a new run starts"),
        (("t(s) b", T, [*T[:-2], "oops", 1]), "b, line 40, column 'b': 'oops'"),
    ],
)
def test_a_fault_names_the_file_that_has_it(read_files, other, message):
    with pytest.raises(DataError, match=message):
        read_files({"a": ("t(s) a", T, np.sin(T)), "b": other})
