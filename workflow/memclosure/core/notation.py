"""How formulas are spelt: plain text, LaTeX and HTML. Users' names stay text in each."""

import html
import re
from collections import Counter
from collections.abc import Sequence

from memclosure.core.arrays import Floats

_LATEX_ESCAPES = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def printable(text: str) -> str:
    """One line, in which any control character is spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def escape_latex(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(char, char) for char in printable(text.replace("\n", " ")))


class Notation:
    """Plain text, and the base of the others."""

    times, minus, dt = "*", "-", "dt"

    def __init__(self, digits: int) -> None:
        self.digits = digits

    def words(self, text: str) -> str:
        return printable(text.replace("\n", " "))

    def name(self, name: str) -> str:
        return name if name.isidentifier() else f"`{printable(name)}`"

    def labelled(self, letter: str, name: str) -> str:
        """delta, F or G of one state."""
        return f"{letter}_{self.name(name)}"

    def at(self, symbol: str, index: str) -> str:
        return f"{symbol}[{index}]"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{exponent}"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return f"{mantissa}e{exponent}"

    def ratio(self, numerator: str, denominator: str) -> str:
        return f"({numerator}) / ({denominator})"

    def equation(self, left: str, right: str) -> str:
        return f"{left} = {right}"

    def join(self, terms: Sequence[str]) -> str:
        return " ".join(terms)

    def number(self, value: float) -> str:
        text = repr(float(value)) if self.digits >= 17 else f"{value:.{self.digits}g}"
        mantissa, _, exponent = text.partition("e")
        return self.scientific(mantissa, int(exponent)) if exponent else mantissa

    def signed(self, value: float) -> str:
        return f"{self.minus if value < 0 else '+'} {self.number(abs(value))}"

    def factors(self, term: Sequence[int], symbols: Sequence[str]) -> list[str]:
        powers = Counter(symbols[i] for i in term).items()
        return [self.power(base, n) if n > 1 else base for base, n in powers]

    def polynomial(
        self, terms: Sequence[Sequence[int]], coefficients: Floats, symbols: Sequence[str]
    ) -> str:
        """The sum of each coefficient times the product of the symbols that its term lists."""
        parts = []
        for term, coefficient in zip(terms, coefficients, strict=True):
            if coefficient:
                factors = self.factors(term, symbols)
                sign, number = self.signed(coefficient).split(" ", 1)
                shown = factors if factors and number == "1" else [number, *factors]
                parts.append(f"{sign} {self.times.join(shown)}")
        return self.join(parts).removeprefix("+ ") or "0"


class Latex(Notation):
    times, dt = r"\,", r"\Delta t"
    _TERMS_A_LINE = 3

    def words(self, text: str) -> str:
        return rf"\text{{{escape_latex(text)}}}"

    def name(self, name: str) -> str:
        short = re.fullmatch(r"([A-Za-z])([0-9]*)", name)
        if not short:
            return self.words(name)
        return f"{short[1]}_{{{short[2]}}}" if short[2] else name

    def labelled(self, letter: str, name: str) -> str:
        head = r"\delta" if letter == "delta" else letter
        return f"{head}_{{{self.name(name)}}}"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{{{exponent}}}"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return rf"{mantissa} \times 10^{{{exponent}}}"

    def ratio(self, numerator: str, denominator: str) -> str:
        # Not \frac, which cannot be broken across lines.
        return rf"\bigl({numerator}\bigr) \big/ \bigl({denominator}\bigr)"

    def equation(self, left: str, right: str) -> str:
        return f"{left} &= {right}"

    def join(self, terms: Sequence[str]) -> str:
        starts = range(0, len(terms), self._TERMS_A_LINE)
        return " \\\\\n&\\quad ".join(" ".join(terms[i : i + self._TERMS_A_LINE]) for i in starts)


class Html(Notation):
    """Wraps between terms. The page styles the classes `term` and `fraction`."""

    times, minus, dt = "&thinsp;", "&minus;", "&Delta;<var>t</var>"

    def words(self, text: str) -> str:
        return html.escape(text)

    def name(self, name: str) -> str:
        return f"<var>{self.words(name)}</var>"

    def labelled(self, letter: str, name: str) -> str:
        return (
            f"<var>{'&delta;' if letter == 'delta' else letter}</var><sub>{self.name(name)}</sub>"
        )

    def at(self, symbol: str, index: str) -> str:
        return super().at(symbol, index.replace("-", self.minus))

    def power(self, base: str, exponent: int) -> str:
        return f"{base}<sup>{exponent}</sup>"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return f"{mantissa}&times;10<sup>{str(exponent).replace('-', self.minus)}</sup>"

    def ratio(self, numerator: str, denominator: str) -> str:
        return f'<span class="fraction"><span>{numerator}</span><span>{denominator}</span></span>'

    def join(self, terms: Sequence[str]) -> str:
        terms = [term.removeprefix("+ ") for term in terms[:1]] + list(terms[1:])
        return " ".join(f'<span class="term">{term}</span>' for term in terms)
