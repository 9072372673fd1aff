"""The user's own equations, fitted by multiple shooting: alone, or with a small closure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import OWN_EQUATIONS, Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.fitting.shooting import Shot
from memclosure.fitting.stated_fit import StatedFit
from memclosure.model.monomials import count_monomials

_STEPPINGS = (("rk4", 1), ("euler", 1), ("rk4", 4))  # Where the user names none.
_CLEARLY = 0.98  # A later stepping has to miss by less than this share of the best so far.
_STARTS, _START_ROWS = 9, 1500
_ROWS_A_VARIABLE, _LONGEST_FIRST = 4, 40  # Of a first run, which has to pin down its own start.
_ITERATIONS = 40
# Runs that miss by so much, and by so many times more than the first, are too long.
_LOST, _WORSE = 0.3, 1.5
_DEGREES, _MOST_WEIGHTS = (1, 3), 120
_ROUND_OFF = 1e-11  # In standard deviations.


def designs(task: Task) -> Iterator[Design]:
    if task.data.hints.equations:
        longest = 2 * max(task.horizon, min(len(task.data), task.budget.samples) // 4)
        doublings = max(int(np.log2(longest / _first_length(task))), 0)
        yield from (Equations(task, own) for own in range(doublings + 1))


@dataclass(frozen=True)
class Equations(Design):
    """On runs that have been doubled so many times, with a polynomial closure of `degree`."""

    family = OWN_EQUATIONS
    doublings: int
    degree: int = 0
    has_filter: bool = True

    @property
    def is_affordable(self) -> bool:
        data = self.task.data
        assert data.hints.equations
        variables = data.frame.states + len(data.hints.equations.hidden)
        inputs = variables + data.frame.forcings + len(data.hints.terms)
        is_small = variables * count_monomials([inputs], self.degree) <= _MOST_WEIGHTS
        return is_small and (self.has_filter or variables == data.frame.states)

    def neighbours(self, stage: int) -> Iterable[Design]:
        closed = (replace(self, degree=degree) for degree in _DEGREES)
        return [*closed, replace(self, has_filter=False)]

    def fit(self, data: Snapshots, stage: int) -> Fit:
        if not self.has_filter:
            return self._finished(*replace(self, has_filter=True).fitted(data, 0).state)
        if self.degree:
            fit, shot, first = replace(self, degree=0).fitted(data, 0).state
            fit = replace(fit, degree=self.degree, typical=shot.path)
        elif self.doublings:
            fit, shot, first = replace(self, doublings=self.doublings - 1).fitted(data, 0).state
            if shot.miss > max(_LOST, _WORSE * first):
                raise Unfit("shorter runs already lose the data")
        else:
            fit, shot = _best_stepping(self.task, data.tail(self.task.budget.samples))
            return self._finished(fit, shot, shot.miss)
        return self._finished(fit, fit.carried_on(shot, self._length, _ITERATIONS), first)

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        """The new rows get a path of their own from short runs, which grow as the first did."""
        fit, shot, first = earlier.state
        fit = replace(fit, data=data.tail(self.task.budget.samples))
        length = _first_length(self.task)
        shot = fit.carried_on(shot._replace(path=shot.path[:1]), length, _ITERATIONS)
        least = shot.miss
        while length < self._length:
            longer = fit.carried_on(shot, 2 * length, _ITERATIONS)
            if longer.miss > _WORSE * max(least, earlier.state[1].miss):
                break  # Some of the new runs have lost the data, which the earlier ones followed.
            shot, length = longer, 2 * length
        return self._finished(fit, shot, first, length)

    @property
    def _length(self) -> int:
        return _first_length(self.task) << self.doublings

    def _finished(self, fit: StatedFit, shot: Shot, first_miss: float, length: int = 0) -> Fit:
        length = length or self._length
        model = fit.model(shot, length)
        if self.has_filter:
            model = with_filter(model, shot, fit.data, self.task)
        method = Method(degree=self.degree or None, rollout_horizon=length)
        return Fit(model, method, (fit, shot, first_miss))


def _first_length(task: Task) -> int:
    stated, states = task.data.hints.equations, task.data.frame.states
    assert stated
    fewest = _ROWS_A_VARIABLE * (states + len(stated.hidden)) // states
    return max(fewest, min(task.traits.timescale, _LONGEST_FIRST))


def _best_stepping(task: Task, data: Snapshots) -> tuple[StatedFit, Shot]:
    hints, length = data.hints, _first_length(task)
    assert hints.equations
    is_given = hints.scheme or hints.substeps
    steppings = [(data.physics.scheme, data.physics.substeps)] if is_given else _STEPPINGS
    if task.continuous:
        steppings = list(dict.fromkeys(("rk4", substeps) for _, substeps in steppings))
    fits = [
        StatedFit(
            data,
            hints.equations,
            scheme,
            substeps,
            scheme == "rk4" and task.continuous is not False,
        )
        for scheme, substeps in steppings
    ]
    starts = round(_STARTS * np.sqrt(task.budget.effort))
    shot = replace(fits[0], data=data.tail(_START_ROWS)).first(length, starts, task.seed)
    best, *others = ((fit, fit.carried_on(shot, length, _ITERATIONS)) for fit in fits)
    for other in others:
        if other[0].scheme == "euler" and other[1].miss < _ROUND_OFF:
            return other  # The default, where another may be as exact with other constants.
        best = other if other[1].miss < _CLEARLY * best[1].miss else best
    return best
