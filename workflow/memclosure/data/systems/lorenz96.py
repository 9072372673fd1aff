"""The two-scale Lorenz 96 system, of which the slow variables are resolved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape
from memclosure.data.systems.integration import iterate, time_step
from memclosure.data.systems.system import System, steps_within
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.model.physics import Physics

# RK4 is stable with room to spare at these steps, for the usual forcings up to 20.
_LONGEST_SLOW_STEP = 0.025
_LONGEST_FAST_STEP = 0.02  # In units of 1 / c.


class Lorenz96(System):
    """K slow X, each driving J fast Y; both lie on rings.

    dX_k/dt = X_{k-1} (X_{k+1} - X_{k-2}) - X_k + F - (h c / b) (the sum of its Y)
    dY_j/dt = c b Y_{j+1} (Y_{j-1} - Y_{j+2}) - c Y_j + (h c / b) (its X)
    """

    defaults = SystemSettings(
        name="lorenz96",
        dt=0.01,
        snapshots=20_000,
        discard=1000,
        parameters={"K": 8, "J": 32, "F": 18.0, "h": 1.0, "b": 10.0, "c": 10.0},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.slow, self.fast = self.whole_parameter("K", 4, 1024), self.whole_parameter("J", 1, 256)
        self.b, self.c = self.positive_parameter("b"), self.positive_parameter("c")
        self.names = tuple(f"X{k + 1}" for k in range(self.slow))
        draws = np.random.default_rng(self.seed).standard_normal(self.slow * (1 + self.fast))
        slow_start = self.read_initial(self.names, draws[: self.slow])
        self.start = np.concatenate([slow_start, draws[self.slow :] / self.b])
        longest = min(_LONGEST_FAST_STEP / self.c, _LONGEST_SLOW_STEP)
        self.substeps = self.read_substeps(longest, 40 * len(self.start))

    def physics(self) -> Physics:
        tape = Tape(self.slow)
        text = f"X[k-1]*(X[k+1] - X[k-2]) - X[k] + {self.parameters['F']:.12g}"
        substeps = steps_within(self.dt, _LONGEST_SLOW_STEP)
        return Physics(tape.finish(self._single_scale(tape.inputs)), (text,), "rk4", substeps)

    def simulate(self) -> Iterator[Floats]:
        tape, coupling = Tape(len(self.start)), self.parameters["h"] * self.c / self.b
        inputs: Any = tape.inputs
        x, y = inputs[: self.slow], inputs[self.slow :]
        drag = y.reshape(self.slow, self.fast) @ np.full((self.fast, 1), coupling)
        advection = self.b * np.roll(y, -1) * (np.roll(y, 1) - np.roll(y, -2))
        drive = (coupling * x)[np.arange(len(y)) // self.fast]
        rates = np.concatenate(
            [self._single_scale(x) - drag[:, 0], self.c * (advection - y) + drive]
        )
        step = time_step(tape.finish(rates), "rk4", self.dt / self.substeps)
        return iterate(step, self.start, self.substeps, np.arange(self.slow))

    def _single_scale(self, x: Any) -> Any:
        return np.roll(x, 1) * (np.roll(x, -1) - np.roll(x, 2)) - x + self.parameters["F"]
