"""LaTeX that pdflatex compiles with amsmath alone: ASCII text, and equations that fit the page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import IntEnum

_LOWER = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
# A capital that looks like a Latin one has no command. Unicode leaves a gap after rho.
_UPPER = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P P Sigma T Upsilon Phi X Psi Omega"
GREEK = {
    chr(first + i): f"\\{name}" if len(name) > 1 else name
    for first, names in ((0x3B1, _LOWER), (0x391, _UPPER))
    for i, name in enumerate(names.split())
} | {
    "\N{MICRO SIGN}": r"\mu",
    "\N{OHM SIGN}": r"\Omega",
    "\N{GREEK THETA SYMBOL}": r"\vartheta",
    "\N{GREEK PHI SYMBOL}": r"\phi",
    "\N{GREEK LUNATE EPSILON SYMBOL}": r"\epsilon",
}
_SYMBOLS = GREEK | {
    "\N{DEGREE SIGN}": r"{}^\circ",
    "\N{MINUS SIGN}": "-",
    "\N{PLUS-MINUS SIGN}": r"\pm",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{MIDDLE DOT}": r"\cdot",
    "\N{DOT OPERATOR}": r"\cdot",
    "\N{PRIME}": "{}'",
    "\N{INCREMENT}": r"\Delta",
    "\N{PARTIAL DIFFERENTIAL}": r"\partial",
    "\N{NABLA}": r"\nabla",
    "\N{INFINITY}": r"\infty",
    "\N{SCRIPT SMALL L}": r"\ell",
    "\N{LESS-THAN OR EQUAL TO}": r"\leq",
    "\N{GREATER-THAN OR EQUAL TO}": r"\geq",
    "\N{FRACTION SLASH}": "/",
}
_ESCAPES = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    **dict(
        zip("ßæÆøØłŁ", (rf"{{\{n}}}" for n in ("ss", "ae", "AE", "o", "O", "l", "L")), strict=True)
    ),
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_SCRIPTS = {"<super>": "^", "<sub>": "_"}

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
    clusters = re.findall(r".[\u0300-\u036f]*", text, re.DOTALL)
    return "".join(map(_escape_cluster, clusters))


def _escape_cluster(cluster: str) -> str:
    """One character, with any accents."""
    if cluster in _ESCAPES or cluster.isascii():
        return _ESCAPES.get(cluster, cluster)
    if cluster in _SYMBOLS:
        return rf"\ensuremath{{{_SYMBOLS[cluster]}}}"
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    if marks and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        letter = _escape_cluster(base)
        for mark in marks:
            letter = rf"\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    if (plain := unicodedata.normalize("NFKC", cluster)) != cluster:
        script = _SCRIPTS.get(unicodedata.decomposition(cluster[0]).partition(" ")[0])
        return (
            rf"\ensuremath{{{{}}{script}{{\text{{{escape(plain)}}}}}}}" if script else escape(plain)
        )
    return "".join(escape(c) if c.isascii() else f"(U+{ord(c):04X})" for c in cluster)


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
