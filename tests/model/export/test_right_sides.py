"""Each export's start and right-hand side, as a user's own integrator would call them."""

import runpy
import shutil
import subprocess

import numpy as np
import pytest

from tests.builders import ODES, random_history, random_ode

# Each reads the sizes, x_past and the forcing, and prints y and dy/dt.
C_PROGRAM = """
#include <stdio.h>
#include "model.h"
int main(void) {
    double past[99], u[99] = {0}, y[3], dydt[3];
    int q, m, rows;
    if (scanf("%d %d %d", &q, &m, &rows) != 3) return 1;
    for (int i = 0; i < rows * q; i++) if (scanf("%lf", past + i) != 1) return 1;
    for (int i = 0; i < rows * m; i++) if (scanf("%lf", u + i) != 1) return 1;
    if (memclosure_initial(past, rows, u, y)) return 1;
    memclosure_rate(y, u + (rows - 1) * m, dydt);
    for (int i = 0; i < 6; i++) printf("%.17g ", i < 3 ? y[i] : dydt[i - 3]);
    return 0;
}
"""
FORTRAN_PROGRAM = """
program solver
  use memclosure_model
  implicit none
  integer :: q, m, rows
  double precision, allocatable :: past(:, :), u(:, :)
  double precision :: y(MEMCLOSURE_VARIABLES), dydt(MEMCLOSURE_VARIABLES)
  read *, q, m, rows
  allocate(past(q, rows), u(m, rows))
  read *, past, u
  call memclosure_initial(past, y, u)
  call memclosure_rate(y, dydt, u(:, rows))
  print '(9es26.17e3)', y, dydt
end program
"""
BUILDS = {
    "c": (["cc", "-std=c99", "-Wall", "-Werror"], ["model.c", "model.h"], "s.c", C_PROGRAM),
    "fortran": (
        ["gfortran", "-std=f2008", "-fcheck=bounds"],
        ["model.f90"],
        "s.f90",
        FORTRAN_PROGRAM,
    ),
}


def exported(language, model, folder):
    if language == "numpy":
        model.export(folder / "model.py")
        module = runpy.run_path(folder / "model.py")

        def in_numpy(x, u):
            y = module["initial_state"](x, u)
            return np.append(y, module["rate"](y, None if u is None else u[-1]))

        return in_numpy
    command, exports, name, source = BUILDS[language]
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not on PATH")
    for export in exports:
        model.export(folder / export)
    (folder / name).write_text(source)
    subprocess.run([*command, exports[0], name, "-lm"], cwd=folder, check=True)

    def compiled(x, u):
        values = " ".join(map(repr, np.append(x, [] if u is None else u).tolist()))
        text = f"{x.shape[1]} {model.frame.forcings} {len(x)}\n{values}\n"
        return np.array(
            subprocess.check_output([folder / "a.out"], input=text, text=True).split(), float
        )

    return compiled


@pytest.mark.parametrize("language", ["numpy", *BUILDS])
@pytest.mark.parametrize("kind", ODES)
def test_the_start_and_the_rate_are_the_librarys(language, kind, tmp_path):
    model = random_ode(kind)
    (x, forcing), call = random_history(model, 0, spare=4), exported(language, model, tmp_path)
    for rows in (1, 4, len(x)):
        u = None if forcing is None else forcing[:rows]
        system = model.ode(x[:rows], u)
        expected = np.append(system.y0, system(0, system.y0))
        np.testing.assert_allclose(call(x[:rows], u), expected, atol=1e-7)
