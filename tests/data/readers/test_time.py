from datetime import datetime, timedelta

import numpy as np
import pytest

from memclosure.core.errors import DataError, LimitError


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
