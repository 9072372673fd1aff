"""One race for all designs: successive halving, with a local search among the leaders.

Every design starts with a cheap fit and a rough score. After each heat only a few go on, to more
work and more rows. The finalists alone get every fold and a full long run, and only
the winner is fitted on all rows.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from memclosure.core import deadline
from memclosure.discovery.candidate import Candidate, Standings, noisy
from memclosure.discovery.choose import choose, contenders, gap, is_precise_equation, ranked
from memclosure.discovery.decision import EXACT
from memclosure.discovery.long_run import PENALTY_IF_LATE, UNBOUNDED_PENALTY
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.design import Design, Unfit

logger = logging.getLogger(__name__)
T = TypeVar("T")
Start = tuple[Design, int]
"""A design, and the stage of its fit."""


class Heat(NamedTuple):
    """Scores are from a `share` of the rows. The leaders' neighbours join in so many `rounds`.

    The best `places` go on. So does the best design of each of the leading `kinds`, since more
    work may suit it better, unless it is behind by over `reach` times the leader's score.
    """

    share: float
    rounds: int
    places: int
    kinds: int
    reach: float


HEATS = (Heat(0.25, 3, 4, 4, 0.4), Heat(0.5, 2, 2, 3, 0.15), Heat(0.5, 2, 2, 3, 0.15))
_HEATS_SHARE = 0.75  # Of a time limit.
_FAR_BEHIND, _HARMLESS = 1.0, -12.0  # Scores: three times the error, and an error of 1e-6.
_RESERVES = 6  # Candidates that may step in for leaders that fail their long run.
_MOST_LONG_RUNS = 20  # If this many leaders fail, the rest will too.


@dataclass(eq=False)
class Race:
    """`breadth` multiplies the places. `watch` is told of the leader after each heat.

    The result does not depend on the number of `threads`.
    """

    judge: Judge
    baselines: Sequence[Candidate] = ()
    breadth: float = 1.0
    threads: int = 1
    watch: Callable[[Candidate], None] = lambda _: None
    _latest: dict[Start, Candidate] = field(default_factory=dict, init=False)

    def run(self, designs: Iterable[Design], seconds: float | None = None) -> Standings:
        """The winner stands first, and then the best of each other family."""
        with deadline.limited(seconds):
            with deadline.limited(seconds and _HEATS_SHARE * seconds):
                finalists = self._heats([design for design in designs if design.is_affordable])
            standing = self._final(finalists)
            return Standings([c.entry() for c in self._latest.values()], standing)

    def _heats(self, designs: list[Design]) -> list[Candidate]:
        """A design that goes on also keeps its earlier fit, which more work may not improve."""
        going_on: list[Candidate] = []
        judges = {heat.share: replace(self.judge, share=heat.share) for heat in HEATS}
        for stage, heat in enumerate(HEATS):
            starts = [*(_start(design, stage) for design in designs), *map(_start_of, going_on)]
            leaders = self._heat(starts, stage, heat, judges[heat.share])
            if deadline.has_passed():  # The heat may have been cut short before its best.
                return list({_start_of(c): c for c in [*going_on[:1], *leaders[:1]]}.values())
            going_on = leaders or going_on
            _log(f"heat {stage + 1}", going_on)
            designs = [c.design for c in going_on if c.design]
            for leader in going_on[:1]:
                self.watch(leader)
            if not going_on or _is_decided(going_on):
                break
        return going_on

    def _heat(self, starts: list[Start], stage: int, heat: Heat, judge: Judge) -> list[Candidate]:
        """Those that go on. A leader that fails its long run may have neighbours that pass."""
        pool: list[Candidate] = []
        entered, first = set(starts), heat._replace(places=1, kinds=heat.kinds - 1)
        for _ in range(heat.rounds + 1):
            pool = self._without_fragile([*pool, *self._entered(starts, judge)], judge)
            leaders = [*self._leaders(pool, first), *self._bounded_leaders(pool, first, judge)]
            designs = [c.design for c in leaders if c.design]
            near = [other for design in designs for other in design.neighbours(stage)]
            if designs and stage == 0:
                near += [c.design.like(designs[0]) for c in _best_of_each(pool, _kind) if c.design]
            starts = [s for d in near if (s := _start(d, stage)) not in entered and d.is_affordable]
            entered.update(starts)
        return self._bounded_leaders(pool, heat, judge)

    def _entered(self, starts: list[Start], judge: Judge) -> list[Candidate]:
        """Designs that share their work go to one thread. The very first ignores the clock."""

        def scored(group: list[Start]) -> Iterator[Candidate]:
            for start in group:
                if not deadline.has_passed() or (start is starts[0] and not self._latest):
                    with suppress(Unfit):
                        yield Candidate.of(*start, judge).scored(judge)

        groups: dict[object, list[Start]] = {}
        for start in dict.fromkeys(starts):
            groups.setdefault(start[0].shares, []).append(start)
        found = list(chain(*self._each(lambda group: list(scored(group)), groups.values())))
        self._latest |= {_start_of(c): c for c in found}
        return found

    def _without_fragile(self, pool: list[Candidate], judge: Judge) -> list[Candidate]:
        """An identity of these very rows can be exact, and yet magnify any error in a start."""
        inexact = min((c.score for c in pool if c.score > EXACT), default=np.inf)
        most = max(inexact + _FAR_BEHIND, _HARMLESS)
        for own in [c for c in pool if c.score <= EXACT]:
            marks = judge.jittered_score(own.model, judge.folds.last)
            if np.nanmean(marks) > most:
                pool.remove(own)
                self._latest[_start_of(own)] = replace(own, marks=np.full(1, np.inf))
        return pool

    def _leaders(self, pool: list[Candidate], heat: Heat) -> list[Candidate]:
        """The first places, the one to choose, and the best of the leading kinds."""
        # Settings that change nothing must not fill the places with copies of one model.
        if not (pool := _best_of_each(pool, lambda c: (c.model.size, round(c.merit, 3)))):
            return []
        kinds = _best_of_each(pool, _kind)
        limit = pool[0].merit + heat.reach * max(abs(pool[0].score), 1)
        # An equation of few terms ties more easily in the end, so it needs no leading place.
        offered = [*kinds[: heat.kinds], *(c for c in kinds if c.preference.readability)]
        close = [c for c in offered if c.merit <= limit]
        # A learned model has to beat the user's equations on all folds.
        close += [c for c in kinds if c.preference.is_stated]
        designs = _best_of_each(pool, lambda c: c.design)
        going_on = {*designs[: self._scaled(heat.places)], choose(pool), *close}
        return [c for c in pool if c in going_on]

    def _bounded_leaders(self, pool: list[Candidate], heat: Heat, judge: Judge) -> list[Candidate]:
        """A leader that fails a long run gives up its place. The runs are noted in `pool`."""
        for _ in range(self._scaled(_RESERVES)):
            new = [c for c in self._leaders(pool, heat) if not c.long_run]
            if not new or deadline.has_passed():
                break
            for old, own in zip(new, self._each(lambda c: c.checked(judge), new), strict=True):
                pool[pool.index(old)] = own
                if own.penalty:
                    self._latest[_start_of(own)] = own
        return self._leaders(pool, heat)

    def _final(self, finalists: list[Candidate]) -> list[Candidate]:
        """A finalist that fails its long run gives way to the others, one of each kind at a time:
        to any if none stays bounded, and else to those that promise more than the winner.
        """
        judge = self.judge

        def scored(own: Candidate, most_folds: int | None = None) -> Candidate:
            found = replace(own, long_run=None).scored(judge, most_folds)
            self._latest[_start_of(own)] = found
            return found

        entered = set(map(_start_of, finalists))
        reserves: dict[object, list[Candidate]] = {}
        for own in ranked(self._latest.values()):
            if _start_of(own) not in entered:
                reserves.setdefault(_kind(own), []).append(own)
        waiting = list(filter(None, chain(*zip_longest(*reserves.values()))))
        pool = self._each(scored, finalists)
        winner = settled(pool, judge, self.baselines)
        for own in waiting[: self._scaled(_RESERVES)]:
            if winner and (deadline.has_passed() or not _is_outscored(winner, pool)):
                break
            if not winner or own.merit < winner.merit or winner.penalty >= UNBOUNDED_PENALTY:
                pool.append(scored(own))
                winner = settled(pool, judge, self.baselines)
        self._latest |= {_start_of(c): c for c in pool}
        _log("final", pool)
        families = {c.family: c for c in reversed([*ranked(pool), *waiting])}
        others = [c for c in families.values() if not winner or c.family != winner.family]
        shown = [c for c in others if c in pool]
        if not deadline.has_passed():
            shown += self._each(lambda c: scored(c, 1), [c for c in others if c not in pool])
        return [refitted(winner, judge), *shown] if winner else shown

    def _scaled(self, count: int) -> int:
        return max(round(count * self.breadth), 1)

    def _each(self, work: Callable[..., T], items: Iterable[object]) -> list[T]:
        if self.threads == 1:
            return list(map(work, items))
        with deadline.limited(None) as limit, ThreadPoolExecutor(self.threads) as pool:
            try:
                jobs = [pool.submit(copy_context().run, work, item) for item in items]
                return [job.result() for job in jobs]
            finally:
                limit.expire()  # After an interrupt, running fits stop at their next iteration.
                pool.shutdown(cancel_futures=True)


def settled(
    pool: list[Candidate], judge: Judge, baselines: Sequence[Candidate] = ()
) -> Candidate | None:
    """The choice, after only those long runs that can change it. They are noted in `pool`.

    It is among those that beat the `baselines`, if any do.
    """
    for _ in range(_MOST_LONG_RUNS):
        field = contenders(pool, baselines, judge) or ranked(pool)
        first = filter(None, [*field[:1], choose(field)])
        if not (unchecked := next((c for c in first if not c.long_run), None)):
            return choose(field)
        pool[pool.index(unchecked)] = unchecked.checked(judge)
    return choose(c for c in pool if c.long_run)


def refitted(winner: Candidate, judge: Judge) -> Candidate:
    """Fitted on all rows, unless that is clearly worse or fares worse in the long run.

    The marks stay, since the refit has seen the rows that they come from.
    """
    design, data = winner.design, judge.training
    if not design or not winner.long_run or deadline.has_passed():
        return winner
    try:
        earlier = design.fitted(judge.folds.last.fitting, winner.stage)
        fit = design.task.limited(design.refit(data, winner.stage, earlier), data)
        model = noisy(fit.model, data, judge)
    except Unfit:
        return winner
    rough = replace(judge, share=HEATS[0].share)
    before, again = (Candidate(own).scored(rough) for own in (winner.model, model))
    if gap(again, before).is_clearly_behind or not (again := again.checked(judge)).long_run:
        return winner
    if again.long_run.penalty > winner.long_run.penalty + PENALTY_IF_LATE:
        return winner
    method = replace(winner.method, refitted=True)
    return replace(winner, model=again.model, long_run=again.long_run, method=method)


def _is_outscored(winner: Candidate, pool: list[Candidate]) -> bool:
    """Whether a model that fails its long run forecasts at least as well. It may be the winner."""
    return any(c.penalty >= UNBOUNDED_PENALTY and c.score <= winner.score for c in pool)


def _is_decided(leaders: list[Candidate]) -> bool:
    """Whether no more work could change the choice."""
    return leaders[0].merit <= EXACT or any(is_precise_equation(c, leaders[0]) for c in leaders)


def _log(title: str, pool: list[Candidate]) -> None:
    for own in pool:
        logger.debug(
            "%s: %.3f with %d parameters, %s", title, own.merit, own.model.size, own.design
        )


def _best_of_each(pool: list[Candidate], group: Callable[[Candidate], object]) -> list[Candidate]:
    return ranked({group(c): c for c in reversed(ranked(pool))}.values())


def _kind(candidate: Candidate) -> object:
    return _start_of(candidate)[0].kind


def _start(design: Design, stage: int) -> Start:
    return design, min(stage, design.stages - 1)


def _start_of(candidate: Candidate) -> Start:
    assert candidate.design
    return candidate.design, candidate.stage
