"""A model as equations, from the same coefficients that its rollout uses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from memclosure.notation import Notation

if TYPE_CHECKING:
    from memclosure.model.model import Model

_SITE = "x"


def write_equations(model: Model, notation: Notation) -> list[str]:
    """For each state its step, the step of its closure, F and G; once for all sites of a grid."""
    frame, window, physics = model.frame, model.window, model.physics
    is_local = window.radius is not None
    names = (_SITE,) if is_local else frame.names

    def at(symbol: str, time: int, site: int = 0) -> str:
        index = _offset("n", time)
        return notation.at(symbol, f"{index}, {_offset('i', site)}" if is_local else index)

    symbols = []
    for source, lag, variable in window.taps(frame.states, frame.forcings):
        time = window.is_rate - lag
        if source == "u":
            forcing = notation.name(frame.forcing_names[variable])
            symbols.append(notation.at(forcing, _offset("n", time)))
            continue
        name = _SITE if is_local else names[variable]
        symbol = notation.name(name) if source == "x" else notation.labelled(source, name)
        symbols.append(at(symbol, time, variable))

    stepping = "" if physics.is_plain else f", stepped {physics.substeps} x by {physics.scheme}"
    lines = [notation.equation(notation.dt, notation.number(frame.dt))]
    formulas = model.closure.formulas(notation, symbols)
    for i, (name, formula) in enumerate(zip(names, formulas, strict=True)):
        x = notation.name(name)
        delta, f, g = (notation.labelled(letter, name) for letter in ("delta", "F", "G"))
        step = notation.dt + notation.times
        known = physics.text[i if len(physics.text) > 1 else 0]
        if is_local and len(physics.text) > 1:
            known += f" at site {frame.names[0]}, and as given at the others"
        lines += [
            notation.equation(at(x, 1), f"{at(x, 0)} + {step}({f} + {at(delta, 0)})"),
            notation.equation(at(delta, 1), f"{at(delta, 0)} + {step}{g}")
            if window.is_rate
            else notation.equation(at(delta, 0), g),
            notation.equation(f, notation.words(known + stepping)),
            notation.equation(g, formula),
        ]
    return lines


def _offset(letter: str, by: int) -> str:
    return f"{letter}{by:+d}" if by else letter
