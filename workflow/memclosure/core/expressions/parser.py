"""Turn text into an Expression, with the precedence of ordinary algebra."""

import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum
from typing import Any, NamedTuple, NoReturn

import numpy as np

from memclosure.core.errors import ExpressionError, LimitError, nearest_hint
from memclosure.core.expressions.expression import (
    FUNCTIONS,
    NEGATE,
    OPERATORS,
    Expression,
    Operation,
    Step,
)

MAX_LENGTH = 200_000  # characters; a longer F is better given as operators or a function
MAX_DEPTH = 50  # Each level takes five frames of Python's stack, which holds 1,000.

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W0-9][\w\u0300-\u036f\u20d0-\u20ff]*|`[^`]+`)"
    r"|(?P<symbol>\*\*|\S)"
)
_SPELLINGS = {"^": "**", "\u2212": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*"}


class _TokenKind(Enum):
    """Each value but the last names a group of `_TOKEN`."""

    NUMBER = "number"
    NAME = "name"
    SYMBOL = "symbol"
    END = "end"


class _Token(NamedTuple):
    kind: _TokenKind
    text: str
    start: int


def parse(text: str | float, names: Iterable[str], where: str) -> Expression:
    """Parse a formula in the given `names`; `where` labels it in messages."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ExpressionError(f'{where}: expected a number or a formula such as "0.1*x - y".')
    if isinstance(text, int) and text.bit_length() > 1024:
        raise ExpressionError(f"{where}: the number is too large.")
    text = str(text)
    if len(text) > MAX_LENGTH:
        raise LimitError(
            f"{where}: the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}. "
            "Give a large F as `known_operators` or as a Python function."
        )
    steps = _Parser(text, list(names), where).program()
    expression = Expression(text, frozenset(s for s in steps if isinstance(s, str)), steps)
    _check_constants(expression, where)
    return expression


def around_names(text: str) -> list[tuple[str, str]]:
    """A formula in pieces, each with the name that it is, or with an empty string."""
    pieces, end = [], 0
    for found in _TOKEN.finditer(text):
        if found.lastgroup == _TokenKind.NAME.value:
            name = unicodedata.normalize("NFC", found[0].strip("`"))
            pieces += [(text[end : found.start()], ""), (found[0], name)]
            end = found.end()
    return [*pieces, (text[end:], "")]


def _check_constants(expression: Expression, where: str) -> None:
    def apply(operation: Operation, arguments: list[Any]) -> float | None:
        if None in arguments:
            return None
        value = float(operation.numeric(*arguments))
        if not math.isfinite(value):
            raise ExpressionError(
                f"{where}: a constant part of {expression.text[:80]!r} comes to {value}. "
                "Look for an overflow, a division by zero or the root of a negative number."
            )
        return value

    with np.errstate(all="ignore"):
        expression.fold(dict.fromkeys(expression.names), apply)


def _canonical(name: str) -> str:
    """One spelling for names that look alike: composed accents, and mu for the micro sign."""
    return unicodedata.normalize("NFC", name).replace("\u00b5", "\u03bc")


class _Parser:
    """Recursive descent. Only nesting recurses, so a flat sum may be of any length."""

    def __init__(self, text: str, names: list[str], where: str) -> None:
        self.text, self.names, self.where = text, names, where
        self.known = {_canonical(name): name for name in names} | {name: name for name in names}
        self.tokens = [
            _Token(_TokenKind(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ] + [_Token(_TokenKind.END, "", len(text))]
        self.position = 0
        self.steps: list[Step] = []

    def program(self) -> tuple[Step, ...]:
        self.sum(0)
        self.close("")
        return tuple(self.steps)

    def take(self, *symbols: str) -> str | None:
        text = self.tokens[self.position].text
        if text not in symbols:
            return None
        self.position += 1
        return text

    def close(self, symbol: str) -> None:
        token = self.tokens[self.position]
        if self.take(symbol) is not None:
            return
        if token.kind is _TokenKind.END:
            self.fail(token, "a ')' is missing")
        if token.kind is not _TokenKind.SYMBOL or token.text == "(":
            self.fail(token, f"an operator is missing before {token.text[:40]!r}", "Write 2*x.")
        self.fail(token, f"unexpected {token.text!r}", "The operators are + - * / ** and ^.")

    def sum(self, depth: int) -> None:
        self.product(depth)
        while symbol := self.take("+", "-"):
            self.product(depth)
            self.steps.append(OPERATORS[symbol])

    def product(self, depth: int) -> None:
        self.factor(depth)
        while symbol := self.take("*", "/"):
            self.factor(depth)
            self.steps.append(OPERATORS[symbol])

    def factor(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise LimitError(
                f"{self.where}: the expression is nested more than {MAX_DEPTH} deep. "
                "Multiply it out, or give it as a Python function."
            )
        if sign := self.take("+", "-"):
            self.factor(depth + 1)
            if sign == "-":
                self.steps.append(NEGATE)
            return
        self.atom(depth)
        if self.take("**"):
            self.factor(depth + 1)
            self.steps.append(OPERATORS["**"])

    def atom(self, depth: int) -> None:
        token = self.tokens[self.position]
        self.position += 1
        if token.kind is _TokenKind.NUMBER:
            self.steps.append(value := float(token.text.lower().replace("d", "e")))
            if math.isinf(value):
                self.fail(token, "the number is too large")
        elif token.kind is _TokenKind.NAME and self.take("("):
            self.call(token, depth + 1)
        elif token.kind is _TokenKind.NAME:
            self.steps.append(self.variable(token))
        elif token.text == "(":
            self.sum(depth + 1)
            self.close(")")
        else:
            found = repr(token.text) if token.text else "the end"
            self.fail(token, f"expected a number, a name or '(' but found {found}")

    def variable(self, token: _Token) -> str | float:
        name = token.text.strip("`")
        if known := self.known.get(name, self.known.get(_canonical(name))):
            return known
        if name in ("pi", "\u03c0"):
            return math.pi
        odd = [n for n in self.names if n.startswith(name) and self.text.startswith(n, token.start)]
        if odd:
            hint = f"Put the name in backticks: `{max(odd, key=len)}`."
        elif name in FUNCTIONS:
            hint = f"It is a function: write {name}(...)."
        else:
            hint = nearest_hint(name[:80], [*self.names, "pi"])
        self.fail(token, f"unknown name {name[:40]!r}", hint)

    def call(self, token: _Token, depth: int) -> None:
        name = token.text
        if name not in FUNCTIONS:
            hint = nearest_hint(name[:80], FUNCTIONS, most=len(FUNCTIONS))
            if name in self.known:
                hint = f"To multiply, write {name}*(...)."
            self.fail(token, f"unknown function {name[:40]!r}", hint)
        operation = FUNCTIONS[name]
        count = 1
        self.sum(depth)
        while self.take(","):
            self.sum(depth)
            count += 1
        self.close(")")
        chains = name in ("min", "max") and count > 2
        if count != operation.arity and not chains:
            self.fail(token, f"{name} takes {operation.arity} argument(s), not {count}")
        self.steps.extend([operation] * (count - operation.arity + 1))

    def fail(self, token: _Token, problem: str, hint: str = "") -> NoReturn:
        excerpt = self.text[max(0, token.start - 30) : token.start + 30]
        place = f"at character {token.start + 1}, in {excerpt!r}"
        raise ExpressionError(f"{self.where}: {problem} {place}. {hint}".strip())
