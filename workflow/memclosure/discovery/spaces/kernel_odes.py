"""Flexible differential equations: a kernel of the states and of a chain of their lags.

The lags take the place of a delay window. They are filters of the data, so the kernel is first
fitted by ridge regression on dx/dt, and then trained through free runs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import FLEXIBLE_ODE
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.kernel_features import FIRMNESS, Features
from memclosure.discovery.spaces.shot_filter import learned_start, with_filter
from memclosure.fitting.flexible_fit import FlexibleFit
from memclosure.fitting.linear_filters import lag_names, lagged
from memclosure.fitting.ode_scout import are_far_apart
from memclosure.fitting.ode_terms import ode_window
from memclosure.fitting.shooting import Shot
from memclosure.fitting.stated_fit import hidden_along
from memclosure.fitting.weak_form import pace_of, rates_of
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.families import Kernel
from memclosure.model.integrator import Integrator

_FEATURES, _ITERATIONS = (160, 160, 400), (0, 8, 10)  # At each stage.
_LAGS, _PACES, _PULLS = (0, 1, 2, 3, 4, 6), (0.25, 0.5, 1.0, 2.0, 4.0, 8.0), (0.0, 1.0)
_MOST_VARIABLES = 24
_MOST_TRAINED = 2000  # Weights. More take minutes, which only `continuous` is worth.
_PACES_A_RUN, _MEMORIES = 6, 4  # The rows of a training run, and the memory times of a history.
_WORK = 1.5e9  # Operations for one iteration.
_FEWEST_ROWS = 300


def designs(task: Task) -> Iterator[Design]:
    if not task.traits.periodic:
        yield from (KernelOde(task, 0, 1.0, own, is_rough=True) for own in (1e-2, 100.0))
        for lags, paces, firmness in product((0, 1, 2, 4), (0.5, 2.0), (1e-4, 1.0)):
            yield KernelOde(task, lags, paces if lags else 1.0, firmness)


@dataclass(frozen=True)
class KernelOde(Design):
    """Each of the `lags` lasts so many `paces`. `Features` explains the kernel's settings.

    A path that `is_rough` with random kicks has no derivative, so its steps are fitted instead.
    """

    family = FLEXIBLE_ODE
    stages = len(_FEATURES)
    lags: int
    paces: float
    firmness: float
    width: float = 0.8
    pull: float = 0.0
    is_rough: bool = False

    @property
    def is_affordable(self) -> bool:
        frame = self.task.data.frame
        varied = frame.states + frame.forcings - len(frame.steady)
        return not self.lags or frame.states + self.lags * varied <= _MOST_VARIABLES

    def neighbours(self, stage: int) -> Iterable[Design]:
        if stage == 0:
            yield from self.varied(firmness=FIRMNESS, width=(0.5, 0.8, 1.5), pull=_PULLS)
        if stage == 0 and self.lags:
            yield from self.varied(lags=_LAGS[1:], paces=_PACES)

    def fit(self, data: Snapshots, stage: int) -> Fit:
        is_too_large = _FEATURES[stage] * data.frame.states > _MOST_TRAINED
        if stage and is_too_large and not self.task.continuous:
            return self.fitted(data, stage - 1)
        plain = KernelOde(self.task, self.lags, self.paces, 0.0, is_rough=self.is_rough)
        task, pace = self.task.shared(KernelOde._widened, plain, data)
        wide, states = task.data, data.frame.states
        features = Features(
            task, ode_window(wide), self.width, 0.3, False, self.pull, self.firmness
        )
        count = max(features.count(_FEATURES[stage]), 2)
        found, method, _ = features.solved(wide, count, not task.traits.is_transient)
        memory = hidden_along(wide.frame.names[states:], wide.x)
        parts = data.frame, wide.physics, found.window, _for_states(found.closure, states)
        model: SeriesModel = Model(
            SeriesDynamics(*parts, memory=memory, integrator=Integrator(ramp=True))
        )
        units = np.resize(wide.closure[:-1, :states].std(axis=0), model.size)
        fit = FlexibleFit.start(model, data, wide.x[: len(data)], units).integrated()
        if self.is_rough:
            return Fit(fit.model, method)
        length = max(round(_PACES_A_RUN * pace), 2 * wide.frame.states // states)
        fit = self._recent(fit)
        starts = self._guessed(fit) if self.task.most_history == 1 and memory else None
        iterations = round(_ITERATIONS[stage] * np.sqrt(task.budget.effort))
        fit = fit.trained(length, iterations, self.firmness, starts=starts)
        model = fit.integrated().model
        if memory or task.traits.is_noisy:
            rows = (
                None
                if task.traits.is_noisy
                else 4 + round(_MEMORIES * self.lags * self.paces * pace)
            )
            model = with_filter(model, fit.shot, fit.data, self.task, not stage, rows)
        return Fit(model, replace(method, rollout_horizon=length if iterations else None))

    def _widened(self, data: Snapshots) -> tuple[Task, float]:
        """The regression of the closure on the states and their lags, and the data's pace."""
        smoothing = 0 if self.is_rough or are_far_apart(data) else self.task.traits.smoothing
        data = data.smoothed(smoothing) if smoothing else data
        pace = max(pace_of(data, smoothing), 1.0)
        # The copies of a symmetry need lags of their own, and given rates are not theirs.
        data = data.with_copies if data.rates is None else data
        present = np.hstack([data.x, data.forcing])
        lags, physics = lagged(data, present, self.lags, self.paces * pace)
        closure = rates_of(data) - data.physics.program(present)
        closure = data.closure if self.is_rough and data.rates is None else closure
        path = np.hstack([data.x, lags])
        frame = hidden_along(lag_names(data, lags.shape[1]), path).widened(data.frame)
        closure = np.hstack([np.nan_to_num(closure), 0 * lags])
        wide = replace(data.bare(), frame=frame, physics=physics, x=path, closure=closure)
        return replace(self.task, data=wide), pace

    def _recent(self, fit: FlexibleFit) -> FlexibleFit:
        """On the last rows, as many as can be afforded."""
        model = fit.model
        each = 2.0 * model.dynamics.variables.states * model.dynamics.cost
        each += model.frame.states * model.size**2 / 8
        data = fit.data.tail(int(np.clip(_WORK / each, _FEWEST_ROWS, self.task.budget.samples)))
        path = fit.shot.path[len(fit.data) - len(data) :]
        return replace(fit, data=data, shot=Shot(fit.shot.parameters, path, fit.shot.misses))

    def _guessed(self, fit: FlexibleFit) -> Floats:
        """The variables at each row, as a forecast from that row alone would guess them."""
        start, x = learned_start(fit.shot.path, fit.data, self.task, 1), fit.data.x
        own = slice(x.shape[1])
        slopes = np.linalg.lstsq(start.covariance[own, own], start.covariance[own])[0]
        return start.mean + (x - start.mean[own]) @ slopes


def _for_states(kernel: object, states: int) -> Kernel:
    """Without the outputs of the memory variables, which their own equations drive."""
    assert isinstance(kernel, Kernel)
    parts = kernel.weights[0], kernel.homeward, kernel.extremes
    weights, homeward, extremes = (np.ascontiguousarray(part[:, :states]) for part in parts)
    return replace(kernel, weights=(weights,), homeward=homeward, extremes=extremes)
