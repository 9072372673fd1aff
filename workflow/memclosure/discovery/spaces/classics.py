"""The baselines of a grid: the textbook closures, with their coefficients raced like any design."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.on_grids import OnGrid
from memclosure.fitting.grid import classic_closures
from memclosure.fitting.grid.stencil_library import StencilLibrary

_LEVELS_AN_OCTAVE = 3
_FIRST_LEVELS, _LEVELS = (-9, -3, 3), range(-30, 13)
_POWERS = (2, 3, 4, 6)
_FIRST_POWERS = {
    Baseline.EDDY_VISCOSITY: (1,),
    Baseline.SMAGORINSKY: (0,),
    Baseline.HYPERVISCOSITY: (2, 4),
    Baseline.GRADIENT_MODEL: (3,),
}


def designs(task: Task, baseline: Baseline) -> list[Design]:
    if baseline in (Baseline.NO_CLOSURE, Baseline.PERSISTENCE):
        return [_Unclosed(task, baseline is Baseline.NO_CLOSURE)]
    gradient = -1 if baseline is Baseline.GRADIENT_MODEL else None
    powers = _FIRST_POWERS.get(baseline, ())
    return [_Classic(task, power, gradient, level) for power in powers for level in _FIRST_LEVELS]


@dataclass(frozen=True)
class _Unclosed(OnGrid):
    family = "polynomial"
    has_f: bool

    def fit(self, data: Snapshots, stage: int) -> Fit:
        model = self.model(data, self.rules.closure([], np.zeros((self.rules.fields, 0)), False))
        unaided = model.with_dynamics(physics=model.dynamics.physics.without_f())
        return Fit(model if self.has_f else unaided)


@dataclass(frozen=True)
class _Classic(OnGrid):
    """A `power` of the Laplacian or, for 0, Smagorinsky's model; and any gradient model beside it.

    At level 0 a term is as large as delta itself, and each level up makes it a quarter larger.
    """

    family = "polynomial"
    power: int
    gradient_level: int | None
    level: int

    @property
    def is_affordable(self) -> bool:
        fits = self.power < self.narrowest
        return fits and self._terms[0].size == 1 + (self.gradient_level is not None)

    def neighbours(self, stage: int) -> Iterable[Design]:
        found = self.varied(level=_LEVELS if stage else _LEVELS[self.level % 2 :: 2])
        found += self.varied(power=_POWERS) if self.power > 1 else []
        return found + ([] if self.gradient_level is None else self.varied(gradient_level=_LEVELS))

    def fit(self, data: Snapshots, stage: int) -> Fit:
        (library, sizes), levels = self._terms, [self.level, self.gradient_level or 0]
        coefficients = sizes * 2 ** (np.array(levels[: len(sizes)]) / _LEVELS_AN_OCTAVE)
        return Fit(self.model(data, library.closure(coefficients)))

    @property
    def _terms(self) -> tuple[StencilLibrary, Floats]:
        form = replace(self, level=0, gradient_level=self.gradient_level and 0)
        return self.task.kept(_Classic._measured, form)

    def _measured(self) -> tuple[StencilLibrary, Floats]:
        rules, data = self.rules, self.task.data
        formulas = [
            classic_closures.hyperviscosity(rules, self.power)
            if self.power
            else classic_closures.smagorinsky(rules, data),
            None if self.gradient_level is None else classic_closures.gradient_model(rules, data),
        ]
        library = StencilLibrary.of(rules, list(filter(None, formulas)))
        return library, classic_closures.natural_sizes(library, data)
