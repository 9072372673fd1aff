"""Each export projects and lifts, with weights and with modes that are not orthogonal."""

import runpy
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from memclosure.model.basis import Basis
from memclosure.model.export import field_parts
from memclosure.model.window import Window
from tests.builders import random_model
from tests.model.export.test_code import HOSTILE, STRICT

VALUES, STATES = 700, 3
# Each reads a field, and prints its states and then their field.
C_PROGRAM = """
#include <stdio.h>
#include "model.h"
int main(void) {
    double field[999], x[3];
    for (long i = 0; i < memclosure_field_size; i++) if (scanf("%lf", field + i) != 1) return 1;
    memclosure_project(field, x);
    memclosure_lift(x, field);
    for (int i = 0; i < 3; i++) printf("%.17g ", x[i]);
    for (long i = 0; i < memclosure_field_size; i++) printf("%.17g ", field[i]);
    return 0;
}
"""
FORTRAN_PROGRAM = """
program main
  use memclosure_model
  double precision :: field(MEMCLOSURE_FIELD_SIZE), x(MEMCLOSURE_STATES)
  read *, field
  call memclosure_project(field, x)
  call memclosure_lift(x, field)
  print *, x, field
end program
"""
COMPILED = {
    "c": (C_PROGRAM, ["cc", *STRICT]),
    "f90": (FORTRAN_PROGRAM, ["gfortran", "-std=f2008", "-fcheck=all"]),
}


def model_of(is_weighted=True):
    rng, model = np.random.default_rng(0), random_model("polynomial", Window(1), states=STATES)
    weights = rng.uniform(0.1, 9, VALUES) if is_weighted else None
    names = (HOSTILE[1], *map(str, range(VALUES - 2)), HOSTILE[0])
    basis = Basis(rng.normal(size=VALUES), 1 + rng.normal(size=(VALUES, STATES)), names, weights)
    return model.with_dynamics(frame=replace(model.frame, basis=basis))


def states_and_field(model, field, suffix, folder):
    model.export(folder / f"model.{suffix}")
    if suffix == "py":
        module = runpy.run_path(folder / "model.py")
        return np.append(x := module["project"](field), module["lift"](x))
    program, compiler = COMPILED[suffix]
    if not shutil.which(compiler[0]):
        pytest.skip(f"there is no {compiler[0]}")
    model.export(folder / "model.h")
    (folder / f"main.{suffix}").write_text(program)
    subprocess.run([*compiler, f"model.{suffix}", f"main.{suffix}", "-lm"], cwd=folder, check=True)
    given = " ".join(map(repr, field.tolist()))
    return np.array(
        subprocess.check_output(folder / "a.out", input=given, text=True).split(), float
    )


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("suffix", ["py", *COMPILED])
def test_projection_is_weighted_least_squares(tmp_path, suffix, is_weighted):
    model, field = model_of(is_weighted), np.random.default_rng(1).normal(size=VALUES)
    basis = model.frame.basis
    roots = np.sqrt(basis.weights if is_weighted else np.ones(VALUES))
    x = np.linalg.lstsq(roots[:, None] * basis.modes, roots * (field - basis.mean), rcond=None)[0]
    found = states_and_field(model, field, suffix, tmp_path)
    np.testing.assert_allclose(found, np.append(x, basis.mean + basis.modes @ x), atol=1e-13)
    np.testing.assert_allclose(found, np.append(basis.project(field), basis.lift(x)), atol=1e-13)


@pytest.mark.parametrize("suffix", COMPILED)
def test_a_basis_past_the_limit_is_left_out_and_that_is_said(tmp_path, monkeypatch, caplog, suffix):
    source, size = tmp_path / f"model.{suffix}", VALUES * (STATES + 2)
    for limit in (size, size - 1):
        monkeypatch.setattr(field_parts, "MOST_NUMBERS", limit)
        model_of().export(source)
        assert ("FIELD_MODES" in source.read_text()) == (limit == size)
        for text in (source.read_text(), caplog.text):
            assert ("The basis is left out" in text) == (limit < size)
    if shutil.which((compiler := COMPILED[suffix][1])[0]):
        subprocess.run([*compiler, "-c", source], cwd=tmp_path, check=True)
