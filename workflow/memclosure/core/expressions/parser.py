"""Turn text into an Expression. Python's `ast` finds its structure, and nothing is run.

Formulas are not quite Python: they have `^`, `1d-3`, and names such as `lambda`, `m²` or any text
in backticks. So `ast` is shown a stand-in for each word, on a line of its own, and a node's line
number leads back to the word.
"""

import ast
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Any, NoReturn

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
MAX_DEPTH = 50  # of brackets, signs and powers

_WORD = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W0-9][\w\u0300-\u036f\u20d0-\u20ff]*|`[^`]+`)"
    r"|\*\*|\S"
)
_SPELLINGS = {"^": "**", "\u2212": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*"}
# What may begin an operand, and what may follow one. Python nests a + b + c a level deeper for
# each term, and gives up at a few thousand. `or` and `and` bind as + and * do, and stay flat.
_OPENERS = {"number": "_", "name": "_", "(": "(", "+": "+", "-": "-"}
_JOINERS = {"+": "or", "-": "or", "*": "and", "/": "and", "**": "**", ",": ",", ")": ")"}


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
    steps = _Formula(text, list(names), where).program()
    expression = Expression(text, frozenset(s for s in steps if isinstance(s, str)), steps)
    _check_constants(expression, where)
    return expression


def around_names(text: str) -> list[tuple[str, str]]:
    """A formula in pieces, each with the name that it is, or with an empty string."""
    pieces, end = [], 0
    for found in _WORD.finditer(text):
        if found.lastgroup == "name":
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


class _Formula:
    """The words of a text. Each of their `kinds` is "number", "name", or the symbol itself."""

    def __init__(self, text: str, names: list[str], where: str) -> None:
        self.text, self.names, self.where = text, names, where
        self.known = {_canonical(name): name for name in names} | {name: name for name in names}
        self.words = list(_WORD.finditer(text))
        self.kinds = [word.lastgroup or _SPELLINGS.get(word[0], word[0]) for word in self.words]
        self.brackets = list(accumulate((kind == "(") - (kind == ")") for kind in self.kinds))

    def program(self) -> tuple[Step, ...]:
        self.check_depth(max(self.brackets, default=0))
        try:
            tree = ast.parse(" \\\n".join(self.stand_ins()), mode="eval")
        except (MemoryError, RecursionError):  # How `ast` refuses thousands of signs or powers.
            self.check_depth(math.inf)
        return tuple(self.steps(tree.body, 0))

    def stand_ins(self) -> Iterator[str]:
        """Python's own messages would speak of these, so a misplaced word is refused here."""
        for at, (before, kind) in enumerate(pairwise(["(", *self.kinds, ""])):
            found = repr(self.words[at][0][:40]) if kind else "the end"
            if before not in ("number", "name", ")"):
                if kind not in _OPENERS:
                    self.fail(at, f"expected a number, a name or '(' but found {found}")
                yield _OPENERS[kind]
            elif (before, kind) == ("name", "("):
                self.check_function(at - 1)
                yield kind
            elif kind in _JOINERS and self.brackets[at] >= 0:
                yield _JOINERS[kind]
            elif kind in _OPENERS:
                self.fail(at, f"an operator is missing before {found}", "Write 2*x.")
            elif kind:
                self.fail(at, f"unexpected {found}", "The operators are + - * / ** and ^.")
            elif self.brackets[-1]:
                self.fail(at, "a ')' is missing")

    def steps(self, node: ast.expr, depth: int) -> Iterator[Step]:
        """In postfix order. `depth` counts the signs and powers around the node."""
        at = node.lineno - 1
        self.check_depth(depth + self.brackets[at])
        match node:
            case ast.BoolOp(values=[first, *others]):
                yield from self.steps(first, depth)
                for other in others:
                    yield from self.steps(other, depth)
                    yield OPERATORS[self.kinds[self.joiner_before(other)]]
            case ast.BinOp(left=base, right=exponent):
                yield from self.steps(base, depth)
                yield from self.steps(exponent, depth + 1)
                yield OPERATORS["**"]
            case ast.UnaryOp(op=sign, operand=operand):
                yield from self.steps(operand, depth + 1)
                yield from [NEGATE] * isinstance(sign, ast.USub)
            case ast.Call(args=arguments):
                for argument in arguments:
                    yield from self.steps(argument, depth)
                yield from self.call(at, len(arguments))
            case ast.Tuple(elts=[_, second, *_]):
                self.fail(self.joiner_before(second), "unexpected ','", "Decimals are as in 0.5.")
            case _:
                yield self.number(at) if self.kinds[at] == "number" else self.variable(at)

    def joiner_before(self, node: ast.expr) -> int:
        return next(at for at in reversed(range(node.lineno - 1)) if self.kinds[at] != "(")

    def number(self, at: int) -> float:
        value = float(self.words[at][0].lower().replace("d", "e"))
        if math.isinf(value):
            self.fail(at, "the number is too large")
        return value

    def variable(self, at: int) -> str | float:
        name = self.words[at][0].strip("`")
        if known := self.known.get(name, self.known.get(_canonical(name))):
            return known
        if name in ("pi", "\u03c0"):
            return math.pi
        if name in FUNCTIONS:
            hint = f"It is a function: write {name}(...)."
        else:
            hint = nearest_hint(name[:80], [*self.names, "pi"])
        self.fail(at, f"unknown name {name[:40]!r}", hint)

    def check_function(self, at: int) -> None:
        name = self.words[at][0]
        if name not in FUNCTIONS:
            hint = nearest_hint(name[:80], FUNCTIONS, most=len(FUNCTIONS))
            if name in self.known:
                hint = f"To multiply, write {name}*(...)."
            self.fail(at, f"unknown function {name[:40]!r}", hint)

    def call(self, at: int, count: int) -> list[Operation]:
        name = self.words[at][0]
        operation, chains = FUNCTIONS[name], name in ("min", "max") and count > 2
        if count != operation.arity and not chains:
            self.fail(at, f"{name} takes {operation.arity} argument(s), not {count}")
        return [operation] * (count - operation.arity + 1)

    def check_depth(self, depth: float) -> None:
        if depth > MAX_DEPTH:
            raise LimitError(
                f"{self.where}: the expression is nested more than {MAX_DEPTH} deep. "
                "Multiply it out, or give it as a Python function."
            )

    def fail(self, at: int, problem: str, hint: str = "") -> NoReturn:
        start = self.words[at].start() if at < len(self.words) else len(self.text)
        # A name such as NINO3.4 reads as several words, and any of them may be the one at fault.
        for name in sorted(self.names, key=len):
            first = self.text.find(name, max(0, start - len(name) + 1), start + len(name))
            if first >= 0 and not _WORD.fullmatch(name) and self.text[first - 1 : first] != "`":
                hint = f"Put the name in backticks: `{name}`."
        excerpt = self.text[max(0, start - 30) : start + 30]
        place = f"at character {start + 1}, in {excerpt!r}"
        raise ExpressionError(f"{self.where}: {problem} {place}. {hint}".strip())
