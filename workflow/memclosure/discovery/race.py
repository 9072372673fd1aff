"""One race for all designs: successive halving, with a local search among the leaders.

Every design starts with a cheap fit and a rough score. After each heat only a few go on, to more
work and more rows. The finalists alone get a noise model, every fold and a long run, and only
the winner is fitted on all rows.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from memclosure.core import deadline
from memclosure.discovery.candidate import Candidate, Standings, noisy
from memclosure.discovery.choose import choose, is_clearly_worse, ranked
from memclosure.discovery.decision import EXACT
from memclosure.discovery.long_run import UNBOUNDED_PENALTY
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.design import Design, Unfit
from memclosure.discovery.off import OFF, P

logger = logging.getLogger(__name__)
T = TypeVar("T")
COST = {}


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


HEATS = (Heat(0.25, 3, 4, 4, 0.3), Heat(0.5, 2, 2, 3, 0.15), Heat(0.5, 2, 2, 3, 0.05))
_HEATS_SHARE = 0.75  # Of a time limit.
_RESERVES = 8
_MOST_LONG_RUNS = 12  # If this many leaders fail, the rest will too.


@dataclass(eq=False)
class Race:
    """`breadth` multiplies the places. `watch` is told of the leader after each heat.

    The result does not depend on the number of `threads`.
    """

    judge: Judge
    breadth: float = 1.0
    threads: int = 1
    watch: Callable[[Candidate], None] = lambda _: None
    _latest: dict[Design | None, Candidate] = field(default_factory=dict, init=False)

    def run(self, designs: Iterable[Design], seconds: float | None = None) -> Standings:
        """The winner stands first, and then the best of each other family."""
        with deadline.limited(seconds):
            with deadline.limited(seconds and _HEATS_SHARE * seconds):
                finalists = self._heats([design for design in designs if design.is_affordable])
            began = time.process_time()
            standing = self._final(finalists)
            COST["final"] = COST.get("final", 0) + time.process_time() - began
            return Standings([c.entry() for c in self._latest.values()], standing)

    def _heats(self, designs: list[Design]) -> list[Candidate]:
        going_on: list[Candidate] = []
        judges = {heat.share: replace(self.judge, share=heat.share) for heat in HEATS}
        for stage, heat in enumerate(HEATS):
            judge = judges[heat.share]
            pool = self._heat(designs, stage, heat, judge)
            if going_on and deadline.has_passed():
                return _distinct([*pool[:1], *going_on[:1]])  # The heat may have been cut short.
            going_on = self._bounded_leaders(pool, heat, judge) or going_on
            designs = [c.design for c in going_on if c.design]
            for leader in going_on[:1]:
                self.judge.has_statistics and logger.info("heat %d: %d designs, best %.2f", stage + 1, len(pool), leader.score)
                for c in going_on * self.judge.has_statistics: logger.debug("   %.3f %d %s", c.merit, c.model.size, c.design)
                self.watch(leader)
            if not going_on or going_on[0].merit <= EXACT:
                break
        return going_on

    def _heat(self, designs: list[Design], stage: int, heat: Heat, judge: Judge) -> list[Candidate]:
        pool: list[Candidate] = []
        entered = set(designs)
        for _ in range(heat.rounds + 1):
            pool = ranked([*pool, *self._entered(designs, stage, judge)])
            leaders = self._leaders(pool, heat._replace(places=1, kinds=heat.kinds - int(P.get("fewer", 1))))
            near = chain.from_iterable(c.design.neighbours(stage) for c in leaders if c.design)
            designs = [d for d in dict.fromkeys(near) if d not in entered and d.is_affordable]
            entered.update(designs)
        return pool

    def _entered(self, designs: list[Design], stage: int, judge: Judge) -> list[Candidate]:
        """Designs that share their work go to one thread."""

        def scored(group: list[Design]) -> Iterator[Candidate]:
            for design in group:
                began = time.process_time()
                if not deadline.has_passed() or (design is designs[0] and not self._latest):
                    with suppress(Unfit):
                        c = Candidate.of(design, stage, judge)
                        key = type(design).__name__ + str(stage)
                        COST[key+"n"] = COST.get(key+"n", 0) + 1
                        yield c.scored(judge)
                key = type(design).__name__ + str(stage)
                COST[key] = COST.get(key, 0) + time.process_time() - began

        groups: dict[object, list[Design]] = {}
        for design in designs:
            groups.setdefault(design.shares, []).append(design)
        found = list(chain(*self._each(lambda group: list(scored(group)), groups.values())))
        self._latest |= {c.design: c for c in found}
        return found

    def _leaders(self, pool: list[Candidate], heat: Heat) -> list[Candidate]:
        """Of a ranked pool: the first places, the one to choose, and the best of each kind."""
        if not pool:
            return []
        # Settings that change nothing must not fill the places with copies of one model.
        pool = list({(c.model.size, round(c.merit, 3)): c for c in reversed(pool)}.values())
        pool = ranked(pool)
        best = pool[0].merit
        kinds = ranked({type(c.design): c for c in reversed(pool)}.values())
        limit = best + heat.reach * max(abs(pool[0].score), 1)
        close = (c for c in kinds[: self._scaled(heat.kinds)] if c.merit <= limit)
        going_on = {*pool[: self._scaled(heat.places)], choose(pool), *close}
        return [c for c in pool if c in going_on]

    def _bounded_leaders(self, pool: list[Candidate], heat: Heat, judge: Judge) -> list[Candidate]:
        """A leader that fails a long run, of this heat's length, gives up its place."""
        began = time.process_time()
        for _ in range(_MOST_LONG_RUNS):
            leaders = self._leaders(pool, heat)
            if not (new := [c for c in leaders if not c.long_run]) or deadline.has_passed():
                break
            checked = dict(zip(new, self._each(lambda c: c.checked(judge), new), strict=True))
            pool = ranked(checked.get(c, c) for c in pool)
            self._latest |= {c.design: c for c in checked.values() if c.penalty}
        COST["cuts"] = COST.get("cuts", 0) + time.process_time() - began
        return leaders

    def _final(self, finalists: list[Candidate]) -> list[Candidate]:
        """If no finalist stays bounded, the best of the others get their turn."""
        judge = self.judge

        def scored(own: Candidate, most_folds: int | None = None) -> Candidate:
            self._latest[own.design] = found = replace(own, long_run=None).scored(judge, most_folds)
            return found

        reserves = sorted(ranked(self._latest.values()), key=lambda c: (c.penalty >= 1, -c.stage))
        reserves = [c for c in reserves if c.design not in {own.design for own in finalists}]
        pool = self._each(scored, finalists)
        winner = settled(pool, judge)
        for own in reserves[: self._scaled(_RESERVES)]:
            if winner and (winner.penalty < UNBOUNDED_PENALTY or deadline.has_passed()):
                break
            pool.append(scored(own))
            winner = settled(pool, judge)
        self._latest |= {c.design: c for c in pool}
        for c in pool * judge.has_statistics: logger.debug("   F %.3f %.3f %d %s", c.score, c.merit, c.model.size, c.design)
        families = {c.family: c for c in reversed([*ranked(pool), *reserves])}
        others = [c for c in families.values() if not winner or c.family != winner.family]
        if not deadline.has_passed():
            others = self._each(lambda c: c if c in pool else scored(c, 1), others)
        others = [replace(c, long_run=c.long_run if c in pool else None) for c in others]
        return [refitted(winner, judge), *others] if winner else others

    def _scaled(self, count: int) -> int:
        return max(round(count * self.breadth), 1)

    def _each(self, work: Callable[..., T], items: Iterable[object]) -> list[T]:
        if self.threads == 1:
            return list(map(work, items))
        pool = ThreadPoolExecutor(self.threads)
        try:
            jobs = [pool.submit(copy_context().run, work, item) for item in items]
            return [job.result() for job in jobs]
        except BaseException:
            with deadline.limited(0):  # Running fits stop at their next iteration.
                pool.shutdown(cancel_futures=True)
            raise
        finally:
            pool.shutdown()


def settled(pool: list[Candidate], judge: Judge) -> Candidate | None:
    """The choice, after only those long runs that can change it. They are noted in `pool`."""
    for _ in range(2 * _MOST_LONG_RUNS):
        first = filter(None, [*ranked(pool)[:1], choose(pool)])
        if not (unchecked := next((c for c in first if not c.long_run), None)):
            break
        pool[pool.index(unchecked)] = unchecked.checked(judge)
    return choose(c for c in pool if c.long_run)


def refitted(winner: Candidate, judge: Judge) -> Candidate:
    """Fitted on all rows, unless that is clearly worse or no longer bounded.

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
    if is_clearly_worse(again, before) or not (again := again.checked(judge)).long_run:
        return winner
    if winner.long_run.is_bounded and not again.long_run.is_bounded:
        return winner
    method = replace(winner.method, refitted=True)
    return replace(winner, model=again.model, long_run=again.long_run, method=method)


def _distinct(pool: Sequence[Candidate]) -> list[Candidate]:
    return list({c.design: c for c in reversed(pool)}.values())
