"""Sparse polynomials: each state's own terms from the whole cubic library, then their past."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.windows import Windowed
from memclosure.fitting.regression.greedy import GreedyPath, Term, forward_selection, greedy_paths
from memclosure.model.families import Polynomial
from memclosure.model.monomials import count_monomials
from memclosure.model.window import Window

_MOST_LIBRARY = 400_000  # Cubic up to 130 states; a sweep then takes some ten seconds.
_COUNTS = (4, 8, 16, 32, 64, 128, 256)  # Terms for each state.
_MOST_PRESENT = (32, 128)  # Of them from the newest row, at each stage.
_SAMPLES_A_TERM = 20  # A term is picked from so many that fewer samples pick it by chance.
_PRESENT, *_WINDOWS = (Window(delays, 1, "state") for delays in range(3))


def designs(task: Task) -> Iterator[Design]:
    if task.traits.has_many_modes:
        yield from (Greedy(task, _PRESENT, count) for count in (8, 32))
        yield Greedy(task, _WINDOWS[0], 64)


@dataclass(frozen=True)
class Greedy(Windowed):
    """Up to `count` terms for each state, by forward selection."""

    family = "sparse_polynomial"
    stages = len(_MOST_PRESENT)
    count: int

    @property
    def is_affordable(self) -> bool:
        has_room = self.window.depth < self.task.most_history and self.count <= self._most
        return has_room and self._degree > 0

    def like(self, leader: Design) -> Design:
        return self

    def neighbours(self, stage: int) -> Iterable[Design]:
        return [*self.varied(count=_COUNTS), *self.on_each([_PRESENT, *_WINDOWS])]

    def fit(self, data: Snapshots, stage: int) -> Fit:
        paths = self.task.shared(Greedy._paths, Greedy(self.task, self.window, 0), data, stage)
        return self._of([path.first(self.count) for path in paths], data)

    def _of(self, terms: list[dict[Term, float]], data: Snapshots) -> Fit:
        method = Method(degree=self._degree, sparsity=Sparsity.GREEDY)
        return Fit(self.view.model(data, Polynomial.sparse(terms)), method)

    @property
    def _most(self) -> int:
        return min(_COUNTS[-1], min(self.samples, self.task.budget.samples) // _SAMPLES_A_TERM)

    @property
    def _degree(self) -> int:
        size = Greedy(self.task, _PRESENT, 0).inputs
        return next((d for d in (3, 2) if count_monomials([size], d) <= _MOST_LIBRARY), 0)

    def _paths(self, data: Snapshots, stage: int) -> list[GreedyPath]:
        """A longer window offers the terms found at each of its times, and every linear term."""
        inputs, targets = self.view.samples(data, self.task.budget.samples)
        if self.window == _PRESENT:
            return greedy_paths(
                inputs, targets, self._degree, min(self._most, _MOST_PRESENT[stage])
            )
        present = self.task.shared(Greedy._paths, Greedy(self.task, _PRESENT, 0), data, stage)
        times, paths = self.window.time_groups(data.frame.states, data.frame.forcings), []
        for target, path in zip(targets.T, present, strict=True):
            own = sorted({*path.terms, *((i,) for i in range(len(times[0])))})
            offered = dict.fromkeys(tuple(time[i] for i in term) for time in times for term in own)
            paths.append(forward_selection(inputs, target, list(offered), self._most))
        return paths
