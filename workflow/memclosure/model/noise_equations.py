"""A closure's noise as equations, which follow those of its noise-free run."""

from collections.abc import Iterator, Sequence

import numpy as np

from memclosure.core.notation import Notation
from memclosure.model.frame import Frame
from memclosure.model.series_noise import SeriesNoise

_NEGLIGIBLE = 1e-9  # In standard deviations of x a step: the round-off of an exact model.
_UNREMARKABLE = 1e-6  # Likewise: what the integration of an exact equation may leave.
_MOST_MIXED = 12  # For more states, the correlations would fill pages.


def noise_equations(
    noise: SeriesNoise, frame: Frame, names: Sequence[str], notation: Notation
) -> Iterator[str]:
    """For the first states, under these `names`. w and v are standard normal."""
    is_random = np.any(noise.size * frame.dt > _NEGLIGIBLE * frame.spread)
    for state, name in enumerate(names):
        if is_random:
            e = notation.at(notation.labelled("e", name), "n")
            size = notation.labelled("s", name) + notation.times if noise.growth else ""
            delta = notation.at(notation.labelled("delta", name), "n")
            yield notation.equation(notation.words("noise in ") + delta, size + e)
            yield notation.equation(e, _step(noise, frame, state, name, notation))
            yield from _growth(noise, frame, state, name, notation)
        if noise.measurement[state]:
            x, v = (
                notation.at(s, "n") for s in (notation.name(name), notation.labelled("v", name))
            )
            error = notation.polynomial(
                [(0,), (1,)], np.array([1, noise.measurement[state]]), [x, v]
            )
            yield notation.equation(notation.words("measured ") + x, error + _normal("v", notation))


def noise_in_rates(noise: SeriesNoise, frame: Frame, notation: Notation) -> Iterator[str]:
    """For a differential equation, the standard deviations alone, which keeps it short."""
    kinds = {
        f"noise in the rates, over steps of {frame.dt:g}": (noise.size, frame.dt),
        "noise in the measurements": (noise.measurement, 1.0),
    }
    for kind, (sizes, unit) in kinds.items():
        if np.any(sizes * unit > _UNREMARKABLE * frame.spread):
            listed = ", ".join(map(notation.with_digits(2).number, np.trim_zeros(sizes, "b")))
            yield notation.equation(notation.words(kind), listed)


def _normal(letter: str, notation: Notation) -> str:
    return notation.words(f", with {letter} standard normal")


def _step(noise: SeriesNoise, frame: Frame, state: int, name: str, notation: Notation) -> str:
    weights, sources, note = noise.mixing[state], frame.names, _normal("w", notation)
    if frame.states > _MOST_MIXED or name != frame.names[state]:
        weights, sources = noise.size[[state]], (name,)
        note += notation.words(" and correlated between states")
    symbols = [notation.at(notation.labelled("w", source), "n") for source in sources]
    symbols.insert(0, notation.at(notation.labelled("e", name), "n-1"))
    persistence = noise.persistence[state]
    coefficients = np.append(persistence, np.sqrt(1 - persistence**2) * weights)
    return notation.polynomial([(i,) for i in range(len(symbols))], coefficients, symbols) + note


def _growth(
    noise: SeriesNoise, frame: Frame, state: int, name: str, notation: Notation
) -> Iterator[str]:
    if growth := noise.growth:
        driver = growth.driver[state]
        column = name if driver == state else (*frame.names, *frame.forcing_names, "r")[driver]
        centre = growth.centre[state]
        shift = f"{notation.minus if centre > 0 else '+'} {notation.exact(abs(centre))}"
        z = f"({notation.at(notation.name(column), 'n')} {shift})"
        variance = notation.polynomial([(), (0,), (0, 0)], growth.coefficients[:, state], [z])
        low, high = map(notation.number, growth.limits[:, state])
        limits = notation.words(", held between ") + low + notation.words(" and ") + high
        if driver == frame.states + frame.forcings:
            limits += notation.words(", where r is the RMS of the standardised states")
        yield notation.equation(notation.power(notation.labelled("s", name), 2), variance + limits)
