"""What a config asks to be fitted, and the independent jobs that each recipe makes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import product
from typing import ClassVar, Self

from memclosure.model.monomials import Monomials
from memclosure.model.window import Window


@dataclass(frozen=True)
class Budget:
    """How hard the search tries. Limits are counts, never seconds, so results are repeatable."""

    most_terms: int
    """The largest polynomial library."""
    samples: int
    """Samples that a regression sees while searching."""
    effort: float
    """Scales the work of each iterative fit, and the size of a kernel."""
    breadth: float
    """Scales the number of designs that go on from each heat of the race."""


BUDGETS = {
    "quick": Budget(most_terms=130, samples=3_000, effort=0.25, breadth=0.6),
    "standard": Budget(most_terms=340, samples=8_000, effort=1.0, breadth=1.0),
    "thorough": Budget(most_terms=1000, samples=30_000, effort=4.0, breadth=3.0),
}


MAP_FAMILIES = (
    *("polynomial", "rational", "network", "kernel", "operator_inference"),
    *("hidden_modes", "hidden_state"),
)
GRID_FAMILIES, WITH_MEMORY = ("polynomial", "network"), "_with_memory"
"""On a grid each family has a twin with that ending, so that the results show what memory gains."""


class SelectBy(StrEnum):
    FREE_RUN = "free_run"
    ONE_STEP = "one_step"


class Solver(StrEnum):
    LASSO = "lasso"
    THRESHOLDED = "thresholded"
    RIDGE = "ridge"


@dataclass(frozen=True)
class Inputs:
    """What G reads, for each memory in `delays`. It is all that a network's features need."""

    delays: tuple[int, ...]
    stride: int
    vector: str
    cross_time: bool
    radius: int | None = None

    def window(self, delays: int) -> Window:
        return Window(delays, self.stride, self.vector, self.radius)

    def groups(self, window: Window, states: int, forcings: int) -> list[list[int]]:
        """The inputs that may meet in one term or one sub-network."""
        if self.cross_time:
            return [list(range(len(window.taps(states, forcings))))]
        return window.time_groups(states, forcings)


@dataclass(frozen=True)
class Libraries:
    """A library of monomials for each memory and degree."""

    inputs: Inputs
    degrees: tuple[int, ...]

    def only(self, delays: int, degree: int) -> Self:
        return replace(self, inputs=replace(self.inputs, delays=(delays,)), degrees=(degree,))

    def build(self, states: int, forcings: int) -> Iterator[tuple[str, Window, Monomials]]:
        """Each with its label in the features and the sweep, and its window."""
        for delays, degree in product(self.inputs.delays, self.degrees):
            window = self.inputs.window(delays)
            groups = self.inputs.groups(window, states, forcings)
            yield f"p{delays}k{degree}", window, Monomials.up_to(degree, groups)


@dataclass(frozen=True)
class LambdaSweep:
    """A job: one path over `lambda_count` values of lambda for each library."""

    libraries: Libraries
    solver: Solver
    lambda_range: tuple[float, float]
    lambda_count: int


@dataclass(frozen=True)
class NetworkGrid:
    """A job: each memory, width and activation, trained by Adam from one seed."""

    inputs: Inputs
    widths: tuple[int, ...]
    activations: tuple[str, ...]
    epochs: int
    learning_rate: float
    batch_size: int
    weight_decay: float
    start_scale: float = 1.0
    seed: int = 0


@dataclass(frozen=True)
class PolynomialRecipe:
    """The paper's sparse regression."""

    family: ClassVar[str] = "polynomial"
    sweep: LambdaSweep
    select_by: SelectBy

    @property
    def features(self) -> Libraries:
        return self.sweep.libraries

    @property
    def points(self) -> int:
        return len(self.features.inputs.delays) * len(self.features.degrees)

    def model_names(self, name: str) -> dict[str, str]:
        return {self.family: name}

    def jobs(self) -> dict[str, LambdaSweep]:
        return {"path": self.sweep}


@dataclass(frozen=True)
class NetworkRecipe:
    """The paper's network."""

    family: ClassVar[str] = "network"
    grid: NetworkGrid
    seeds: tuple[int, ...]
    job_per_delay: bool
    select_by: SelectBy

    @property
    def features(self) -> Inputs:
        return self.grid.inputs

    @property
    def points(self) -> int:
        grid = self.grid
        return len(grid.inputs.delays) * len(grid.widths) * len(grid.activations) * len(self.seeds)

    def model_names(self, name: str) -> dict[str, str]:
        return {self.family: name}

    def jobs(self) -> dict[str, NetworkGrid]:
        inputs = self.grid.inputs
        memories = {"all": inputs}
        if self.job_per_delay:
            memories = {f"p{p}": replace(inputs, delays=(p,)) for p in inputs.delays}
        return {
            f"{label}-seed{seed}": replace(self.grid, inputs=own, seed=seed)
            for (label, own), seed in product(memories.items(), self.seeds)
        }


@dataclass(frozen=True)
class SearchRecipe:
    """The automatic search, which yields its best model of each family."""

    select_by: ClassVar[SelectBy] = SelectBy.FREE_RUN
    points: ClassVar[int] = 1
    families: tuple[str, ...]
    budget: str
    seed: int
    time_limit: float | None = None
    continuous: bool | None = None
    """True if only a differential equation may be handed back, and False if none may."""

    def model_names(self, name: str) -> dict[str, str]:
        """The name of each family's model."""
        return {family: f"{name}_{family}" for family in self.families}

    def jobs(self) -> dict[str, Self]:
        return {"race": self}


@dataclass(frozen=True)
class EnsembleSettings:
    """The case's `uncertainty` block, and its seed."""

    members: int = 40
    stochastic_residual: bool = True
    seed: int = 0


Recipe = PolynomialRecipe | NetworkRecipe | SearchRecipe
