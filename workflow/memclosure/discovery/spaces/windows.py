"""The delay windows that are worth trying, and the regression that each one poses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.spaces.design import Design, Task
from memclosure.fitting.regression.compressed import Compressed
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.families import Closure
from memclosure.model.input_map import InputMap
from memclosure.model.window import Tap, Window

_STRIDES_A_TIMESCALE = (12, 4)  # For data that is sampled far more finely than it changes.
_STATE_DELAYS = (0, 1, 2, 3, 5, 7, 11, 16, 24, 36, 54, 80, 120)
_RADII = (0, 1, 2, 3, 4, 6, 8)
_MOST_LOCAL_INPUTS = 17
_FEWEST_SAMPLES = 4
_NEAREST = 3


@dataclass(frozen=True)
class View:
    """The data as a delay window sees it. Where G `is_odd`, G(-y) = -G(y), so each sample also
    counts with its signs changed.
    """

    window: Window
    is_odd: bool = False

    def taps(self, data: Snapshots) -> list[Tap]:
        return InputMap(self.window, data.frame).taps

    def rows(self, data: Snapshots, samples: int) -> Ints:
        """Target rows for at most that many samples; drawn at random, as a stride could alias."""
        rows, states = data.target_rows(self.window), data.frame.states
        most = max(1, samples * self.window.outputs(states) // states // (1 + self.is_odd))
        if len(rows) <= most:
            return rows
        return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))

    def samples(self, data: Snapshots, most: int) -> tuple[Floats, Floats]:
        data = data.with_copies
        return self.mirrored(*data.regression(self.window, self.rows(data, most)))

    def mirrored(self, inputs: Floats, targets: Floats) -> tuple[Floats, Floats]:
        if self.is_odd:
            return np.vstack([inputs, -inputs]), np.vstack([targets, -targets])
        return inputs, targets

    def compress(
        self, data: Snapshots, library: Callable[[Floats], Floats], samples: int, terms: int
    ) -> Compressed:
        """The regression of G's targets on a `library` of so many terms of its inputs. An odd G
        needs an odd library here, to which samples of the other sign would add nothing.
        """
        data = data.with_copies
        blocks = data.regression_blocks(self.window, View(self.window).rows(data, samples), terms)
        return Compressed.of((library(inputs), targets) for inputs, targets in blocks)

    def model(self, data: Snapshots, closure: Closure) -> SeriesModel:
        return Model(SeriesDynamics(data.frame, data.physics, self.window, closure))


@dataclass(frozen=True)
class Windowed(Design):
    """A design whose G reads a delay window.

    Many systems behave alike when all signs are changed. A G that `is_odd` then learns both halves
    of the attractor from either, which is worth a record of twice the length.
    """

    window: Window
    is_odd: bool = field(default=False, kw_only=True)

    @property
    def view(self) -> View:
        return View(self.window, self.is_odd)

    @property
    def shares(self) -> object:
        return type(self), self.window

    @cached_property
    def inputs(self) -> int:
        return len(self.view.taps(self.task.data))

    @property
    def outputs(self) -> int:
        return self.window.outputs(self.task.data.frame.states)

    @property
    def samples(self) -> int:
        """Those that the rows hold: one for each row, or on a grid for each row and site."""
        data = self.task.data
        rows = np.maximum(np.diff(data.bounds) - self.window.depth - 1, 0).sum()
        return int(rows) * data.frame.states // self.outputs

    def like(self, leader: Design) -> Design:
        return replace(self, window=leader.window) if isinstance(leader, Windowed) else self

    def of_other_parity(self) -> list[Any]:
        """This design with an odd G, or without, if the data could have that symmetry."""
        is_plain = not (self.window.steady or self.window.angles or self.window.terms)
        is_possible = is_plain and self.task.traits.may_be_odd
        return [replace(self, is_odd=not self.is_odd)] * is_possible

    def on_each(self, windows: Sequence[Window], most: int | None = None) -> list[Any]:
        """This design on each window that it can afford, or on `most` that are evenly spread."""
        found = [own for w in windows if (own := replace(self, window=w)).is_affordable]
        return [found[i] for i in evenly(np.arange(len(found)), most or len(found))]

    def nearby(self, windows: Sequence[Window]) -> list[Any]:
        """This design on the windows that are most like its own."""
        others = (w for w in windows if w != self.window)
        ranked = sorted(others, key=lambda w: np.abs(_place(w) - _place(self.window)).sum())
        return self.on_each(ranked[: 2 * _NEAREST])[:_NEAREST]


def _place(window: Window) -> Floats:
    sizes = window.depth + 1, window.delays + 2, (window.radius or 0) + 2
    return np.append(np.log(sizes), 0.4 * window.is_rate)


def windows_of(task: Task) -> list[Window]:
    """Shortest memories first."""
    return list(task.shared(_searched, task))


def allowed(task: Task, windows: Sequence[Window], with_terms: bool = True) -> list[Window]:
    """Those that the rows have room for, told of the data's parameters, angles and terms."""
    data = task.data
    suited = dict.fromkeys(data.suited(w, with_terms) for w in windows)
    found = (
        w
        for w in suited
        if w.depth < task.most_history and len(data.target_rows(w)) >= _FEWEST_SAMPLES
    )
    return sorted(found, key=lambda w: (w.depth, len(View(w).taps(data))))


def strides(task: Task) -> list[int]:
    return sorted({task.traits.timescale // parts for parts in _STRIDES_A_TIMESCALE} - {0, 1})


def _searched(task: Task) -> list[Window]:
    plain = [
        *(Window(delays, 1, "economic" if delays else "full") for delays in range(4)),
        *(Window(delays, 1, "full") for delays in (1, 2)),
        *(Window(delays, 1, "state") for delays in _STATE_DELAYS),
        *(Window(delays, stride) for delays, stride in product((1, 2, 4), strides(task))),
        *(Window(delays, stride, "state") for delays, stride in product((3, 6, 12), strides(task))),
    ]
    return allowed(task, list(_local(plain, task)) if task.traits.periodic else plain)


def _local(windows: list[Window], task: Task) -> Iterator[Window]:
    """A wide stencil or a long memory, not both."""
    sites = task.data.frame.states
    for window, radius in product(windows, _RADII):
        local = replace(window, radius=radius)
        is_small = len(local.taps(sites)) <= _MOST_LOCAL_INPUTS and 2 * radius < sites
        if is_small and not (radius and window.vector == "economic"):
            yield local
