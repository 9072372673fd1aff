"""F from a user's Python function, recorded so that the saved model needs no Python of theirs."""

import importlib.util
import math
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from memclosure.arrays import Floats
from memclosure.engine import Program, Tape, Traced
from memclosure.errors import ConfigError, nearest_hint
from memclosure.known.physics import Physics
from memclosure.known.sources import from_operators

Function = Callable[..., Any]
_CHECKED_ROWS = 32
_TOLERANCE = 1e-9


def load_function(path: str, name: str) -> Function:
    """Import the user's own module, as Python would from its folder."""
    spec = importlib.util.spec_from_file_location(Path(path).stem, path)
    if spec is None or spec.loader is None or not Path(path).is_file():
        raise ConfigError(f"known_function: {path} is not a Python file. Correct `path`.")
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)
    sys.path.append(str(Path(path).parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise ConfigError(f"{path} fails on import: {error!r}. Correct the file.") from None
    if not callable(getattr(module, name, None)):
        defined = [key for key, value in vars(module).items() if isinstance(value, FunctionType)]
        raise ConfigError(f"{path} has no function {name!r}. {nearest_hint(name, defined)}")
    return getattr(module, name)


def from_function(function: Function, x: Floats, forcing: Floats) -> Physics:
    """Record function(x), or function(x, u), and check the record on rows of the data."""
    label, states = getattr(function, "__name__", "function"), x.shape[1]
    rows = np.hstack([x, forcing])[np.linspace(0, len(x) - 1, _CHECKED_ROWS).astype(int)]

    def call(row: Any, function: Function = function) -> Any:
        parts = (row[:states], row[states:]) if forcing.shape[1] else (row,)
        return function(*(part.copy() for part in parts))

    try:
        expected = np.array([call(row) for row in rows], dtype=float).reshape(len(rows), states)
    except Exception as error:
        raise ConfigError(
            f"known_function {label}: {error!r}. It must take the array of {states} states, then "
            "the array of forcing values if there is one, and return one rate for each state."
        ) from None

    recorders: list[Callable[[], Program]] = [
        lambda: _trace(lambda row: call(row, _traceable(function)), rows.shape[1]),
        lambda: _probe_quadratic(call, states, rows.shape[1] - states),
    ]
    problems = []
    # Large quadratic systems run faster as operators than as thousands of scalar operations.
    for record in recorders[:: -1 if states > 8 else 1]:
        try:
            program = record()
            np.testing.assert_allclose(
                program(rows), expected, rtol=0, atol=_TOLERANCE * np.nanmax(np.abs(expected))
            )
        except AssertionError:
            continue
        except Exception as error:
            problems.append(f" ({error})")
        else:
            return Physics(program, (f"the function {label}",))
    raise ConfigError(
        f"known_function {label} cannot be saved in a model{''.join(problems[:1])}. Write it with "
        "arithmetic and NumPy's elementary functions and no `if` on the states (abs, sign, maximum "
        "and minimum work), or keep it quadratic in the states."
    )


class _ObjectNumpy:
    """NumPy, but the arrays that it makes can hold traced values."""

    def __getattr__(self, name: str) -> Any:
        original = getattr(np, name)
        if name in ("zeros", "ones", "empty", "array", "asarray"):
            return lambda first, *_, **__: original(first, dtype=object)
        if name in ("maximum", "minimum"):
            return np.frompyfunc(original, 2, 1)
        return np.frompyfunc(original, 1, 1) if name == "sign" else original


def _traceable(function: Function) -> Function:
    """A copy of the function in which np.zeros(3) and math.sin accept traced values."""
    if not isinstance(function, FunctionType):
        return function
    scope = {
        key: _ObjectNumpy() if value is np or value is math else value
        for key, value in function.__globals__.items()
    }
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _trace(call: Function, inputs: int) -> Program:
    tape, row = Tape(inputs), np.empty(inputs, dtype=object)
    for i in range(inputs):
        row[i] = Traced(tape, i)
    return tape.finish(call(row))


def _probe_quadratic(call: Function, states: int, forcings: int) -> Program:
    """The operators of a quadratic function, from its values at 0, at +-e_j and at e_j + e_k."""

    def at(state: Floats) -> Floats:
        return np.ravel(call(np.concatenate([state, np.zeros(forcings)]))).astype(float)

    units = np.eye(states)
    with np.errstate(all="ignore"):
        constant = at(np.zeros(states))
        plus, minus = (np.array([at(sign * unit) for unit in units]).T for sign in (1, -1))
        quadratic = np.zeros((states,) * 3)
        for j, k in zip(*np.triu_indices(states), strict=True):
            mixed = at(units[j] + units[k]) - plus[:, j] - plus[:, k] + constant
            quadratic[:, j, k] = mixed / 2 if j == k else mixed
        return from_operators(constant, (plus - minus) / 2, quadratic, forcings).program
