"""A solver's own files, in and out. What is written is read back by VTK's readers."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
import xarray as xr

import memclosure
from memclosure import MemclosureError
from memclosure.app.cli import main
from memclosure.app.config import resolve_cases
from memclosure.app.config.digests import file_digests
from memclosure.app.in_process import fit_case
from memclosure.data.readers.file_kinds import open_arrays
from memclosure.data.reduction import large
from memclosure.data.source import make_snapshots
from tests.data.meshes import DT, VOLUMES, fields, foam_case, vtk_series

ROWS = 40
FORMS = ["ascii", "binary", "compressed", "decomposed", "pvd", "xdmf"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(form, rows=ROWS):
    if form in ("pvd", "xdmf"):
        return str(vtk_series(Path(f"flow.{form}"), rows))
    return str(foam_case(Path("flow"), rows, form))


def case_of(path, **block):
    models = {"auto": {"family": "search", "families": ["polynomial"]}}
    case = {"data": {"path": path, "pod_modes": 2, **block}, "budget": "quick", "models": models}
    return resolve_cases({"cases": {"c": case | {"history": 1}}})["c"]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_times_fields_and_volumes_come_from_the_files(monkeypatch, form, is_large):
    monkeypatch.setattr(large, "LARGE_VALUES", 100 if is_large else 10**6)
    data = make_snapshots(case_of(written(form, 20)).source)
    truth = [np.append(u.T, p) for u, p in map(fields, range(1, 21))]
    assert np.allclose(data.t, DT * np.arange(1, 21)) and data.frame.dt == DT
    assert np.allclose(data.frame.basis.weights, np.tile(VOLUMES, 4))
    assert np.allclose(data.frame.basis.lift(data.x), truth, atol=1e-9)


def test_a_point_has_its_share_of_the_cells_around_it():
    mesh = pv.ImageData(dimensions=(3, 3, 1), spacing=(2, 3, 1))
    mesh.point_data["T"], mesh.field_data["TimeValue"] = np.arange(9.0), [0.5]
    mesh.save("a.vti")
    contents = open_arrays("a.vti")
    assert contents["time"].tolist() == [0.5] and contents["T"].tolist() == [list(range(9))]
    assert np.allclose(contents.volumes("point"), 1.5 * np.outer([1, 2, 1], [1, 2, 1]).ravel())


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    case = case_of(str(foam_case(folder / "flow", ROWS)), states=["U"])
    fit_case(case, make_snapshots(case.source).training()).best.save(folder / "model.npz")
    return str(folder / "model.npz")


def read_by_vtk(path, form):
    reader = pv.POpenFOAMReader(path) if path.endswith(".foam") else pv.get_reader(path)
    if form == "decomposed":
        reader.case_type = "decomposed"
    for time in reader.time_values:
        reader.set_active_time_value(time)
        mesh = reader.read()
        mesh = mesh[0] if isinstance(mesh, pv.MultiBlock) else mesh
        yield time, np.array(mesh.cell_data["U"])[np.argsort(mesh.cell_centers().points[:, 0])]


@pytest.mark.parametrize("form", FORMS)
def test_a_forecast_goes_back_in_the_form_that_it_came_from(model_file, form):
    output = f"next.{form}" if form in ("pvd", "xdmf") else "next.foam"
    history = written(form, 3)
    for steps in ("2", "4"):
        assert main(["forecast", model_file, history, "--steps", steps, "-o", output]) == 0
    opened = "next/next.foam" if output == "next.foam" else output
    times, velocities = zip(*read_by_vtk(opened, form), strict=True)
    assert np.allclose(times, DT * np.arange(4, 8))
    assert np.allclose(velocities, [fields(row)[0] for row in range(4, 8)], atol=1e-5)
    if form == "binary":
        assert b"binary" in Path("next/1/U").read_bytes()
    assert main(["forecast", model_file, opened, "--steps", "1", "-o", "later.nc"]) == 0
    later = xr.load_dataset("later.nc")
    assert later["time"].values.tolist() == [8 * DT] and "U_high" in later
    assert np.allclose(later["U"].transpose("time", "cell", "component"), fields(8)[0], atol=1e-5)


def test_a_forecast_replaces_no_case_that_the_user_has_worked_in(model_file, capsys):
    command = ["forecast", model_file, written("ascii", 3), "--steps", "1", "-o"]
    assert main([*command, "next.foam"]) == 0
    Path("next/system/controlDict").write_text("edited")
    shutil.copytree("flow", "other")
    for output in ("next.foam", "flow.foam", "other.foam", "next.pvd"):
        assert main([*command, output]) == 1
    assert Path("next/system/controlDict").read_text() == "edited" and Path("flow/0.25/p").exists()
    assert "would overwrite the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("form", "part"), [("ascii", "flow/0.5/U"), ("pvd", "0.5.vtu"), ("xdmf", "flow.h5")]
)
def test_an_edit_of_any_snapshot_is_noticed(tmp_path, form, part):
    before = file_digests([path := written(form, 3)], tmp_path)
    Path(part).write_bytes(Path(part).read_bytes() + b"\n")
    assert file_digests([path], tmp_path) != before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Path("flow/0.5/polyMesh").mkdir(), "0.5 has a mesh of its own"),
        (lambda: shutil.rmtree("flow/constant"), "needs constant/polyMesh"),
        (
            lambda: Path("flow/1/U").write_bytes(Path("flow/1/U").read_bytes()[:300]),
            "flow/1/U cannot be read",
        ),
    ],
)
def test_a_faulty_case_is_explained(damage, message):
    path = written("ascii", 8)
    damage()
    with pytest.raises(MemclosureError, match=message):
        make_snapshots(case_of(path).source)


def test_runs_have_a_parameter_each_and_test_runs_a_name(capsys):
    speeds = {"slow": 0.3, "new": 0.35, "middle": 0.4, "fast": 0.5}
    paths = [str(foam_case(Path(name), 15, "binary", speed)) for name, speed in speeds.items()]
    case = case_of(paths, states="U", forcing={"speed": list(speeds.values())}, test="new")
    data = make_snapshots(case.source)
    assert (data.train_rows, data.forcing[::15, 0].tolist()) == (45, [0.3, 0.4, 0.5, 0.35])
    fit_case(case, data.training()).best.save("model.npz")
    command = ["forecast", "model.npz", "new", "--steps", "3", "-o", "next.nc"]
    assert main([*command, "--forcing", "Speed=0.35"]) == 0
    assert np.allclose(xr.load_dataset("next.nc")["U"][-1].T, fields(18, 0.35)[0], atol=0.02)
    assert main([*command, "--forcing", "nu=1"]) == 1
    assert "a number for each of speed" in capsys.readouterr().err
    for block, message in (
        ({"test": "nwe"}, "Did you mean 'new'"),
        ({"forcing": {"a": [1]}}, "each of the 4 run"),
    ):
        with pytest.raises(MemclosureError, match=message):
            make_snapshots(case_of(paths, **block).source)


@pytest.mark.parametrize("is_named", [False, True])
def test_fit_takes_a_parameter_for_each_run(is_named):
    rates = [0.1, 0.2, 0.4]
    runs = [(1 - rate) ** np.arange(20) for rate in rates]
    forcing = {"rate": rates} if is_named else rates
    model = memclosure.fit(
        runs, 1.0, forcing=forcing, families=["polynomial"], budget="quick", history=1
    )
    found = model.forecast([1.0], 3, {"rate": 0.3} if is_named else 0.3)
    assert np.allclose(found[:, 0], 0.7 ** np.arange(1, 4))
