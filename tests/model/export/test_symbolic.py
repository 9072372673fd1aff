from dataclasses import replace

import numpy as np
import pytest
import sympy
from sympy.core.function import AppliedUndef

from memclosure.model.window import Window
from tests import builders
from tests.builders import SETUPS, random_history, random_model

N = sympy.Symbol("n", integer=True)


def check_along_a_run(model):
    frame, (x, forcing) = model.frame, random_history(model, 5, spare=0)
    forcing = np.empty((len(x) + 5, 0)) if forcing is None else forcing
    table = model.dynamics.tables(x[None], forcing[None], 5)[0][0]
    labels = [*frame.names, *(f"delta_{name}" for name in frame.names), *frame.forcing_names]
    equations, now = model.to_sympy(), len(table) - 3
    assert len(equations) == 2 * frame.states
    for equation in equations:
        cells = list(equation.atoms(sympy.Indexed))
        values = [table[now + c.indices[0] - N, labels.index(c.base.name)] for c in cells]
        with sympy.evaluate(False):
            plain = [sympy.Dummy() for _ in cells]
            sides = [side.xreplace(dict(zip(cells, plain, strict=True))) for side in equation.args]
        left, right = sympy.lambdify(plain, sides, "math", docstring_limit=0)(*values)
        assert left == pytest.approx(right, abs=1e-11)


@pytest.mark.parametrize(
    ("family", "setup"),
    [
        ("polynomial", "markov"),
        ("polynomial", "local_forced"),
        ("rational", "state"),
        ("relu", "memoryless"),
        ("tanh", "memoryless"),
    ],
)
def test_the_equations_hold_along_a_run(family, setup):
    check_along_a_run(random_model(family, **SETUPS[setup]))


def test_every_operation():
    physics = builders.every_operation_model().physics
    check_along_a_run(random_model("polynomial", Window(0)).with_dynamics(physics=physics))


def test_van_der_pol_is_recognisable():
    x, delta = sympy.IndexedBase("x0")[N], sympy.IndexedBase("delta_x0")[N]
    following = builders.van_der_pol(rows=9, dt=0.25)[1].to_sympy()[1].rhs
    assert sympy.expand(following - delta - (2 * (1 - x**2) * delta - x) / 4) == 0


def test_what_is_too_large_is_left_undefined():
    model = random_model("tanh", Window(1, radius=2), states=128)
    equations = model.to_sympy()
    assert not equations[0].atoms(AppliedUndef)
    (g,) = equations[-1].atoms(AppliedUndef)
    assert (g.name, len(g.args), str(g.args[4])) == ("G", 20, "a1[n]")


def test_names_are_never_parsed_or_confused():
    model = random_model("polynomial", Window(0), states=3)
    names = ("n", "delta_n", "1/0; exit()")
    equations = model.with_dynamics(frame=replace(model.frame, names=names)).to_sympy()
    assert tuple(equation.lhs.base.name for equation in equations[::2]) == names
    assert len({equation.lhs for equation in equations}) == 6
