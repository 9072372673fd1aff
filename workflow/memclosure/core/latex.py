"""LaTeX that pdflatex compiles with amsmath alone: ASCII text, and equations that fit the page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import cache

from pylatexenc import latexencode

GREEK = "\u0391-\u03a1\u03a3-\u03a9\u03b1-\u03c9\u03d1\u03d5\u03f5\u00b5\u2126"
# pylatexenc's commands for other characters need further packages or fonts.
_IN_BASIC_FONTS = re.compile(
    f"(?![«»ÐÞðþĄąĐđĘęĮįŉŊŋŲų])[ -\u017e{GREEK}\u2070-\u208e"
    "\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u2030\u2032\u2044\u2103\u2113\u2192"
    "\u2202\u2206\u2207\u2212\u221e\u2248\u2264\u2265\u22c5]"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308", "`'^~=.\"", strict=True))

# Widths are in digits, of which the standard article's line holds 69.
_LINE_WIDTH = 64
_QUAD = 2
_LEAST_WIDTH = 24  # beside a very long name, which is left to overhang
_WIDTHS = {
    **dict.fromkeys("[]().,/ il", 0.6),
    **dict.fromkeys("mwABCDEFGHJKLMNOPQRSTUVWXYZ", 1.6),
    **dict.fromkeys(["+", "-", "=", r"\times"], 1.7),
    **dict.fromkeys(["{", "}", "^", "_", r"\text", r"\ensuremath"], 0.0),
    r"\,": 0.35,
}
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.")
# TeX holds a whole environment in its memory, which some thousands of lines exhaust.
_LINES_A_BLOCK = 400
_LINES_KEPT_TOGETHER = 15  # half a page


def escape(text: str) -> str:
    """For text mode. A character that the basic fonts lack is given by its number: (U+6E29)."""
    return str(_encoder().unicode_to_latex(text))


def letter(char: str) -> str:
    """A Latin or Greek letter, for math mode."""
    return escape(char).removeprefix(r"\ensuremath{").removesuffix("}")


@cache
def _encoder() -> latexencode.UnicodeToLatexEncoder:
    table = latexencode.get_builtin_uni2latex_dict()
    basic = {code: own for code, own in table.items() if _IN_BASIC_FONTS.match(chr(code))}
    basic |= {ord("|"): r"\textbar", ord("<"): r"\textless", ord(">"): r"\textgreater"}
    basic[ord("\N{MICRO SIGN}")] = table[ord("\N{GREEK SMALL LETTER MU}")]
    rules = [(latexencode.RULE_CALLABLE, _accented), (latexencode.RULE_DICT, basic)]
    return latexencode.UnicodeToLatexEncoder(
        conversion_rules=[latexencode.UnicodeToLatexConversionRule(*rule) for rule in rules],
        replacement_latex_protection="braces-after-macro",
        unknown_char_policy=lambda char: f"(U+{ord(char):04X})",
        unknown_char_warning=False,
    )


def _accented(text: str, at: int) -> tuple[int, str] | None:
    """pylatexenc knows the accented letters of languages, but not x with a dot or a bar."""
    for length in (2, 1):
        parts = unicodedata.normalize("NFD", text[at : at + length])
        if parts[0].isalpha() and parts[1:] in _ACCENTS:
            return length, rf"\{_ACCENTS[parts[1]]}{{{escape(parts[0])}}}"
    return None


def display(equations: Sequence[str]) -> str:
    """Each `left &= right` in `align*`, broken into lines between which a page may end."""
    sides = [equation.partition(" &= ") for equation in equations]
    indent = max(_width(f"{left} = ") for left, _, _ in sides)
    room = max(_LINE_WIDTH - indent, _LEAST_WIDTH)
    lines = []
    for left, sign, right in sides:
        first, *rest = _wrapped(right, room)
        lines += [left + sign + first, *(rf"&\quad {line}" for line in rest)]
    blocks = (lines[i : i + _LINES_A_BLOCK] for i in range(0, len(lines), _LINES_A_BLOCK))
    ends = " " + r"\displaybreak[0]" * (len(lines) > _LINES_KEPT_TOGETHER) + "\\\\\n"
    return "\n".join(f"\\begin{{align*}}\n{ends.join(block)}\n\\end{{align*}}" for block in blocks)


def _width(formula: str) -> float:
    return sum(_WIDTHS.get(token, 1.1) for token in _TOKEN.findall(formula))


class _Joint(IntEnum):
    """Where a line may break, the best place first."""

    TERM = 0
    FACTOR = 1  # also between a network's inputs, and between pieces of text
    INSIDE_BRACKETS = 2


def _wrapped(formula: str, room: float, level: int = _Joint.TERM) -> list[str]:
    """A piece that is too long for a line gets lines of its own, and breaks at worse joints."""
    lines: list[str] = []
    is_open = False
    for piece in _cut(formula, level):
        if _width(piece) > room and level < max(_Joint):
            first, *rest = _wrapped(piece, room - _QUAD, level + 1)
            lines += [first, *(rf"\quad {line}" for line in rest)]
            is_open = False
        elif is_open and _width(lines[-1] + piece) <= room:
            lines[-1] += piece
        else:
            lines.append(piece)
            is_open = True
    return [line.strip() for line in lines]


def _cut(formula: str, level: int) -> Iterator[str]:
    """At each joint that is as good as `level`."""
    piece, braces, brackets, before = "", 0, 0, ""
    for token in _TOKEN.findall(formula):
        joint = None
        if before == " " and token in ("+", "-", r"\big"):
            joint = _Joint.INSIDE_BRACKETS if brackets else _Joint.TERM
        elif before == r"\," or piece.endswith(", ") or (before, token) == ("}", r"\text"):
            joint = _Joint.FACTOR
        if not braces and joint is not None and joint <= level:
            yield piece
            piece = ""
        braces += (token == "{") - (token == "}")
        # The large brackets of a ratio hold whole sums, which must be free to break.
        if not braces and before not in (r"\bigl", r"\bigr"):
            brackets += (token == "(") - (token == ")")
        piece, before = piece + token, token
    yield piece
