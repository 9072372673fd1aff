"""The classic closures of a Galerkin model: a constant eddy viscosity, and one for each mode."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline, Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.model import Model, SeriesDynamics
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_LEVELS_AN_OCTAVE, _FIRST_LEVELS, _LEVELS = 3, (-6, -3, 0, 3), range(-18, 13)
_ROWS, _NUDGE = 5000, 1e-5


def designs(task: Task, baseline: Baseline) -> list[Design]:
    data, traits = task.data, task.traits
    is_galerkin = data.discarded is not None or (traits.has_many_modes and traits.quadratic)
    if not is_galerkin or data.physics.is_zero:
        return []
    is_modal = baseline is Baseline.MODAL_EDDY_VISCOSITY
    return [_Viscosity(task, is_modal, level) for level in _FIRST_LEVELS]


@dataclass(frozen=True)
class _Viscosity(Design):
    """delta = -D x. A constant viscosity has D in proportion to the damping in F. A modal one has
    a diagonal D, by which each mode loses the energy that the true closure takes from it.

    At level 0 the term takes as much energy as that, and each level up makes it a quarter larger.
    """

    family = "polynomial"
    is_modal: bool
    level: int

    def neighbours(self, stage: int) -> Iterable[Design]:
        return self.varied(level=_LEVELS)

    def fit(self, data: Snapshots, stage: int) -> Fit:
        rows, states = evenly(data.rows_with(0, 1), _ROWS), data.frame.states
        x, delta = data.x[rows], data.closure[rows]
        drains = -np.sum(x * delta, axis=0)
        if self.is_modal:
            damping = np.diag(np.maximum(drains, 0) / np.sum(x**2, axis=0))
        else:
            damping = _damping(data)
            damping *= np.abs(drains).sum() / (np.sum(x @ damping * x) or 1.0)
        if not (damping.any() and np.isfinite(damping).all()):
            raise Unfit("there is no damping to strengthen")
        window = data.suited(Window(0, 1, "state"), with_terms=False)
        weights = -(2 ** (self.level / _LEVELS_AN_OCTAVE)) * damping
        library, inputs = Monomials(np.arange(states)[:, None]), states + data.frame.forcings
        closure = Polynomial.of(library, weights, np.zeros(inputs))
        dynamics = SeriesDynamics(data.frame, data.physics, window, closure)
        return Fit(Model(dynamics), Method(degree=1))


def _damping(data: Snapshots) -> Floats:
    """The part of F's slope at x = 0 that takes energy, as a symmetric matrix."""
    nudges = _NUDGE * np.diag(data.frame.spread)
    inputs = np.tile(data.forcing.mean(axis=0), (len(nudges), 1))
    ahead, behind = (data.physics.program(np.hstack([by, inputs])) for by in (nudges, -nudges))
    slope = np.nan_to_num((ahead - behind) / (2 * nudges.diagonal()[:, None]))
    rates, axes = np.linalg.eigh(-(slope + slope.T) / 2)
    return axes * np.maximum(rates, 0) @ axes.T
