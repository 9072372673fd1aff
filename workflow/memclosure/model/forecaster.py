"""A closed system with a way to start it from measurements, which may be noisy or incomplete."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.kalman import Belief, KalmanStart
from memclosure.model.start import StartEstimator
from memclosure.model.stepping import ClosedSystem, Runs


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster(ClosedSystem):
    """The `estimator` finds the starting values of all variables from a history of the measured
    states. Without one, the last measurements are taken as exact.
    """

    estimator: KalmanStart | StartEstimator | None = None

    @property
    def history(self) -> int:
        """Rows of x that a forecast needs: the delays, and any rows used to see through noise.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.history
            1
        """
        return self.estimator.rows if self.estimator else self.window.depth + 1

    @property
    def least_history(self) -> int:
        """The fewest rows that a forecast accepts. Fewer than `history` only make the estimate of
        the start rougher.
        """
        return self.window.depth + 1 if self.memory or self.is_continuous else self.history

    def run(self, histories: Floats, steps: int, forcing: Floats) -> Runs:
        """Many free runs: histories (runs, history, Q), forcing (runs, history + steps, U)."""
        return self.advance(*self.starting_rows(histories, forcing), steps)

    def starting_rows(self, histories: Floats, forcing: Floats) -> tuple[Floats, Floats]:
        """The rows (runs, span, V) that a run starts from, and the forcing from there on."""
        if belief := self.belief(histories, forcing):
            histories = belief.mean
        elif isinstance(self.estimator, StartEstimator):
            histories = self.estimator.clean(self, histories, forcing[:, : self.history])
        return histories[:, -self.step.span :], forcing[:, self.history - self.step.span :]

    def belief(self, histories: Floats, forcing: Floats) -> Belief | None:
        """What the Kalman filter, if there is one, makes of the histories."""
        if not isinstance(self.estimator, KalmanStart):
            return None
        mean, covariance = self.estimator.believe(self, histories, forcing)
        return Belief(self.projected(mean, histories, mean), covariance)

    def projected(self, starts: Floats, histories: Floats, mean: Floats) -> Floats:
        """Estimated starts (..., runs, span, V), within the bounds and with the conserved
        quantities of each history's last row. The filter's `mean` stands in for what that lacks.
        """
        if not (self.frame.constraints.conserve or self.frame.constraints.bounds):
            return starts
        last = self.memory.padded(histories[:, -1:])
        last = np.where(np.isnan(last), mean[:, -1:], last)
        pairs = np.concatenate(np.broadcast_arrays(starts, last), axis=-1)
        return self.projection(pairs.reshape(-1, pairs.shape[-1])).reshape(starts.shape)
