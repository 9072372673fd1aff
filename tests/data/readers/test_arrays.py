"""Packed, sparse, complex and compound arrays."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from scipy import sparse
from scipy.io import netcdf_file, savemat

import memclosure
from memclosure.app.config.source_settings import parse_source
from memclosure.core.errors import DataError
from memclosure.data.given import series_from_arrays
from memclosure.data.history_files import HistoryReader, WantedColumns
from memclosure.data.source import make_snapshots
from memclosure.dataset.clock import write_times
from tests.data.blocks import read_operators, read_series

T = np.arange(24.0)
A, B = np.sin(T / 3), np.cos(T / 2)
Z = A + 1j * B


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def netcdf(path="a.nc", times=6 * T, form="NETCDF4", **time_attributes):
    """A packed temperature whose fourth value is missing, and a field with a masked point."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, size in {"time": None, "site": 24, "ends": 2}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", "time")[:] = times
        file["time"].setncatts(
            {"units": "hours since 2001-02-03", "bounds": "span"} | time_attributes
        )
        file.createVariable("span", "f8", ("time", "ends"))[:] = np.c_[times, times + 1]
        file.createVariable("site", "f4", "site")[:] = T**2
        packed = file.createVariable("temp", "i2", "time", fill_value=-32000)
        packed.set_auto_maskandscale(False)
        packed.setncatts({"scale_factor": 0.001, "add_offset": 280.0})
        packed[:] = np.where(T == 3, -32000, np.round(1000 * A))
        if form == "NETCDF4":
            field = file.createVariable("u", "f8", ("site", "time"), fill_value=1e20)
            field[:] = np.ma.array(np.outer(T + 1, B), mask=np.outer(T == 5, T >= 0))
    return path


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC"]
)
def test_netcdf_is_unpacked_masked_and_dated(form):
    series = read_series({"path": netcdf(form=form), "time": "time"})
    assert np.allclose(series.x[:, 0], 280 + np.delete(A, 3), rtol=0, atol=5e-4)
    assert (series.names, series.dt, series.time_unit) == (("temp",), 6, "hours")
    assert write_times(series.source.clock, series.t[-1:], 1) == [["2001-02-08 18:00:00"]]
    assert "'site'" in series.notes[0] and "'span0'" in series.notes[1]


def test_a_file_from_another_netcdf_writer():
    with netcdf_file("a.cdf", "w") as file:
        file.createDimension("t", 24)
        packed = file.createVariable("p", "b", ("t",))
        packed[:], packed.scale_factor, packed.missing_value = T, 0.5, np.int8(23)
    assert read_series({"path": "a.cdf", "dt": 1}).x[:, 0].tolist() == (T[:-1] / 2).tolist()


def test_plain_hdf5_with_netcdfs_attributes():
    with h5py.File("a.h5", "w") as file:
        file["run/t"], file["run/p"] = T, np.arange(-1, 23, dtype="i2")
        file["run/p"].attrs.update(scale_factor=2.0, add_offset=5.0, _FillValue=np.int16(-1))
    assert read_series({"path": "a.h5", "time": "t"}).x[:, 0].tolist() == (5 + 2 * T[:-1]).tolist()


def test_named_axes_settle_a_square_field_and_masked_points_are_left_out():
    series = read_series({"path": netcdf(), "time": "time", "states": "u"})
    assert np.array_equal(series.x, np.outer(B, np.delete(T + 1, 5)))
    assert "'u5'" in series.notes[0]


MONTHS = np.arange("2001-01", "2003-01", dtype="datetime64[M]").astype("datetime64[D]")
DAYS = (MONTHS - MONTHS[0]).astype(float)


@pytest.mark.parametrize(
    ("times", "attributes", "spec", "dt", "unit"),
    [
        (DAYS, {"units": "days since 2001-01-01"}, {}, 1, "months"),
        (DAYS + 14.5, {"units": "days since 1850-1-1", "calendar": "noleap"}, {}, 1, "months"),
        (T + 50, {"units": "days since 0001-01-01", "calendar": "360_day"}, {}, 1, "days"),
        (T + 0.5, {"units": "months since 1960-01-01"}, {}, 1, "months"),
        (17.5e6 + 6 * T, {"units": "hours since 1-1-1 00:00:0.0"}, {}, 6, "hours"),
        (T, {"units": "days since 0000-01-01", "calendar": "noleap"}, {}, 1, "days"),
        (6 * T, {}, {"time_unit": "days"}, 0.25, "days"),
    ],
)
def test_netcdf_times(times, attributes, spec, dt, unit):
    path = netcdf(times=times, **attributes)
    series = read_series({"path": path, "time": "time", "states": "u", **spec})
    assert (series.dt, series.time_unit, series.trajectory[-1]) == (dt, unit, 0)


def test_files_with_their_own_epochs_share_a_clock():
    paths = [netcdf(), netcdf("b.nc", T / 4, units="days since 2001-02-09")]
    assert read_series({"path": paths, "time": "time", "states": "u"}).t.tolist() == list(
        range(0, 288, 6)
    )


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_truncated_netcdf_file_is_refused(form):
    file = Path(netcdf(form=form))
    file.write_bytes(file.read_bytes()[:-60])
    with pytest.raises(DataError, match="complete data file"):
        read_series({"path": "a.nc", "time": "time"})


def matlab_73(**arrays):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if sparse.issparse(array):
                group = file.create_group(name)
                group.attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
                group["jc"] = array.indptr.astype("u8")
                if array.nnz:
                    group["data"], group["ir"] = array.data, array.indices.astype("u8")
            elif np.iscomplexobj(array):
                file[name] = np.rec.fromarrays(
                    [array.real[None], array.imag[None]], names="real,imag"
                )
            else:
                file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("datetime" if name == "when" else "double")
    with Path("a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    return "a.mat"


def test_sparse_operators_in_matlab_73():
    linear, quadratic = np.array([[0, 2.0], [0, -1]]), np.array([[0, 0, 0, 3.0], [0, 4, 0, 0]])
    arrays = {"A": linear, "H": quadratic, "c": np.zeros((2, 1))}
    found = read_operators(
        {"path": matlab_73(**{k: sparse.csc_array(a) for k, a in arrays.items()})}, 2
    )
    assert np.array_equal(found.linear, linear) and not found.constant.any()
    assert np.array_equal(found.quadratic, quadratic.reshape(2, 2, 2))


def test_a_sparse_matrix_from_scipy():
    sparse.save_npz("a.npz", sparse.csr_array(np.c_[A, B]))
    assert np.array_equal(read_series({"path": "a.npz", "dt": 1}).x, np.c_[A, B])


def test_an_operator_under_another_name_is_not_zero_without_a_word():
    np.savez("f.npz", L=[[-1.0]], Quad=[[[2.0]]])
    np.save("x.npy", A)
    case = {"data": {"path": "x.npy", "dt": 1}, "known_operators": {"path": "f.npz"}}
    assert (
        "'Quad' went unused" in make_snapshots(parse_source(case | {"train_fraction": 1})).notes[0]
    )


def complex_file(kind):
    if kind == "npz":
        np.savez("a.npz", t=T, z=Z, w=2j * Z, r=A * B)
    elif kind == "mat":
        savemat("a.mat", {"t": T, "z": Z, "w": 2j * Z, "r": A * B})
    elif kind == "mat 7.3":
        return matlab_73(t=T, z=Z, w=2j * Z, r=A * B)
    elif kind == "txt":
        np.savetxt("a.txt", np.c_[T, Z, 2j * Z, A * B], header="t z w r")
    else:
        lines = (f"{t},{z:.17g},{2j * z:.17g},{z.real * z.imag}" for t, z in zip(T, Z, strict=True))
        Path("a.csv").write_text("t,z,w,r\n" + "\n".join(lines).replace("j", "i"))
    return f"a.{kind}"


@pytest.mark.parametrize("kind", ["npz", "mat", "mat 7.3", "txt", "csv"])
def test_complex_states_are_their_two_parts(kind):
    spec = {"path": complex_file(kind), "time": "t"}
    series = read_series(spec)
    found = {name.replace("r_re", "r"): x for name, x in zip(series.names, series.x.T, strict=True)}
    expected = {"z_re": A, "z_im": B, "w_re": -2 * B, "w_im": 2 * A, "r": A * B}
    assert found.keys() == expected.keys()
    assert all(np.array_equal(found[name], expected[name]) for name in expected)
    chosen = read_series(spec | {"states": ["w", "r"], "names": ["p", "q"]})
    assert chosen.names[:2] == ("p_re", "p_im")
    assert np.array_equal(chosen.x, np.c_[-2 * B, 2 * A, A * B])
    assert np.array_equal(read_series(spec | {"states": "z_im"}).x[:, 0], B)
    wanted = WantedColumns(chosen.names, chosen.source.columns.states)
    history, _ = HistoryReader(chosen.source, 1).last_trajectory(spec["path"], [wanted], 99)
    assert np.array_equal(history.recording.values, chosen.x)


def test_an_index_counts_a_complex_column_once():
    np.save("a.npy", np.c_[T, 2 * Z, Z])
    series = read_series({"path": "a.npy", "time": 0, "states": [2]})
    assert (series.names, series.x.tolist()) == (("x2_re", "x2_im"), np.c_[A, B].tolist())


def test_the_parts_of_a_complex_record_can_be_asked_for_by_their_own_names():
    series = read_series({"path": matlab_73(z=Z), "dt": 1, "states": ["imag", "real"]})
    assert (series.names, series.x.tolist()) == (("imag", "real"), np.c_[B, A].tolist())


def test_records_keep_their_own_fields():
    with h5py.File("a.h5", "w") as file:
        file["left"] = np.rec.fromarrays([T, A, B], names="t,u,v")
        file["right"] = np.rec.fromarrays([2 * A, 2 * B], names="u,v")
    series = read_series({"path": "a.h5", "time": "t"})
    assert series.names == ("left_u", "left_v", "right_u", "right_v")
    assert np.array_equal(series.x, np.c_[A, B, 2 * A, 2 * B])
    assert np.array_equal(
        read_series({"path": "a.h5", "dt": 1, "states": "right"}).x, 2 * np.c_[A, B]
    )


def test_nothing_is_left_out_without_a_word():
    savemat("old.mat", {"a": A, "cells": np.array([A, B[:3]], dtype=object), "Re": 9, "who": "me"})
    np.savez("a.npz", a=A, cells=np.array([{}, {}]), Re=9, who="me")
    with h5py.File(matlab_73(a=A, when=T, Re=np.ones(1)), "r+") as file:
        file["gone"] = h5py.SoftLink("/nowhere")
    for path, names in {
        "old.mat": "cells Re who",
        "a.npz": "cells Re who",
        "a.mat": "when Re gone",
    }.items():
        series = read_series({"path": path, "dt": 1})
        assert np.array_equal(series.x[:, 0], A) and len(series.names) == 1
        assert all(repr(name) in series.notes[0] for name in names.split())


def test_a_file_that_is_read_whole_raises_no_warning():
    savemat("old.mat", {"t": T, "a": A})
    np.savez("a.npz", t=T, a=A)
    for path in ("old.mat", "a.npz", matlab_73(t=T, a=A)):
        assert read_series({"path": path, "time": "t"}).notes == ()


def test_numpys_durations_are_seconds():
    np.savez("a.npz", t=np.arange(24).astype("m8[m]"), a=A)
    series = read_series({"path": "a.npz", "time": "t"})
    assert (series.dt, series.time_unit) == (60, "seconds")


def test_complex_arrays_from_a_notebook():
    series = series_from_arrays([np.c_[Z, A], np.c_[B, B]], 1, ["z", "m"], forcing=[2 * Z, Z])
    assert (series.names, series.forcing_names) == (("z_re", "z_im", "m_re"), ("u0_re", "u0_im"))
    assert np.array_equal(series.x, np.r_[np.c_[A, B, A], np.c_[B, 0 * B, B]])
    assert "dropped the constant column(s) 'm_im'" in series.notes[0]


def test_fit_takes_complex_states():
    z = np.exp((0.3j - 0.002) * np.arange(220))
    model = memclosure.fit(z[:200], 1.0, names=["z"], families=["polynomial"], budget="quick")
    forecast = model.forecast(np.c_[z.real, z.imag][:200], 20)
    assert model.frame.names == ("z_re", "z_im")
    assert np.allclose(forecast @ [1, 1j], z[200:], atol=1e-6)
