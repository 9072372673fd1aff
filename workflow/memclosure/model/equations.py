"""A model of series as equations, from the same coefficients that its rollout uses."""

from functools import partial
from itertools import zip_longest

from memclosure.core.notation import EXACT_DIGITS, Notation
from memclosure.model.families import Polynomial
from memclosure.model.model_parts import AnyParts, SeriesParts
from memclosure.model.noise_equations import noise_equations, noise_in_rates
from memclosure.model.precision import spare_digits

_SITE = "x"


def series_equations(model: SeriesParts, notation: Notation) -> list[str]:
    frame, limit = model.dynamics.variables, model.dynamics.limit
    lines = (_differential if model.is_continuous else _steps)(model, notation)
    if unmeasured := ", ".join(model.memory.names):
        lines.append(notation.equation(notation.words("hidden"), notation.words(unmeasured)))
    for constant in model.fitted:
        error = notation.words(" +- ") + notation.with_digits(2).number(constant.error)
        doubt = notation.words(f", but {constant.doubt}") if constant.doubt else ""
        value = notation.number(constant.value) + error + doubt
        lines.append(notation.equation(notation.name(constant.name), value))
    lines += frame.constraints.equations(notation)
    if limit:
        lines += limit.equations(notation, frame.names)
    # Where members differ in their parameters, noise only widens the bands.
    if model.noise and not (model.uncertainty and model.uncertainty.shifts.size):
        if model.is_continuous:
            lines += noise_in_rates(model.noise, frame, notation)
        else:
            lines += noise_equations(model.noise, frame, _names(model), notation)
    return lines


def _steps(model: SeriesParts, notation: Notation) -> list[str]:
    """For each state its step, the step of its closure, F and G; once for all sites of a grid."""
    frame, window, physics = model.dynamics.variables, model.window, model.physics
    at = partial(_at, model, notation)
    stepping = "" if physics.is_plain else f", stepped by {physics.substeps} x {physics.scheme}"
    lines = [notation.equation(notation.dt, notation.exact(frame.dt))]
    finer = notation.with_digits(notation.digits + spare_digits(model.dynamics))
    formulas = model.closure.formulas(finer, _input_symbols(model, notation))
    for i, (name, formula) in enumerate(zip(_names(model), formulas, strict=True)):
        x = notation.name(name)
        delta, f, g = (notation.labelled(letter, name) for letter in ("delta", "F", "G"))
        step = notation.dt + notation.times
        known = physics.text[i if len(physics.text) > 1 else 0]
        if window.radius is not None and len(physics.text) > 1:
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


def _differential(model: SeriesParts, notation: Notation) -> list[str]:
    """For each variable its rate, the F in it, and the standard errors of its coefficients."""
    frame, closure, texts = model.dynamics.variables, model.closure, model.physics.text
    closures = {f"delta_{name}": notation.labelled("delta", name) for name in model.frame.names}
    own = [*map(notation.name, model.frame.names)]
    own += [closures.get(name) or notation.name(name) for name in model.memory.names]
    symbols = model.dynamics.input_map.symbols(
        [*own, *map(notation.name, frame.forcing_names)], notation
    )
    finer = notation.with_digits(notation.digits + spare_digits(model.dynamics))
    lines, formulas = [], closure.formulas(finer, symbols)
    for i, (name, formula) in enumerate(zip_longest(frame.names, formulas, fillvalue="0")):
        rate, known = notation.derivative(own[i]), texts[i if len(texts) > 1 else 0]
        if known == "0":
            lines.append(notation.equation(rate, formula))
        else:
            f = notation.labelled("F", name)
            whole = f if formula == "0" else f"{f} + {notation.bracketed(formula)}"
            lines += [notation.equation(rate, whole), notation.equation(f, notation.words(known))]
        if (
            isinstance(closure, Polynomial)
            and closure.errors.size
            and closure.weights[0][:, i].any()
        ):
            errors = closure.errors[closure.terms_of(i)[1] != 0, i]
            listed = ", ".join(map(notation.with_digits(2).number, errors))
            lines.append(notation.equation(notation.words("standard errors"), listed))
    if len(frame.steady) < frame.forcings:
        between = (
            "linear between rows" if model.dynamics.has_ramps else "held from each row to the next"
        )
        lines.append(notation.equation(notation.words("inputs"), notation.words(between)))
    return lines


def named_coefficients(model: AnyParts) -> dict[str, float]:
    """Of the first output of a map's polynomial G, by the text of each term. Empty for others."""
    if not isinstance(model.closure, Polynomial) or model.is_continuous:
        return {}
    notation, (terms, coefficients) = Notation(EXACT_DIGITS), model.closure.terms_of(0)
    symbols = _input_symbols(model, notation)
    texts = (notation.times.join(notation.factors(term, symbols)) for term in terms)
    pairs = zip(texts, coefficients.tolist(), strict=True)
    return {term: coefficient for term, coefficient in pairs if coefficient}


def _names(model: SeriesParts) -> tuple[str, ...]:
    return model.dynamics.variables.names if model.window.radius is None else (_SITE,)


def _input_symbols(model: SeriesParts, notation: Notation) -> list[str]:
    frame, window, symbols = model.dynamics.variables, model.window, []
    for source, lag, variable in window.taps(frame.states, frame.forcings):
        time = window.is_rate - lag
        if source == "u":
            forcing = notation.name(frame.forcing_names[variable])
            symbols.append(notation.at(forcing, _offset("n", time + model.memory.lead)))
        else:
            name = frame.names[variable] if window.radius is None else _SITE
            symbol = notation.name(name) if source == "x" else notation.labelled(source, name)
            symbols.append(_at(model, notation, symbol, time, variable))
    return model.dynamics.input_map.symbols(symbols, notation)


def _at(model: SeriesParts, notation: Notation, symbol: str, time: int, site: int = 0) -> str:
    place = "" if model.window.radius is None else f", {_offset('i', site)}"
    return notation.at(symbol, _offset("n", time) + place)


def _offset(letter: str, by: int) -> str:
    return f"{letter}{by:+d}" if by else letter
