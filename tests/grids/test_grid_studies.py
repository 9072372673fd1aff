"""Fields from files and from the built-in systems, through the dry run and the whole workflow."""

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import yaml

import memclosure
from memclosure import MemclosureError
from memclosure.app.cli import main
from memclosure.app.config import check_inputs, resolve_cases
from memclosure.data.source import make_snapshots
from tests.grids.made import DT, euler_runs, laplacian
from tests.workflow.test_workflow import snakemake

PHYSICS = """
import numpy as np

def rate(x):
    return 0.5 * sum(np.roll(x, by, axis) - x for by in (1, -1) for axis in (-1, -2))

def square(x):
    return x[..., :1, :, :] ** 2

def short(x):
    return x[..., 1:]
"""


def full(x):
    """The two fields diffuse at different rates, which no classic closure knows."""
    return np.array([0.7, 0.8])[:, None, None] * laplacian(x, 2)


RUNS = euler_runs(full, (2, 6, 8), runs=7, rows=16)
CASE = {
    "data": {"path": "runs.nc", "time": "t"},
    "grid": {"shape": [6, 8], "boundary": "periodic"},
    "known_function": {"path": "physics.py", "name": "rate"},
}


def write_netcdf(path, runs, spacing=0.5):
    with netCDF4.Dataset(path, "w") as file:
        steps = {"run": 1, "t": DT, "y": spacing, "x": spacing}
        for (name, step), length in zip(steps.items(), runs[:, :, 0].shape, strict=True):
            file.createDimension(name, length)
            file.createVariable(name, "f8", name)[:] = step * np.arange(length)
        for field, name in enumerate("ab"):
            file.createVariable(name, "f8", tuple(steps))[:] = runs[:, :, field]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "physics.py").write_text(PHYSICS)
    write_netcdf("runs.nc", RUNS)
    np.save("runs.npy", RUNS)
    np.save("two.npy", RUNS[0, :, :, 0])
    with h5py.File("run.h5", "w") as file:
        file["fields/a"], file["fields/b"] = np.moveaxis(RUNS[0], 0, -1)
    return tmp_path


def resolved(case):
    return resolve_cases({"cases": {"case": case}})


@pytest.mark.parametrize(
    ("data", "runs", "fields", "spacing"),
    [
        (CASE["data"], 7, ("a", "b"), (0.5, 0.5)),
        ({"path": "runs.npy", "dt": DT, "names": ["h", "q"]}, 7, ("h", "q"), None),
        ({"path": ["run.h5"] * 2, "dt": DT, "layout": "rows"}, 2, ("a", "b"), None),
    ],
)
def test_fields_are_read_with_their_axes(folder, data, runs, fields, spacing):
    found = make_snapshots(resolved(CASE | {"data": data})["case"].source)
    assert (len(found.pieces()), found.grid.fields, found.grid.spacing) == (runs, fields, spacing)
    assert found.frame.dt == pytest.approx(DT)
    assert np.array_equal(found.grid.unflattened(found.x[:16]), RUNS[0])
    assert np.allclose(
        found.grid.unflattened(found.closure[0]), full(RUNS[0, 0]) - 0.5 * laplacian(RUNS[0, 0], 2)
    )


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (CASE | {"grid": {"shape": [8, 6], "boundary": "wall"}}, "runs.nc.*does not fit `grid`"),
        (CASE | {"grid": CASE["grid"] | {"spacing": 1}}, "0.5 apart"),
        (CASE | {"grid": CASE["grid"] | {"boundary": "walls"}}, "Did you mean 'wall'"),
        (CASE | {"known_function": {"path": "physics.py", "name": "short"}}, "short returns"),
        (CASE | {"derived": {"path": "physics.py", "name": "short"}}, "derived: .* must return"),
        ({"data": CASE["data"], "periodic": True}, "runs.nc: 'a' has shape.*`grid"),
        (
            {"data": {"path": "two.npy", "dt": DT, "layout": "columns"}, "periodic": True},
            "one field on a ring",
        ),
    ],
)
def test_the_dry_run_names_what_does_not_fit(folder, case, message):
    with pytest.raises(MemclosureError, match=message):
        check_inputs(resolved(case))


def test_a_study_of_fields_has_its_evidence_and_a_model_for_other_grids(folder, capsys):
    case = CASE | {"derived": {"path": "physics.py", "name": "square"}, "train_rows": 5 * 16}
    case |= {"history": 1, "models": {"auto": {"family": "search", "families": ["polynomial"]}}}
    (folder / "my.yaml").write_text(yaml.safe_dump({"budget": "quick", "cases": {"heat": case}}))
    snakemake(folder, "--cores", "1")
    summary = pd.read_csv("results/summary.csv", index_col="model")
    assert summary.loc["auto_polynomial", "best"]
    errors = summary["field_error_test"]
    assert errors["auto_polynomial"] < 1e-9 < errors["eddy_viscosity"] < errors["no_closure"] / 3
    page = (folder / "results" / "report.html").read_text()
    for title in ("The fields", "Spatial spectra", "Totals over time", "each test run"):
        assert title in page

    larger = euler_runs(full, (2, 9, 5), runs=1, rows=6)
    assert np.allclose(
        memclosure.load("results/heat/model.npz").forecast(larger[0, :1], 5), larger[0, 1:]
    )
    command = ["forecast", "results/heat/model.npz", "past.nc", "--steps", "4", "-o", "next.npz"]
    write_netcdf("past.nc", larger[:, :2])
    main(command)
    assert np.allclose(np.load("next.npz")["x"], larger[0, 2:])
    write_netcdf("past.nc", larger[:, :2], spacing=0.25)
    assert main(command) == 1
    assert "the trained one is 0.5, 0.5" in capsys.readouterr().err


def simulated(name, snapshots, dt=None, **parameters):
    system = {"name": name, "snapshots": snapshots, "discard": 0, "parameters": parameters}
    return make_snapshots(resolved({"system": system | ({"dt": dt} if dt else {})})["case"].source)


@pytest.mark.parametrize("name", ["burgers_cells", "shallow_water"])
def test_a_smooth_flows_closure_is_a_flux_of_second_order(name):
    coarse, fine = (simulated(name, 10, 0.002, cells=n, ratio=1024 // n) for n in (64, 128))
    assert coarse.physics.program.is_sizeless
    assert np.abs(coarse.grid.unflattened(coarse.closure[:-1]).sum(axis=-1)).max() < 1e-9
    assert coarse.closure[0].std() / fine.closure[0].std() == pytest.approx(4, rel=0.1)


def test_the_shock_starts_towards_the_exact_solution():
    data = simulated("advancing_shock", 101, reynolds=100, fine_points=400)
    x, later = np.linspace(0, 1, 25), 2.0
    exact = x / later / (1 + np.sqrt(later / np.exp(100 / 8)) * np.exp(100 * x**2 / (4 * later)))
    assert np.abs(data.x[100] - exact).max() < 0.015 < np.abs(data.x[0] - exact).max() / 10


def test_turbulence_needs_no_closure_until_it_reaches_the_cutoff():
    data = simulated("turbulence_2d", 10, 1e-4, ratio=2)
    assert all(function.record for function in data.physics.functions)
    w, (u, v) = data.x[0].reshape(32, 32), data.physics.derived(data.x[0].reshape(1, 1, 32, 32))[0]

    def slope(field, axis):
        waves = np.expand_dims(1j * np.fft.fftfreq(32, 1 / 32), 1 - axis)
        return np.fft.ifft(waves * np.fft.fft(field, axis=axis), axis=axis).real

    diffusion = 1e-3 * (slope(slope(w, 0), 0) + slope(slope(w, 1), 1))
    force = -4 * np.cos(4 * 2 * np.pi * np.arange(32) / 32)[:, None]
    rate = diffusion - u * slope(w, 1) - v * slope(w, 0) - 0.1 * w + force
    assert np.allclose(slope(v, 1) - slope(u, 0), w, atol=1e-5)
    assert np.allclose(data.physics.program(w[None, None]), rate, atol=1e-4)
    assert data.closure[0].std() < 0.01 * rate.std()
