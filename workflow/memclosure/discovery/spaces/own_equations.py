"""The user's own equations, alone or with a small closure: fitted by multiple shooting or, where
random kicks act on the system, by likelihood through the filter.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import OWN_EQUATIONS, Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.filtered import filter_rows
from memclosure.discovery.spaces.shot_filter import learned_start, with_filter
from memclosure.fitting.shooting import Shot
from memclosure.fitting.stated_fit import ROUND_OFF, StatedFit
from memclosure.model import Model
from memclosure.model.monomials import count_monomials

_CLEARLY = 0.98  # Euler's step has to miss by less than this share of RK4's miss.
_STARTS, _START_ROWS = 9, 1500
_ROWS_A_VARIABLE, _LONGEST_FIRST = 4, 40  # Of a first run, which has to pin down its own start.
_ITERATIONS = 40
# Runs that miss by so much, and by so many times more than the first, are too long.
_LOST, _WORSE = 0.3, 1.5
_DEGREES, _MOST_WEIGHTS = (1, 3), 120
_WHOLE_RECORDS = 8  # Times the budget's samples.


def designs(task: Task) -> Iterator[Design]:
    if task.data.hints.equations:
        rows = len(_recent(task, task.data))
        longest = 2 * (rows if _has_inputs(task) else max(task.horizon, rows // 4))
        doublings = max(int(np.log2(longest / _first_length(task))), 0)
        lengths = [doublings] if _has_inputs(task) else range(doublings + 1)
        yield from (Equations(task, own) for own in lengths)
        yield Equations(task, 1, by_likelihood=True)


@dataclass(frozen=True)
class _Shot(Design):
    """On runs that have been doubled up to so many times, with a polynomial closure of `degree`.

    The state of a fit is its `StatedFit`, its shot, and the length of the runs.
    """

    family = OWN_EQUATIONS
    doublings: int
    degree: int = 0

    def fit(self, data: Snapshots, stage: int) -> Fit:
        if self.degree:
            alone = replace(self, degree=0).fitted(data, 0)
            fit, shot, length = alone.state
            return self._closed(fit, shot, length, alone.model)
        if not self.doublings:
            fit, shot = _best_stepping(self.task, _recent(self.task, data))
            return _fit_of(fit, shot, _first_length(self.task))
        shorter = replace(self, doublings=self.doublings - 1).fitted(data, 0)
        (fit, shot, length), first = shorter.state, replace(self, doublings=0).fitted(data, 0)
        if shot.miss > max(_LOST, _WORSE * first.state[1].miss):
            return shorter
        return _fit_of(fit, fit.carried_on(shot, 2 * length, _ITERATIONS), 2 * length)

    def _closed(self, fit: StatedFit, shot: Shot, length: int, alone: Model) -> Fit:
        """A closure could absorb an error in the constants. So it may change them only where it
        completes the equations, and leaves nothing but the measurements' noise.
        """
        fit = replace(fit, degree=self.degree, typical=shot.path)
        joint = fit.carried_on(shot, length, _ITERATIONS)
        if not fit.is_kicked(joint, length):
            return _fit_of(fit, joint, length)
        if not _has_inputs(self.task):
            raise Unfit("kicks would bias the closure")
        fit = replace(fit, held=alone.fitted)
        return _fit_of(fit, fit.carried_on(shot, length, _ITERATIONS), length)


def _fit_of(fit: StatedFit, shot: Shot, length: int) -> Fit:
    method = Method(degree=fit.degree or None, rollout_horizon=length)
    return Fit(fit.model(shot, length), method, (fit, shot, length))


@dataclass(frozen=True)
class Equations(_Shot):
    """Kicks bias the constants that shooting finds. So where they show, the equations are fitted
    `by_likelihood`: as well if inputs drive the system, and otherwise instead.
    """

    has_filter: bool = True
    by_likelihood: bool = False

    @property
    def is_affordable(self) -> bool:
        data = self.task.data
        assert data.hints.equations
        variables = data.frame.states + len(data.hints.equations.hidden)
        inputs = variables + data.frame.forcings + len(data.hints.terms)
        is_small = variables * count_monomials([inputs], self.degree) <= _MOST_WEIGHTS
        return is_small and (self.has_filter or variables == data.frame.states)

    def neighbours(self, stage: int) -> Iterable[Design]:
        closed = [replace(self, degree=degree, by_likelihood=False) for degree in _DEGREES]
        is_open = not (self.by_likelihood and _has_inputs(self.task))
        return [*closed * is_open, replace(self, has_filter=False)]

    def fit(self, data: Snapshots, stage: int) -> Fit:
        is_kicked = self.task.shared(_is_kicked, self.task)
        if self.by_likelihood and not is_kicked:
            raise Unfit("the misses are the measurements' alone")
        if is_kicked and not (self.by_likelihood or self.degree or _has_inputs(self.task)):
            raise Unfit("kicks would bias the constants")
        return self._finished(_Shot(self.task, self.doublings, self.degree).fitted(data, 0))

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        """The new rows get a path of their own from short runs, which grow as the first did."""
        fit, before, wanted = earlier.state
        if fit.held:
            return self.fit(data, stage)
        fit, length = replace(fit, data=_recent(self.task, data)), _first_length(self.task)
        shot = fit.carried_on(before._replace(path=before.path[:1]), length, _ITERATIONS)
        most = max(_LOST * _has_inputs(self.task), _WORSE * max(shot.miss, before.miss))
        while length < wanted:
            longer = fit.carried_on(shot, 2 * length, _ITERATIONS)
            if longer.miss > most:
                break  # Some of the new runs have lost the data, which the earlier ones followed.
            shot, length = longer, 2 * length
        return self._finished(_fit_of(fit, shot, length))

    def _finished(self, found: Fit) -> Fit:
        (fit, shot, _), task, model = found.state, self.task, found.model
        if self.by_likelihood:
            start = learned_start(shot.path, fit.data, task, filter_rows(task, 1))
            model = replace(fit.likeliest(shot), estimator=start)
            model = model if self.has_filter else replace(model, estimator=None, noise=None)
            return Fit(model, Method(), found.state)
        model = with_filter(model, shot, fit.data, task) if self.has_filter else model
        return found._replace(model=model)


def _has_inputs(task: Task) -> bool:
    """Such a system is simulated over whole records, so it is fitted on them."""
    return task.data.frame.forcings > len(task.data.frame.steady)


def _recent(task: Task, data: Snapshots) -> Snapshots:
    return data.tail(task.budget.samples * (_WHOLE_RECORDS if _has_inputs(task) else 1))


def _is_kicked(task: Task) -> bool:
    fit, shot, length = _Shot(task, 1).fitted(task.data, 0).state
    return fit.is_kicked(shot, length)


def _first_length(task: Task) -> int:
    stated, states = task.data.hints.equations, task.data.frame.states
    assert stated
    fewest = _ROWS_A_VARIABLE * (states + len(stated.hidden)) // states
    return max(fewest, min(task.traits.timescale, _LONGEST_FIRST))


def _best_stepping(task: Task, data: Snapshots) -> tuple[StatedFit, Shot]:
    hints, length = data.hints, _first_length(task)
    assert hints.equations
    is_given = hints.scheme or hints.substeps
    scheme = data.physics.scheme if is_given and not task.continuous else "rk4"
    is_continuous = scheme == "rk4" and task.continuous is not False
    substeps = data.physics.substeps if is_given else 1
    fit = StatedFit(data, hints.equations, scheme, substeps, is_continuous)
    starts = round(_STARTS * np.sqrt(task.budget.effort))
    first = replace(fit, data=data.tail(_START_ROWS)).first(length, starts, task.seed)
    if is_given:
        return fit, fit.carried_on(first, length, _ITERATIONS)
    euler = replace(fit, scheme="euler", is_continuous=False)
    fit, shot = fit.accurately_stepped(first, length, _ITERATIONS)
    if task.continuous:
        return fit, shot
    plain = euler.carried_on(first, length, _ITERATIONS)
    return (euler, plain) if plain.miss + ROUND_OFF < _CLEARLY * shot.miss else (fit, shot)
