"""A model that is in the running, with what is known about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.records import from_json, to_json
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import EXACT, Entry, LongRun, Method
from memclosure.discovery.judge import Judge
from memclosure.discovery.long_run import UNBOUNDED_PENALTY, check_long_run, early_escape
from memclosure.model import Model
from memclosure.model.storage import from_arrays, to_arrays

_SAMPLING_SLACK = 0.1  # The long run's penalty varies this much by chance alone.


@dataclass(frozen=True, eq=False)
class Candidate:
    """`score` comes from data that the fit did not see. `refit` repeats the fit on other rows."""

    model: Model
    method: Method = field(default_factory=Method)
    refit: Callable[[Snapshots], Model] | None = None
    score: float = np.nan
    long_run: LongRun | None = None

    @property
    def merit(self) -> float:
        """The score with the long run's penalty; lower is better."""
        penalty = self.long_run.penalty if self.long_run else 0.0
        # An exact model knows better than our guesses at the statistics, but must stay bounded.
        return self.score + (
            0.0 if self.score <= EXACT and penalty < UNBOUNDED_PENALTY else penalty
        )

    def scored(self, judge: Judge) -> Self:
        """With its score, and a failed long run if a short one already shows it."""
        score = judge.score(self.model)
        escape = early_escape(self.model, judge) if np.isfinite(score) else None
        return replace(self, score=score, long_run=escape)

    def checked(self, judge: Judge) -> Self:
        if self.long_run or not np.isfinite(self.score):
            return self
        return replace(self, long_run=check_long_run(self.model, judge))

    def finished(self, judge: Judge) -> Self:
        """Refitted on all training rows, unless that makes it worse. The score stays."""
        if self.refit is None or self.long_run is None:
            return self
        again = replace(self, model=self.refit(judge.training.seen_by(self.model.physics)))
        again = again.scored(judge).checked(judge)
        # Its score flatters a refit, so that cannot make up for a worse long run.
        gain = max(self.score - again.score, 0.0)
        if again.merit + gain > self.merit + max(judge.tolerance, _SAMPLING_SLACK):
            return self
        return replace(again, score=self.score, method=replace(self.method, refitted=True))

    def entry(self) -> Entry:
        model = self.model
        return Entry(
            model.closure.family,
            model.window,
            self.memory,
            model.size,
            self.method,
            self.score,
            self.long_run,
        )

    @property
    def memory(self) -> float:
        return self.model.window.delays * self.model.window.stride * self.model.frame.dt


@dataclass(frozen=True, eq=False)
class Standings:
    """What a job leaves: an entry for everything tried, and the candidates still standing."""

    tried: list[Entry] = field(default_factory=list)
    standing: list[Candidate] = field(default_factory=list)

    @classmethod
    def of(cls, candidates: list[Candidate]) -> Self:
        return cls([candidate.entry() for candidate in candidates], candidates)

    @classmethod
    def merged(cls, parts: Sequence["Standings"]) -> Self:
        tried = [entry for part in parts for entry in part.tried]
        return cls(tried, [candidate for part in parts for candidate in part.standing])

    def to_arrays(self) -> Arrays:
        entries = self.tried, [candidate.entry() for candidate in self.standing]
        arrays = {"entries": np.array(to_json(entries).encode())}
        for i, candidate in enumerate(self.standing):
            arrays |= nest(str(i), to_arrays(candidate.model))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        tried, entries = from_json(arrays["entries"].item(), list[list[Entry]])
        standing = [
            Candidate(from_arrays(unnest(str(i), arrays)), e.method, None, e.score, e.long_run)
            for i, e in enumerate(entries)
        ]
        return cls(tried, standing)
