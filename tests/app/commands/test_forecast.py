import argparse
import csv
import io
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from memclosure.app.commands import forecast
from memclosure.core.errors import MemclosureError
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window
from tests.builders import random_model, random_noise, with_filter
from tests.data.blocks import read_series

T = np.arange(30) / 20
X = 0.5 * np.sin(T[:, None] + [0, 2])
U = np.cos(7 * T)[:, None]
TABLE = np.column_stack([T, X, U])


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    def command(line):
        parser = argparse.ArgumentParser()
        forecast.add_arguments(parser)
        forecast.run(parser.parse_args(["model.npz", *line.split()]))
        return list(csv.reader(io.StringIO(capsys.readouterr().out)))

    return command


def write(path, header, rows):
    Path(path).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def saved_model(bands=False, **spec):
    """A model that remembers how the file in `spec` was read."""
    series = read_series(spec)
    model = random_model("tanh", Window(1), forcings=len(series.forcing_names))
    known = {
        key: getattr(series, key) for key in ("dt", "names", "forcing_names", "basis", "source")
    }
    model = model.with_dynamics(frame=replace(model.frame, **known))
    if bands:
        members = np.outer(np.linspace(-0.1, 0.1, 5), model.closure.parameters)
        model = replace(model, uncertainty=Uncertainty(members), noise=random_noise(model, 0.01))
    model.save("model.npz")
    return model


def numbers(rows):
    return np.array(rows[1:], dtype=float)


@pytest.mark.parametrize(
    ("header", "rows", "last"),
    [
        ("y,t,x", TABLE[-3:, [2, 0, 1]], T[-1]),
        ("t,p,q", TABLE[:, :3], T[-1]),
        ("x,y", X[-3:], 0.1),
        ("", X[-3:], 0.1),
        ("", TABLE[-4:, :3], T[-1]),
        ("", TABLE, T[-1]),
        ("t,x,y", np.delete(TABLE[:, :3], 20, axis=0), T[-1]),
    ],
)
def test_any_form_of_history_gives_the_models_forecast(command, header, rows, last):
    model = saved_model(
        path=write("a.csv", "t,x,y,z", TABLE), time=0, states=[1, 2], names=["p", "q"]
    )
    out = command(f"{write('h.csv', header, rows)} --steps 4")
    assert out[0] == ["t", "p", "q"]
    assert np.array_equal(numbers(out)[:, 1:], model.forecast(X, 4))
    assert np.allclose(numbers(out)[:, 0], last + 0.05 * np.arange(1, 5))


def test_a_forecast_reads_back_as_a_history_whatever_the_training_file_was(command):
    write("a.csv", "title\n9,9,9\nt,=x,y", TABLE[:, :3])
    Path("a.csv").write_text(Path("a.csv").read_text().replace(",", ";").replace(".", ","))
    model = saved_model(path="a.csv", time="t", skip=2, delimiter=";")
    command("a.csv --steps 5 --output next.csv")
    assert Path("next.csv").read_text().startswith("t,'=x,y\n1.5,")
    assert np.allclose(numbers(command("next.csv --steps 2"))[:, 1:], model.forecast(X, 7)[5:])


def test_a_generated_case_continues_its_snapshots(command):
    model = random_model("tanh", Window(1))
    model.save("model.npz")
    np.savez("snapshots.npz", t=T, x=X, closure=-X)
    assert np.allclose(
        numbers(command("snapshots.npz --steps 1")), [[1.5, *model.forecast(X, 1)[0]]]
    )


def test_a_constant_history_is_fine(command):
    model = saved_model(path=write("a.csv", "x,y", X), dt=0.05)
    out = command(f"{write('h.csv', 'x,y', np.ones((3, 2)))} --steps 2")
    assert np.array_equal(numbers(out)[:, 1:], model.forecast(np.ones((3, 2)), 2))


@pytest.mark.parametrize(
    ("names", "stamp", "expected"),
    [
        ("day", lambda i: [date(2024, 1, 31) + timedelta(i)], ["2024-03-01"]),
        ("day", lambda i: [f"{date(2024, 1, 31) + timedelta(i):%d.%m.%Y}"], ["01.03.2024"]),
        ("day", lambda i: [date(2021 + i // 12, i % 12 + 1, 1) - timedelta(1)], ["2023-06-30"]),
        ("YR,MON", lambda i: [2000 + i // 12, i % 12 + 1], ["2002", "07"]),
    ],
)
def test_dates_continue_as_they_were_written(command, names, stamp, expected):
    write("a.csv", f"{names},x,y", [[*stamp(i), *row] for i, row in enumerate(X)])
    saved_model(path="a.csv", time=names.split(","))
    header, row = command("a.csv --steps 1")
    assert (header[:-2], row[:-2]) == (names.split(","), expected)


def test_bands(command):
    model = saved_model(bands=True, path=write("a.csv", "t,x,y", TABLE[:, :3]), time="t")
    out = command("a.csv --steps 3 --level 0.5")
    low, high = model.bands(X, 3, level=0.5)
    assert out[0] == ["t", "x", "y", "x_low", "x_high", "y_low", "y_high"]
    assert np.array_equal(numbers(out)[:, 3::2], low) and np.array_equal(
        numbers(out)[:, 4::2], high
    )


def test_a_field_is_projected_and_lifted(command):
    field = 3 + X @ np.random.default_rng(0).normal(size=(2, 6))
    np.savez("a.npz", t=T, u=field.T)
    model = saved_model(bands=True, path="a.npz", time="t", pod_modes=2)
    modes = model.frame.basis.project(field)
    expected = model.frame.basis.lift(model.forecast(modes, 3))
    for history in ("a.npz", write("modes.csv", "a1,a2", modes)):
        out = command(f"{history} --steps 3")
        assert out[0][:3] == ["t", "u0", "u1"]
        assert np.allclose(numbers(out)[:, 1:7], expected)
        assert (numbers(out)[:, 7::2] < expected).all() and (expected < numbers(out)[:, 8::2]).all()


@pytest.mark.parametrize(
    ("history", "inputs"),
    [
        (("t,x,y,u", TABLE[:20]), ("u", U[20:24])),
        (("t,x,y,u", TABLE[:20]), ("t,x,y,u", TABLE)),
        (("t,x,y", TABLE[:20, :3]), ("t,u", TABLE[:, [0, 3]])),
        (("x,y", X[:20]), ("", U[:25])),
    ],
)
def test_forcing_lines_up_with_the_history(command, history, inputs):
    model = saved_model(path=write("a.csv", "t,x,y,u", TABLE), time="t", forcing="u")
    out = command(f"{write('h.csv', *history)} --steps 5 --forcing {write('u.csv', *inputs)}")
    assert np.array_equal(numbers(out)[:, 1:], model.forecast(X[:20], 5, U[:25]))


@pytest.mark.parametrize("has_filter", [False, True])
@pytest.mark.parametrize("hole", [np.s_[-3:-1], np.s_[-2, 0], np.s_[-1, 1]])
def test_the_history_before_a_gap_counts(command, has_filter, hole):
    model = saved_model(path=write("a.csv", "t,x,y", TABLE[:, :3]), time="t")
    (model := with_filter(model, 8) if has_filter else model).save("model.npz")
    holed = X.copy()
    holed[hole] = np.nan
    rows = np.c_[T, holed]
    for history in (rows, rows[~np.isnan(holed).all(axis=1)]):
        out = numbers(command(f"{write('h.csv', 't,x,y', history)} --steps 2"))
        assert np.allclose(out, np.c_[[1.5, 1.55], model.forecast(holed, 2)], rtol=1e-12)


def test_a_gap_is_bridged_only_where_the_forcing_is_known(command):
    model = saved_model(path=write("a.csv", "t,x,y,u", TABLE), time="t", forcing="u")
    holed, rows = X[:20].copy(), np.delete(TABLE[:20], 18, axis=0)
    holed[18] = np.nan
    out = command(f"{write('h.csv', 't,x,y', rows[:, :3])} --steps 2 --forcing a.csv")
    assert np.array_equal(numbers(out)[:, 1:], model.forecast(holed, 2, U[:22]))
    with pytest.raises(MemclosureError, match="no gap in the forcing"):
        command(f"{write('h.csv', 't,x,y,u', rows)} --steps 1")


def test_a_resampled_model_bridges_a_gap_too_long_to_interpolate(command):
    model = saved_model(path=write("a.csv", "t,x,y", TABLE[:, :3]), time="t", resample=0.05)
    holed = X.copy()
    holed[12:-2] = np.nan
    history = write("h.csv", "t,x,y", np.delete(TABLE[:, :3], np.s_[12:-2], axis=0))
    assert np.allclose(numbers(command(f"{history} --steps 1"))[:, 1:], model.forecast(holed, 1))


def test_a_resampled_model_resamples_its_history_up_to_the_last_row(command):
    model = saved_model(path=write("a.csv", "t,x,y", TABLE[:, :3]), time="t", resample=0.1)
    out = numbers(command("a.csv --steps 1"))
    assert np.allclose(out, [[T[-1] + 0.1, *model.forecast(X[1::2], 1)[0]]])


@pytest.mark.parametrize(
    ("header", "rows", "options", "message"),
    [
        ("t,x,y,u", TABLE[:2], "", "h.csv: the history is too short.* 2 row.* needs 3"),
        ("t,x,y,u", TABLE[::2], "", "h.csv.*time step is 0.1, but .* 0.05"),
        ("t,x,z,u", TABLE, "", "h.csv: the model needs the column.* 'x', 'y'"),
        ("t,x,y,u", TABLE, "", "driven by 'u'.*--forcing"),
        ("t,x,y,u", TABLE[:-1], "--forcing a.csv", "a.csv: there is no forcing at time 1.5"),
        ("x,y,u", TABLE[:9, 1:], "--forcing a.csv", "a.csv: .* needs 2 unbroken row.* has 30"),
        ("t,x,y,u", TABLE, "--output next.h5", "suffix of another format"),
        ("t,x,y,u", TABLE, "--output a.csv", "not an earlier output"),
        ("t,x,y,u", TABLE, "--steps 0", "--steps"),
        ("t,x,y,u", TABLE, "--steps 99999999999", "past the limit"),
        ("t,x,y,u", TABLE, "--level 90", "--level"),
        ("t,x,y,u", TABLE, "--output h.csv", "would overwrite"),
        ("t,x,y,u", TABLE, "--steps 1 --output a.csv/b.csv", "cannot be written"),
    ],
)
def test_bad_input(command, header, rows, options, message):
    saved_model(path=write("a.csv", "t,x,y,u", TABLE), time="t", forcing="u")
    with pytest.raises(MemclosureError, match=message):
        command(f"{write('h.csv', header, rows)} --steps 3 {options}")
