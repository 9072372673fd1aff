"""A model on a grid as equations, written once for all cells."""

from memclosure.core.notation import Notation
from memclosure.model.grid.differences import Difference
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.model_parts import GridParts

_AXES = "ijk"
_DIGITS = 6  # A subgrid closure is itself far rougher than this.
_DIFFERENCES = "a central difference along each axis that it names, in units of the cell"


def grid_notation(_: object, kind: type[Notation]) -> Notation:
    return kind(_DIGITS)


def grid_equations(model: GridParts, notation: Notation) -> list[str]:
    physics, closure, noise = model.dynamics.physics, model.dynamics.closure, model.noise
    grid, words, equation = physics.grid, notation.words, notation.equation
    stepping = "" if physics.is_plain else f", stepped by {physics.substeps} x {physics.scheme}"
    spacing = f", spacing {', '.join(f'{h:g}' for h in grid.spacing)}" if grid.spacing else ""
    lines = [
        equation(notation.dt, notation.exact(model.frame.dt)),
        equation(words("grid"), words(f"{grid}{spacing}")),
        equation("F", words(physics.text[0] + stepping)),
    ]
    channels = _channels(physics, closure, notation)
    symbols = [_symbol(own, channels, notation) for own in closure.variables]
    formulas, fields = closure.formulas(notation, symbols), len(grid.fields)
    for field, name in enumerate(grid.fields):
        x, parts, own = notation.name(name), [], []
        f, delta = (notation.labelled(letter, name) for letter in ("F", "delta"))
        for place, letter in enumerate([*_AXES[: grid.axes], ""]):
            row = place * fields + field
            terms = [formulas[row]] * (formulas[row] != "0")
            if len(closure.reaches) and closure.weights[-1][row].any():
                terms.append(words("network"))
            if terms:
                label = notation.labelled(f"J{letter}" if letter else "S", name)
                change = f"{notation.minus} {notation.labelled('D', letter)}({label})"
                parts.append(change if letter else f"+ {label}")
                own.append(equation(label, " + ".join(terms)))
        step = f"{notation.at(x, 'n')} + {notation.dt}{notation.times}({f} + {delta})"
        lines += [equation(notation.at(x, "n+1"), step)]
        lines += [equation(delta, " ".join(parts).removeprefix("+ ") or "0"), *own]
        if noise and noise.size[field]:
            size = notation.with_digits(2).number(noise.size[field])
            text = words(f" times the jump of {name} across each face, as a random flux")
            lines.append(equation(words(f"noise in {name}"), size + text))
    if closure.size:
        lines.append(equation("D", words(f"{_DIFFERENCES}; each J is taken on the faces")))
    if len(closure.reaches):
        widths = " and ".join(str(len(bias) // 2) for bias in closure.weights[2::2])
        lines.append(equation(words("network"), words(f"gated convolutions of {widths} channels")))
    for axis in grid.walls if closure.size else ():
        ghosts = zip(grid.fields, closure.parities[axis], closure.sealed, strict=False)
        text = "; ".join(
            f"{name} is mirrored {'evenly' if parity > 0 else 'oddly'}"
            + ", with no flux" * int(sealed)
            for name, parity, sealed in ghosts
        )
        lines.append(equation(words(f"wall along {_AXES[axis]}"), words(f"1 beyond it; {text}")))
    return lines


def _channels(physics: FieldPhysics, closure: StencilClosure, notation: Notation) -> list[str]:
    fields, derived = physics.grid.fields, physics.derived.outputs if physics.derived else 0
    last = [notation.at(notation.labelled("delta", name), "n-1") for name in fields]
    present = map(notation.name, [*fields, *(f"derived{i}" for i in range(derived))])
    return [*present, *last * closure.remembers, notation.name("wall")]


def _symbol(own: Difference, channels: list[str], notation: Notation) -> str:
    channel = channels[own.channel]
    if own.is_magnitude:
        return f"|D({channel})|"
    letters = "".join(letter * order for letter, order in zip(_AXES, own.orders, strict=False))
    return f"{notation.labelled('D', letters)}({channel})" if letters else channel
