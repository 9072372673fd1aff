"""Files and arrays that can be read in a wrong way give the right values, or name what is open."""

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from memclosure import MemclosureError
from memclosure.app.config import check_inputs, resolve_cases
from memclosure.app.config.digests import file_digests
from memclosure.data.given import series_from_arrays
from memclosure.data.reduction import large
from memclosure.data.source import make_snapshots
from tests.data.test_labels import snapshots_of_fit, waves

T = 0.5 * np.arange(24)
LINE, PLANE = ({"shape": shape, "boundary": "periodic"} for shape in ([7], [5, 7]))
U, V, W = waves(5, 7, seed=0), waves(5, 7, seed=1), waves(7, seed=2)
YX = ("time", "y", "x")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def netcdf(path="a.nc", time=T, **arrays):
    xr.Dataset(arrays, {"time": time}).to_netcdf(path)
    return path


def npz(path="a.npz", **arrays):
    np.savez(path, **arrays)
    return path


def cases(path, grid=None, **block):
    case = {"data": {"path": path, **block}, "train_fraction": 1.0}
    return resolve_cases({"cases": {"c": case | ({"grid": grid} if grid else {})}})


def read(*arguments, **block):
    return make_snapshots(cases(*arguments, **block)["c"].source)


def assert_modes_of(data, field, weights=1.0):
    centred = ((field - field.mean(0)) * np.sqrt(weights)).reshape(len(field), -1)
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    assert np.allclose(np.abs(data.x), np.abs(left * sizes)[:, :2], atol=1e-5)


@pytest.mark.parametrize(
    "axes", [("time", "lev", "y", "x"), ("lev", "y", "x", "time"), ("y", "time", "lev", "x")]
)
def test_layers_are_fields_wherever_their_axis_stands(axes):
    q = xr.DataArray(np.stack([U, V], 1), dims=("time", "lev", "y", "x")).transpose(*axes)
    data = read(netcdf(q=q, p=-q), PLANE, states=["q", "p"])
    assert data.grid.fields == ("q0", "q1", "p0", "p1")
    assert np.array_equal(data.grid.unflattened(data.x), np.stack([U, V, -U, -V], 1))


@pytest.mark.parametrize("job", [{"grid": PLANE}, {"pod_modes": 2}, {}])
@pytest.mark.parametrize(("axis", "block"), [("member", {}), ("k", {"run": "k"})])
def test_an_axis_of_runs_is_no_part_of_the_field(job, axis, block):
    path = netcdf(u=(("time", axis, "y", "x"), np.stack([U, V], 1)))
    data = read(path, **job, **block)
    assert data.bounds.tolist() == [0, 24, 48]
    if "pod_modes" in job:
        assert_modes_of(data, np.concatenate([U, V]))
    else:
        assert np.array_equal(data.x, np.concatenate([U, V]).reshape(48, -1))


def test_a_parameter_of_each_run_is_an_input():
    path = netcdf(u=(("run", "time"), W.T[:3]), nu=("run", [1.0, 2.0, 4.0]))
    assert read(path, states="u", forcing="nu").forcing[::24, 0].tolist() == [1, 2, 4]


def test_dimension_scales_name_the_axes_of_plain_hdf5():
    """As Dedalus writes them: a vector's components have no label, and times have several."""
    with h5py.File("a.h5", "w") as file:
        field = file.create_dataset("tasks/u", data=np.stack([U, V], 1)[..., None])
        scales = {
            "sim_time": (0, T),
            "iteration": (0, 10 * np.arange(24)),
            "x_hash": (3, np.arange(7) / 4),
            "y_hash": (2, np.arange(5) / 2),
        }
        for name, (axis, values) in scales.items():
            file[f"scales/{name}"] = values
            file[f"scales/{name}"].make_scale(name)
            field.dims[axis].attach_scale(file[f"scales/{name}"])
        for axis, label in enumerate(["t", "", "y", "x", "constant"]):
            field.dims[axis].label = label
    for block in ({}, {"time": "sim_time", "states": "u"}):
        data = read("a.h5", PLANE, **block)
        assert (data.frame.dt, data.grid.spacing) == (0.5, (0.5, 0.25))
        assert np.array_equal(data.grid.unflattened(data.x), np.stack([U, V], 1))


@pytest.mark.parametrize("is_large", [False, True])
def test_a_file_for_each_field_or_each_snapshot(monkeypatch, is_large):
    monkeypatch.setattr(large, "LARGE_VALUES", 100 if is_large else 10**6)
    whole = xr.Dataset({"u": (YX, U), "v": (YX, V)}, {"time": T, "y": np.arange(5.0)})
    whole["u"].to_netcdf("u.nc"), whole["v"].T.isel(y=slice(None, None, -1)).to_netcdf("v.nc")
    for row in range(24):
        whole.isel(time=row).to_netcdf(f"{row}.nc")
    for paths in (["u.nc", "v.nc"], sorted(f"{row}.nc" for row in range(24))):
        data = read(paths, states=["u", "v"], pod_modes=2)
        assert np.array_equal(data.t, T) and not data.trajectory.any()
        assert np.allclose(data.frame.basis.mean, np.stack([U, V], 1).mean(0).ravel())
        assert_modes_of(data, np.stack([U, V], 1))


def test_a_file_continues_another_only_if_its_values_do():
    first = npz(t=T[:12], u=W[:12])
    for later, block, bounds in (
        (npz("b.npz", t=T[11:], u=W[11:]), {}, [0, 24]),
        (npz("c.npz", t=T[12:], u=W[12:] + 9), {}, [0, 12, 24]),
        (npz("d.npz", t=T[12:], u=W[12:]), {"join": False}, [0, 12, 24]),
    ):
        assert read([first, later], LINE, time="t", **block).bounds.tolist() == bounds


@pytest.mark.parametrize("job", [{"grid": LINE}, {"pod_modes": 2}, {"pod_modes": 2, "large": True}])
def test_marks_and_sentinels_count_in_every_job(monkeypatch, job):
    job, marked = dict(job), W.copy()
    monkeypatch.setattr(large, "LARGE_VALUES", 100 if job.pop("large", False) else 10**6)
    marked[10, 3] = -999
    path = netcdf(u=(("time", "x"), marked))
    assert "the value -999" in read(path, **job).outliers[0]
    assert read(path, missing=-999, **job).t.tolist() == np.delete(T, 10).tolist()


def test_what_netcdf_calls_invalid_or_never_wrote_is_missing():
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("time", 24)
        values = file.createVariable("p", "f4", "time")
        values.valid_range = [-2.0, 2.0]
        values[:20] = np.where(T == 2, 7, W[:, 0])[:20]
        file.createVariable("q", "f8", "time")[:18] = W[:18, 1]
    assert read("a.nc", dt=1).t.tolist() == [*range(4), *range(5, 18)]


@pytest.mark.parametrize("block", [{"variable": "v"}, {"states": "V"}, {}])
def test_large_fields_are_those_that_were_asked_for(monkeypatch, block):
    monkeypatch.setattr(large, "LARGE_VALUES", 100)
    with h5py.File("a.h5", "w") as file:
        file["t"], file["u"], file["v"] = T, U, V
    assert_modes_of(read("a.h5", time="t", pod_modes=2, **block), V if block else np.c_[U, V])


AREAS = np.outer(np.linspace(1, 2, 5), np.linspace(3, 1, 7))
SEA = np.arange(35).reshape(5, 7) % 9 > 0


@pytest.mark.parametrize(
    ("given", "weights"),
    [
        ((("y", "x"), AREAS), AREAS),
        ((("x", "y"), AREAS.T), AREAS),
        ((("y", "x"), np.where(SEA, AREAS, np.nan)), AREAS),
        (("y", AREAS[:, 0]), AREAS[:, :1]),
        (("x", AREAS[0]), AREAS[:1]),
        (("cell", AREAS.ravel()), AREAS),
        (("band", AREAS[:, 0]), AREAS[:, :1]),
    ],
)
def test_weights_follow_their_axes_and_the_land_mask(given, weights):
    path = netcdf(sst=(YX, np.where(SEA, U, np.nan)), area=given)
    data = read(path, states="sst", pod_modes=2, weights="area")
    assert_modes_of(data, U[:, SEA], (weights * np.ones((5, 7)))[SEA])
    assert np.allclose(data.frame.basis.project(U.reshape(24, -1)), data.x)


@pytest.mark.parametrize("labels", [None, range(7), [f"u{cell}" for cell in range(7)]])
def test_weights_in_a_table_leave_its_index_out_or_go_by_it(labels):
    table = pd.DataFrame({"Volume": AREAS[0]}, labels)
    (table[::-1] if isinstance(labels, list) else table).to_csv("w.csv", index=labels is not None)
    for weights in ("w.csv", {"path": "w.csv", "name": "volume"}):
        assert_modes_of(read(npz(t=T, u=W), time="t", pod_modes=2, weights=weights), W, AREAS[0])


def test_stacked_axes_are_one_axis():
    field = xr.DataArray(U, {"time": T, "y": range(5), "x": range(7)}).stack(cell=("y", "x"))
    assert_modes_of(snapshots_of_fit(field, pod_modes=2, forcing=np.empty((24, 0))), U)


def test_a_basis_is_matched_by_its_labels():
    field = xr.Dataset({"u": (YX, U), "v": (YX, V)}, {"time": T, "y": np.arange(5.0)})
    first = snapshots_of_fit(field, pod_modes=2, fields=2)
    turned = field[["v", "u"]].transpose("x", "time", "y").isel(y=slice(None, None, -1))
    assert np.allclose(snapshots_of_fit(turned, basis=first.frame.basis).x, first.x)
    modes = np.linalg.svd((U - U.mean(0)).reshape(24, -1))[2][:2].reshape(2, 5, 7)
    labelled = xr.DataArray(modes, {"y": np.arange(5.0)}, ("mode", "y", "x"))
    assert_modes_of(snapshots_of_fit(turned["u"], basis=labelled), U)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: (netcdf(u=(("k", *YX), [U, V])), PLANE, {}),
            "'k' of 'u' may count runs or fields.*`run: k`",
        ),
        (lambda: (npz(t=T, u=W), LINE, {"time": "t", "dt": 0.01}), "step is 0.5, but"),
        (
            lambda: (npz(u=np.stack([W[:6] + n for n in range(9)])), LINE, {"dt": 1}),
            "9 runs of 6 rows.*`names`",
        ),
        (lambda: (netcdf(u=(YX, np.where(SEA, U, np.nan))), PLANE, {}), r"4 cell\(s\).*land mask"),
        (lambda: (npz(u=np.c_[W[:, :6], W[:, 0]]), LINE, {"dt": 1}), "repeats its first"),
        (
            lambda: (netcdf(u=(("time", "x"), W), x=np.arange(7) ** 2), LINE, {}),
            "'x' is not evenly",
        ),
        (
            lambda: (
                npz(t=T, u=U[:, :, :5], w=np.ones(5)),
                None,
                {"time": "t", "states": "u", "pod_modes": 2, "weights": "w"},
            ),
            r"in just one way. Give it the shape \(5, 5\)",
        ),
        (
            lambda: (
                [netcdf(f"{n}.nc", u=(("time", "x"), W), x=np.arange(7) + n) for n in (0, 3)],
                None,
                {"pod_modes": 2},
            ),
            "3.nc: 'u' has other coordinates along 'x'",
        ),
        (lambda: (".", None, {"dt": 1}), "is a folder, and no Zarr store"),
    ],
)
def test_what_could_be_misread_is_refused(make, message):
    path, grid, block = make()
    with pytest.raises(MemclosureError, match=message):
        check_inputs(cases(path, grid, **block))


def test_names_settle_whether_an_axis_holds_runs_or_fields():
    path = npz(u=np.stack([W[:6] + n for n in range(9)]))
    assert len(read(path, LINE, dt=1, names=["u"]).pieces()) == 9
    assert len(read(path, LINE, dt=1, names=list("abcdef")).pieces()) == 1


def test_matlabs_fields_have_time_last_and_their_times_as_a_column():
    savemat("a.mat", {"t": T[:, None], "u": np.moveaxis(U, 0, -1)})
    assert np.array_equal(read("a.mat", PLANE, time="t").x, U.reshape(24, -1))


def test_an_edit_inside_a_zarr_store_is_noticed(tmp_path):
    found = []
    for field in (W, W, -W):
        xr.Dataset({"u": (("time", "x"), field)}).to_zarr("a.zarr", mode="w", consolidated=False)
        found.append(file_digests(["a.zarr"], tmp_path))
    assert found[0] == found[1] != found[2]


FRAME = pd.DataFrame(W[:, :2], columns=["p", "q"])
INDEXES = {
    "rows": (FRAME.index, 3.0),
    "times": (pd.Index(T), None),
    "years": (pd.Index(range(1990, 2014), name="year"), None),
    "dates": (pd.date_range("2020-03-28", periods=24, freq="2h", tz="Europe/Oslo"), None),
    "dates in another unit": (pd.date_range("2020", periods=24, freq="100ms"), 100.0),
    "dates as text": (pd.date_range("2020", periods=24).astype(str), None),
    "date objects": (pd.Index(pd.date_range("2020", periods=24).date), None),
    "months": (pd.period_range("2020-01", periods=24, freq="M"), None),
    "durations": (pd.to_timedelta(T, "s"), None),
}


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_gives_the_step_and_the_gaps(name):
    index, dt = INDEXES[name]
    series = series_from_arrays(FRAME.set_axis(index).drop(index[[5, 6, 15]]), dt)
    assert series.dt == (dt or {"times": 0.5, "durations": 0.5, "dates": 2}.get(name, 1))
    assert np.bincount(series.trajectory).tolist() == [5, 8, 8]


def test_row_numbers_of_a_sorted_or_stacked_frame_are_no_times():
    for index in (np.random.default_rng(0).permutation(24), np.arange(24) % 12):
        assert np.array_equal(series_from_arrays(FRAME.set_axis(index), 1).x, W[:, :2])


def test_levels_of_an_index_are_runs_and_times():
    runs = pd.concat({"b": FRAME.set_axis(T), "a": -FRAME.set_axis(T)}, names=["run", "time"])
    inputs = runs["p"].sort_index()
    series = series_from_arrays(
        runs.swaplevel().sort_index(level=0, sort_remaining=False), forcing=inputs
    )
    assert np.array_equal(series.x, runs) and np.array_equal(series.forcing[:, 0], runs["p"])


def test_rates_and_names_go_by_their_labels():
    rates = (2 * FRAME).rename(columns=str.upper).iloc[::-1, ::-1]
    series = series_from_arrays(FRAME, 1, names=["q", "p"], rates=rates)
    assert np.array_equal(series.x, W[:, 1::-1]) and np.array_equal(series.rates, 2 * series.x)
    labelled = xr.DataArray(W[:, :2].T, {"variable": ["p", "q"], "time": T})
    assert series_from_arrays(labelled).names == ("p", "q")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": FRAME}, "`dt` is unknown"),
        ({"x": FRAME.set_axis(T), "dt": 0.01}, "step is 0.5, but.*leave out the index"),
        ({"x": FRAME.set_axis(T), "forcing": FRAME["p"].set_axis(T + 1)}, "no row for '0', '0.5'"),
        ({"x": FRAME.assign(day="Monday"), "dt": 1}, "column 'day': 'Monday' is not a number"),
    ],
)
def test_labels_that_disagree_are_refused(arguments, message):
    with pytest.raises(MemclosureError, match=message):
        series_from_arrays(**arguments)


@pytest.mark.parametrize("names", [["p", "q"], ["t", "p", "q"]])
def test_names_that_a_file_has_already_swap_nothing(names):
    pd.DataFrame({"t": T, "Q": W[:, 1], "p": W[:, 0]}).to_csv("a.csv", index=False)
    data = read("a.csv", time="t", names=names)
    assert data.frame.names == ("p", "q") and np.array_equal(data.x, W[:, :2])


def test_nor_do_the_names_of_fields():
    apart = xr.Dataset({"q": (YX, V), "h": (YX, U)}, {"time": T})
    apart.to_netcdf("apart.nc"), apart.to_dataarray(name="state").to_netcdf("stacked.nc")
    for path in ("apart.nc", "stacked.nc"):
        data = read(path, PLANE, names=["h", "q"])
        assert np.array_equal(data.grid.unflattened(data.x), np.stack([U, V], 1))


def test_test_runs_go_by_their_labels():
    rows = pd.concat({name: FRAME + at for at, name in enumerate("abc")}, names=["trial", "t"])
    rows.to_csv("a.csv")
    data = read("a.csv", time="t", run="trial", test=["a"])
    assert data.train_rows == 48 and np.array_equal(data.x, rows.loc[["b", "c", "a"]])
