"""A model that is in the running, with what is known about it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from memclosure.core.archive import Arrays, nest, pack_json, unnest, unpack_json
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.long_run import UNBOUNDED_PENALTY, LongRun, check_long_run, early_escape
from memclosure.discovery.validation import EXACT, Validation
from memclosure.model import Model
from memclosure.model.storage import from_arrays, to_arrays

Row = dict[str, Any]
_SAMPLING_SLACK = 0.1


@dataclass(frozen=True, eq=False)
class Candidate:
    """`score` comes from data that the fit did not see. `refit` repeats the fit on other rows."""

    model: Model
    settings: Mapping[str, Any]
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

    def scored(self, validation: Validation) -> Self:
        """With its score, and a failed long run if a short one already shows it."""
        score = validation.score(self.model)
        escape = early_escape(self.model, validation) if np.isfinite(score) else None
        return replace(self, score=score, long_run=escape)

    def checked(self, validation: Validation) -> Self:
        if self.long_run or not np.isfinite(self.score):
            return self
        return replace(self, long_run=check_long_run(self.model, validation))

    def finished(self, validation: Validation) -> Self:
        """Refitted on all training rows, unless that makes it worse. The score stays."""
        if self.refit is None or self.long_run is None:
            return self
        again = replace(self, model=self.refit(validation.training))
        again = again.scored(validation).checked(validation)
        # Its score flatters a refit, so that cannot make up for a worse long run.
        gain = max(self.score - again.score, 0.0)
        if again.merit + gain > self.merit + max(validation.tolerance, _SAMPLING_SLACK):
            return self
        return replace(again, score=self.score, settings={**self.settings, "refitted": True})

    def row(self) -> Row:
        """Its line in the table of candidates."""
        model, window = self.model, self.model.window
        return {
            "family": model.closure.family,
            **asdict(window),
            "memory": window.delays * window.stride * model.frame.dt,
            "parameters": model.size,
            "validation_score": self.score,
            "long_run": self.long_run.outcome if self.long_run else "",
            "long_run_steps": self.long_run and self.long_run.steps,
            "penalty": self.long_run.penalty if self.long_run else np.nan,
            **self.settings,
        }


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a stage leaves: a row for everything tried, and the candidates still standing."""

    rows: list[Row] = field(default_factory=list)
    standing: list[Candidate] = field(default_factory=list)

    @classmethod
    def merged(cls, outcomes: Sequence["Outcome"]) -> Self:
        rows = [row for outcome in outcomes for row in outcome.rows]
        return cls(rows, [candidate for outcome in outcomes for candidate in outcome.standing])

    def to_arrays(self) -> Arrays:
        headers = [(c.settings, c.score, c.long_run and asdict(c.long_run)) for c in self.standing]
        arrays = {"rows": pack_json(self.rows), "standing": pack_json(headers)}
        for i, candidate in enumerate(self.standing):
            arrays |= nest(str(i), to_arrays(candidate.model))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        standing = [
            Candidate(
                from_arrays(unnest(str(i), arrays)), settings, None, score, run and LongRun(**run)
            )
            for i, (settings, score, run) in enumerate(unpack_json(arrays["standing"]))
        ]
        return cls(unpack_json(arrays["rows"]), standing)


def simplest_near_best(
    candidates: Iterable[Candidate],
    tolerance: float,
    measure: Callable[[Candidate], float] = lambda candidate: candidate.merit,
) -> Candidate | None:
    """The fewest parameters, then the shortest history, within `tolerance` of the best.

    A candidate that diverged on validation data never wins.
    """
    stable = [candidate for candidate in candidates if np.isfinite(candidate.score)]
    if not stable:
        return None
    limit = min(map(measure, stable)) + tolerance
    near = [candidate for candidate in stable if measure(candidate) <= limit]
    return min(near, key=lambda c: (c.model.size, c.model.window.depth, measure(c)))


def choose(pool: list[Candidate], validation: Validation, most_checks: int) -> Candidate | None:
    """`simplest_near_best` by merit, making only the long runs that can change the choice.

    The candidates that it checks are replaced in `pool`.
    """
    for _ in range(most_checks):
        chosen = simplest_near_best(pool, validation.tolerance)
        if chosen is None:
            return None
        leader = min(pool, key=lambda candidate: candidate.merit)
        unchecked = leader if leader.long_run is None else chosen
        if unchecked.long_run:
            return chosen
        pool[pool.index(unchecked)] = unchecked.checked(validation)
    return simplest_near_best((c for c in pool if c.long_run), validation.tolerance)
