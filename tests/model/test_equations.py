import re
from dataclasses import replace

import numpy as np
import pytest

from memclosure.core.expressions import parse
from tests.builders import SETUPS, random_history, random_model, van_der_pol

SYMBOL = re.compile(r"(\w+)\[n([+-]\d+)?\]")


def evaluate(text, cells, n, scalars):
    """The value of a printed formula at time n."""
    values = dict(scalars)

    def rename(match):
        name = f"v{len(values)}"
        values[name] = cells[match[1], n + int(match[2] or 0)]
        return name

    plain = SYMBOL.sub(rename, text.partition(", guarded")[0])
    return float(parse(plain, list(values), "equation").evaluate(values))


@pytest.mark.parametrize("setup", ["markov", "economic", "state", "memoryless", "forced"])
@pytest.mark.parametrize("family", ["polynomial", "rational"])
def test_the_printed_equations_reproduce_the_rollout(family, setup):
    model = random_model(family, **SETUPS[setup] | {"states": 1})
    if family == "rational":
        model = replace(model, closure=replace(model.closure, guard=np.zeros(1)))
    (x, forcing), steps = random_history(model, 6), 6
    sides = dict(line.split(" = ", 1) for line in model.equations().splitlines())
    dt, cells = float(sides["dt"]), {("a0", n): value for n, value in enumerate(x[:, 0])}
    if forcing is not None:
        cells |= {(f"u{i}", n): value for (n, i), value in np.ndenumerate(forcing)}

    def known(n):
        now = {name: value for (name, time), value in cells.items() if time == n}
        return evaluate(sides["F_a0"], cells, n, now)

    for n in range(len(x) - 1):
        cells["delta_a0", n] = (x[n + 1, 0] - x[n, 0]) / dt - known(n)
    for m in range(len(x) - 1, len(x) - 1 + steps):
        left, n = ("delta_a0[n]", m) if "delta_a0[n]" in sides else ("delta_a0[n+1]", m - 1)
        scalars = {"dt": dt, "G_a0": evaluate(sides["G_a0"], cells, n, {}), "F_a0": known(m)}
        cells["delta_a0", m] = evaluate(sides[left], cells, n, scalars)
        cells["a0", m + 1] = evaluate(sides["a0[n+1]"], cells, m, scalars)
    printed = [cells["a0", len(x) + k] for k in range(steps)]
    np.testing.assert_allclose(printed, model.forecast(x, steps, forcing)[:, 0], atol=1e-12)


def test_van_der_pol_reads_as_it_is_written():
    model = van_der_pol(rows=9)[1]
    assert str(model).endswith("G_x0 = - x0[n] + 2*delta_x0[n] - 2*x0[n]^2*delta_x0[n]")
    assert r"- 2\,x_{0}[n]^{2}\,\delta_{x_{0}}[n]" in model.to_latex()


def test_a_grid_is_printed_once():
    lines = random_model("polynomial", **SETUPS["local"]).equations().splitlines()
    assert len(lines) == 5
    assert "delta_x[n-1, i+1]" in lines[-1]
