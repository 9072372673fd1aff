import shutil
import subprocess
from dataclasses import replace
from operator import itemgetter

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.model.basis import Basis
from memclosure.results.report.captions import CAPTIONS
from memclosure.results.report.figures import fields, trajectories
from memclosure.results.report.figures.gallery import save_figures, sheets
from memclosure.results.report.figures.sheet import Sheet, draw, house_style
from memclosure.results.report.page import Section, render_page
from memclosure.results.split import Split
from memclosure.results.theory_check import TheoryCheck


def stems(folder, suffix="png"):
    return {path.stem for path in folder.glob(f"*.{suffix}")}


def with_basis(case, names):
    modes = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, -1.0]])
    frame = replace(case.data.frame, basis=Basis(np.full(3, 10.0), modes, names))
    return replace(case, data=replace(case.data, frame=frame))


def test_a_chaotic_case_has_every_kind_but_those_for_other_models(drawn):
    assert {stem.partition("-")[0] for stem in stems(drawn)} == CAPTIONS.keys() - {
        *("field", "modes", "hidden", "test_runs", "pod_modes", "pod_spectrum", "outputs"),
        *("snapshots", "spectra", "totals", "run_errors"),
    }
    assert stems(drawn, "pdf") == stems(drawn)


def test_every_axis_is_labelled(henon):
    with house_style():
        case = with_basis(henon.case, ("a", "b", "c"))
        for name, sheet in filter(itemgetter(1), sheets(case, henon.runs, henon.sweeps, ())):
            assert all(axes.get_ylabel() for axes in sheet.axes.flat if axes.get_visible()), name
            assert sheet.axes[-1, 0].get_xlabel(), name


def test_bytes_repeat_whatever_the_users_style(henon, drawn, tmp_path):
    with matplotlib.rc_context({"font.size": 20, "text.usetex": True}), house_style():
        trajectories.forecast(henon.case, henon.runs).save(tmp_path / "forecast")
    for name in ("forecast.png", "forecast.pdf"):
        assert (tmp_path / name).read_bytes() == (drawn / name).read_bytes()
    assert b"CreationDate" not in (drawn / "forecast.pdf").read_bytes()


def test_names_stay_text_in_the_pdf(henon, drawn):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH")
    command = ["pdftotext", "-raw", drawn / "forecast.pdf", "-"]
    text = "".join(subprocess.run(command, capture_output=True, text=True).stdout.split())
    for name in (*henon.case.data.frame.names, "_own (chosen)"):
        assert name.replace(" ", "") in text


def test_the_field_is_the_lifted_state_at_the_time_asked(henon):
    case = with_basis(henon.case, ("0", "0.5", "2"))
    inside, outside = fields.field(case, henon.runs, "_own", [845.0, 1e6]).axes.flat
    (a, b), (truth, _, model) = case.data.x[845], inside.lines
    np.testing.assert_allclose(truth.get_xydata().T, [[0, 0.5, 2], [10 + a, 10 + b, 10 + a - b]])
    np.testing.assert_allclose(model.get_ydata(), truth.get_ydata(), atol=1e-6)
    assert [text.get_text() for text in outside.texts] == ["no free run covers this time"]


@given(st.integers(1, 60_000), st.integers(0, 100))
def test_thinning_keeps_the_extremes_in_order(rows, seed):
    class Panel:
        def plot(self, x, y):
            self.x, self.y = x, y

    panel, y = Panel(), np.random.default_rng(seed).normal(size=rows)
    draw(panel, np.arange(rows), y)
    assert len(panel.y) <= 2400
    assert (panel.y.min(), panel.y.max()) == (y.min(), y.max())
    assert np.all(np.diff(panel.x) >= 0)
    np.testing.assert_array_equal(y[panel.x], panel.y)


def test_fifteen_rows_and_no_test_data(study_of, tmp_path):
    x = np.random.default_rng(0).normal(size=(15, 2))
    study = study_of(x, train_fraction=1.0, degree=[1])
    save_figures(tmp_path, study.case, study.runs, study.sweeps, ())
    assert {"comparison", "pareto", "free_run-_own"} <= stems(tmp_path)
    assert not {"forecast", "error_by_lead"} & stems(tmp_path)
    assert "modest at best" in render_page([Section.of(study.case, tmp_path, TheoryCheck(), [])])


def test_each_test_run_has_its_own_curve(study_of):
    runs = [size * 0.97 ** np.arange(60.0)[:, None] for size in np.linspace(1, 2, 10)]
    study = study_of(runs, degree=[1])
    with house_style():
        sheet = dict(sheets(study.case, study.runs, {}, ()))["test_runs"]
    *curves, _ = sheet.axes[0, 0].lines
    assert len({curve.get_label() for curve in curves}) == 3


def test_a_periodic_grid_is_drawn_in_space_and_time(study_of, tmp_path):
    x = np.sin(np.arange(12) * np.pi / 6 - 0.2 * np.arange(200)[:, None])
    study = study_of(x, periodic=True, radius=1, degree=[1], vector="state")
    with house_style():
        sheet = dict(sheets(study.case, study.runs, {}, ()))["free_run-_own"]
        sheet.save(tmp_path / "grid")
    np.testing.assert_allclose(sheet.axes[0, 1].images[0].get_array(), x[140:].T)


def test_diverged_runs_and_failed_models(henon, tmp_path):
    runs = {name: array.copy() for name, array in henon.runs.items()}
    runs["_own.test.x"][3:], runs["_own.test.x"][2] = np.nan, 1e300
    runs["_own.train.x"][:], runs["_own.error_by_lead"][:] = np.nan, np.inf
    runs["_own.band.low"][1:] = np.nan
    own = henon.case.scores["_own"]
    splits = own.splits | {Split.TEST: replace(own.splits[Split.TEST], diverged_step=4)}
    case = replace(
        with_basis(henon.case, ("a", "b", "c")),
        decision=replace(henon.case.decision, failed={"lost": "network"}),
        scores=henon.case.scores | {"_own": replace(own, splits=splits)},
    )
    said = {}
    with house_style():
        for name, sheet in filter(itemgetter(1), sheets(case, runs, {}, ())):
            sheet.save(tmp_path / name)
            said[name] = [axes.get_title("left") for axes in sheet.axes.flat]
            said[name] += [text.get_text() for axes in sheet.axes.flat for text in axes.texts]
    assert "Test data: diverged at step 4" in said["free_run-_own"]
    assert "diverged" in said["attractors"]
    assert "_own has diverged" in said["field-_own"]
    assert "lost could not be fitted" in render_page(
        [Section.of(case, tmp_path, TheoryCheck(), [])]
    )


def test_a_long_legend_stays_on_the_sheet(tmp_path):
    with house_style():
        sheet = Sheet(width=4.8)
        for i in range(9):
            sheet.axes[0, 0].plot([0, i], gid=f"a_rather_long_model_name_{i}")
        sheet.save(tmp_path / "legend")
        legend, panel = (a.get_window_extent() for a in (sheet.figure.legends[0], sheet.axes[0, 0]))
    assert 0 <= legend.x0 < legend.x1 <= sheet.figure.bbox.width
    assert legend.y0 >= panel.y1
