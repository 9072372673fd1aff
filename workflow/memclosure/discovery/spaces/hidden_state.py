"""Driven systems: a learned hidden state, trained by multiple shooting on ever more rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.fitting.state_space import Nonlinearity, StateSpace
from memclosure.fitting.subspace import acts_at_once, linear_path

# Rows and iterations, at the standard budget.
_STAGES, _FINAL = ((3000, 25), (6000, 60), (16_000, 160)), (40_000, 45)
_MOST_STATES, _FEWEST_ROWS = 4, 200
_HIDDEN = (1, 2, 3, 5)
_MOST_REACH = 300  # Past inputs that the first guess at the hidden state reads.
_TIMESCALES, _SHORTEST_RUN = 10, 200
_LINEAR_ITERATIONS = 12
_MOST_WEIGHTS, _ROWS_A_WEIGHT = 260, 6
_NONLINEARITIES = (
    Nonlinearity(degree=3, measured=True),
    Nonlinearity(width=4),
    Nonlinearity(degree=3),
    Nonlinearity(width=10),
)
_DECAYS = (0.1, 100.0, 1000.0)


def designs(task: Task) -> Iterator[Design]:
    frame = task.data.frame
    has_inputs = frame.forcings > len(frame.steady) and len(task.data) >= _FEWEST_ROWS
    if has_inputs and frame.states <= _MOST_STATES and not frame.constraints.angles:
        yield from (
            HiddenState(task, count, nonlinearity)
            for count in _HIDDEN
            for nonlinearity in _NONLINEARITIES[:2]
        )


@dataclass(frozen=True)
class HiddenState(Design):
    """A linear model with `count` hidden variables, plus a nonlinear part."""

    family = "hidden_state"
    stages = len(_STAGES)
    count: int
    nonlinearity: Nonlinearity
    decay: float = _DECAYS[0]

    @property
    def kind(self) -> object:
        """Polynomials settle in a few iterations, and networks go on gaining."""
        return HiddenState, bool(self.nonlinearity.width)

    @property
    def shares(self) -> object:
        return HiddenState, self.count

    def neighbours(self, stage: int) -> Iterable[Design]:
        if stage == 1:  # Larger ones lead at first, and only now can a smaller one draw level.
            yield from (replace(self, count=count) for count in _HIDDEN if count < self.count)
        if stage == 0:
            yield from (
                replace(self, nonlinearity=nonlinearity) for nonlinearity in _NONLINEARITIES
            )
            yield from self.varied(decay=_DECAYS if len(self.task.data) < _STAGES[0][0] else ())

    def fit(self, data: Snapshots, stage: int) -> Fit:
        if stage:
            return self._trained(self.fitted(data, stage - 1).state, data, *_STAGES[stage])
        linear = self.task.shared(_linear, self.task, data, self.count)
        nonlinearity = self.nonlinearity._replace(decay=self.decay, seed=self.task.seed)
        start = linear.with_nonlinearity(data.tail(_STAGES[0][0]), nonlinearity)
        if start.model.size > min(_MOST_WEIGHTS, self.task.data.x.size // _ROWS_A_WEIGHT):
            raise Unfit("there are too many weights for the rows")
        return self._trained(start, data, *_STAGES[0])

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        return self._trained(earlier.state, data, *_FINAL)

    def _trained(self, start: StateSpace, data: Snapshots, rows: int, iterations: int) -> Fit:
        recent, length = data.tail(rows), _run_length(self.task)
        fit = start.trained(recent, length, round(iterations * np.sqrt(self.task.budget.effort)))
        method = Method(
            degree=None if self.nonlinearity.width else self.nonlinearity.degree,
            width=self.nonlinearity.width or None,
            decay=self.decay,
            rollout_horizon=length,
        )
        return Fit(with_filter(fit.model, fit.shot, recent, self.task), method, fit)


def _run_length(task: Task) -> int:
    return max(_TIMESCALES * task.traits.timescale, _SHORTEST_RUN)


def _linear(task: Task, data: Snapshots, count: int) -> StateSpace:
    (path, lead), recent = task.shared(_first_path, task, data), data.tail(_STAGES[0][0])
    linear = StateSpace.linear(recent, path[:, : data.frame.states + count], lead)
    return linear.trained(recent, _run_length(task), _LINEAR_ITERATIONS)


def _first_path(task: Task, data: Snapshots) -> tuple[Floats, int]:
    lead = int(not len(data.physics.program.code) and acts_at_once(task.data))
    data = data.tail(_STAGES[0][0])
    rows = np.minimum(np.arange(len(data)) + lead, len(data) - 1)
    reach = min(_run_length(task) // 2, len(data) // 3, _MOST_REACH)
    return linear_path(replace(data, forcing=data.forcing[rows]), reach), lead
