"""Polynomials and kernels for noisy measurements, fitted by maximum likelihood together with the
clean path. Their forecasts start from a Kalman filter.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.kernel_features import Features, is_feature
from memclosure.discovery.spaces.windows import Windowed, allowed
from memclosure.fitting.kernel_sites import fenced
from memclosure.fitting.likelihood import PathFit
from memclosure.fitting.regression.ridge import ridge
from memclosure.model import SeriesModel
from memclosure.model.families import Kernel, Polynomial
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.window import Window

_WORK = 4e8  # Operations for one iteration.
_ITERATIONS = 16
_MOST_VALUES = 32  # In the filter's state, whose cube a row costs.
_NEGLIGIBLE = 0.1  # Measurement variance, against that which one step adds.
_FILTER_TIMESCALES, _FEWEST_FILTERED = 24, 8  # A filter of chaos goes on gaining for this long.
_MOST_TERMS = 40  # Quadratic and linear libraries with no memory may have the budget's.
_FIRST_PENALTY = 1e-9  # Enough to keep the first guess from the smoothed rows tame.
_PRUNINGS = 4
_FEATURES, _KERNEL_VALUES = 320, (13, 20, 28)
_WIDTH, _FIRST_PULL = 0.5, 0.1


def polynomials(task: Task) -> Iterator[Design]:
    for degree in (1, 3) if task.traits.is_noisy else ():
        yield from FilteredPolynomial(task, Window(), degree).on_each(_differences(task))


def kernels(task: Task) -> Iterator[Design]:
    """Each fit is costly, so the other windows are tried only if the middle one does well."""
    if task.traits.is_noisy and not task.traits.periodic:
        found = FilteredKernel(task, Window()).on_each(_kernel_windows(task))
        yield from found[len(found) // 2 :][:1]


def _kernel_windows(task: Task) -> list[Window]:
    """Short windows on the raw rows. Where those are too close together to tell the state apart
    from the noise, x and its first differences instead.
    """
    spans = [max(values // task.data.frame.states, 1) for values in _KERNEL_VALUES]
    windows = [Window(span - 1, 1, "state") for span in spans]
    if task.traits.smoothing > spans[-1]:
        windows = [Window(0), Window(1, 1, "economic"), windows[-1]]
    return allowed(task, windows)


def filter_rows(task: Task, span: int) -> int:
    rows = span + max(_FILTER_TIMESCALES * task.traits.timescale, _FEWEST_FILTERED)
    return min(rows, task.most_history)


def _differences(task: Task) -> list[Window]:
    """x and up to three of its differences. Higher ones drown in any noise."""
    windows = [Window(0, 1, "state"), Window(0), *(Window(p, 1, "economic") for p in (1, 2))]
    return allowed(task, [replace(w, radius=0 if task.traits.periodic else None) for w in windows])


@dataclass(frozen=True)
class _Filtered(Windowed):
    """The state of a fit is its `PathFit`."""

    @property
    def is_affordable(self) -> bool:
        span, states = self.window.depth + 1, self.task.data.frame.states
        return span * states <= _MOST_VALUES and 2 * span <= self.task.most_history

    def like(self, leader: Design) -> Design:
        """Other designs need long windows to average the noise, which the filter does here."""
        return self

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        """Find the model's path through the new rows, and only then let its parameters move."""
        fit, recent = earlier.state, self._recent(earlier.model, data)
        start = self._started(fit.model, recent, self._smoothed(recent).x, fit.decay)
        along = replace(start, pull=fit.pull).annealed(_ITERATIONS, parameters_too=False)
        return self._finished(along.annealed(_ITERATIONS // 2), earlier.method)

    def _smoothed(self, data: Snapshots) -> Snapshots:
        return data.smoothed(self.task.traits.smoothing)

    def _recent(self, model: SeriesModel, data: Snapshots, share: float = 1.0) -> Snapshots:
        """The last rows, as many as can be afforded."""
        states, size = data.frame.states, model.dynamics.span * data.frame.states
        each = 4 * (model.dynamics.cost + size**2) + model.size * (size + model.size / 8)
        rows = int(share * min(_WORK / states / each, self.task.budget.samples))
        return data.without(slice(0, max(len(data) - rows, 0)))

    def _started(
        self, model: SeriesModel, data: Snapshots, path: Floats, decay: Floats | None = None
    ) -> PathFit:
        if data.x.size < 2 * model.size:
            raise Unfit("too few rows can be afforded")
        return PathFit.start(model, data, path[-len(data) :], self.task.traits.most_noise, decay)

    def _finished(self, fit: PathFit, method: Method) -> Fit:
        if np.all(fit.measurement < _NEGLIGIBLE * fit.process):
            raise Unfit("the noise is not that of the measurements")
        return Fit(fit.filtered(filter_rows(self.task, fit.model.dynamics.span)), method, fit)


@dataclass(frozen=True)
class FilteredPolynomial(_Filtered):
    """From least squares on smoothed rows. A term stays if Schwarz's criterion wants it."""

    family = "polynomial"
    degree: int

    @property
    def is_affordable(self) -> bool:
        is_least = self.degree <= 2 and not self.window.depth
        most = min(self.task.budget.most_terms if is_least else _MOST_TERMS, self.samples // 4)
        return count_monomials([self.inputs], self.degree) <= most and super().is_affordable

    def neighbours(self, stage: int) -> Iterable[Design]:
        return self.varied(degree=(1, 2, 3))

    def fit(self, data: Snapshots, stage: int) -> Fit:
        smooth = self.task.shared(Snapshots.smoothed, data, self.task.traits.smoothing)
        library = Monomials.up_to(self.degree, [range(self.inputs)])
        problem = self.view.compress(smooth, library, self.task.budget.samples, len(library))
        closure = Polynomial.of(library, ridge(problem, _FIRST_PENALTY), np.zeros(self.inputs))
        model = self.view.model(data, closure)
        fit = self._started(model, self._recent(model, data), smooth.x).annealed(_ITERATIONS)
        for _ in range(_PRUNINGS):
            smaller = fit.pruned(cost=np.log(fit.path.size))
            if smaller.model.size == fit.model.size:
                break
            fit = smaller.improved(_ITERATIONS // 3)
        smoothing = self.task.traits.smoothing
        return self._finished(fit, Method(smoothing, self.degree, sparsity=Sparsity.LIKELIHOOD))


@dataclass(frozen=True)
class FilteredKernel(_Filtered):
    """From ridge regression on the raw or the smoothed rows."""

    family = "kernel"

    @property
    def is_affordable(self) -> bool:
        return self._features.is_affordable and super().is_affordable

    def neighbours(self, stage: int) -> Iterable[Design]:
        return () if stage else self.on_each(_kernel_windows(self.task))

    def fit(self, data: Snapshots, stage: int) -> Fit:
        guess = self._smoothed(data) if self.window.is_rate else data
        features = self._features
        model, method, _ = features.solved(guess, features.count(_FEATURES), has_fence=False)
        assert isinstance(model.closure, Kernel)
        # Until the data says more, a feature may give as much as the targets' whole spread.
        targets = self.view.samples(guess, self.task.budget.samples)[1]
        precision = is_feature(model.closure)[:, None] / targets.var(axis=0)
        decay = _FIRST_PULL * precision[model.closure.weights[0] != 0]
        fit = self._started(model, self._recent(model, data), guess.x, decay).annealed(_ITERATIONS)
        return self._finished(fit, replace(method, ridge=None))

    @property
    def _features(self) -> Features:
        return Features(self.task, self.window, _WIDTH, firmness=0.01)

    def _finished(self, fit: PathFit, method: Method) -> Fit:
        found, traits = super()._finished(fit, method), self.task.traits
        if traits.is_transient:
            return found
        path = replace(fit.data, x=fit.path).with_physics(fit.model.physics)
        samples = self.view.samples(path, self.task.budget.samples)
        return found._replace(model=fenced(found.model, *samples, traits.timescale))
