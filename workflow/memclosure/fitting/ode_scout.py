"""The weak form's guess at each form of equation, for any spacing of rows and kind of input."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.hermite import NODES, refined
from memclosure.fitting.weak_form import LEAST_NOISE, Form, Guess, WeakForm, pace_of

# Paces: differences mean nothing below the first, and are accurate from the second.
_ALIASED, _RESOLVED = 0.75, 2.0
_MOST_REFINEMENT = 8
_ROWS_A_PACE, _FEWEST_ROWS = 500, 2400


@dataclass(frozen=True, eq=False)
class OdeScout:
    """Of the first and last rows. There is a weak form for inputs that ramp, and one for inputs
    that are held. Snapshots with rates may be `refinement` rows apart in them.
    """

    data: Snapshots
    weak_forms: list[WeakForm]
    refinement: int
    noise: float
    """The RMS over the states, in standard deviations."""
    _found: dict[Form, Guess | None] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Snapshots, ceiling: Floats, smoothing: int, most_rows: int) -> Self:
        """`ceiling` (Q,) is the part of the rows that their neighbours do not predict. It is noise
        if they need `smoothing`, and in any case spoils their differences.

        Raises LinAlgError if the rows are too coarse.
        """
        smoothing = 0 if are_far_apart(data) else smoothing
        noise = max(
            np.sqrt(np.mean((ceiling / data.frame.spread) ** 2)) * bool(smoothing), LEAST_NOISE
        )
        pace, factor = pace_of(data.tail(most_rows), smoothing), 1
        data = _ends(data, int(np.clip(_ROWS_A_PACE * pace, _FEWEST_ROWS, most_rows)))
        if data.rates is not None:
            factor = min(int(np.ceil(_RESOLVED / pace)), _MOST_REFINEMENT)
        elif pace < _ALIASED:
            raise np.linalg.LinAlgError("the rows are too far apart")
        views = [refined(data, factor) if factor > 1 else data]
        if factor > 1:
            ceiling = np.std(views[0].x - refined(data, factor, NODES + 2).x, axis=0)
        if data.frame.forcings > len(data.frame.steady) and factor == 1:
            # A held input acts half a step late.
            before = np.arange(len(data)) - ~np.isin(np.arange(len(data)), data.bounds)
            views.append(replace(data, forcing=(data.forcing + data.forcing[before]) / 2))
        return cls(data, [WeakForm.of(view, ceiling, smoothing) for view in views], factor, noise)

    @property
    def pace(self) -> float:
        return self.weak_forms[0].pace / self.refinement

    @property
    def is_noisy(self) -> bool:
        return bool(self.weak_forms[0].smoothing)

    def guess(self, form: Form) -> Guess | None:
        if form not in self._found:
            guesses = filter(None, (self._guess(weak, form) for weak in self.weak_forms))
            self._found[form] = min(guesses, key=lambda own: own.criterion, default=None)
        return self._found[form]

    def _guess(self, weak: WeakForm, form: Form) -> Guess | None:
        if self.refinement == 1:
            return weak.guess(form)
        if form == Form(1):  # The rates give it exactly, with no interpolation.
            return replace(
                weak, data=self.data, noise=self.noise * self.data.frame.spread, reach=0
            ).guess(form)
        if not (guess := weak.guess(form)):
            return None
        rows = [np.arange(own.start, own.stop, self.refinement) for own in weak.data.pieces()]
        path = {name: values[np.concatenate(rows)] for name, values in guess.terms.path.items()}
        return guess._replace(terms=replace(guess.terms, path=path))


def _ends(data: Snapshots, rows: int) -> Snapshots:
    """So many rows, and the first among them: on an attractor wrong equations may hold too, and
    only the approach to it tells them apart.
    """
    if len(data) <= rows or data.frame.steady:
        return data
    return data.without(slice(first := rows // 4, len(data) - rows + first))


def are_far_apart(data: Snapshots) -> bool:
    """Whether these are a solver's snapshots, so coarse that they only look like noise."""
    return data.rates is not None and pace_of(data.tail(_FEWEST_ROWS), 0) < _RESOLVED
