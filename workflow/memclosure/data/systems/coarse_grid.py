"""What the systems on a coarse grid share: a fine solver, and the same equations as F."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.gridded import FieldFunctions
from memclosure.data.systems.system import System
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.geometry import FieldGrid


class CoarseGrid(System):
    """`fine` is the solver's state at the start."""

    grid: FieldGrid
    fine: np.ndarray
    substeps: int
    derived: Callable[[Floats], Floats] | None = None

    @abstractmethod
    def known(self, x: Floats) -> Floats:
        """F, on the coarse grid."""

    @abstractmethod
    def fine_rate(self, state: np.ndarray) -> np.ndarray: ...

    def coarsened(self, state: np.ndarray) -> Floats:
        """By default, the mean over each coarse cell of a line."""
        return state.reshape(*self.grid.layout, -1).mean(axis=-1)

    def begin(self, grid: FieldGrid, fine: np.ndarray, longest_step: float) -> None:
        if self.settings.initial is not None:
            self.fail("initial", "this system draws its own start. Remove it, or change `seed`.")
        self.grid, self.fine, self.names = grid, fine, grid.state_names
        self.start = self.coarsened(fine).ravel()
        self.substeps = self.read_substeps(longest_step, 200 * fine.size + 100_000)

    def physics(self) -> FieldPhysics:
        rows = np.outer([1.0, 0.9], self.start)
        return FieldFunctions(self.known, self.derived, "rk4").physics(self.grid, rows)

    def simulate(self) -> Iterator[Floats]:
        state, h = self.fine, self.dt / self.substeps
        while True:
            yield self.coarsened(state).reshape(1, -1)
            for _ in range(self.substeps):
                k1 = self.fine_rate(state)
                k2 = self.fine_rate(state + h / 2 * k1)
                k3 = self.fine_rate(state + h / 2 * k2)
                state = state + h / 6 * (k1 + 2 * (k2 + k3) + self.fine_rate(state + h * k3))
            state = self.tidied(state)

    def tidied(self, state: np.ndarray) -> np.ndarray:
        return state


def random_waves(
    random: np.random.Generator, cells: int, waves: int, from_zero: bool = False
) -> Floats:
    """The longest sine waves of a line, with random sizes and phases, and a spread of 1."""
    angles = 2 * np.pi * np.outer(np.arange(1, waves + 1), (np.arange(cells) + 0.5) / cells)
    phases = 0.0 if from_zero else random.uniform(0, 2 * np.pi, (waves, 1))
    field = random.normal(size=waves) @ np.sin(angles + phases)
    return field / field.std()
