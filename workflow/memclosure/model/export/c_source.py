"""A model as one file of C99 that needs only libm."""

import math
import re
from string import Template

import numpy as np

from memclosure.core.engine import Op
from memclosure.model.export import parts
from memclosure.model.export.field_parts import compiled_basis, field_comment, field_constants
from memclosure.model.export.listing import INFIX, ListedArray, ListedLine, Operand, Slice
from memclosure.model.model_parts import SeriesParts
from memclosure.model.stepper import solver_program

_SPELLINGS = INFIX | {
    Op.negative: "-({})",
    Op.absolute: "fabs({})",
    Op.power: "pow({}, {})",
    Op.arctan2: "atan2({}, {})",
    # Unlike fmax and fmin, these pass a NaN on.
    Op.maximum: "{0} >= {1} || isnan({0}) ? {0} : {1}",
    Op.minimum: "{0} <= {1} || isnan({0}) ? {0} : {1}",
    Op.sign: "{0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0}",
}
_HEAD = """A closure model exported by memclosure. Build it with: cc -std=c99 -O2 -c FILE.c
and link with -lm. To link several models, add -Dmemclosure_forecast=another_name.

long memclosure_forecast(const double *x_past, long steps, const double *forcing,
                         double *x_future);

x_past    {history} x {states}: the last rows of the states, oldest first
forcing   {forcing}
x_future  steps x {states}: receives the rows after the last one given

Arrays are row-major. It returns the number of steps completed: fewer than `steps` if the
run diverged, and the rows from there on are NaN. It returns -1 if memory runs out or `steps`
is negative. It keeps no state, so threads can call it at once.

memclosure_forecast_noisy is the same with the closure's noise. Before x_future it takes
`normals`, steps x {variables} independent draws from the standard normal distribution.

Inside your own solver, with the declarations from the export to a .h file:

    memclosure_stepper stepper;
    memclosure_start(&stepper, x_past, forcing, seed);  -- a seed below 0 gives no noise
    x = stepper.x
    memclosure_delta(&stepper, x, u, delta);  -- then x += dt (F(x) + delta); once for each step

Here `forcing` has a row for each of x_past, and u is {u}.
"""
_ODE_HEAD = """
This model is a differential equation. To integrate it by your own scheme, at any step:

    memclosure_initial(x_past, rows, forcing, y);  -- from one row up; it returns -1 if it fails
    memclosure_rate(y, u, dydt);

y has {variables} values: the states, then the memory. u is the input at that time.
"""
_ODE = """int memclosure_initial(const double *x_past, long rows, const double *forcing, double *y);
void memclosure_rate(const double *y, const double *u, double *dydt);"""
_FIELD_CALLS = """    memclosure_project(field, x);
    memclosure_lift(x, field);"""
_FIELD = """extern const long memclosure_field_size;
void memclosure_project(const double *field, double *x);
void memclosure_lift(const double *x, double *field);"""
_KNOWN = """/* F could not be recorded. Define it: `row` is [x, u], and `rate` receives F. */
void memclosure_known(const double *row, double *rate);"""


def c_header(model: SeriesParts) -> str:
    declarations = _declarations(model, parts.routines(model))
    return f"/* For the C export of the same model. */\n\n{declarations}\n"


def c_source(model: SeriesParts) -> str:
    frame, routines = model.frame, parts.routines(model)
    basis = compiled_basis(model)
    values = parts.constants(model, routines) | (field_constants(basis) if basis else {})
    forcing = f"({model.history} + steps) x {frame.forcings}: a row for each of x_past and x_future"
    comment = [
        *(_HEAD + _ODE_HEAD * model.is_continuous)
        .format(
            history=model.history,
            states=frame.states,
            variables=values["VARIABLES"],
            forcing=forcing if frame.forcings else "unused; pass NULL",
            u="the present row and the next" if model.inputs_ahead else "the present row",
        )
        .splitlines(),
        *field_comment(model, _FIELD_CALLS),
        "",
        *parts.column_lines(model),
        "",
        *parts.equation_lines(model),
    ]
    sections = [
        "\n".join(["/*", *(f" * {_inert(line)}".rstrip() for line in comment), " */"]),
        "\n".join(f"#include <{name}.h>" for name in ("math", "stdlib", "string")),
        _declarations(model, routines),
        "\n".join(
            f"#define {name} {_number(v.item())}" for name, v in values.items() if not v.ndim
        ),
        "\n".join(_array(name, array) for name, array in values.items() if array.ndim),
        *map(_function, routines),
        *parts.templates(model, ".c"),
        *([parts.template("lift.c")] if basis else []),
    ]
    return "\n\n".join(sections) + "\n"


def _declarations(model: SeriesParts, routines: list[parts.Routine]) -> str:
    step, listings = (
        model.dynamics.noisy_step(model.noise),
        [routine.listing for routine in routines],
    )
    text = Template(parts.template("declarations.c")).substitute(
        STATES=model.frame.states,
        VARIABLES=model.dynamics.variables.states,
        OUTPUTS=max(listing.count for listing in listings),
        WINDOW=(step.span + 1) * step.width,
        REGISTERS=max(listing.registers for listing in listings),
    )
    text += f"\n{_ODE}" * model.is_continuous
    text += f"\n{_FIELD}" if compiled_basis(model) else ""
    return f"{text}\n\n{_KNOWN}" if solver_program(model).callback else text


def _inert(text: str) -> str:
    """Break up whatever would end or nest a comment, or form a trigraph."""
    return re.sub(r"(\*(?=/)|/(?=\*)|\?(?=\?))", r"\1 ", text)


def _number(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return repr(value).replace("inf", "INFINITY").replace("nan", "NAN")


def _array(name: str, array: np.ndarray) -> str:
    kind = "int" if array.dtype.kind == "i" else "double"
    items = parts.listed([_number(value) for value in array.ravel().tolist()])
    return f"static const {kind} {name}[{array.size}] = {{{items}}};"


def _function(routine: parts.Routine) -> str:
    name, purpose, listing = routine
    body = [
        *(f"r[{place}] = {_number(value)};" for place, value in listing.presets.items()),
        *(text for line in listing.lines for text in _statement(line)),
        *([] if listing.lines else ["(void)r;"]),
        f"for (int i = 0; i < {listing.count}; i++) out[i] = {_element(listing.outputs, 'i')};",
    ]
    head = f"/* {purpose} */\nstatic void {name}(double *r, double *out)\n{{"
    return "\n    ".join([head, *body]) + "\n}"


def _statement(line: ListedLine) -> list[str]:
    if line.op is Op.call:
        return [
            "{",
            f"    double row[{line.shape[0]}];",
            f"    for (int i = 0; i < {line.shape[0]}; i++)",
            f"        row[i] = {_element(line.operands[0], 'i')};",
            f"    memclosure_known(row, r + {line.target.first});",
            "}",
        ]
    if line.op is Op.matmul:
        (rows, inner, columns), (left, matrix) = line.shape, line.operands
        product = f"{_element(left, f'i * {inner} + k')} * {_element(matrix, f'k * {columns} + j')}"
        return [
            f"for (int i = 0; i < {rows}; i++)",
            f"    for (int j = 0; j < {columns}; j++) {{",
            "        double sum = 0.0;",
            f"        for (int k = 0; k < {inner}; k++) sum += {product};",
            f"        {_element(line.target, f'i * {columns} + j')} = sum;",
            "    }",
        ]
    operands = [_element(operand, "i") for operand in line.operands]
    spelling = _SPELLINGS.get(line.op, line.op.name.replace("arc", "a") + "({})")
    value = spelling.format(*operands)
    if line.target.size == 1 and not any(isinstance(item, ListedArray) for item in line.operands):
        return [f"r[{line.target.first}] = {value};"]
    return [f"for (int i = 0; i < {line.target.size}; i++) {_element(line.target, 'i')} = {value};"]


def _element(operand: Operand, at: str) -> str:
    if isinstance(operand, ListedArray):
        return f"r[{operand.name}[{at}]]" if operand.holds_registers else f"{operand.name}[{at}]"
    if not isinstance(operand, Slice):
        return _number(operand)
    offset = {0: "", 1: f" + {at}"}.get(operand.stride, f" + {operand.stride} * ({at})")
    return f"r[{operand.first}{offset}]"
