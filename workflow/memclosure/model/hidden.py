"""Variables that a model carries beside its states, and that are never measured."""

from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.frame import Frame


@dataclass(frozen=True)
class Hidden:
    """To the filter they are further states, whose measurements are all missing.

    With a `lead` of 1, the step to x[n+1] reads u[n+1]: the input acts within the same row.
    """

    names: tuple[str, ...]
    spread: tuple[float, ...]
    magnitude: float
    lead: int = 0

    def widened(self, frame: Frame) -> Frame:
        return replace(
            frame,
            names=frame.names + self.names,
            spread=np.concatenate([frame.spread, self.spread]),
            magnitude=max(frame.magnitude, self.magnitude),
            basis=None,
        )

    def padded(self, x: Floats) -> Floats:
        return np.concatenate([x, np.full((*x.shape[:-1], len(self.names)), np.nan)], axis=-1)

    def led(self, forcing: Floats) -> Floats:
        """(..., rows, U), moved up by the lead. The last row, which no step reads, repeats."""
        rows = np.arange(forcing.shape[-2]) + self.lead
        return forcing.take(rows, axis=-2, mode="clip") if self.lead else forcing


@dataclass(frozen=True)
class FittedConstant:
    """A constant of F with its standard error, and what limits its meaning."""

    name: str
    value: float
    error: float
    is_loose: bool = False
    """Other values fit about as well, or it rests on one of its limits."""
    is_absorbed: bool = False
    """The closure could make up for a change in it."""
    is_used: bool = True
    """False if the model has another F than the one that the constant was fitted in."""

    @property
    def doubt(self) -> str | None:
        if not self.is_used:
            return "the chosen model does not use the equations that it was fitted in"
        if self.is_absorbed:
            return "the closure could absorb a change in it"
        return "the data cannot pin it down" if self.is_loose else None
