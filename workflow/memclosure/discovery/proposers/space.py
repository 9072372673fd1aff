"""What is worth trying on this data: delay windows, and whether to smooth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.budget import Budget
from memclosure.discovery.decision import Method
from memclosure.discovery.judge import Judge
from memclosure.model import Model, StartEstimator
from memclosure.model.families import Closure
from memclosure.model.window import Window

_MOST_ESTIMATED_VALUES = 12


@dataclass(frozen=True)
class View:
    """A delay window on the data, raw or smoothed."""

    window: Window
    estimator: StartEstimator | None = None

    @property
    def method(self) -> Method:
        return Method(smoothing=self.estimator.smoothing if self.estimator else 0)

    def prepare(self, data: Snapshots) -> Snapshots:
        return data.smoothed(self.estimator.smoothing) if self.estimator else data

    def inputs(self, data: Snapshots) -> int:
        return len(self.window.taps(data.frame.states, data.frame.forcings))

    def rows(self, data: Snapshots, samples: int, first: int = 0) -> Ints:
        """Target rows for at most that many samples; drawn at random, as a stride could alias."""
        rows, states = data.target_rows(self.window, first), data.frame.states
        most = max(1, samples * self.window.outputs(states) // states)
        if len(rows) <= most:
            return rows
        return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))

    def samples(self, data: Snapshots, most: int, first: int = 0) -> tuple[Floats, Floats]:
        return self.prepare(data).regression(self.window, self.rows(data, most, first))

    def model(self, data: Snapshots, closure: Closure) -> Model:
        return Model(data.frame, data.physics, self.window, closure, self.estimator)


@dataclass(frozen=True, eq=False)
class Space:
    judge: Judge
    budget: Budget
    smoothing: int
    seed: int = 0

    @cached_property
    def views(self) -> list[View]:
        """Shortest memories first."""
        windows = [w for w in self._windows() if w.depth < self.judge.holdout.most_history]
        views = [View(window) for window in windows]
        views += [View(w, e) for w in windows for e in self._estimators(w)]
        fitting = self.judge.holdout.fitting
        return sorted(
            (view for view in dict.fromkeys(views) if len(fitting.target_rows(view.window)) > 3),
            key=lambda view: (view.window.depth, view.inputs(fitting)),
        )

    def _windows(self) -> Iterator[Window]:
        timescale = self.judge.traits.timescale
        strides = sorted({max(1, timescale // parts) for parts in (12, 4)} - {1})
        plain = [
            Window(0),
            *(Window(delays, 1, "economic") for delays in (1, 2, 3)),
            *(Window(delays, 1, "full") for delays in (1, 2)),
            *(Window(delays, 1, "state") for delays in (0, 1, 2, 4, 7, 11, 16, 24, 36)),
            *(Window(delays, stride) for delays, stride in product((1, 2, 4), strides)),
            *(Window(delays, stride, "state") for delays, stride in product((3, 6, 12), strides)),
        ]
        if not self.judge.traits.periodic:
            yield from plain
            return
        sites = self.judge.training.frame.states
        for window, radius in product(plain, (0, 1, 2, 3, 4, 6, 8)):
            local = replace(window, radius=radius)
            # A wide stencil or a long memory, not both.
            is_small = len(local.taps(sites)) <= (13 if window.depth else 17)
            if is_small and 2 * radius < sites and not (radius and window.vector == "economic"):
                yield local

    def _estimators(self, window: Window) -> Iterator[StartEstimator]:
        states, judge = self.judge.training.frame.states, self.judge
        unknowns = (window.depth + 1) * states
        if not self.smoothing or window.stride > 1 or unknowns > _MOST_ESTIMATED_VALUES:
            return
        if window.vector == "state" and window.delays:
            return
        rows = min(max(2 * judge.traits.timescale, 2 * self.smoothing), judge.holdout.most_history)
        if rows > 2 * (window.depth + 1):
            yield StartEstimator(rows, self.smoothing)
