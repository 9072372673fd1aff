"""What every model on a grid promises, whatever its weights."""

import logging
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from runpy import run_path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import memclosure
from memclosure import MemclosureError
from memclosure.fitting.grid.classic_closures import hyperviscosity, smagorinsky
from memclosure.fitting.grid.lattice_symmetry import transformed
from memclosure.fitting.grid.stencil_library import StencilLibrary
from memclosure.model import GridDynamics, Model
from memclosure.model.grid.differences import Difference
from tests.grids import made
from tests.grids.made import DT, SETUPS, ahead, behind, laplacian, random_past

random_model = cache(made.random_model)
every_setup = pytest.mark.parametrize("setup", SETUPS)


@given(st.integers(0, 7), st.booleans())
def test_a_difference_is_exact_for_its_own_power_about_its_place(order, on_face):
    stencil = Difference(0 if on_face else 1, 0, (order,)).stencil
    places, weights = np.ravel(list(stencil)) - on_face / 2, list(stencil.values())
    moments = [weights @ places**power for power in range(order + 2)]
    assert moments == pytest.approx([0] * order + [np.prod(range(1, order + 1)), 0], abs=1e-9)


def test_the_classic_closures_are_those_of_the_textbook():
    model, rules = random_model("channel")
    x = random_past(model)[0]
    inputs = np.array([x, x])[:, None]
    found = StencilLibrary.of(rules, [hyperviscosity(rules, 2)]).closure(np.ones(1))(inputs)
    assert np.allclose(found[0, 0], -laplacian(laplacian(x, 2, [0]), 2, [0]))
    ring, rules = random_model("ring")
    u = random_past(ring)[0]
    found = StencilLibrary.of(rules, [smagorinsky(rules, ring)]).closure(np.ones(1))(u[None, None])
    flux = -abs(ahead(u) - u) * (ahead(u) - u) / ring.frame.spread
    assert np.allclose(found[0, 0], behind(flux) - flux)


@every_setup
def test_totals_are_kept_to_round_off_with_and_without_noise(setup):
    model, _ = random_model(setup)
    past, cells = random_past(model, grow=3), tuple(range(-model.grid.axes, 0))
    forecast, members = model.forecast(past, 10), model.ensemble(past, 10)
    assert np.abs(members - forecast).max() > 1e-3
    assert np.abs(model.stepper(past).delta(past[-1])).max() > 1e-3
    for run in (forecast, members):
        assert np.abs(run.sum(cells) - past[-1].sum(cells)).max() < 1e-12


@pytest.mark.parametrize(("setup", "count"), list(zip(SETUPS, [2, 2, 4, 8, 16], strict=True)))
def test_the_closure_commutes_with_each_symmetry(setup, count):
    model, rules = random_model(setup, network=setup != "box")
    assert len(rules.group) == count
    past = random_past(model).reshape(2, rules.fields, *model.grid.shape)
    for g in rules.group:
        moved = model.forecast(transformed(past, g.axes, g.fields), 3)
        assert np.allclose(moved, transformed(model.forecast(past, 3), g.axes, g.fields), atol=1e-9)


def test_a_repeated_field_has_the_repeated_forecast(caplog):
    model, _ = random_model("square")
    past = random_past(model)
    assert np.allclose(
        model.forecast(np.tile(past, (2, 3)), 5), np.tile(model.forecast(past, 5), (2, 3))
    )
    assert not caplog.records


def test_another_spacing_is_named(caplog):
    runs = made.euler_runs(made.burgers, (12,))
    data = made.snapshots(runs, lambda u: laplacian(u) * (u.shape[-1] / 24) ** 2)
    program = replace(data.physics.program, grid=replace(data.physics.grid, spacing=(0.5,)))
    physics = replace(data.physics, program=program)
    model = Model(GridDynamics.of(data.frame, physics, random_model("ring")[0].closure))
    with caplog.at_level(logging.WARNING):
        model.forecast(runs[0], 1, spacing=0.5)
        assert not caplog.records
        with pytest.raises(memclosure.MemclosureError, match=r"0.25, and the trained one is 0.5"):
            model.forecast(runs[0], 1, spacing=0.25)
        model.forecast(np.tile(runs[0], 2), 1)
    assert "F responds 4 times as strongly" in caplog.text


@every_setup
def test_a_saved_model_and_a_stepper_give_the_forecast(setup, tmp_path):
    model, _ = random_model(setup)
    past = random_past(model, grow=2)
    model.save(tmp_path / "model.npz")
    loaded, expected = memclosure.load(tmp_path / "model.npz"), model.forecast(past, 4)
    assert np.array_equal(loaded.ensemble(past, 4), model.ensemble(past, 4))
    assert str(loaded) == str(model)
    stepper = loaded.stepper(past)
    x = stepper.x
    for row in expected:
        x = x + DT * (0.2 * laplacian(x, model.grid.axes, model.grid.walls) + stepper.delta(x))
        assert np.allclose(x, row, rtol=0, atol=1e-13)


def test_a_loaded_model_needs_neither_tensorflow_nor_a_recorded_function(tmp_path):
    random_model("square")[0].save(path := tmp_path / "model.npz")
    code = (
        f"import sys, numpy, memclosure; model = memclosure.load({str(path)!r});"
        "model.forecast(numpy.ones((1, 7, 7)), 2); assert 'tensorflow' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_function_that_was_not_recorded_is_asked_for(tmp_path):
    def known(u):
        return ndimage.uniform_filter1d(u, 3, mode="wrap") - u

    runs = made.euler_runs(made.burgers, (12,))
    data = made.snapshots(runs, known)
    model = Model(GridDynamics.of(data.frame, data.physics, random_model("ring")[0].closure))
    model.save(path := tmp_path / "model.npz")
    for wrong in (None, made.burgers):
        with pytest.raises(MemclosureError, match="known=F"):
            memclosure.load(path, wrong)
    assert np.array_equal(
        memclosure.load(path, known).forecast(runs[0], 3), model.forecast(runs[0], 3)
    )


def test_one_run_that_diverges_leaves_the_others_alone():
    model, _ = random_model("ring", network=False)
    past = random_past(model)[None, -1:] * np.array([1, 1e4])[:, None, None]
    x, completed = model.run(past, 20, np.empty((2, 21, 0)))
    assert completed[0] == 20 > completed[1]
    assert np.isnan(x[1, completed[1] :]).all()
    assert np.allclose(x[0], model.forecast(past[0], 20))


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (np.ones((2, 3, 10)), r"\(rows, 2, 10\)"),
        (np.ones((2, 2, 2)), "too small"),
        (np.full((2, 2, 10), np.nan), "lack a value"),
    ],
)
def test_a_wrong_history_is_named(past, message):
    with pytest.raises(MemclosureError, match=message):
        random_model("two fields between walls")[0].forecast(past, 1)


# Each reads the shape, then x, the derived fields and the last delta, and prints delta.
C_CALLER = """
#include <stdio.h>
#include "model.h"
int main(void) {
    static double v[9999];
    int shape[3], n = 1;
    for (int a = 0; a < MEMCLOSURE_AXES; n *= shape[a++]) if (scanf("%d", shape + a) != 1) return 1;
    for (int i = 0; scanf("%lf", v + i) == 1; i++) {}
    double *derived = v + MEMCLOSURE_FIELDS * n, *delta = derived + MEMCLOSURE_DERIVED * n;
    if (memclosure_delta(shape, v, derived, delta)) return 1;
    for (int i = 0; i < MEMCLOSURE_FIELDS * n; i++) printf("%.17g\\n", delta[i]);
}
"""
FORTRAN_CALLER = """
program caller
  use memclosure_model
  implicit none
  integer :: cells(MEMCLOSURE_AXES), n
  double precision, allocatable :: x(:), derived(:), delta(:)
  read (*, *) cells(MEMCLOSURE_AXES:1:-1)
  n = product(cells)
  allocate (x(n * MEMCLOSURE_FIELDS), derived(n * MEMCLOSURE_DERIVED), delta(n * MEMCLOSURE_FIELDS))
  read (*, *) x, derived, delta
  call memclosure_delta(cells, x, delta, derived)
  write (*, "(es26.17e3)") delta
end program
"""
COMPILERS = {
    "c": (["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"], C_CALLER),
    "f90": (["gfortran", "-std=f2008", "-Wall", "-fcheck=all"], FORTRAN_CALLER),
}


@every_setup
@pytest.mark.parametrize("language", ["py", *COMPILERS])
def test_an_export_gives_the_closure_on_a_grid_of_another_size(setup, language, tmp_path):
    model, _ = random_model(setup)
    past, axes = random_past(model, grow=np.arange(1, model.grid.axes + 1)), model.grid.axes
    stepper, x = model.stepper(past), past[-1]
    last, derived = stepper.last[0].copy(), [x * x] if model.physics.derived else []
    model.export(path := tmp_path / f"model.{language}")
    if language == "py":
        found = run_path(path)["delta"](x, derived or None, last)
    else:
        command, caller = COMPILERS[language]
        if not shutil.which(command[0]):
            pytest.skip(f"there is no {command[0]}")
        model.export(tmp_path / "model.h")
        (tmp_path / f"caller.{language}").write_text(caller)
        subprocess.run([*command, path.name, f"caller.{language}", "-lm"], cwd=tmp_path, check=True)
        values = np.concatenate([x, *derived, last], axis=None).tolist()
        text = "\n".join(" ".join(map(repr, own)) for own in (x.shape[-axes:], values))
        printed = subprocess.check_output(tmp_path / "a.out", input=text + "\n", text=True)
        found = np.array(printed.split(), float).reshape(x.shape)
    assert np.allclose(found, stepper.delta(x), rtol=0, atol=1e-11)


def test_a_recorded_f_admits_no_other(tmp_path):
    data = made.snapshots(made.euler_runs(made.burgers, (12,)), made.burgers)
    model = Model(GridDynamics.of(data.frame, data.physics, random_model("ring")[0].closure))
    model.save(path := tmp_path / "model.npz")
    assert memclosure.load(path, known=made.burgers).size == model.size
    with pytest.raises(MemclosureError, match="`known` is not the function"):
        memclosure.load(path, known=lambda u: made.burgers(u) - u)
