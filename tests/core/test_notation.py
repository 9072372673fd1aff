import re
from html import unescape

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.notation import Html, Latex, Notation, escape_latex


@given(st.floats(allow_nan=False))
def test_seventeen_digits_are_exact(value):
    assert float(Notation(17).number(value)) == value


@pytest.mark.parametrize(
    ("notation", "expected"),
    [
        (Notation(3), "2 - 1.23e-7*a^2*b"),
        (Latex(3), r"2 - 1.23 \times 10^{-7}\,a^{2}\,b"),
    ],
)
def test_a_polynomial_skips_zeros_and_gathers_powers(notation, expected):
    terms = [(), (1,), (0, 0, 1)]
    assert notation.polynomial(terms, np.array([2, 0, -1.234e-7]), "ab") == expected
    assert notation.polynomial(terms, np.zeros(3), "ab") == "0"


@given(st.text("a1 <>&\"'\\{}$%#^_~\n\r\0\u2028", min_size=3))
def test_names_stay_text(name):
    assert Notation(6).name(name).isprintable()
    inside = Html(6).name(name).removeprefix("<var>").removesuffix("</var>")
    assert unescape(inside) == name
    assert not set(inside) & set("<>\"'")
    inside = Latex(6).words(name).replace("}\\text{", "").removeprefix(r"\text{")[:-1]
    bare = re.sub(r"\\text[a-z]+\{\}|\\[#$%&_{}]", "", inside)
    assert bare.isprintable()
    assert not set(bare) & set("\\{}$%#^_~&")


@given(st.text())
def test_latex_is_ascii_with_paired_braces(text):
    escaped = re.sub(r"\\[{}]", "", escape_latex(text))
    assert escaped.isascii()
    assert escaped.count("{") == escaped.count("}")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("\u00b51", r"\mu_{1}"),
        ("\u1e8b", r"\text{\.{x}}"),
        ("u\u0304|x\u0304", r"\text{\={u}\textbar{}\={x}}"),
        ("\u0416\u6e29", r"\text{(U+0416)(U+6E29)}"),
    ],
)
def test_letters_are_set_as_such_where_the_basic_fonts_have_them(name, expected):
    assert Latex(6).name(name) == expected
