"""A model as SymPy equations, built from its programs and never from parsed text."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import sympy

from memclosure.core.engine import Op, Program, Tape
from memclosure.core.expressions.expression import as_sympy
from memclosure.core.notation import printable
from memclosure.model.series_dynamics import SeriesDynamics

MOST_NODES = 30_000  # A larger formula is too slow to print, and too long to read.

_ARITHMETIC: dict[Op, Callable[..., Any]] = {
    Op.add: operator.add,
    Op.subtract: operator.sub,
    Op.multiply: operator.mul,
    Op.divide: operator.truediv,
    Op.negative: operator.neg,
    Op.expm1: lambda z: sympy.exp(z, evaluate=False) - 1,
}
_RENAMED = {Op.maximum: "Max", Op.minimum: "Min", Op.absolute: "Abs", Op.power: "Pow"}


def sympy_equations(dynamics: SeriesDynamics) -> list[sympy.Eq]:
    """For each state, its step and then that of its closure, in symbols such as x[n - 1].

    An F or G of more than MOST_NODES symbols and operations is left as an undefined function,
    as is an F that could not be recorded. Bounds and conserved quantities are not shown.
    """
    if dynamics.is_continuous:
        return _differential(dynamics)
    lead = dynamics.memory.lead
    frame, window, n = dynamics.variables, dynamics.window, sympy.Symbol("n", integer=True)
    labels = [printable(name) for name in (*frame.names, *frame.forcing_names)]
    names, prefix = labels[: frame.states], "delta_"
    while any(prefix + name in labels for name in names):
        prefix += "_"
    labels[frame.states : frame.states] = [prefix + name for name in names]
    columns = [sympy.IndexedBase(sympy.Symbol(label)) for label in labels]
    x, delta = columns[: frame.states], columns[frame.states : 2 * frame.states]

    present = [column[n] for column in x + columns[2 * frame.states :]]
    known = _apply(dynamics.drift, [present], [f"F_{name}" for name in names])
    newest = n + int(window.is_rate)
    sites = [
        [
            columns[column][newest - lag + lead * (column >= 2 * frame.states)]
            for lag, column in zip(*site, strict=True)
        ]
        for site in zip(*window.cells(frame.states, frame.forcings), strict=True)
    ]
    tape = Tape(len(sites[0]))
    closure = tape.finish(dynamics.closure(dynamics.input_map(tape.inputs[None])))
    learned = _apply(closure, sites, [f"G_{name}" for name in names] if len(sites) == 1 else ["G"])

    equations, dt = [], as_sympy(frame.dt)
    for state, gap, f, g in zip(x, delta, known, learned, strict=True):
        change = _times(dt, f + gap[n])
        following = gap[n] + _times(dt, g) if window.is_rate else g
        equations += [
            sympy.Eq(state[n + 1], state[n] + change, evaluate=False),
            sympy.Eq(gap[newest], following, evaluate=False),
        ]
    return equations


def _differential(dynamics: SeriesDynamics) -> list[sympy.Eq]:
    """An equation for each variable's derivative, in functions such as x(t)."""
    frame, t = dynamics.variables, sympy.Symbol("t", real=True)
    labels = [printable(name) for name in (*frame.names, *frame.forcing_names)]
    present, names = [sympy.Function(label)(t) for label in labels], labels[: frame.states]
    known = _apply(dynamics.physics.program, [present], [f"F_{name}" for name in names])
    tape = Tape(len(present))
    closure = tape.finish(dynamics.closure(dynamics.input_map(tape.inputs[None])))
    learned = _apply(closure, [present], [f"G_{name}" for name in names[: len(closure.outputs)]])
    return [
        sympy.Eq(sympy.Derivative(y, t), f + g, evaluate=False)
        for y, (f, g) in zip(present, zip_longest(known, learned, fillvalue=0), strict=False)
    ]


def _times(factor: Any, term: Any) -> Any:
    """Without multiplying out, so that the coefficients stay those that the model prints."""
    return term if factor == 1 else sympy.Mul(factor, term, evaluate=False)


def _apply(program: Program, calls: Sequence[Sequence[Any]], names: Sequence[str]) -> list[Any]:
    if program.callback or _nodes(program) * len(calls) > MOST_NODES:
        return [sympy.Function(name)(*inputs) for inputs in calls for name in names]
    return [output for inputs in calls for output in _evaluate(program, inputs)]


def _nodes(program: Program) -> float:
    """The size of the outputs when they are written out with nothing shared."""
    sizes = np.ones(len(program.registers))
    for op, target, operands in program.instructions():
        if op is Op.matmul:
            total = (sizes[operands[0]] + 2) @ (program.registers[operands[1]] != 0)
        else:
            total = sum(sizes[index] for index in operands)
        sizes[target] = np.minimum(total + 1, MOST_NODES + 1)
    return float(sizes[program.outputs].sum())


def _evaluate(program: Program, inputs: Sequence[Any]) -> list[Any]:
    values: dict[Any, Any] = dict(enumerate(inputs))

    def read(register: Any) -> Any:
        return values[register] if register in values else as_sympy(program.registers[register])

    for op, target, operands in program.instructions():
        for place, register in np.ndenumerate(target):
            if op is Op.matmul:
                pairs = zip(operands[0][place[0]], operands[1][:, place[1]], strict=True)
                terms = (read(a) * read(b) for a, b in pairs if program.registers[b])
                values[register] = sympy.Add(*terms)
            else:
                values[register] = _function(op)(*(read(index[place]) for index in operands))
    return [read(register) for register in program.outputs]


def _function(op: Op) -> Callable[..., Any]:
    if op in _ARITHMETIC:
        return _ARITHMETIC[op]
    # SymPy's attempts to simplify a function of a long sum can take minutes.
    return partial(getattr(sympy, _RENAMED.get(op, op.name.replace("arc", "a"))), evaluate=False)
