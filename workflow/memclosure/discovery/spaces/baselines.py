"""The models that a closure has to beat. Their degree and order are raced like any design."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline
from memclosure.discovery.spaces import classics, eddy_viscosities, operator_inference
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.polynomials import PENALTIES, Dense
from memclosure.discovery.spaces.windows import Windowed, allowed, strides
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_DEGREES = (1, 2, 3, 4)
_ORDERS = (0, 1, 2, 3, 5, 7, 11, 15, 23, 31, 47, 63, 127, 199, 255)
_RADII = (1, 2, 4)
_SPARSE_DELAYS = (15, 63)  # Spread over the longest history, where dense ones cannot reach.
_FIRST_PENALTIES = (PENALTIES[0], 0.03)
_MOST_TERMS, _SAMPLES_A_TERM = 400, 3
_MOST_LOCAL_COST = 6_000  # Operations a step, on a grid where every site has its own history.


def designs(task: Task, baseline: Baseline) -> list[Design]:
    if task.data.grid:
        return classics.designs(task, baseline)
    present = _present(task)
    if baseline in (Baseline.NO_CLOSURE, Baseline.PERSISTENCE):
        return [_Nothing(task, present, has_f=baseline is Baseline.NO_CLOSURE)]
    if baseline is Baseline.MEMORYLESS:
        settings = product(_DEGREES, (*_FIRST_PENALTIES, 1e-5), (False, True))
        return [_Regression(task, present, *own) for own in settings]
    if baseline in (Baseline.EDDY_VISCOSITY, Baseline.MODAL_EDDY_VISCOSITY):
        return eddy_viscosities.designs(task, baseline)
    if baseline is Baseline.OPERATOR_INFERENCE:
        return operator_inference.baseline(task)
    if baseline is not Baseline.LINEAR_AUTOREGRESSION:
        return []  # The other subgrid closures need a grid.
    some = _memories(task)[::2]
    return [
        _Regression(task, w, 1, penalty, has_f=False) for w in some for penalty in _FIRST_PENALTIES
    ]


def _present(task: Task) -> Window:
    return task.data.suited(Window(0, 1, "state", radius=0 if task.traits.periodic else None))


def _memories(task: Task) -> list[Window]:
    longest = task.most_history - 1
    memories = [
        *product(_ORDERS, [1]),
        *product((3, 6, 12), strides(task)),
        *((delays, longest // delays) for delays in _SPARSE_DELAYS if longest > 2 * delays),
    ]
    windows = [replace(_present(task), delays=delays, stride=stride) for delays, stride in memories]
    if task.traits.periodic:  # A user's autoregression would see the other sites too.
        radii = [radius for radius in _RADII if 2 * radius < task.data.frame.states]
        windows += [Window(delays, 1, "state", radius=r) for r in radii for delays in _ORDERS[:5]]
    return allowed(task, windows, with_terms=False)


@dataclass(frozen=True)
class _Nothing(Windowed):
    family = "polynomial"
    has_f: bool

    def fit(self, data: Snapshots, stage: int) -> Fit:
        constant, zero = Monomials.up_to(1, []), np.zeros((1, self.outputs))
        model = self.view.model(data, Polynomial.of(constant, zero, np.zeros(self.inputs)))
        unaided = no_physics(data.frame.states, data.frame.forcings)
        return Fit(model if self.has_f else model.with_dynamics(physics=unaided))


@dataclass(frozen=True)
class _Regression(Dense):
    has_f: bool = True

    @property
    def _most_terms(self) -> int:
        if self.degree == 1 and not (self.window.delays or self.modulated):
            return self.terms  # A baseline is always shown.
        sites = self.task.data.frame.states // self.outputs
        return min(_MOST_TERMS, self.samples // _SAMPLES_A_TERM, _MOST_LOCAL_COST // sites)

    def neighbours(self, stage: int) -> Iterable[Design]:
        others = [] if self.has_f else self.nearby(self.task.shared(_memories, self.task))
        return [*self.varied(penalty=PENALTIES), *others]

    def _solved(self, data: Snapshots, samples: int) -> Fit:
        return super()._solved(data if self.has_f else self.task.without_f(data), samples)
