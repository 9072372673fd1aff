"""Viscous Burgers flow from a sine or a random field, of which the longest waves are resolved."""

from collections.abc import Iterator

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape
from memclosure.data.systems.system import System
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.model.basis import Basis
from memclosure.model.physics import Physics

_STEP_IN_CELLS = 0.01  # The paper's time step, as a share of the grid spacing.
_FIELD_POINTS = 128  # Enough to draw the resolved waves smoothly.
_BLOCK_STEPS = 4096  # Solver steps between returns to Python, which logs the progress.


class Burgers(System):
    """u_t + u u_x = nu u_xx on [0, 2 pi), pseudo-spectral with 2/3 dealiasing and SSP-RK3.

    The field stays odd, u = 2 sum_k s_k sin(k x), where s_k is the imaginary part of the Fourier
    coefficient of wavenumber -k. The state is s_modes, ..., s_1, and
    ds_k/dt = -nu k^2 s_k + (k / 2) mean(u^2 cos(k x)).
    """

    defaults = SystemSettings(
        name="burgers",
        dt=0.005,
        snapshots=2000,
        parameters={"nu": 0.02, "points": 1024, "modes": 6, "amplitude": 1.0, "waves": 0},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.nu = self.positive_parameter("nu")
        self.points = self.whole_parameter("points", 16, 2**16)
        if self.points & (self.points - 1):
            self.fail("parameters.points", "must be a power of two, such as 512 or 1024.")
        self.highest = self.points // 3
        modes = self.whole_parameter("modes", 1, min(self.highest, 1024))
        self.wavenumbers = np.arange(modes, 0, -1)
        self.names = tuple(f"u{k}" for k in self.wavenumbers)
        shape = (self.wavenumbers == 1).astype(float)
        if waves := self.whole_parameter("waves", 0, modes):
            shape[-waves:] = np.random.default_rng(self.seed).normal(size=waves)
            shape /= self.wavenumbers * np.linalg.norm(shape / self.wavenumbers)
        self.start = self.read_initial(self.names, self.parameters["amplitude"] / 2 * shape)
        viscous = 2 / (self.nu * self.highest**2)  # SSP-RK3 is stable up to 2.51.
        longest = min(_STEP_IN_CELLS * 2 * np.pi / self.points, viscous)
        self.substeps = self.read_substeps(longest, 10 * self.points)

    def physics(self) -> Physics:
        """The Galerkin truncation. Enough midpoints give its means exactly, in O(Q^2) work."""
        k, tape = self.wavenumbers, Tape(len(self.names))
        nodes = 3 * len(k) // 2 + 1
        phases = np.outer(k, np.pi * (np.arange(nodes) + 0.5) / nodes)
        u = tape.inputs @ (2 * np.sin(phases))
        rates = (u * u) @ (np.cos(phases).T * k / (2 * nodes)) - tape.inputs * (self.nu * k**2)
        text = f"-u u_x + {self.nu:.12g} u_xx, truncated to the wavenumbers up to {len(k)}"
        return Physics(tape.finish(rates), (text,))

    def basis(self) -> Basis:
        grid = 2 * np.pi * np.arange(_FIELD_POINTS) / _FIELD_POINTS
        return Basis(
            mean=np.zeros(_FIELD_POINTS),
            modes=2 * np.sin(np.outer(grid, self.wavenumbers)),
            names=tuple(f"{point:.6g}" for point in grid),
        )

    def simulate(self) -> Iterator[Floats]:
        from memclosure.data.systems.burgers_kernel import advance, transform_tables

        k, h = np.arange(self.highest + 1), self.dt / self.substeps
        factors = np.array([1 - h * self.nu * k**2, h * k / (2 * self.points)])
        tables, state = transform_tables(self.points), np.zeros(len(k))
        state[self.wavenumbers] = self.start
        while True:
            block = np.empty((max(1, _BLOCK_STEPS // self.substeps), len(self.names)))
            advance(state, factors, *tables, self.substeps, block)
            yield block
