"""Driven systems: closures with a learned hidden state, raced on ever more rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.free_run import follow
from memclosure.discovery.judge import Judge
from memclosure.discovery.proposers.shot_filter import Filtering, filtered_candidate
from memclosure.discovery.proposers.space import Space
from memclosure.fitting.shooting import Shot
from memclosure.fitting.state_space import Nonlinearity, StateSpace
from memclosure.fitting.subspace import acts_at_once, linear_path
from memclosure.model import Model


class _Heat(NamedTuple):
    """So many designs go on for so many iterations, at the standard budget."""

    designs: int
    rows: int
    iterations: int


_HEATS = (_Heat(99, 3000, 25), _Heat(6, 6000, 60), _Heat(2, 16_000, 150))
_FINAL = _Heat(1, 40_000, 40)
_MOST_STATES, _FEWEST_ROWS = 4, 200
_HIDDEN = (1, 2, 3, 5)
_MOST_REACH = 300  # Past inputs that the first guess at the hidden state reads.
_TIMESCALES, _SHORTEST_RUN = 10, 200
_LINEAR_ITERATIONS = 12
_MOST_WEIGHTS, _ROWS_A_WEIGHT = 260, 6
_BENDS = (
    Nonlinearity(degree=3, measured=True),
    Nonlinearity(degree=3),
    Nonlinearity(width=4),
    Nonlinearity(width=10),
)
_FIRM_DECAYS = (100.0, 1000.0)  # Also tried where rows are few.


@dataclass(frozen=True)
class _Entrant:
    hidden: int
    bend: Nonlinearity


def propose(space: Space) -> Iterator[list[Candidate]]:
    judge, data = space.judge, space.judge.fitting
    frame = data.frame
    is_driven = frame.forcings > len(frame.steady) and len(data) >= _FEWEST_ROWS
    if not is_driven or frame.states > _MOST_STATES or frame.constraints.angles:
        return
    race = _Race(space, int(not len(data.physics.program.code) and acts_at_once(data)))
    bends = list(_BENDS)
    if len(judge.folds.scored) > 1:
        bends += [bend._replace(decay=decay) for bend in _BENDS for decay in _FIRM_DECAYS]
    field = race.started(data, [_Entrant(count, bend) for count in _HIDDEN for bend in bends])
    for heat in _HEATS:
        field = {e: race.run(fit, data, heat) for e, fit in list(field.items())[: heat.designs]}
        order = sorted(field, key=lambda e: _free_run_error(field[e], judge))
        field = {entrant: field[entrant] for entrant in order}
    for entrant, fit in field.items():
        yield [race.candidate(entrant, fit)]


@dataclass(frozen=True)
class _Race:
    space: Space
    lead: int

    @property
    def length(self) -> int:
        return max(_TIMESCALES * self.space.judge.traits.timescale, _SHORTEST_RUN)

    def started(self, data: Snapshots, entrants: list[_Entrant]) -> dict[_Entrant, StateSpace]:
        """Those with few enough weights, each from the linear model of its size."""
        data, field = data.tail(_HEATS[0].rows), {}
        rows = np.minimum(np.arange(len(data)) + self.lead, len(data) - 1)
        reach = min(self.length // 2, len(data) // 3, _MOST_REACH)
        path = linear_path(replace(data, forcing=data.forcing[rows]), reach)
        for count in sorted({entrant.hidden for entrant in entrants}):
            linear = StateSpace.linear(data, path[:, : data.frame.states + count], self.lead)
            linear = linear.trained(data, self.length, _LINEAR_ITERATIONS)
            for entrant in (e for e in entrants if e.hidden == count):
                field[entrant] = linear.with_nonlinearity(
                    data, entrant.bend._replace(seed=self.space.seed)
                )
        most = min(_MOST_WEIGHTS, self.space.judge.fitting.x.size // _ROWS_A_WEIGHT)
        return {entrant: fit for entrant, fit in field.items() if fit.model.size <= most}

    def run(self, fit: StateSpace, data: Snapshots, heat: _Heat) -> StateSpace:
        iterations = round(heat.iterations * np.sqrt(self.space.budget.effort))
        return fit.trained(data.tail(heat.rows), self.length, iterations)

    def candidate(self, entrant: _Entrant, fit: StateSpace) -> Candidate:
        """Only where rows are few is it worth training again from nothing, for the other folds."""

        def refit(data: Snapshots) -> tuple[Model, Shot]:
            again = self.started(data, [entrant])[entrant]
            for heat in _HEATS:
                again = self.run(again, data, heat)
            return again.model, again.shot

        def resume(data: Snapshots) -> tuple[Model, Shot]:
            final = self.run(fit, data, _FINAL)
            return final.model, final.shot

        judge, bend = self.space.judge, entrant.bend
        method = Method(
            degree=None if bend.width else bend.degree,
            width=bend.width or None,
            decay=bend.decay,
            rollout_horizon=self.length,
        )
        has_folds = len(judge.folds.scored) > 1
        return filtered_candidate(
            fit.model, fit.shot, judge, method, refit if has_folds else None, resume
        )


def _free_run_error(fit: StateSpace, judge: Judge) -> float:
    """Along the last fold. Short runs would let through a mode that grows slowly."""
    model, rows = Filtering().applied(fit.model, fit.shot, judge), judge.folds.last.rows
    run = follow(model, judge.training, rows.start, rows.stop)
    misses = (run.x - judge.training.x[run.rows]) / model.frame.spread
    return float(np.nan_to_num(np.mean(misses**2), nan=np.inf))
