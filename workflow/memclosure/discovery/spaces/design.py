"""What a family declares: designs, their neighbours, and a fit that more work improves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.recipes import Budget
from memclosure.discovery.traits import Traits
from memclosure.model import AnyModel
from memclosure.model.energy_limit import EnergyLimit

Unfit = np.linalg.LinAlgError
"""Raised where the rows do not allow a design to be fitted. The design then leaves the race."""
_SHARED = 24  # Factorisations that are kept, of up to 30 MB each.


class Fit(NamedTuple):
    """`state` is whatever else the design needs to carry on from this model."""

    model: AnyModel
    method: Method = Method()
    state: Any = None


@dataclass(frozen=True, eq=False)
class Task:
    """All that a family knows: the rows that it is first fitted on, and its limits.

    A model may ask for at most `most_history` rows, and is to forecast `horizon` steps. If
    `continuous` is set, it says whether the model has to be a differential equation or a map.
    """

    data: Snapshots
    traits: Traits
    budget: Budget
    most_history: int
    horizon: int
    seed: int = 0
    continuous: bool | None = None
    starts_at_first_rows: bool = False
    """Whether forecasts will begin where runs do, as from an initial condition."""
    fits: dict[Any, Fit] = field(default_factory=dict, init=False)

    @cached_property
    def shared(self) -> Callable[..., Any]:
        """shared(f, *arguments) is f(*arguments), computed once for all designs that need it."""
        return lru_cache(_SHARED)(lambda function, *arguments: function(*arguments))

    @cached_property
    def kept(self) -> Callable[..., Any]:
        """As `shared`, for results that are small or must not be made twice."""
        return cache(lambda function, *arguments: function(*arguments))

    def without_f(self, data: Snapshots) -> Snapshots:
        """For a model of the whole rate."""
        return self.shared(_without_f, data)

    def limited(self, fit: Fit, data: Snapshots) -> Fit:
        """Where F conserves an energy, a model of many modes gets a limit on that energy. So an
        accurate closure that would blow up now and then stays in the running.
        """
        is_plain_map = fit.model.physics is data.physics and not fit.model.is_continuous
        if not is_plain_map or not (limit := self.limit(data)):
            return fit
        return fit._replace(model=fit.model.with_dynamics(limit=limit))

    def limit(self, data: Snapshots) -> EnergyLimit | None:
        return self.shared(self._limit, data)

    def _limit(self, data: Snapshots) -> EnergyLimit | None:
        energy = self.traits.energy
        # A transient, or a system whose input is switched off, may rightly come to rest.
        has_floor = self.traits.is_stationary and not data.frame.forcings
        return (
            None if energy is None else EnergyLimit.around(data.x, data.closure, energy, has_floor)
        )


def _without_f(data: Snapshots) -> Snapshots:
    return data.seen_by(no_physics(data.frame.states, data.frame.forcings))


@dataclass(frozen=True)
class Design(ABC):
    """One form of model with one way to fit it. A subclass adds its settings as fields.

    A fit at `stage` 0 is only good enough to rank the design. Each later one, up to `stages` - 1,
    takes several times the work.
    """

    family: ClassVar[str]
    stages: ClassVar[int] = 1
    task: Task = field(repr=False)

    @abstractmethod
    def fit(self, data: Snapshots, stage: int) -> Fit:
        """On these rows alone. It may carry on from `self.fitted(data, stage - 1)`."""

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        """The final fit on all rows, which may carry on from an `earlier` one on most of them."""
        return self.fit(data, stage)

    def neighbours(self, stage: int) -> Iterable["Design"]:
        """The designs that are worth a try if this one does well at that stage."""
        return ()

    def like(self, leader: "Design") -> "Design":
        """This design with whatever settings it can take over from a better one of another kind."""
        return self

    @property
    def is_affordable(self) -> bool:
        """Whether the rows can decide its parameters, within the budget."""
        return True

    @property
    def kind(self) -> object:
        """Designs of one kind gain alike from more work, so the race keeps the best of each."""
        return type(self)

    @property
    def shares(self) -> object:
        """Designs for which this is equal build on the same costly work."""
        return type(self)

    def fitted(self, data: Snapshots, stage: int) -> Fit:
        """`fit`, which is remembered."""
        key = self, data, min(stage, self.stages - 1)
        if key not in self.task.fits:
            self.task.fits[key] = self.task.limited(self.fit(*key[1:]), data)
        return self.task.fits[key]

    def varied(self, **ladders: Iterable[Any]) -> list[Any]:
        """This design with one field at a time moved a rung up or down its sorted ladder."""
        found = []
        for name, ladder in ladders.items():
            rungs = sorted({*ladder, own := getattr(self, name)})
            at = rungs.index(own)
            near = rungs[max(at - 1, 0) : at] + rungs[at + 1 : at + 2]
            found += [replace(self, **{name: value}) for value in near]
        return found
