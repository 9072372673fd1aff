"""A model as a Python module that needs only NumPy."""

import math

import numpy as np

from memclosure.core.engine import Op
from memclosure.model.export import parts
from memclosure.model.export.field_parts import field_constants
from memclosure.model.export.listing import INFIX, ListedArray, ListedLine, Operand, Slice
from memclosure.model.model_parts import SeriesParts
from memclosure.model.stepper import solver_program

_HEAD = '''"""A closure model exported by memclosure. It needs only NumPy.

forecast(x_past, steps) continues the last HISTORY rows of the states NAMES, which are DT apart.
simulate(x_past, steps, seed=0) does so with the closure's noise.
Stepper(x_past) gives the closure one step at a time, for your own solver.
{}"""
'''
_ODE = "rate(y) is dy/dt, and initial_state(x_past) its start, for your own integrator.\n"


def numpy_module(model: SeriesParts) -> str:
    frame, routines = model.frame, parts.routines(model)
    names = {"NAMES": frame.names, "FORCING_NAMES": frame.forcing_names}
    values = parts.constants(model, routines)
    functions = [*parts.templates(model, ".py")[::-1], *map(_function, routines)]
    if solver_program(model).callback:
        functions.insert(0, parts.template("known.py"))
    if frame.basis:
        names["FIELD_NAMES"] = frame.basis.names
        values |= field_constants(frame.basis)
        functions.insert(1, parts.template("lift.py"))
    scalars = [f"{name} = {_number(v.item())}" for name, v in values.items() if v.ndim == 0]
    head = [
        _HEAD.format(_ODE * model.is_continuous),
        *(f"# {line}" for line in parts.equation_lines(model)),
        "\nimport warnings\n\nimport numpy as np\n",
        *(f"{key} = {tuple(map(str, texts))!a}" for key, texts in names.items()),
        *scalars,
    ]
    arrays = [f"{name} = {_array(array)}" for name, array in values.items() if array.ndim]
    return "\n\n\n".join(["\n".join(head), *functions, "\n".join(arrays)]) + "\n"


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else f'float("{value}")'


def _array(array: np.ndarray) -> str:
    literal = f"np.array([{parts.listed([_number(v) for v in array.ravel().tolist()])}])"
    return literal if array.ndim == 1 else f"{literal}.reshape{array.shape}"


def _function(routine: parts.Routine) -> str:
    name, purpose, listing = routine
    body = [
        f'"""{purpose}"""',
        f"r = np.zeros({listing.registers})",
        f"r[:{listing.inputs}] = inputs",
        *(f"r[{place}] = {_number(value)}" for place, value in listing.presets.items()),
        *map(_statement, listing.lines),
        f"return np.full({listing.count}, {_operand(listing.outputs)})",
    ]
    return "\n    ".join([f"def _{name}(inputs):", *body])


def _statement(line: ListedLine) -> str:
    operands = [_operand(operand) for operand in line.operands]
    if line.op is Op.call:
        return f"{_operand(line.target)} = _known(np.full({line.shape[0]}, {operands[0]}))"
    if line.op is Op.matmul:
        rows, inner, columns = line.shape
        left = line.operands[0]
        if isinstance(left, float) or (isinstance(left, Slice) and not left.stride):
            operands[0] = f"np.full({rows * inner}, {operands[0]})"
        matrix = f"{operands[1]}.reshape({inner}, {columns})"
        value = f"{operands[0]} @ {matrix}"
        if rows > 1:
            value = f"({operands[0]}.reshape({rows}, {inner}) @ {matrix}).ravel()"
        return f"{_operand(line.target)} = {value}"
    value = f"np.{line.op.name}({', '.join(operands)})"
    # Python's own floats raise at a division by zero.
    if line.op in INFIX and not all(isinstance(operand, float) for operand in line.operands):
        value = INFIX[line.op].format(*operands)
    target = line.target._replace(stride=int(line.target.size > 1))
    return f"{_operand(target)} = {value}"


def _operand(operand: Operand) -> str:
    if isinstance(operand, ListedArray):
        return f"r[{operand.name}]" if operand.holds_registers else operand.name
    if not isinstance(operand, Slice):
        return _number(operand)
    first, stride, size = operand
    if not stride:
        return f"r[{first}]"
    return f"r[{first}:{first + stride * (size - 1) + 1}{f':{stride}' if stride > 1 else ''}]"
