"""A history and its forcing go by their labels, in Python and in `memclosure forecast`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import memclosure
from memclosure import MemclosureError
from memclosure.app.cli import main
from memclosure.data.given import series_from_arrays
from memclosure.model.window import Window
from tests.builders import random_model
from tests.data.test_labels import waves

X, U = 0.5 * waves(2, seed=0), waves(1, seed=1)
DATES = pd.date_range("2021-05-01", periods=24, freq="3h")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def driven(index=None):
    model = random_model("tanh", Window(1), forcings=1)
    x, u = (X, U) if index is None else (pd.DataFrame(own, index) for own in (X, U))
    source = series_from_arrays(x, model.frame.dt, model.frame.names, u).source
    return model.with_dynamics(frame=replace(model.frame, source=source))


@pytest.mark.parametrize("is_trained_on_it", [False, True])
@pytest.mark.parametrize("kind", ["rows", "times", "dates"])
def test_forcing_is_matched_to_the_history_and_its_gaps(kind, is_trained_on_it):
    dt = driven().frame.dt
    index = {"rows": pd.RangeIndex(24), "times": 7 + dt * np.arange(24), "dates": DATES}[kind]
    model = driven(index if is_trained_on_it else None)
    past = pd.DataFrame(X, index, ["A0", "A1"]).iloc[4:15, ::-1]
    inputs, holed = pd.Series(U[:, 0], index).sample(frac=1, random_state=0), X[4:15].copy()
    holed[-2] = np.nan
    assert np.array_equal(model.forecast(past, 5, inputs), model.forecast(X[4:15], 5, U[4:20]))
    found = model.forecast(past.drop(past.index[-2]), 5, inputs)
    assert np.array_equal(found, model.forecast(holed, 5, U[4:20]))
    with pytest.raises(MemclosureError, match="forcing has"):
        model.forecast(past, 15, inputs)


def test_a_new_frames_row_numbers_are_no_labels():
    model, past = driven(), pd.DataFrame(X).iloc[4:15]
    expected = model.forecast(X[4:15], 5, U[4:20])
    assert np.array_equal(model.forecast(past, 5, pd.DataFrame(U[4:20])), expected)
    fresh = past.reset_index(drop=True)
    assert np.array_equal(model.forecast(fresh, 5, pd.DataFrame(U).iloc[4:20]), expected)


def test_dates_at_another_step_than_the_trained_one_are_refused():
    with pytest.raises(MemclosureError, match="but the model's step"):
        driven(DATES).forecast(pd.DataFrame(X, DATES)[::2], 1, np.zeros(13))


@pytest.fixture(scope="module")
def on_a_grid():
    """Of h and q on a square, as if it had been trained on a Dataset."""
    rng = np.random.default_rng(0)
    rate = np.array([0.2, 0.05])[:, None, None]
    fields = [rng.normal(size=(4, 2, 6, 6))]
    for _ in range(11):
        fields.append(fields[-1] + rate * (np.roll(fields[-1], 1, -1) - fields[-1]))
    axes, values = ("time", "run", "y", "x"), np.moveaxis(fields, 2, 0)
    coordinates = {"time": 0.1 * np.arange(12), "y": -0.5 * np.arange(6), "x": 0.5 * np.arange(6)}
    data = xr.Dataset({"h": (axes, values[0]), "q": (axes, values[1])}, coordinates)
    options = {"families": ["polynomial"], "budget": "quick", "history": 1}
    model = memclosure.fit(data, grid={"shape": [6, 6], "boundary": "periodic"}, **options)
    return model, data.isel(run=0, drop=True), np.array(fields)[:, 0]


@pytest.mark.parametrize("rows", [2, [2], [2, 1, 0]])
def test_fields_go_by_their_names_axes_and_coordinates(on_a_grid, rows):
    model, data, truth = on_a_grid
    past = (
        data[["q", "h"]]
        .rename(h="H")
        .isel(time=rows, y=slice(None, None, -1), x=slice(None, None, -1))
    )
    past = past.transpose("x", ...).assign(other=past["q"] ** 2)
    assert np.allclose(model.forecast(past, 5), truth[3:8], atol=1e-6)
    model.save("model.npz"), past.to_netcdf("past.nc")
    for _ in range(2):
        assert main(["forecast", "model.npz", "past.nc", "--steps", "5", "-o", "next.npz"]) == 0
    assert np.allclose(np.load("next.npz")["x"], truth[3:8], atol=1e-6)


def test_plain_arrays_of_fields_go_by_name_and_a_forecast_reads_back(on_a_grid):
    model, _, truth = on_a_grid
    model.save("model.npz"), np.savez("past.npz", q=truth[0, 1], h=truth[0, 0])
    assert main(["forecast", "model.npz", "past.npz", "--steps", "2", "-o", "next.npz"]) == 0
    assert main(["forecast", "model.npz", "next.npz", "--steps", "3", "-o", "later.npz"]) == 0
    assert np.allclose(np.load("later.npz")["x"], truth[3:6], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign_coords(x=data["x"] / 4), "0.5, 0.125 apart"),
        (lambda data: data.isel(time=slice(None, None, 2)), "time step is 0.2"),
        (lambda data: data.rename(h="a", q="b"), r"needs the field\(s\) 'h', 'q'"),
        (lambda data: data.rename(y="lat", x="lon"), "Rename them to 'y', 'x'"),
    ],
)
def test_fields_that_the_model_does_not_hold_for_are_refused(on_a_grid, change, message):
    model, data, _ = on_a_grid
    with pytest.raises(MemclosureError, match=message):
        model.forecast(change(data), 1)


def test_a_forecast_spares_the_users_own_arrays(on_a_grid, capsys):
    model, data, truth = on_a_grid
    model.save("model.npz"), data.to_netcdf("past.nc"), np.savez("mine.npz", t=[0.1], x=truth[:1])
    assert main(["forecast", "model.npz", "past.nc", "--steps", "1", "-o", "mine.npz"]) == 1
    assert "not an earlier output" in capsys.readouterr().err


def test_a_saved_reduced_model_matches_a_turned_snapshot():
    n = np.arange(60)[:, None, None]
    phases = np.random.default_rng(0).uniform(0, 6, (4, 4))
    field = xr.DataArray(
        np.sin(0.3 * n + phases), {"time": n.ravel() / 2, "y": range(4)}, ("time", "y", "x"), "u"
    )
    model = memclosure.fit(
        field[:50], pod_modes=2, families=["polynomial"], budget="quick", history=1
    )
    model.save("model.npz")
    field.isel(time=49, y=slice(None, None, -1)).T.to_netcdf("past.nc")
    assert main(["forecast", "model.npz", "past.nc", "--steps", "5", "-o", "next.csv"]) == 0
    found = pd.read_csv("next.csv").to_numpy()
    assert np.allclose(
        found[:, :17], np.c_[field["time"][50:55], field[50:55].values.reshape(5, -1)], atol=1e-6
    )
