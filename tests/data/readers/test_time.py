from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import DataError, LimitError
from memclosure.data.history_files import HistoryReader, WantedColumns
from tests.data.blocks import read_series


def table(times, form="{}"):
    return "t;x\n" + "".join(f"{form.format(t)};{np.sin(i):.6f}\n" for i, t in enumerate(times))


@pytest.mark.parametrize(
    ("dt", "form", "start", "tolerance"),
    [
        (0.1, "{}", 0, 0),
        (0.01, "{:.2f}", 1.7e9, 0),
        (1 / 3, "{:.2f}", 0, 0),
        (1 / 60, "{:.3f}", 5, 0),
        (0.0125, "{:.2f}", 0, 0),
        (0.0625, "{:.4g}", 0, 0),
        (2.5e-9, "{:.3e}", 0, 0),
        (np.pi / 50, "{:.3f}", 0, 1e-6),
        (np.pi / 50, "{}", 0, 1e-15),
    ],
)
def test_the_step_is_recovered_from_rounded_times(read, dt, form, start, tolerance):
    series = read(table(start + dt * np.arange(600), form), time="t")
    assert abs(series.dt - dt) <= tolerance * dt
    assert not series.trajectory.any()


@pytest.mark.parametrize("dt", [1, 0.1])
def test_one_missing_row_is_a_gap_and_not_rounding(read, dt):
    series = read(table(np.delete(dt * np.arange(101), 50), "{:.1f}"), time="t")
    assert (series.dt, series.trajectory.tolist()) == (dt, [0] * 50 + [1] * 50)
    assert "line 52" in series.notes[0]


def test_runs_and_missing_values_split_trajectories(read):
    rows = "a,0,1\nb,0,5\na,1,2\nb,1,6\na,2,\nb,2,7\na,3,4\n"
    series = read("run,t,x\n" + rows, time="t", run="run")
    assert series.x[:, 0].tolist() == [1, 2, 4, 5, 6, 7]
    assert series.trajectory.tolist() == [0, 0, 1, 2, 2, 2]
    assert "line 6, column 'x'" in series.notes[0]


def test_irregular_times_are_refused_until_resampled(read):
    t = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.08, 200))
    content = "".join(f"{time},{np.sin(time)}\n" for time in t)
    with pytest.raises(DataError, match=r"irregular.*`resample: 0\.05"):
        read(content, time=0)
    series = read(content, time=0, resample=0.05)
    assert np.allclose(np.diff(series.t), 0.05)
    assert np.abs(series.x[:, 0] - np.sin(series.t)).max() < 1e-5
    with pytest.raises(LimitError):
        read(content, time=0, resample=1e-12)


@pytest.mark.parametrize(
    ("times", "spec", "message"),
    [
        (np.cumsum(np.linspace(1, 1.06, 300)), {}, "drifting"),
        (np.cumsum([1] * 30 + [2] * 20), {}, "irregular"),
        (np.arange(9) * 0.2, {"dt": 0.1}, "step is 0.2, but"),
        (
            ["01/02/2024", "02/02/2024", "03/02/2024"],
            {},
            "line 2.*1 February or 02 January.*date_format",
        ),
        (["2024-02-27", "2024-02-28", "2024-02-30"], {}, "line 4.*'2024-02-30'"),
    ],
)
def test_doubtful_times_are_refused(read, times, spec, message):
    with pytest.raises(DataError, match=message):
        read(table(times), time="t", **spec)


@pytest.mark.parametrize(
    ("form", "step", "dt", "unit"),
    [
        ("{:%Y-%m-%d}", timedelta(days=7), 7, "days"),
        ("{:%d.%m.%Y %H:%M}", timedelta(hours=6), 6, "hours"),
        ("{:%m/%d/%Y}", timedelta(days=1), 1, "days"),
        ("{:%Y%m%d}", timedelta(days=1), 1, "days"),
        ("{:%d-%b-%Y}", timedelta(days=28), 28, "days"),
        ("{:%Y-%m-%dT%H:%M:%S.%f}Z", timedelta(milliseconds=20), 0.02, "seconds"),
        ("{:%H:%M:%S}", timedelta(minutes=10), 10, "minutes"),
        ("{:%Y-%m}", timedelta(days=30.44), 1, "months"),
    ],
)
def test_dates_as_time(read, form, step, dt, unit):
    series = read(table([datetime(2023, 12, 15) + i * step for i in range(40)], form), time="t")
    assert (series.dt, series.time_unit, series.trajectory[-1]) == (dt, unit, 0)


@pytest.mark.parametrize(("first", "years"), [(1950, 34), (1920, 104), (1995, 10)])
@pytest.mark.parametrize("form", ["{:%b-%y}", "15-{:%b-%y}", "{:%m}/15/{:%y}"])
def test_two_digit_years_run_on_through_the_centuries(read, first, years, form):
    months = [datetime(first + n // 12, n % 12 + 1, 1) for n in range(12 * years)]
    series = read(table(form.format(month, month) for month in months), time="t")
    assert (series.t.tolist(), series.time_unit) == (list(range(12 * years)), "months")
    assert series.source.clock.origin.startswith(f"{first}-01")


def test_a_history_with_two_digit_years_is_on_the_models_clock(read, tmp_path):
    series = read(table(f"Jan-{year}" for year in range(50, 84)), time="t")
    (tmp_path / "h.csv").write_text(table(["Jan-60", "Jan-61"]))
    found, _ = HistoryReader(series.source, 1).last_trajectory(
        str(tmp_path / "h.csv"), [WantedColumns(["x"])], 9
    )
    assert found.recording.t.tolist() == [10, 11]


@pytest.mark.parametrize(
    ("times", "dt", "unit"),
    [
        ([f"{(22 + n) % 24}:30" for n in range(60)], 1, "hours"),
        ([f"2024-05-{n // 24 + 1:02} {n % 24 + 1:02}:00" for n in range(60)], 1, "hours"),
        ([f"{3 * n}:00:00" for n in range(60)], 3, "hours"),
        ([f"{n // 4} days {n % 4 * 6:02}:00:00" for n in range(60)], 6, "hours"),
        ([f"00:{n / 2:04.1f}" for n in range(60)], 0.5, "seconds"),
    ],
)
def test_clocks_pass_midnight_and_durations_pass_a_day(read, times, dt, unit):
    series = read(table(times), time="t")
    assert (series.t.tolist(), series.time_unit) == ([dt * n for n in range(60)], unit)


@given(st.integers(0, 99), st.floats(0.2, 0.9), st.sampled_from([0.01, 0.05, 0.3]))
def test_resampling_lets_no_test_sample_move_a_training_row(tmp_path_factory, seed, share, step):
    t = np.cumsum(np.random.default_rng(seed).uniform(0.02, 0.08, 200))
    spec = {"path": tmp_path_factory.getbasetemp() / "uneven.npy", "time": 0, "resample": step}
    np.save(spec["path"], np.c_[t, np.sin(t)])
    clean = read_series(spec, share)
    rows = clean.train_rows
    np.save(spec["path"], np.c_[t, np.sin(t) + 100 * (t > clean.t[rows - 1] + 1e-6)])
    assert np.array_equal(read_series(spec, share).x[:rows], clean.x[:rows])
    assert np.abs(clean.x[:, 0] - np.sin(clean.t)).max() < 1e-4
    assert 0 <= round(share * len(clean.t)) - rows <= 1 + 0.08 / step


@pytest.mark.parametrize("share", [0.61, 1.0])
def test_a_stepped_input_is_held_and_no_input_overshoots(tmp_path, share):
    n = np.arange(60)
    t, stepped, rough = 3 * n + 0.2 * (n % 3), 100.0 * (n // 10 % 2), np.sin(n**2.0)
    np.save(tmp_path / "a.npy", np.c_[t, np.sin(t / 20), stepped, rough, np.cos(t / 20)])
    spec = {"path": tmp_path / "a.npy", "time": 0, "forcing": [2, 3, 4], "resample": 1.0}
    series = read_series(spec, share)
    before = np.searchsorted(t, series.t, side="right") - 1
    assert np.array_equal(series.forcing[:, 0], stepped[before])
    ends = np.sort([rough[before], rough[np.minimum(before + 1, 59)]], axis=0)
    assert np.allclose(np.clip(series.forcing[:, 1], *ends), series.forcing[:, 1])
    assert np.median(np.abs(series.forcing[:, 2] - np.cos(series.t / 20))) < 1e-4


def staggered(times):
    return "t,a,b\n" + "".join(
        f"{t},{np.sin(t / 9)},\n" if t % 2 else f"{t},,{np.cos(t / 9)}\n" for t in times
    )


@pytest.mark.parametrize("step", [2.0, True])
def test_states_may_be_measured_at_different_times(read, step):
    with pytest.raises(DataError, match=r"every row lacks a value.*`resample`"):
        read(staggered(range(60)), time="t")
    series = read(staggered(range(60)), time="t", resample=step)
    assert series.t.tolist() == list(range(1, 58, 2))
    assert np.allclose(series.x.T, [np.sin(series.t / 9), np.cos(series.t / 9)], atol=1e-4)


def test_a_long_gap_in_one_column_is_not_interpolated(read):
    series = read(staggered(t for t in range(200) if t % 2 or not 60 < t < 120), time=0, resample=2)
    assert series.trajectory[-1] == 1
    assert not np.any((series.t > 60) & (series.t < 120))
    assert np.allclose(series.x[:, 1], np.cos(series.t / 9), atol=1e-3)


@pytest.mark.parametrize(("speed", "trajectories"), [(0.05, 1), (0.4, 2), (1.2, 2)])
def test_a_gap_is_bridged_only_if_the_state_changes_little_across_it(read, speed, trajectories):
    t = np.delete(np.arange(150), range(70, 78))
    series = read("".join(f"{time},{np.sin(speed * time)}\n" for time in t), time=0, resample=True)
    assert series.trajectory[-1] + 1 == trajectories
    assert np.allclose(series.x[:, 0], np.sin(speed * series.t), atol=1e-3)


def test_no_test_sample_of_any_column_moves_a_training_row(tmp_path):
    spec = {"path": tmp_path / "a.csv", "time": "t", "resample": 1.0}
    spec["path"].write_text(staggered(range(60)))
    clean = read_series(spec, 0.5)
    rows, later = clean.train_rows, range(int(clean.t[clean.train_rows]), 60)
    spec["path"].write_text(staggered(range(later[0])) + "".join(f"{t},7,7\n" for t in later))
    assert np.array_equal(read_series(spec, 1.0, rows).x[:rows], clean.x[:rows])


def test_rows_of_one_time_that_fill_each_others_blanks_are_one_sample(read):
    series = read("t,a,b\n" + "".join(f"{t},{t * t},\n{t},,{-t}\n" for t in range(9)), time="t")
    assert series.x.tolist() == [[t * t, -t] for t in range(9)]
