"""Every documented way of running a model of series, each giving the rows of its forecast."""

import runpy
import shutil
import subprocess

import numpy as np
from scipy.integrate import solve_ivp

import memclosure

# Both read x_past, the forcing and the states of a run. They print a delta for each state.
C_CALLER = """
#include <stdio.h>
#include "model.h"
int main(void) {{
    static double all[99999], delta[{q}], future[{steps} * {q}];
    double *u = all + {rows} * {q}, *x = u + ({rows} + {steps}) * {m};
    memclosure_stepper stepper;
    for (int i = 0; scanf("%lf", all + i) == 1; i++);
    if (memclosure_start(&stepper, all, u, -1)) return 1;
    for (int n = 0; n < {steps}; n++) {{
        memclosure_delta(&stepper, x + n * {q}, u + ({rows} - 1 + n) * {m}, delta);
        for (int i = 0; i < {q}; i++) printf("%.17g ", delta[i]);
    }}
    memclosure_forecast(all, {steps}, u, future);
    for (int i = 0; i < {steps} * {q}; i++) printf("%.17g ", future[i]);
    return 0;
}}
"""
FORTRAN_CALLER = """
program caller
  use memclosure_model
  implicit none
  integer :: n
  double precision :: past({q}, {rows}), u({m}, {rows} + {steps}), x({q}, {steps}), delta({q})
  type(memclosure_stepper) :: stepper
  read *, past, u, x
  call memclosure_start(stepper, past, u(:, :{rows}))
  do n = 1, {steps}
    call memclosure_delta(stepper, x(:, n), delta, u(:, {rows} + n - 1:{rows} + n))
    print '(99es26.17e3)', delta
  end do
end program
"""
COMPILERS = {
    "cc": (["model.c", "model.h"], "caller.c", C_CALLER),
    "gfortran": (["model.f90"], "caller.f90", FORTRAN_CALLER),
}


def ways_of_running(model, x, forcing, steps, drift, folder):
    """(name, rows) for each. `drift(x, u)` is the F of the manual's loop."""
    dt, past = model.frame.dt, None if forcing is None else forcing[: len(x)]
    inputs = np.empty((len(x) + steps, 0)) if forcing is None else forcing

    def looped(stepper):
        rows, deltas = [stepper.x], []
        for now, ahead in zip(inputs[len(x) - 1 :], inputs[len(x) :], strict=False):
            deltas.append(stepper.delta(rows[-1], *(() if forcing is None else (now, ahead))))
            rows.append(rows[-1] + dt * (drift(rows[-1], now) + deltas[-1]))
        return np.array(rows), np.array(deltas)

    model.save(folder / "model.npz")
    loaded = memclosure.load(folder / "model.npz")
    yield "loaded", loaded.forecast(x, steps, forcing)
    rows, deltas = looped(loaded.stepper(x, past))
    yield "stepper", rows[1:]
    model.export(folder / "model.py")
    module = runpy.run_path(str(folder / "model.py"))
    yield "numpy", module["forecast"](x, steps, forcing)
    yield "numpy stepper", looped(module["Stepper"](x, past))[0][1:]

    if model.is_continuous:
        times, system = dt * np.arange(1, steps + 1), model.ode(x, forcing)
        yield "simulate", model.simulate(x, times, forcing)
        y, solved = system.y0, []
        for end in times:  # A held input jumps at each row.
            span, least = (end - dt * (1 - 1e-9), end - dt * 1e-9), 1e-9 * np.abs(system.y0).max()
            y = solve_ivp(system, span, y, rtol=1e-9, atol=least).y[:, -1]
            solved.append(y[: model.frame.states])
        yield "ode", np.array(solved)

    if (first := len(x) - model.history) < 0:
        return
    sizes = {"q": model.frame.states, "m": inputs.shape[1], "rows": model.history, "steps": steps}
    values = np.concatenate([x[first:], inputs[first:], rows[:-1]], axis=None)
    for compiler, (exports, caller, source) in COMPILERS.items():
        if shutil.which(compiler):
            for name in exports:
                model.export(folder / name)
            (folder / caller).write_text(source.format(**sizes))
            subprocess.run([compiler, exports[0], caller, "-lm"], cwd=folder, check=True)
            text = " ".join(map(repr, values.tolist())) + "\n"
            printed = subprocess.check_output([folder / "a.out"], input=text, text=True)
            own, *forecast = np.array(printed.split(), float).reshape(-1, *deltas.shape)
            yield f"{compiler} stepper", rows[1:] + dt * (own - deltas)
            yield from ((compiler, each) for each in forecast)
