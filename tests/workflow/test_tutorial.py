"""Each tutorial's code, against the equations that made its data."""

import re
import runpy

import matplotlib
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import memclosure
from memclosure.installation import ROOT
from tests.chaos import runge_kutta

README = (ROOT / "README.md").read_text(encoding="utf-8")


def blocks(text, language):
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", text))


def relative_error(run, truth):
    return np.linalg.norm(run - truth) / np.linalg.norm(truth - truth.mean(axis=0))


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run a page, and give its variables and what it printed."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")

    def run(page):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        (tmp_path / "tutorial.py").write_text(blocks(text, "python"))
        found, printed = runpy.run_path("tutorial.py"), capsys.readouterr().out
        assert "beats every baseline" in printed
        assert set(blocks(text, "text").splitlines()) <= set(printed.splitlines())
        for picture in re.findall(r"images/(\S+\.png)", text):
            assert (tmp_path / picture).exists()
            assert (ROOT / "docs" / "images" / picture).exists()
        return found, printed

    return run


def solved_alike_everywhere(rate, span, start, *arguments, **options):
    """Lorenz's equation has several exact forms, and which is found depends on the rows."""
    solution = solve_ivp(rate, span, start, *arguments, **options)
    if rate.__name__ == "lorenz":
        rows = runge_kutta(lambda *x: rate(0, x), start, solution.t[1], len(solution.t), 20)
        np.testing.assert_allclose(rows[:200], solution.y.T[:200], atol=1e-5)
        solution.y = rows.T
    return solution


def test_the_tutorial_runs_and_shows_what_it_says(follow, monkeypatch):
    monkeypatch.setattr("scipy.integrate.solve_ivp", solved_alike_everywhere)
    found, _ = follow("tutorial.md")
    assert np.abs(found["truncated"]).max() > 100
    assert found["error"] < 0.01
    np.testing.assert_allclose(found["closed"], found["future"], atol=1e-9)

    model, x = found["chaotic"], found["x"]
    np.testing.assert_allclose(found["forecast"][:400], found["later"][:400], atol=0.05)
    system = model.ode(x)
    last = dict(zip(system.names, system.y0, strict=True))
    y, z = last["x"] + last["delta_x"] / 10, last["x"] ** 2 / 20 + 13 / 15 * last["h1"]
    np.testing.assert_allclose([y, z], found["solution"].y[1:, len(x) - 1], atol=1e-3)

    # The standard errors are round-off, which differs between processors.
    shown, printed = (
        re.sub("(standard errors).*", r"\1", text).splitlines()
        for text in (blocks(README, "text"), str(model))
    )
    assert shown == printed


def test_the_reduced_model_comes_close_to_the_projection(follow):
    found, _ = follow("tutorial-reduced-model.md")
    truth, fields = found["truth"], np.vstack(found["runs"])
    mean = fields.mean(axis=0)
    modes = np.linalg.svd(fields - mean, full_matrices=False)[2][:8]
    least = relative_error(mean + (truth - mean) @ modes.T @ modes, truth)
    assert relative_error(found["closed"], truth) < 1.5 * least
    assert relative_error(found["galerkin"], truth) > 4 * least

    saved = memclosure.load("brusselator.npz")
    start = saved.frame.basis.project(found["new"][:1])
    exported = runpy.run_path("brusselator.py")
    for forecast in (saved.forecast, exported["forecast"]):
        np.testing.assert_allclose(
            exported["lift"](forecast(start, 20)), found["closed"][:20], atol=1e-6
        )


def test_the_grids_closure_follows_a_fine_run_on_a_larger_domain(follow):
    found, printed = follow("tutorial-coarse-grid.md")
    new, closed = found["new"], found["closed"]
    assert closed.shape == (len(new) - 1, 2 * found["runs"][0].shape[1])
    assert np.linalg.norm(closed[-1] - new[-1]) < 0.2 * np.linalg.norm(found["unclosed"] - new[-1])
    assert np.abs(closed - new[1:]).max() < 0.1 * np.abs(new).max()
    np.testing.assert_allclose(found["u"], closed[-1], atol=1e-9)
    np.testing.assert_allclose(closed.sum(axis=1), new[0].sum(), atol=1e-10)
    assert "The closure is a flux" in printed


def test_the_readmes_code_is_the_tutorials():
    pages = (page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("tutorial*.md"))
    tested = {line for text in pages for line in blocks(text, "python").splitlines()}
    shown = set(blocks(README, "python").splitlines())
    assert shown
    assert shown <= tested
