"""The Kuramoto-Sivashinsky equation, of which the longest waves are resolved."""

from collections.abc import Iterator

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape
from memclosure.data.systems.kuramoto_sivashinsky import etdrk4
from memclosure.data.systems.system import System, steps_within
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.model.basis import Basis
from memclosure.model.physics import Physics

_LONGEST_STEP = 0.05  # ETDRK4's error is then far below any closure's.
_LONGEST_KNOWN_STEP = 0.25  # RK4 follows the advection at this step,
_RK4_REACH = 2.6  # and is stable for decay rates up to 2.785 / step.
_STARTING_SIZE = 0.1  # of each wave: small, so that the instability shapes the first cells


class TruncatedKuramotoSivashinsky(System):
    """u_t = -u u_x - u_xx - u_xxxx on a ring of length L, with a mean of zero.

    The state is a_1, ..., a_K, b_1, ..., b_K, the real and imaginary parts of the first K Fourier
    coefficients: u = 2 sum_k (a_k cos(2 pi k x / L) - b_k sin(2 pi k x / L)).
    """

    defaults = SystemSettings(
        name="truncated_kuramoto_sivashinsky",
        dt=0.25,
        snapshots=12_000,
        discard=1000,
        parameters={"L": 60.0, "wavenumbers": 12, "points": 256},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.length = self.positive_parameter("L")
        self.points = self.whole_parameter("points", 16, 2**16)
        count = self.whole_parameter("wavenumbers", 1, min((self.points - 1) // 3, 512))
        self.k = 2 * np.pi / self.length * np.arange(1, count + 1)
        self.names = tuple(f"{part}{k + 1}" for part in "ab" for k in range(count))
        waves = np.random.default_rng(self.seed).normal(0, _STARTING_SIZE, 2 * count)
        self.start = self.read_initial(self.names, waves / np.sqrt(count))
        self.substeps = self.read_substeps(_LONGEST_STEP, 100 * self.points + 50_000)

    def physics(self) -> Physics:
        """The Galerkin truncation. 3 K + 1 points give its projections exactly, in O(Q^2) work."""
        tape, nodes, growth = Tape(len(self.names)), 3 * len(self.k) + 1, self.k**2 - self.k**4
        waves = self._waves(nodes)
        cosines, minus_sines = np.split(waves, 2)
        slopes = np.vstack([minus_sines, -cosines]).T * np.tile(self.k, 2)
        u = tape.inputs @ waves
        rates = (u * u) @ (slopes / (4 * nodes)) + tape.inputs * np.tile(growth, 2)
        text = f"-u u_x - u_xx - u_xxxx, truncated to the wavenumbers up to {len(self.k)}"
        longest = min(_LONGEST_KNOWN_STEP, _RK4_REACH / max(-growth.min(), 1.0))
        return Physics(tape.finish(rates), (text,), "rk4", steps_within(self.dt, longest))

    def basis(self) -> Basis:
        grid = self.length * np.arange(self.points) / self.points
        names = tuple(f"{point:.6g}" for point in grid)
        return Basis(np.zeros(self.points), self._waves(self.points).T, names)

    def simulate(self) -> Iterator[Floats]:
        count, start = len(self.k), np.zeros(self.points // 2 + 1, complex)
        start[1 : count + 1] = self.points * (self.start[:count] + 1j * self.start[count:])
        for spectrum in etdrk4(start, self.points, self.length, self.dt, self.substeps):
            kept = spectrum[None, 1 : count + 1] / self.points
            yield np.hstack([kept.real, kept.imag])

    def _waves(self, points: int) -> Floats:
        """(Q, points): the field of each state."""
        phases = np.outer(self.k, self.length * np.arange(points) / points)
        return 2 * np.vstack([np.cos(phases), -np.sin(phases)])
