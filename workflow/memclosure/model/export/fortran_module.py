"""A model as one module of Fortran 2008 that needs no library."""

import sys
from textwrap import wrap

import numpy as np

from memclosure.core.engine import Op
from memclosure.core.errors import ConfigError
from memclosure.model.export import parts
from memclosure.model.export.field_parts import compiled_basis, field_comment, field_constants
from memclosure.model.export.listing import INFIX, ListedArray, ListedLine, Operand, Slice
from memclosure.model.model_parts import SeriesParts
from memclosure.model.shooting_start import ShootingStart
from memclosure.model.stepper import solver_program

_SPELLINGS = INFIX | {
    Op.negative: "-{}",
    Op.absolute: "abs({})",
    Op.power: "power({}, {})",
    Op.arctan2: "atan2({}, {})",
    Op.maximum: "larger({}, {})",
    Op.minimum: "-larger(-{}, -{})",
    Op.sign: "signum({})",
}
_VALUES_A_STATEMENT = 600  # The standard allows 255 continuation lines.
_HEAD = """A closure model exported by memclosure. Build it with: gfortran -c FILE.f90

    use memclosure_model
    type(memclosure_stepper) :: stepper
    call memclosure_start(stepper, x_past, forcing, seed)
    x = stepper%x
    call memclosure_delta(stepper, x, delta, u)
    x = x + MEMCLOSURE_DT * (F(x) + delta)

x_past is ({states}, {history}): a column for each of the last rows, oldest first. forcing is
({forcings}, {history}) and u is {u}; leave both out if there are no inputs.
With a seed of 0 or more, delta has the closure's noise. Each call moves the memory on by a step.
"""
_ODE_HEAD = """
This model is a differential equation. To integrate it by your own scheme, at any step:

    call memclosure_initial(x_past, y, forcing)
    call memclosure_rate(y, dydt, u)

x_past has one column or more. y has MEMCLOSURE_VARIABLES values: the states, then the memory.
u is the input at that time.
"""
_ODE = """  public :: memclosure_initial, memclosure_rate, MEMCLOSURE_VARIABLES
  integer, parameter :: MEMCLOSURE_VARIABLES = VARIABLES"""
_FIELD_CALLS = """    call memclosure_project(field, x)
    call memclosure_lift(x, field)"""
_FIELD = """  public :: memclosure_project, memclosure_lift, MEMCLOSURE_FIELD_SIZE
  integer, parameter :: MEMCLOSURE_FIELD_SIZE = FIELD_SIZE"""
_KNOWN = """  ! F could not be recorded. Define it: `row` is [x, u], and `rate` receives F.
  interface
    subroutine memclosure_known(row, rate)
      import :: dp
      real(dp), intent(in) :: row(*)
      real(dp), intent(out) :: rate(*)
    end subroutine
  end interface"""


def fortran_module(model: SeriesParts) -> str:
    if isinstance(model.estimator, ShootingStart):
        raise ConfigError(
            "This model starts its forecasts by shooting, which Fortran lacks. Fit it "
            "again, or export it to C."
        )
    frame, routines = model.frame, parts.routines(model)
    basis = compiled_basis(model)
    values = parts.constants(model, routines) | (field_constants(basis) if basis else {})
    u = f"({frame.forcings}, 2), now and next" if model.inputs_ahead else f"({frame.forcings})"
    sizes = {"states": frame.states, "history": model.history, "forcings": frame.forcings}
    head = _HEAD.format(**sizes, u=u) + _ODE_HEAD * model.is_continuous
    comment = [
        *head.splitlines(),
        *field_comment(model, _FIELD_CALLS),
        "",
        *parts.column_lines(model),
    ]
    comment += ["", *parts.equation_lines(model)]
    values["REGISTERS"] = np.array(max(routine.listing.registers for routine in routines))
    scalars = (
        f"  {_kind(v)}, parameter :: {name} = {_literal(v.item())}"
        for name, v in values.items()
        if not v.ndim
    )
    sections = [
        # Anything but ASCII, and a closing backslash, can upset a preprocessor.
        "\n".join(
            f"! {line}".encode("ascii", "replace").decode().rstrip(" \\") for line in comment
        ),
        parts.template("head.f90"),
        "\n".join(scalars),
        "\n".join(line for name, v in values.items() if v.ndim for line in _array(name, v)),
        *([_KNOWN] if solver_program(model).callback else []),
        *[_ODE] * model.is_continuous,
        *([_FIELD] if basis else []),
        parts.template("stepper.f90"),
        *([parts.template("lift.f90")] if basis else []),
        *[parts.template("ode.f90")] * model.is_continuous,
        parts.template("filtered_start.f90" if model.estimator else "exact_start.f90"),
        *map(_subroutine, routines),
        "end module",
    ]
    return "\n\n".join(sections) + "\n"


def _kind(array: np.ndarray) -> str:
    return "integer" if array.dtype.kind == "i" else "real(dp)"


def _literal(value: float) -> str:
    """Fortran has no literal for infinity, and may refuse one that is nearly zero."""
    if isinstance(value, int):
        return str(value)
    value = float(np.clip(value, -sys.float_info.max, sys.float_info.max))
    return f"{value if abs(value) >= sys.float_info.min else 0.0!r}_dp"


def _array(name: str, array: np.ndarray) -> list[str]:
    lines, items = [f"  {_kind(array)} :: {name}(0:{array.size - 1})"], array.ravel().tolist()
    for first in range(0, len(items), _VALUES_A_STATEMENT):
        own = items[first : first + _VALUES_A_STATEMENT]
        span = f"{name}({first}:{first + len(own) - 1})"
        lines.append(_continued(f"  data {span} / {', '.join(map(_literal, own))} /"))
    return lines


def _continued(statement: str) -> str:
    pieces = wrap(statement, parts.LINE_WIDTH, subsequent_indent=" " * 6, break_on_hyphens=False)
    return " &\n".join(pieces)


def _subroutine(routine: parts.Routine) -> str:
    name, purpose, listing = routine
    body = [
        *(f"r({place}) = {_literal(value)}" for place, value in listing.presets.items()),
        *map(_statement, listing.lines),
        f"out(:{listing.count - 1}) = {_operand(listing.outputs)}",
    ]
    head = [f"  ! {purpose}", f"  subroutine {name}(r, out)", "    real(dp) :: r(0:), out(0:)"]
    return "\n".join([*head, *(_continued(f"    {line}") for line in body), "  end subroutine"])


def _statement(line: ListedLine) -> str:
    target = _operand(line.target._replace(stride=1))
    operands = [_operand(operand) for operand in line.operands]
    if line.op is Op.call:
        return f"call memclosure_known({_vector(line.operands[0], line.shape[0])}, {target})"
    if line.op is Op.matmul:
        (rows, inner, columns), left = line.shape, line.operands[0]
        shapes = f"{columns}, {inner}, {rows}"
        return f"call multiply({operands[1]}, {_vector(left, rows * inner)}, {target}, {shapes})"
    spelling = _SPELLINGS.get(line.op, line.op.name.replace("arc", "a") + "({})")
    return f"{target} = {spelling.format(*operands)}"


def _vector(operand: Operand, size: int) -> str:
    is_scalar = isinstance(operand, float) or (isinstance(operand, Slice) and not operand.stride)
    return f"repeated({_operand(operand)}, {size})" if is_scalar else _operand(operand)


def _operand(operand: Operand) -> str:
    if isinstance(operand, ListedArray):
        return f"r({operand.name})" if operand.holds_registers else operand.name
    if not isinstance(operand, Slice):
        return f"({_literal(operand)})"
    first, stride, size = operand
    return f"r({first}:{first + stride * (size - 1)}:{stride})" if stride else f"r({first})"
