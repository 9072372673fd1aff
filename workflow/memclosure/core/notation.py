"""How formulas are spelt: plain text, LaTeX and HTML. Users' names stay text in each."""

import html
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Self

from memclosure.core import latex
from memclosure.core.arrays import Floats

EXACT_DIGITS = 17  # With this many, any float reads back as itself.


def printable(text: str) -> str:
    """One line, in which any control character is spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def escape_latex(text: str) -> str:
    return latex.escape(printable(text.replace("\n", " ")))


class Notation:
    """Plain text, and the base of the others. Without `spells_guard`, a note stands for one."""

    times, over, minus, dt = "*", "/", "-", "dt"

    def __init__(self, digits: int, spells_guard: bool = False) -> None:
        self.digits, self.spells_guard = digits, spells_guard

    def with_digits(self, digits: int) -> Self:
        return type(self)(digits, self.spells_guard)

    def words(self, text: str) -> str:
        return printable(text.replace("\n", " "))

    def name(self, name: str) -> str:
        return name if name.isidentifier() else f"`{printable(name)}`"

    def labelled(self, letter: str, name: str) -> str:
        """delta, F or G of one state."""
        return f"{letter}_{self.name(name)}"

    def at(self, symbol: str, index: str) -> str:
        return f"{symbol}[{index}]"

    def derivative(self, symbol: str) -> str:
        return f"d{symbol}/dt" if re.fullmatch(r"\w\d*", symbol) else f"d({symbol})/dt"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{exponent}"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return f"{mantissa}e{exponent}"

    def ratio(self, numerator: str, denominator: str) -> str:
        return f"{self.bracketed(numerator)} {self.over} {self.bracketed(denominator)}"

    def bracketed(self, formula: str) -> str:
        return f"({formula})"

    def guarded_ratio(self, numerator: str, denominator: str, guard: float) -> str:
        """N D / (D^2 + guard^2)."""
        if guard and self.spells_guard:
            top, bottom = self.bracketed(numerator), self.bracketed(denominator)
            squares = (self.power(part, 2) for part in (bottom, f"({self.number(guard)})"))
            return self.ratio(top + self.times + bottom, " + ".join(squares))
        note = self.words(", guarded where the denominator is within ") + self.number(guard)
        return self.ratio(numerator, denominator) + (note if guard else "")

    def equation(self, left: str, right: str) -> str:
        return f"{left} = {right}"

    def join(self, terms: Sequence[str]) -> str:
        return " ".join(terms)

    def number(self, value: float) -> str:
        text = repr(float(value)) if self.digits >= EXACT_DIGITS else f"{value:.{self.digits}g}"
        mantissa, _, exponent = text.partition("e")
        return self.scientific(mantissa, int(exponent)) if exponent else mantissa

    def exact(self, value: float) -> str:
        """With whatever digits it takes."""
        is_short = float(f"{value:.{self.digits}g}") == value
        return (self if is_short else self.with_digits(EXACT_DIGITS)).number(value)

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
    over = r"\big/"  # Not \frac, which cannot be broken across lines.
    _PHRASE = 32  # characters: a line can break only between pieces of text

    def words(self, text: str) -> str:
        phrases = textwrap.wrap(super().words(text), self._PHRASE, drop_whitespace=False)
        return "".join(rf"\text{{{latex.escape(phrase)}}}" for phrase in phrases)

    def name(self, name: str) -> str:
        short = re.fullmatch(rf"([A-Za-z{latex.GREEK}])([0-9]*)", name)
        if not short:
            return rf"\text{{{escape_latex(name)}}}"
        letter = latex.letter(short[1])
        return f"{letter}_{{{short[2]}}}" if short[2] else letter

    def labelled(self, letter: str, name: str) -> str:
        head = r"\delta" if letter == "delta" else letter
        return f"{head}_{{{self.name(name)}}}"

    def derivative(self, symbol: str) -> str:
        return rf"\frac{{d{symbol}}}{{dt}}"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{{{exponent}}}"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return rf"{mantissa} \times 10^{{{exponent}}}"

    def bracketed(self, formula: str) -> str:
        return rf"\bigl({formula}\bigr)"

    def equation(self, left: str, right: str) -> str:
        return f"{left} &= {right}"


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

    def derivative(self, symbol: str) -> str:
        return f"d{symbol}/d<var>t</var>"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}<sup>{exponent}</sup>"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return f"{mantissa}&times;10<sup>{str(exponent).replace('-', self.minus)}</sup>"

    def ratio(self, numerator: str, denominator: str) -> str:
        return f'<span class="fraction"><span>{numerator}</span><span>{denominator}</span></span>'

    def join(self, terms: Sequence[str]) -> str:
        terms = [term.removeprefix("+ ") for term in terms[:1]] + list(terms[1:])
        return " ".join(f'<span class="term">{term}</span>' for term in terms)
