"""From the values that a window reads to the inputs of G."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.expressions import Expression, parse
from memclosure.core.expressions.parser import around_names
from memclosure.core.notation import Notation
from memclosure.model.frame import Frame
from memclosure.model.window import Tap, Window

_TERM_TIMES = 2  # A force acts on the position one step later, so the newest row is not enough.


class _PlacedTerm(NamedTuple):
    """`places` gives the tap for each variable in the formula."""

    formula: Expression
    lag: int
    places: dict[str, int]


def term_names(frame: Frame) -> tuple[str, ...]:
    """What the user's terms may be written in."""
    closures = (f"delta_{name}" for name in frame.names)
    return (*closures, *frame.names, *frame.forcing_names, *frame.constraints.values)


@lru_cache(maxsize=1024)
def parsed_term(text: str, names: tuple[str, ...]) -> Expression:
    return parse(text, names, "terms")


@dataclass(frozen=True, eq=False)
class InputMap:
    """An angle's newest value gives way to its sine, and its older ones to their differences
    from the newest. Its cosine and the user's terms follow the window's own taps.
    """

    window: Window
    frame: Frame

    @cached_property
    def taps(self) -> list[Tap]:
        """One for each input of G. Those that are derived have a source of their own."""
        taps = list(self._read)
        for newest, *older in self._angles:
            taps[newest] = taps[newest]._replace(source="sin")
            for place in older:
                taps[place] = taps[place]._replace(source="turn")
        taps += [self._read[places[0]]._replace(source="cos") for places in self._angles]
        return taps + [Tap("term", term.lag, i) for i, term in enumerate(self._terms)]

    def __call__(self, read: Any) -> Any:
        """(N, the window's taps) -> (N, inputs), on numbers or traced values."""
        if not (self._angles or self._terms):
            return read
        columns = [read[:, place] for place in range(len(self._read))]
        for newest, *older in self._angles:
            columns[newest] = np.sin(read[:, newest])
            for place in older:
                columns[place] = read[:, place] - read[:, newest]
        columns += [np.cos(read[:, places[0]]) for places in self._angles]
        for formula, _, places in self._terms:
            variables = {name: read[:, place] for name, place in places.items()}
            columns.append(formula.evaluate(self.frame.constraints.values | variables))
        return np.stack(columns, axis=1)

    def regression(self, x: Floats, delta: Floats, u: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """G's inputs and targets at rows of a record; with a local window, at each site."""
        window, states = self.window, self.frame.states
        lags, columns = window.cells(states, self.frame.forcings)
        read = np.empty((len(rows), *lags.shape))
        for source, values in enumerate((x, delta, u)):
            taps = np.minimum(columns[0] // states, 2) == source
            at = rows[:, None, None] - lags[:, taps], columns[:, taps] - source * states
            read[:, :, taps] = values[at]
        targets = (delta[rows] - delta[rows - 1]) / self.frame.dt if window.is_rate else delta[rows]
        return self(read.reshape(-1, lags.shape[1])), targets.reshape(-1, window.outputs(states))

    def symbols(self, read: Sequence[str], notation: Notation) -> list[str]:
        """The inputs, written in the symbols of the window's taps."""
        symbols = list(read)
        for newest, *older in self._angles:
            symbols[newest] = f"{notation.words('sin')}({read[newest]})"
            for place in older:
                symbols[place] = f"({read[place]} {notation.minus} {read[newest]})"
        symbols += [f"{notation.words('cos')}({read[places[0]]})" for places in self._angles]
        for formula, _, places in self._terms:
            known = {name: notation.exact(v) for name, v in self.frame.constraints.values.items()}
            known = {name: f"({text})" for name, text in known.items()}
            known |= {name: read[place] for name, place in places.items()}
            pieces = around_names(formula.text)
            text = "".join(known.get(name) or notation.words(piece) for piece, name in pieces)
            is_one_call = re.fullmatch(r"\w+\([^()]*\)", formula.text)
            symbols.append(text if is_one_call else f"({text})")
        return symbols

    @cached_property
    def _read(self) -> list[Tap]:
        return self.window.taps(self.frame.states, self.frame.forcings)

    @cached_property
    def _angles(self) -> list[list[int]]:
        """The taps of each angle, newest first."""
        return [
            [i for i, tap in enumerate(self._read) if (tap.source, tap.variable) == ("x", column)]
            for column in self.window.angles
        ]

    @cached_property
    def _terms(self) -> list[_PlacedTerm]:
        """Each term at each of the newest times at which the window has all its variables."""
        if not self.window.terms:
            return []
        frame, placed = self.frame, {}
        columns = {"delta": [f"delta_{n}" for n in frame.names], "x": frame.names}
        columns["u"] = frame.forcing_names
        steady = {frame.forcing_names[column] for column in self.window.steady}
        at = {(columns[t.source][t.variable], t.lag): i for i, t in enumerate(self._read)}
        lags = sorted({0, *[t.lag for t in self._read if t[::2] == ("x", 0)][:_TERM_TIMES]})
        for text in self.window.terms:
            formula = parsed_term(text, term_names(frame))
            variables = sorted(formula.names - frame.constraints.values.keys())
            for lag in lags:
                keys = [(name, 0 if name in steady else lag) for name in variables]
                if all(key in at for key in keys):
                    places = {key[0]: at[key] for key in keys}
                    placed[text, *keys] = _PlacedTerm(formula, lag, places)
        return list(placed.values())
