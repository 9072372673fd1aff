"""What is worth trying on this data: delay windows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.budget import Budget
from memclosure.discovery.judge import Judge
from memclosure.fitting.regression.compressed import Compressed
from memclosure.model import Model
from memclosure.model.families import Closure
from memclosure.model.input_map import InputMap
from memclosure.model.window import Tap, Window

_STRIDES_A_TIMESCALE = (12, 4)  # For data that is sampled far more finely than it changes.
_STATE_DELAYS = (0, 1, 2, 3, 5, 7, 11, 16, 24, 36)
_RADII = (0, 1, 2, 3, 4, 6, 8)
_MOST_LOCAL_INPUTS, _MOST_STENCIL = 13, 17  # A wide stencil or a long memory, not both.
_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class View:
    """The data as a delay window sees it."""

    window: Window

    def inputs(self, data: Snapshots) -> int:
        return len(self.taps(data))

    def taps(self, data: Snapshots) -> list[Tap]:
        return InputMap(self.window, data.frame).taps

    def rows(self, data: Snapshots, samples: int, first: int = 0) -> Ints:
        """Target rows for at most that many samples; drawn at random, as a stride could alias."""
        rows, states = data.target_rows(self.window, first), data.frame.states
        most = max(1, samples * self.window.outputs(states) // states)
        if len(rows) <= most:
            return rows
        return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))

    def samples(self, data: Snapshots, most: int, first: int = 0) -> tuple[Floats, Floats]:
        return data.regression(self.window, self.rows(data, most, first))

    def compress(
        self, data: Snapshots, library: Callable[[Floats], Floats], samples: int, terms: int
    ) -> Compressed:
        """The regression of G's targets on a `library` of so many terms of its inputs."""
        blocks = data.regression_blocks(self.window, self.rows(data, samples), terms)
        return Compressed.of((library(inputs), targets) for inputs, targets in blocks)

    def model(self, data: Snapshots, closure: Closure) -> Model:
        return Model(data.frame, data.physics, self.window, closure)


@dataclass(frozen=True, eq=False)
class Space:
    """`smoothing` is the width that a first guess is smoothed by, or 0 if there is no noise."""

    judge: Judge
    budget: Budget
    smoothing: int
    seed: int = 0

    @cached_property
    def views(self) -> list[View]:
        """Shortest memories first."""
        windows = [w for w in self._windows() if w.depth < self.judge.folds.most_history]
        fitting = self.judge.fitting
        views = [View(fitting.suited(window)) for window in windows]
        return sorted(
            (
                view
                for view in dict.fromkeys(views)
                if len(fitting.target_rows(view.window)) >= _FEWEST_SAMPLES
            ),
            key=lambda view: (view.window.depth, view.inputs(fitting)),
        )

    def _windows(self) -> Iterator[Window]:
        plain = [
            Window(0),
            *(Window(delays, 1, "economic") for delays in (1, 2, 3)),
            *(Window(delays, 1, "full") for delays in (1, 2)),
            *(Window(delays, 1, "state") for delays in _STATE_DELAYS),
            *strided_windows(self.judge),
        ]
        if not self.judge.traits.periodic:
            yield from plain
            return
        sites = self.judge.training.frame.states
        for window, radius in product(plain, _RADII):
            local = replace(window, radius=radius)
            is_small = len(local.taps(sites)) <= (
                _MOST_LOCAL_INPUTS if window.depth else _MOST_STENCIL
            )
            if is_small and 2 * radius < sites and not (radius and window.vector == "economic"):
                yield local


def strided_windows(judge: Judge) -> list[Window]:
    strides = sorted({judge.traits.timescale // parts for parts in _STRIDES_A_TIMESCALE} - {0, 1})
    return [
        *(Window(delays, stride) for delays, stride in product((1, 2, 4), strides)),
        *(Window(delays, stride, "state") for delays, stride in product((3, 6, 12), strides)),
    ]
