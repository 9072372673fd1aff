"""A parsed expression: a postfix program, run on numbers, arrays, tracers or symbols."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.errors import ExpressionError


class Operation(NamedTuple):
    arity: int
    numeric: Callable[..., Any]
    symbolic: str | Callable[..., Any]  # a string names a SymPy function


# Division and powers go through NumPy, since Python floats raise or turn complex there.
OPERATORS = {
    "+": Operation(2, operator.add, operator.add),
    "-": Operation(2, operator.sub, operator.sub),
    "*": Operation(2, operator.mul, operator.mul),
    "/": Operation(2, np.divide, operator.truediv),
    "**": Operation(2, np.power, operator.pow),
}
NEGATE = Operation(1, operator.neg, operator.neg)
FUNCTIONS = {
    **{
        name: Operation(1, getattr(np, name), name)
        for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "sinh", "cosh", "sign")
    },
    **{
        prefix + name: Operation(arity, getattr(np, f"arc{name}"), f"a{name}")
        for name, arity in (("sin", 1), ("cos", 1), ("tan", 1), ("tan2", 2))
        for prefix in ("a", "arc")
    },
    "abs": Operation(1, np.abs, "Abs"),
    "min": Operation(2, np.minimum, "Min"),
    "max": Operation(2, np.maximum, "Max"),
}

Step = float | str | Operation


@dataclass(frozen=True)
class Expression:
    """A formula as it was written (`text`), and the `names` that it uses."""

    text: str
    names: frozenset[str]
    steps: tuple[Step, ...] = field(repr=False, compare=False)

    def evaluate(self, values: Mapping[str, object]) -> Any:
        """Compute in the written order, with Python operators and NumPy ufuncs only."""
        return self.fold(
            {name: _as_real(values[name]) for name in self.names},
            lambda operation, arguments: operation.numeric(*arguments),
        )

    def to_sympy(self, values: Mapping[str, object]) -> Any:
        """Build the SymPy form, with each name replaced by a symbol, formula or number."""
        try:
            return as_sympy(self.fold(values, _apply_symbolic))
        except (ValueError, TypeError, ArithmeticError) as error:
            raise ExpressionError(f"{self.text[:80]!r} has no real value: {error}") from None

    def fold(
        self, values: Mapping[str, object], apply: Callable[[Operation, list[Any]], Any]
    ) -> Any:
        """Run the program, with `apply` carrying out each operation."""
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Operation):
                stack[-step.arity :] = [apply(step, stack[-step.arity :])]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]


def _as_real(value: Any) -> Any:
    return float(value) if isinstance(value, int | np.integer) else value


def as_sympy(value: Any) -> Any:
    """A small whole number becomes an integer, so that it prints as one."""
    import sympy

    if isinstance(value, sympy.Basic):
        return value
    number = float(value)
    whole = number.is_integer() and abs(number) < 1e6
    return sympy.Integer(int(number)) if whole else sympy.Float(number)


def _apply_symbolic(operation: Operation, arguments: list[Any]) -> Any:
    import sympy

    terms = [as_sympy(argument) for argument in arguments]
    # Exact arithmetic on towers of powers would never finish, so numbers stay floats.
    if all(term.is_number for term in terms):
        with np.errstate(all="ignore"):
            return float(operation.numeric(*(float(term) for term in terms)))
    if operation is OPERATORS["**"] and abs(terms[0].as_coeff_Mul()[0]) != 1:
        terms[0] = terms[0].evalf()
    build = operation.symbolic
    return (getattr(sympy, build) if isinstance(build, str) else build)(*terms)
