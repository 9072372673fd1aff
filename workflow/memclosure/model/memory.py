"""Memory variables: what a model carries from step to step beside its measured states."""

from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.frame import Frame


@dataclass(frozen=True)
class Memory:
    """Zero or more variables that are stepped as the states are, but never measured.

    They are the user's `hidden` variables, or latent states that a closure has learned. `spread`
    is the standard deviation of each along the training data, and `magnitude` their largest size.
    With a `lead` of 1, the step to x[n+1] reads u[n+1]: the input has direct feedthrough.
    """

    names: tuple[str, ...] = ()
    spread: tuple[float, ...] = ()
    magnitude: float = 0.0
    lead: int = 0

    def __len__(self) -> int:
        return len(self.names)

    def widened(self, frame: Frame) -> Frame:
        """The frame of the measured states followed by these variables."""
        if not self:
            return frame
        return replace(
            frame,
            names=frame.names + self.names,
            spread=np.concatenate([frame.spread, self.spread]),
            magnitude=max(frame.magnitude, self.magnitude),
            basis=None,
        )

    def padded(self, x: Floats) -> Floats:
        """Measurements (..., Q) -> (..., V). To a filter, these variables are missing values."""
        return np.concatenate([x, np.full((*x.shape[:-1], len(self)), np.nan)], axis=-1)

    def led(self, forcing: Floats) -> Floats:
        """(..., rows, U), moved up by the lead. The last row, which no step reads, repeats."""
        if not self.lead:
            return forcing
        return forcing.take(np.arange(forcing.shape[-2]) + self.lead, axis=-2, mode="clip")
