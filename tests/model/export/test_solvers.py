"""The stepper of the library and of each export, inside small solvers that have their own F."""

import shutil
import subprocess
from dataclasses import replace
from importlib.util import module_from_spec, spec_from_file_location

import numpy as np
import pytest

import memclosure
from memclosure.data.known import no_physics
from memclosure.model.window import Window
from tests import builders
from tests.builders import FAMILY_NAMES, INFORMED, SETUPS, random_history, random_model

STEPS = 40
# Each solver reads the sizes, the seed and dt, then x_past and the forcing, and prints its run.
C_SOLVER = """
#include <math.h>
#include <stdio.h>
#include "model.h"
static int q, m;
static void rate(const double *x, const double *u, double *f) {
    for (int i = 0; i < q; i++)
        f[i] = -0.5 * x[i] + 0.3 * sin(x[(i + 1) % q]) + (m ? u[0] * x[i] : 0);
}
void memclosure_known(const double *row, double *f) {
    f[0] = row[0] > 0 ? -row[1] : row[1] * row[2];
    f[1] = -row[0];
}
int main(void) {
    static double past[999], u[999], f[9], delta[9], x[9], dt;
    int rows, steps;
    long seed;
    memclosure_stepper stepper;
    if (scanf("%d %d %d %d %ld %lf", &q, &m, &rows, &steps, &seed, &dt) != 6) return 1;
    for (int i = 0; i < rows * q; i++) if (scanf("%lf", past + i) != 1) return 1;
    for (int i = 0; i < (rows + steps) * m; i++) if (scanf("%lf", u + i) != 1) return 1;
    if (memclosure_start(&stepper, past, u, seed)) return 1;
    for (int i = 0; i < q; i++) x[i] = stepper.x[i];
    for (int n = rows - 1; n < rows - 1 + steps; n++) {
        rate(x, u + n * m, f);
        memclosure_delta(&stepper, x, u + n * m, delta);
        for (int i = 0; i < q; i++) printf("%.17g ", x[i] += dt * (f[i] + delta[i]));
    }
    return 0;
}
"""
FORTRAN_SOLVER = """
subroutine memclosure_known(row, f)
  double precision, intent(in) :: row(3)
  double precision, intent(out) :: f(2)
  f = [merge(-row(2), row(2) * row(3), row(1) > 0), -row(1)]
end subroutine
program solver
  use memclosure_model
  implicit none
  integer :: q, m, rows, steps, seed, n
  double precision :: dt
  double precision, allocatable :: past(:, :), u(:, :), x(:), f(:), delta(:)
  type(memclosure_stepper) :: stepper
  read *, q, m, rows, steps, seed, dt
  allocate(past(q, rows), u(m, rows + steps), delta(q))
  read *, past, u
  call memclosure_start(stepper, past, u(:, :rows), seed)
  x = stepper%x
  do n = rows, rows + steps - 1
    f = -0.5d0 * x + 0.3d0 * sin(cshift(x, 1))
    if (m > 0) f = f + u(1, n) * x
    call memclosure_delta(stepper, x, delta, u(:, n:n + 1))
    x = x + dt * (f + delta)
    print '(9es26.17e3)', x
  end do
end program
"""


def stepped(stepper, model, forcing, rows, steps):
    x, run = stepper.x, []
    for n in range(rows - 1, rows - 1 + steps):
        u = () if forcing is None else (forcing[n], forcing[n + 1])
        x = x + model.frame.dt * (builders.ring_rate(x, u[0] if u else ()) + stepper.delta(x, *u))
        run.append(x)
    return np.array(run)


def in_library(model, x, forcing, folder, seed=None, steps=STEPS):
    model.save(folder / "model.npz")
    known = builders.branching_rate if model.physics.program.callback else None
    model = memclosure.load(folder / "model.npz", known)
    past = None if forcing is None else forcing[: len(x)]
    return stepped(model.stepper(x, past, seed), model, forcing, len(x), steps)


def in_numpy(model, x, forcing, folder, seed=None, steps=STEPS):
    model.export(folder / "model.py")
    spec = spec_from_file_location("exported", folder / "model.py")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    module.KNOWN = builders.branching_rate
    past = None if forcing is None else forcing[: len(x)]
    return stepped(module.Stepper(x, past, seed), model, forcing, len(x), steps)


def compiled(compiler, flags, exports, solver, source):
    def run(model, x, forcing, folder, seed=None, steps=STEPS):
        if not shutil.which(compiler):
            pytest.skip(f"{compiler} is not on PATH")
        for name in exports:
            model.export(folder / name)
        (folder / solver).write_text(source)
        subprocess.run([compiler, *flags, exports[0], solver, "-lm"], cwd=folder, check=True)
        frame, first = model.frame, len(x) - model.history
        head = frame.states, frame.forcings, model.history, steps, -1 if seed is None else seed
        values = np.append(x[first:], [] if forcing is None else forcing[first:]).tolist()
        text = f"{' '.join(map(str, head))} {frame.dt}\n{' '.join(map(repr, values))}\n"
        printed = subprocess.check_output([folder / "a.out"], input=text, text=True)
        return np.array(printed.split(), dtype=float).reshape(steps, frame.states)

    return run


in_c = compiled("cc", ["-std=c99", "-Wall", "-Werror"], ["model.c", "model.h"], "s.c", C_SOLVER)
in_fortran = compiled(
    "gfortran", ["-std=f2008", "-fcheck=bounds"], ["model.f90"], "s.f90", FORTRAN_SOLVER
)
SOLVERS = {"library": in_library, "numpy": in_numpy, "c": in_c, "fortran": in_fortran}


@pytest.fixture(params=SOLVERS)
def check(request, tmp_path):
    def check(model, tolerance=1e-11, missing=()):
        x, forcing = random_history(model, STEPS)
        if model.memory.lead:
            forcing[:, 0] = (
                0  # A model with a lead has no F that reads the inputs; the ring's does.
            )
        for cell in missing:
            x[cell] = np.nan
        expected = model.forecast(x, STEPS, forcing)
        assert np.isfinite(expected).all()
        misses = SOLVERS[request.param](model, x, forcing, tmp_path) - expected
        if model.frame.constraints.angles:
            misses = np.angle(np.exp(1j * misses))
        assert np.abs(misses).max() < tolerance

    return check


def for_the_ring(model):
    """As handed to a user whose solver has `ring_rate`."""
    ring = random_model("tanh", Window(0), model.frame.states, model.frame.forcings)
    return replace(model, given=ring.physics)


@pytest.mark.parametrize(
    ("family", "setup"), list(zip(FAMILY_NAMES, [s for s in SETUPS if s != "rk4"], strict=False))
)
def test_a_solver_with_the_stepper_gives_the_forecast(check, family, setup):
    check(random_model(family, **SETUPS[setup]))


def test_a_model_without_the_users_f_takes_it_off(check):
    check(for_the_ring(random_model("tanh", Window(1)).with_dynamics(physics=no_physics(2))))


def test_every_operation(check):
    check(for_the_ring(builders.every_operation_model()))


def test_a_filter_starts_the_stepper_through_gaps(check):
    model = builders.with_filter(random_model("tanh", **SETUPS["forced"]), rows=20)
    check(model, tolerance=1e-7, missing=[(3, 0), 11, (-1, -1)])


@pytest.mark.parametrize("kind", INFORMED)
def test_more_of_the_physics(check, kind):
    model = for_the_ring(builders.informed_model(kind))
    check(model, tolerance=1e-7)


def test_the_noise_comes_from_the_seed(tmp_path):
    model = random_model("tanh", **SETUPS["state"])
    model = replace(model, noise=builders.random_noise(model))
    (x, _), normals = random_history(model, STEPS), np.random.default_rng(7).normal(size=(STEPS, 2))
    expected = builders.plain_forecast(model, x, STEPS, None, normals)
    for solver in (in_library, in_numpy):
        np.testing.assert_allclose(solver(model, x, None, tmp_path, seed=7), expected)
    long = {
        name: solve(model, x, None, tmp_path, 7, 20_000)
        for name, solve in SOLVERS.items()
        if name != "library"
    }
    np.testing.assert_allclose(long["c"][:STEPS], long["fortran"][:STEPS], atol=1e-10)
    assert not np.allclose(long["c"][:STEPS], in_c(model, x, None, tmp_path, seed=8))
    steps = {name: np.cov(np.diff(run, axis=0).T) for name, run in long.items()}
    np.testing.assert_allclose(steps["c"], steps["numpy"], rtol=0.15, atol=2e-6)


def test_the_stepper_follows_the_solvers_own_state():
    data, model = builders.van_der_pol()
    stepper, dt = model.stepper(data.x[:50]), model.frame.dt
    first, moved = stepper.delta(stepper.x)[0], stepper.x + 0.5
    second, third = stepper.delta(moved)[0], stepper.delta(moved)[0]
    assert first == pytest.approx(data.closure[49, 0])
    assert third == pytest.approx(second + dt * (2 * (1 - moved[0] ** 2) * second - moved[0]))


@pytest.mark.parametrize(
    ("x", "u", "named"), [([1, 2, 3], [1, 2], "`x`"), ([1, 2], None, "u0, u1")]
)
def test_a_wrong_argument_is_named(x, u, named):
    model = random_model("tanh", **SETUPS["forced"])
    past, forcing = random_history(model, 0)
    with pytest.raises(memclosure.MemclosureError, match=named):
        model.stepper(past, forcing).delta(x, u)
