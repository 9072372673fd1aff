import math
import operator
import random

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import ExpressionError, LimitError, MemclosureError
from memclosure.core.expressions import parse

VALUES = {"x": 0.7, "y": -1.3}
BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def value(text, **values):
    values = values or VALUES
    return parse(text, values, "F").evaluate(values)


def combine(children):
    binary = st.tuples(children, st.sampled_from(sorted(BINARY)), children).map(
        lambda p: (f"({p[0][0]} {p[1]} {p[2][0]})", BINARY[p[1]](p[0][1], p[2][1]))
    )
    unary = st.tuples(st.sampled_from(["sin", "tanh", "abs", "arctan"]), children).map(
        lambda p: (f"{p[0]}({p[1][0]})", getattr(np, p[0])(p[1][1]))
    )
    return binary | unary


LEAVES = st.sampled_from(sorted(VALUES.items())) | st.floats(-3, 3).map(lambda v: (repr(v), v))


@given(st.recursive(LEAVES, combine, max_leaves=8))
def test_a_printed_tree_evaluates_to_the_same_bits_and_the_same_symbols(tree):
    text, expected = tree
    assert value(text) == expected
    symbols = {name: sympy.Symbol(name) for name in VALUES}
    formula = parse(text, VALUES, "F").to_sympy(symbols)
    assert float(formula.subs(VALUES)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2**3^2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2*3", 3),
        ("1e16 + 1 - 1e16", 0),
        ("1.5D-1 \u2212 .05", 0.15 - 0.05),
        ("max(x, y, 2) + min(x, y)", 2 - 1.3),
        ("atan2(1, 0)", math.pi / 2),
        ("cos(pi)", -1),
        (-1e-3, -0.001),
        (0, 0),
    ],
)
def test_precedence_and_spellings(text, expected):
    assert value(text) == expected


def test_users_names_win_and_may_be_anything():
    values = {"pi": 3, "lambda": 2, "\u03bc": 5, "NINO3.4": 7, "exp": 11}
    assert value("pi*lambda*\u00b5*`NINO3.4`*exp*exp(0)", **values) == 2310
    assert parse("lambda + 1", values, "F").names == {"lambda"}


def test_a_long_flat_sum_is_no_deeper_than_a_short_one():
    assert value(" + ".join(["0.5*x*x"] * 2000), x=np.array([2.0])) == [4000]


def test_long_chains_may_fill_the_whole_length():
    text = "/".join("x" * 10_000) + "-x" * 10_000
    assert value(text.ljust(200_000), x=1.0) == -9999


@pytest.mark.parametrize("shape", ["({})", "abs({})", "-{}", "1^{}"])
def test_nesting_ends_at_fifty(shape):
    text = "x"
    for _ in range(50):
        text = shape.format(text)
    assert value(text, x=1.0) == 1
    with pytest.raises(LimitError, match="more than 50 deep"):
        value(shape.format(text))


def test_names_and_numbers_are_not_read_as_pythons():
    values = {"m\u00b2": 2, "m2": 3, "\u03d1": 5, "\u03b8": 7, "or": 11, "None": 13}
    assert value("m\u00b2*\u03d1*or\n*None*007", **values) == 2 * 5 * 11 * 13 * 7


def test_towers_of_powers_stay_floating_point():
    expression = parse("n**n**n**n * x", ["n", "x"], "F")
    with np.errstate(over="ignore"):
        assert expression.evaluate({"n": 9, "x": 1}) == math.inf
    assert expression.to_sympy({"n": 9, "x": sympy.Symbol("x")}).has(sympy.oo)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alpah*x", "Did you mean 'alpha'"),
        ("NINO3.4 + x", "backticks: `NINO3.4`"),
        ("2x", "operator is missing"),
        ("x(1 - x)", r"write x\*\("),
        ("sine(x)", "Did you mean 'sin'"),
        ("sin(x, x)", "takes 1"),
        ("(x", "missing"),
        ("x) + (x", r"unexpected '\)' at character 2"),
        ("\u03c0*(0,5)", "unexpected ',' at character 5"),
        ("x + * x", r"found '\*' at character 5"),
        ("0x10", "operator is missing"),
        ("", "found the end"),
        ("x.real", "unexpected '.'"),
        ("open('f')", "unknown function"),
        ("9**9**9", "comes to inf"),
        ("1e999", "too large"),
        (None, "expected a number or a formula"),
        (True, "expected a number or a formula"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(ExpressionError, match=f"^known.x: .*{message}"):
        parse(text, ["x", "alpha", "NINO3.4"], "known.x")


@pytest.mark.parametrize(
    "text", ["(" * 5000 + "x", "-" * 5000 + "x", "x^" * 5000 + "x", "x+" * 200_000], ids=len
)
def test_limits(text):
    with pytest.raises(LimitError):
        value(text)


def test_fuzz_ends_in_a_value_or_a_clear_error():
    pieces = [*"xxyy+-*/^()(),.`' 019e_[\u03bc\0", "**", "sin(", "max(", "1e308", "pi"]
    generator = random.Random(0)
    accepted = 0
    for _ in range(5000):
        text = "".join(generator.choices(pieces, k=generator.randint(1, 8)))
        try:
            with np.errstate(all="ignore"):
                accepted += isinstance(value(text), float)
        except MemclosureError as error:
            assert str(error).startswith("F: ")
    assert accepted > 100
