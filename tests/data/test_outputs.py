"""Outputs such as lift and drag: read, fitted to the modes, saved, forecast and scored."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import memclosure
from memclosure import MemclosureError
from memclosure.app.cli import main
from memclosure.app.in_process import fit_case
from memclosure.data.given import series_from_arrays
from memclosure.data.reduction import large
from memclosure.data.reduction.reduce import reduced
from memclosure.data.reduction.settings import Reduction
from memclosure.data.snapshots import Snapshots
from memclosure.data.source import make_snapshots
from memclosure.discovery.free_run import follow
from memclosure.results.output_scores import score_outputs
from tests.data.meshes import DT, fields, foam_case
from tests.data.test_meshes import case_of
from tests.data.test_reduction import QUICK

ROWS = 40


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def forces(t, speed=0.4):
    """A drag that is quadratic in the field of `foam_case`, and a lift that is linear."""
    u = np.array([fields(time / DT, speed)[0] for time in t])
    return np.c_[2 + u[:, 3, 1] ** 2, u[:, 5, 0] - 3 * u[:, 8, 1]]


def force_file(name, t=None, speed=0.4):
    """As OpenFOAM writes it, by default at finer and uneven steps that miss the snapshots."""
    t = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.04, 400)) if t is None else t
    rows = (f"{at}\t({x} {y} 0)\n" for at, (x, y) in zip(t, forces(t, speed), strict=True))
    Path(name).write_text("# Force\n# Time\t(total_x total_y total_z)\n" + "".join(rows))
    return name


def outputs_of(path):
    return {"path": path, "columns": ["total_x", "total_y"]}


def fitted(x, outputs, train_fraction=1.0, modes=3):
    series = series_from_arrays(
        x, 0.1, None, None, None, train_fraction, is_field=True, outputs=outputs
    )
    return reduced(series, Reduction(modes), "x")


@pytest.mark.parametrize("is_large", [False, True])
def test_each_run_has_its_own_file_even_if_the_first_is_held_out(monkeypatch, is_large):
    monkeypatch.setattr(large, "LARGE_VALUES", 100 if is_large else 10**6)
    speeds = {"slow": 0.3, "fast": 0.5}
    for name, speed in speeds.items():
        foam_case(Path(name), 20, speed=speed)
        force_file(f"{name}.dat", speed=speed)
    source = case_of(list(speeds), test="slow", outputs=outputs_of(["slow.dat", "fast.dat"])).source
    assert "fast.dat" in source.input_files
    if is_large:
        large.save_projection(large.projection_of(source.origin, 0.7, None), "b.npz", "x.npz")
    make_snapshots(source, large.load_projection("b.npz", "x.npz") if is_large else None).save(
        "s.npz"
    )
    data = Snapshots.load("s.npz")
    truth = np.vstack([forces(data.t[:20], 0.5), forces(data.t[20:], 0.3)])
    np.testing.assert_allclose(data.reference.outputs, truth, atol=1e-5)
    np.testing.assert_allclose(data.frame.basis.outputs(data.x), truth, atol=1e-5)


def test_a_restart_replaces_rows_and_a_file_that_ends_is_not_continued():
    t = np.r_[np.arange(20, 200), np.arange(160, 300)] / 40
    case = case_of(str(foam_case(Path("flow"), ROWS)), outputs=outputs_of(force_file("f.dat", t)))
    data = make_snapshots(case.source)
    is_covered = (t[0] <= data.t) & (data.t <= t[-1])
    expected = np.where(is_covered[:, None], forces(data.t), np.nan)
    np.testing.assert_allclose(data.reference.outputs, expected, atol=1e-9)
    assert not data.trajectory.any() and len(data) == ROWS


def test_a_forecast_writes_the_outputs_and_they_are_scored():
    case = case_of(str(foam_case(Path("flow"), ROWS)), outputs=outputs_of(force_file("f.dat")))
    data = make_snapshots(case.source)
    (model := fit_case(case, data.training()).best).save("model.npz")
    for _ in range(2):
        assert not main(["forecast", "model.npz", "flow", "--steps", "5", "-o", "next.foam"])
    table, t = pd.read_csv("next_outputs.csv"), DT * np.arange(ROWS + 1, ROWS + 6)
    np.testing.assert_allclose(table.iloc[:, :3], np.c_[t, forces(t)], atol=1e-4)
    assert (table["total_y_low"] < table["total_y_high"]).all()

    data.reference.outputs[:, 0], data.reference.outputs[-3:, 1] = np.nan, np.nan
    data.reference.outputs[:, 1] += 0.25
    run = follow(model, data, data.train_rows, len(data))
    drag, lift = score_outputs(run, data)
    assert (drag.rows, lift.name, lift.rows) == (0, "total_y", 9)
    spread = forces(data.t[-12:-3])[:, 1].std()
    assert (lift.error, lift.map_error, lift.spread) == pytest.approx((0.25, 0.25, spread), 1e-3)
    run.x[4:] = np.nan
    assert score_outputs(run, data)[1].error == np.inf


def test_the_degree_and_the_map_come_from_the_training_rows_alone():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 3)) * [900, 300, 100]
    clean = np.c_[5 + x[:, 0] / 1e3, x[:, 1] * x[:, 2] / 1e4, np.full(300, 7.0)]
    y = clean + [0.05, 0.05, 0] * rng.normal(size=(300, 3))
    y[210:] = 1e6
    series = fitted(x, y, 0.7)
    outputs = series.basis.outputs
    assert outputs.names == ("y0", "y1", "y2")
    assert outputs.quadratic.any(axis=(0, 1)).tolist() == [False, True, False]
    np.testing.assert_allclose(outputs(series.x), clean, atol=0.1)
    np.testing.assert_allclose(outputs.errors, [0.05, 0.05, 0], atol=0.01)


def test_rows_stay_beside_x_where_x_has_gaps():
    runs = list(np.random.default_rng(0).normal(size=(2, 30, 3)))
    outputs = [pd.DataFrame({"sum": run.sum(axis=1)}) for run in runs]
    runs[0][7] = runs[1][20] = np.nan
    series = fitted(runs, outputs)
    assert series.basis.outputs.names == ("sum",)
    total = series.basis.lift(series.x).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(series.basis.outputs(series.x), total, atol=1e-9)


def test_missing_outputs_do_not_change_the_closure():
    x, y = np.array([fields(row)[1] for row in range(ROWS)]), forces(DT * np.arange(ROWS))
    holed = np.where(np.random.default_rng(0).random(y.shape) < 0.3, np.nan, y)
    plain, model = (
        memclosure.fit(x, DT, pod_modes=2, outputs=own, **QUICK) for own in (None, holed)
    )
    assert model.equations() == plain.equations()
    model.save("model.npz")
    basis = memclosure.load("model.npz").frame.basis
    np.testing.assert_allclose(basis.outputs(basis.project(x)), y, atol=1e-6)
    with pytest.raises(MemclosureError, match="Project a field first"):
        basis.outputs(x)


@pytest.mark.parametrize(
    ("paths", "outputs", "message"),
    [
        (["a"], {"path": ["f.dat", "f.dat"]}, "2 files for 1 run"),
        (["a", "b"], {"path": "f.dat"}, "several runs with the same times"),
        (["a"], {"path": "f.dat", "columns": "total_w"}, "`outputs` asks for 'total_w'"),
        (["a"], {"path": "late.dat"}, "'total_x' has a value at 0 training row"),
        (["a"], {"path": "f.csv"}, "set `outputs.time`"),
        (["a"], {"path": "f.csv", "time": "when"}, "line 5: time starts again"),
    ],
)
def test_outputs_that_do_not_suit_the_runs_are_refused(paths, outputs, message):
    for speed, path in enumerate(paths, 1):
        foam_case(Path(path), 20, speed=0.3 * speed)
    force_file("f.dat")
    force_file("late.dat", np.arange(50.0, 60))
    Path("f.csv").write_text("when,lift\n0,1\n1,2\n2,3\n0,9\n1,7\n2,8\n")
    with pytest.raises(MemclosureError, match=message):
        make_snapshots(case_of(paths, outputs=outputs).source)


def test_outputs_in_fit_need_modes_and_a_row_for_each_of_x():
    x = np.random.default_rng(0).normal(size=(30, 3))
    with pytest.raises(MemclosureError, match="`outputs` serves a reduced model"):
        memclosure.fit(x, 0.1, outputs=x[:, 0])
    with pytest.raises(MemclosureError, match=r"`outputs` has shape \(29, 1\); expected \(30, 1\)"):
        fitted(x, x[1:, 0])


def test_a_plain_table_gives_all_its_columns_but_the_time():
    t = np.arange(100) / 8
    np.savetxt("c.dat", np.c_[t, forces(t)], delimiter="\t", header="Coefficients\nTime\tCd\tCl")
    case = case_of(str(foam_case(Path("flow"), 20)), outputs={"path": "c.dat"})
    data = make_snapshots(case.source)
    assert data.frame.basis.outputs.names == ("Cd", "Cl")
    np.testing.assert_allclose(data.reference.outputs, forces(data.t))
