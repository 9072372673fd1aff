"""F from a user's Python function. If it can be recorded, the saved model does not need it."""

import importlib.util
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Op, Program, Tape
from memclosure.core.engine.callback import Callback, Function
from memclosure.core.engine.trace import BranchError
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.data.known.function_tracing import record
from memclosure.data.known.sources import from_operators
from memclosure.model.physics import Physics

_CHECKED_ROWS = 32  # Beside the extremes; a slow function makes each one costly.
_TOLERANCE = 1e-9  # Far above round-off, and far below any difference in the formula.
_ROUND_OFF = 1e-13  # Of the largest rate, which a transform spreads over all of them.
_NEAREST, _FARTHEST, _PROBED_SIZES = 1e2, 1e6, 17  # Times smaller and larger than the data.
_MOST_PROBED_INPUTS = 256  # Probing takes a call for each pair of inputs.
_SHORT_RECORD = 200  # Operations; a record this short is fast whatever its form.
_SEARCHED_FOR_BRANCHES = 20_000  # Operations, of a function that probes as a quadratic.
_MOST_OPERATIONS = 500_000  # Past this, tracing and each step of the model are too slow.
_KINKS = (Op.maximum, Op.minimum, Op.absolute, Op.sign)  # Branches that can be recorded.
_DENSE_SPEEDUP = 5  # A matrix product's operations run about this much faster than single ones.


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


def from_function(function: Function, x: Floats, forcing: Floats, is_small: bool = True) -> Physics:
    """Record function(x), or function(x, u), and check the record on rows of the data.

    One that cannot be recorded is called as it is. Its quadratic operators stand in for it only if
    it was not seen to branch, and they give its values far outside the data too.
    """
    label, states = getattr(function, "__name__", "function"), x.shape[1]
    table = np.hstack([x, forcing])
    rows = _checked_rows(table)

    def call(function: Function, row: Any) -> Any:
        parts = (row[:states], row[states:]) if forcing.shape[1] else (row,)
        return function(*(part.copy() for part in parts))

    try:
        expected = np.array([call(function, row) for row in rows], dtype=float)
        expected = expected.reshape(len(rows), states)
    except Exception as error:
        raise ConfigError(
            f"known_function {label}: {error!r}. It must take the array of {states} states, then "
            "the array of forcing values if there is one, and return one rate for each state."
        ) from None

    def evaluate(rows: Floats) -> Floats:
        return np.array(list(map(callback, rows)))

    # The row by which a reader recognises the function.
    callback = Callback(function, rows[np.abs(expected).sum(axis=1).argmax()], states)
    inputs, far, quadratic = table.shape[1], _far_rows(rows), None
    with suppress(Exception), np.errstate(all="ignore"):
        if inputs <= _MOST_PROBED_INPUTS:
            probed = _probe_quadratic(partial(call, function), states, inputs)
            if _agree(probed(rows), expected) and all(_agree(probed(r), evaluate(r)) for r in far):
                quadratic = probed
    # The record keeps the function's own order of operations, but dense operators run faster.
    worthwhile = max(_SHORT_RECORD, quadratic.cost / _DENSE_SPEEDUP) if quadratic else np.inf
    most = min(max(worthwhile, _SEARCHED_FOR_BRANCHES), _MOST_OPERATIONS)
    try:
        if not is_small:
            raise ValueError("it is too large to be recorded")
        program = record(call, function, inputs, most)
        # A function may catch what fails in its formula, as with try or np.nan_to_num.
        failing = (r[np.isnan(program(r)).any(axis=1)] for r in far)
        with np.errstate(all="ignore"):
            is_mended = any(np.isfinite(callback(row)).all() for r in failing for row in r)
        if is_mended or not _agree(program(rows), expected):
            raise ValueError("its record gives other values than it does")
        has_kinks = np.isin(program.code[:, 0], _KINKS).any()
        found = program if has_kinks or len(program.code) <= worthwhile else quadratic
    except Exception as error:
        # No probe can rule out a branch that is taken in a narrow range.
        found, problem = None if isinstance(error, BranchError) else quadratic, str(error)
    if found:
        return Physics(found, (f"the function {label}",))
    if not np.isfinite(expected).all():
        raise ConfigError(f"known_function {label} is not finite on every row. Correct it.")
    if not np.array_equal(evaluate(rows), expected):
        raise ConfigError(
            f"known_function {label} gives other values when it is called again. F must depend on "
            "its arguments alone; leave any noise to the closure."
        )
    tape = Tape(inputs)
    return Physics(
        tape.finish(tape.call(callback, tape.inputs)),
        (f"the function {label}, called as it is ({problem})",),
    )


def stands_in(program: Program, function: Function, table: Floats) -> bool:
    """Whether it gives the function's values on rows [x, u] of the data, and far outside them."""
    rows = _checked_rows(table)
    called = Callback(function, rows[0], program(rows).shape[1])
    with np.errstate(all="ignore"):
        return all(
            _agree(program(r), np.array(list(map(called, r)))) for r in [rows, *_far_rows(rows)]
        )


def _checked_rows(table: Floats) -> Floats:
    spaced = np.linspace(0, len(table) - 1, _CHECKED_ROWS).astype(int)
    return table[np.unique(np.concatenate([spaced, table.argmin(axis=0), table.argmax(axis=0)]))]


def _far_rows(rows: Floats) -> Floats:
    """(sizes, rows, inputs): of both signs, from far inside the data to far outside it."""
    reach = np.abs(rows).max(axis=0)
    reach[reach == 0] = 1.0
    sizes = np.geomspace(reach / _NEAREST, np.maximum(reach, 1) * _FARTHEST, _PROBED_SIZES)
    draws = np.random.default_rng(0).normal(size=(_PROBED_SIZES, _CHECKED_ROWS // 4, len(reach)))
    return sizes[:, None] * np.concatenate([draws, -draws], axis=1)


def _agree(found: Floats, expected: Floats) -> bool:
    """Each rate by its own size, so that a large one hides no difference in a small one."""
    sizes = np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).max(axis=0)
    slack = _TOLERANCE * sizes + _ROUND_OFF * sizes.max()
    return bool(np.isclose(found, expected, rtol=0, atol=slack, equal_nan=True).all())


def _probe_quadratic(call: Function, states: int, inputs: int) -> Program:
    """The operators of a quadratic function, from its values at 0, at +-e_j and at e_j + e_k."""

    def at(row: Floats) -> Floats:
        return np.ravel(call(row)).astype(float)

    units = np.eye(inputs)
    with np.errstate(all="ignore"):
        constant = at(np.zeros(inputs))
        plus, minus = (np.array([at(sign * unit) for unit in units]).T for sign in (1, -1))
        quadratic = np.zeros((states, inputs, inputs))
        for j, k in zip(*np.triu_indices(inputs), strict=True):
            mixed = at(units[j] + units[k]) - plus[:, j] - plus[:, k] + constant
            quadratic[:, j, k] = mixed / 2 if j == k else mixed
        # Differences leave round-off where there is no term, which would make the operator dense.
        quadratic[np.abs(quadratic) < 1e-14 * np.abs(plus).max(axis=1)[:, None, None]] = 0
        return from_operators(constant, (plus - minus) / 2, quadratic, inputs - states).program
