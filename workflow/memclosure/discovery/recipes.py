"""What a config asks to be fitted, and the independent jobs that each recipe makes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import product
from typing import ClassVar, Self

from memclosure.discovery.budget import BUDGETS
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_FOR_ANY_DATA = ("polynomial", "rational", "network", "kernel")
_SLOWNESS = {"hidden_state": 4, "hidden_modes": 4, "network": 3, "kernel": 2, "polynomial": 1}
SEEDS_APART = 1000
"""A search's attempts count up from this times its seed, so that no two seeds share one."""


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
class FamilySearch:
    """A job: the automatic search in some families, with one seed."""

    families: tuple[str, ...]
    budget: str
    seed: int

    @property
    def slowness(self) -> int:
        """A rank from 0 to 4, by how long such a job may take."""
        return max((_SLOWNESS.get(family, 0) for family in self.families), default=0)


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

    features: ClassVar[None] = None
    select_by: ClassVar[SelectBy] = SelectBy.FREE_RUN
    points: ClassVar[int] = 1
    families: tuple[str, ...]
    budget: str
    seed: int

    def model_names(self, name: str) -> dict[str, str]:
        """The name of each family's model."""
        return {family: f"{name}_{family}" for family in self.families}

    def jobs(self) -> dict[str, FamilySearch]:
        """Only networks start at random. The families that most data does not call for share a
        job, since each job is a new process.
        """
        attempts, first = {"network": BUDGETS[self.budget].seeds}, SEEDS_APART * self.seed
        jobs = {
            f"{family}-seed{seed}": FamilySearch((family,), self.budget, seed)
            for family in self.families
            if family in _FOR_ANY_DATA
            for seed in range(first, first + attempts.get(family, 1))
        }
        if others := tuple(family for family in self.families if family not in _FOR_ANY_DATA):
            jobs[f"others-seed{first}"] = FamilySearch(others, self.budget, first)
        return jobs


@dataclass(frozen=True)
class EnsembleSettings:
    """The case's `uncertainty` block, and its seed."""

    members: int = 40
    stochastic_residual: bool = True
    seed: int = 0


Recipe = PolynomialRecipe | NetworkRecipe | SearchRecipe
