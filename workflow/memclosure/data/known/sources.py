"""F from expressions and from operators."""

from collections.abc import Mapping, Sequence

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.core.expressions import parse
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.physics import Physics


def no_physics(states: int, forcings: int = 0) -> Physics:
    return Physics(Tape(states + forcings).finish(np.zeros(states)), ("0",))


def from_expressions(
    texts: Mapping[str, str | float],
    names: Sequence[str],
    parameters: Mapping[str, float] | None = None,
    forcing_names: Sequence[str] = (),
) -> Physics:
    """`texts` maps a state's name to its F. A state that is left out has F = 0."""
    parameters, variables = dict(parameters or {}), [*names, *forcing_names]
    for key in texts:
        if key not in names:
            raise ConfigError(f"known: {key!r} is not a state. {nearest_hint(str(key), names)}")
    for name in parameters.keys() & set(variables):
        raise ConfigError(f"known: {name!r} is both a parameter and a variable. Rename one.")
    tape = Tape(len(variables))
    values = parameters | {name: tape.inputs[i] for i, name in enumerate(variables)}
    rates, lines = [], []
    for name in names:
        expression = parse(texts.get(name, 0), list(values), f"known.{name}")
        rates.append(expression.evaluate(values))
        used = [f"{key} = {value}" for key, value in parameters.items() if key in expression.names]
        lines.append(expression.text + (f", with {', '.join(used)}" if used else ""))
    return Physics(tape.finish(rates), tuple(lines))


def from_operators(
    constant: Floats, linear: Floats, quadratic: Floats, forcings: int = 0
) -> Physics:
    """F_i = constant_i + linear_ij x_j + quadratic_ijk x_j x_k."""
    states, used = linear.shape  # The operators may also cover the forcing, which follows x.
    first, second = np.triu_indices(used)
    pairs = quadratic[:, first, second] + quadratic[:, second, first] * (first != second)
    singles = np.column_stack([np.arange(-1, used), np.full(used + 1, -1)])
    library = Monomials(np.vstack([singles, np.column_stack([first, second])]))
    polynomial = Polynomial.of(library, np.vstack([constant, linear.T, pairs.T]), np.zeros(used))
    tape = Tape(states + forcings)
    rates = polynomial(tape.inputs[None, :used])
    return Physics(tape.finish(rates), ("C + L x + Q(x, x), from the given operators",))
