from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import yaml
from jsonschema import Draft202012Validator
from scipy.io import savemat

from memclosure.core.errors import DataError, LimitError, MemclosureError
from memclosure.data.given import series_from_arrays
from memclosure.data.reduction import pod
from tests.data.blocks import read_operators, read_series

T = np.arange(20) / 4
X = np.random.default_rng(0).normal(size=(20, 3))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, **arrays):
    if path == "new.mat":
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                file[name] = np.atleast_2d(array).T
                file[name].attrs["MATLAB_class"] = np.bytes_("double")
        with Path(path).open("r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file")
    elif path.endswith(".h5"):
        with h5py.File(path, "w") as file:
            file.update({f"run/{name}": array for name, array in arrays.items()})
    elif path.endswith(".mat"):
        savemat(path, arrays)
    else:
        np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("path", ["a.npz", "old.mat", "new.mat", "a.h5"])
@pytest.mark.parametrize("matrix", [X, X.T], ids=["columns", "rows"])
def test_arrays_in_either_layout(path, matrix):
    series = read_series({"path": save(path, t=T, u=matrix, Re=np.array(100.0)), "time": "t"})
    assert np.array_equal(series.x, X)
    assert (series.names, series.dt, series.train_rows) == (("u0", "u1", "u2"), 0.25, 14)


def test_npy_with_time_in_its_first_row():
    np.save("a.npy", np.vstack([T, X.T]))
    series = read_series({"path": "a.npy", "time": 0, "forcing": 3})
    assert (series.names, series.forcing_names) == (("x1", "x2"), ("x3",))
    assert np.array_equal(np.hstack([series.x, series.forcing]), X)


def test_workbook_with_a_cover_sheet_a_margin_and_dates():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("log")
    for row in [
        ["Tank 3"],
        [],
        ["day", "x"],
        *([datetime(2024, 1, d), d % 7] for d in range(1, 9)),
    ]:
        sheet.append([None, *row])
    book.save("a.xlsx")
    series = read_series({"path": "a.xlsx", "time": 0})
    assert (series.x[:, 0].tolist(), series.time_unit) == ([1, 2, 3, 4, 5, 6, 0, 1], "days")
    with pytest.raises(DataError, match="Did you mean 'log'"):
        read_series({"path": "a.xlsx", "time": 0, "sheet": "logs"})


def test_files_are_matched_by_name_and_the_source_holds_no_path():
    Path("a.csv").write_text("t,x,y\n0,1,5\n1,2,7\n2,3,6\n")
    Path("b.csv").write_text("y,t,x\n8,0,4\n9,1,0\n")
    paths = [str(Path(name).resolve()) for name in ("a.csv", "b.csv")]
    series = read_series({"path": paths, "time": "t", "names": ["t", "p", "q"]}, train_rows=4)
    assert series.x.tolist() == [[1, 5], [2, 7], [3, 6], [4, 8], [0, 9]]
    assert (series.trajectory.tolist(), series.train_rows) == ([0, 0, 0, 1, 1], 4)
    assert ".csv" not in repr(series.source)


@pytest.mark.parametrize(
    ("arrays", "spec", "message"),
    [
        ({"u": X}, {"path": "b.npz"}, "no such file. Did you mean 'a.npz'"),
        ({"u": X}, {"variable": "uu"}, "Did you mean 'u'"),
        ({"u": X[:3]}, {}, "`layout: rows`"),
        ({"u": np.array([{}, {}])}, {"variable": "u"}, "not an array of real numbers"),
        ({"u": X, "v": T[:5]}, {"states": ["u", "v"]}, "'v' has shape"),
        ({"u": X}, {"pod_modes": 4, "layout": "columns"}, "only 3 independent"),
    ],
)
def test_bad_arrays(arrays, spec, message):
    with pytest.raises(DataError, match=message):
        read_series({"path": save("a.npz", **arrays), "dt": 1, **spec})


@pytest.mark.parametrize("path", ["a.npz", "old.mat", "a.h5"])
def test_a_truncated_file(path):
    file = Path(save(path, u=X))
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(DataError, match=f"{path} cannot be read"):
        read_series({"path": path, "dt": 1})


def test_an_oversized_array_is_refused_before_it_is_read():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("u", shape=(10**6, 10**6), dtype="f8", chunks=(10, 10))
    with pytest.raises(LimitError):
        read_series({"path": "a.h5", "dt": 1})


@pytest.mark.parametrize("dense_cells", [10**6, 100], ids=["dense", "iterative"])
def test_pod_finds_known_modes_from_training_rows_only(monkeypatch, dense_cells):
    monkeypatch.setattr(pod, "_DENSE_CELLS", dense_cells)
    grid, t = np.arange(32) * np.pi / 16, np.arange(40) * np.pi / 10
    field = 5 + np.outer(3 * np.cos(t), np.sin(grid)) + np.outer(np.sin(t), np.cos(2 * grid))
    field[20:] += 50 * np.sin(3 * grid)
    spec = {"path": save("a.npz", t=t, u=field.reshape(40, 4, 8)), "time": "t", "pod_modes": 2}
    series = read_series(spec, train_fraction=0.5)
    assert series.names == ("a1", "a2")
    assert np.allclose(series.basis.modes.T, [np.sin(grid) / 4, np.cos(2 * grid) / 4])
    assert np.allclose(series.basis.lift(series.x[:20]), field[:20])


@pytest.mark.parametrize("path", ["a.npz", "old.mat", "new.mat"])
@pytest.mark.parametrize("form", ["cube", "kronecker", "compressed"])
def test_truncated_operators_match_the_full_ones_with_other_modes_at_zero(path, form):
    random = np.random.default_rng(1).normal
    a = np.array([0.3, 0, -1.1, 0])
    products = {
        "cube": np.outer(a, a),
        "kronecker": np.kron(a, a),
        "compressed": np.array([a[i] * a[j] for i in range(4) for j in range(i + 1)]),
    }[form]
    c, linear, quadratic = random(size=4), random(size=(4, 4)), random(size=(4, *products.shape))
    expected = c + linear @ a + np.tensordot(quadratic, products, products.ndim)
    found = read_operators({"path": save(path, c=c, A=linear, H=quadratic), "modes": [2, 0]}, 2)
    b = a[[2, 0]]
    assert np.allclose(
        found.constant + found.linear @ b + found.quadratic @ b @ b, expected[[2, 0]]
    )


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"M": np.eye(3)}, "no operator among 'M'"),
        ({"L": np.eye(1)}, "1 mode"),
        ({"L": np.eye(3), "A": np.eye(3)}, "Choose one in `linear`"),
        ({"L": np.eye(3), "Q": np.eye(3)}, "`quadratic` operator has shape"),
        ({"L": np.full((2, 2), np.nan)}, "finite"),
    ],
)
def test_bad_operators(arrays, message):
    with pytest.raises(DataError, match=message):
        read_operators({"path": save("a.npz", **arrays)}, 2)


def test_arrays_from_a_notebook():
    holed = X[:8].copy()
    holed[3, 1] = np.nan
    series = series_from_arrays([holed, X[8:]], 0.5, forcing=[T[:8], T[8:]])
    assert series.trajectory.tolist() == [0] * 3 + [1] * 4 + [2] * 12
    assert np.array_equal(series.forcing[:, 0], np.delete(T, 3))
    assert (series.names, series.forcing_names, series.source) == (
        ("x0", "x1", "x2"),
        ("u0",),
        None,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": X.T}, "pass x.T"),
        ({"x": ["a", "b"]}, "real numbers"),
        ({"x": np.ones(9)}, "constant"),
        ({"x": [1, np.inf, 2, 3]}, "row index 1.*infinite"),
        ({"dt": 0}, "`dt`"),
        ({"names": ["a"]}, "1 name"),
        ({"forcing": T[1:]}, "`forcing` has shape"),
    ],
)
def test_bad_arrays_from_a_notebook(arguments, message):
    with pytest.raises(MemclosureError, match=message):
        series_from_arrays(**{"x": X, "dt": 1, **arguments})


def test_runs_may_have_more_states_than_rows():
    field = np.random.default_rng(0).normal(size=(20, 64))
    assert not series_from_arrays([field, field[:9]], 1).notes
    assert not series_from_arrays(field, 1, names=[f"u{i}" for i in range(64)]).notes
    series = series_from_arrays([field, -field], 1)
    assert series.x.shape == (40, 64)
    assert "transpose" in series.notes[0]


def test_every_key_of_the_schema_is_documented():
    root = Path(__file__).parents[3]
    schema = yaml.safe_load((root / "workflow/schemas/data.schema.yaml").read_text())
    Draft202012Validator.check_schema(schema)
    page = (root / "docs/data-files.md").read_text(encoding="utf-8")
    keys = [key for block in schema["$defs"].values() for key in block["properties"]]
    assert [key for key in keys if f"| `{key}` |" not in page] == []
