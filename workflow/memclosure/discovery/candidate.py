"""A model that is in the running, with what is known about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Floats
from memclosure.core.records import from_json, to_json
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import EXACT, Entry, LongRun, Method
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import Judge
from memclosure.discovery.long_run import UNBOUNDED_PENALTY, check_long_run, early_escape
from memclosure.fitting.noise_fit import with_noise
from memclosure.model import Model
from memclosure.model.storage import from_arrays, to_arrays

Fit = Callable[[Snapshots], Model]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A proposer gives the first four fields, with the model fitted on `judge.fitting`.

    `refit` repeats the whole fit on other rows. `resume` carries on from this model
    instead, and is the final fit on all rows where it is given.

    `marks` are its scores on each block of each fold so far. `rehearsals` are the models that
    earned them, one for each fold, and then one for the spare fold.
    """

    model: Model
    method: Method = field(default_factory=Method)
    refit: Fit | None = None
    resume: Fit | None = None
    marks: Floats = field(default_factory=lambda: np.empty(0))
    long_run: LongRun | None = None
    rehearsals: tuple[Model, ...] = ()
    folds: int = 0
    family: str | None = None
    """The search that found it, where that is not named after its closure."""

    @cached_property
    def score(self) -> float:
        """NaN until it is scored."""
        marks = self.marks[~np.isnan(self.marks)]
        return float(marks.mean()) if len(marks) else np.nan

    @property
    def penalty(self) -> float:
        """An exact model knows better than our guesses at the statistics, but must stay bounded."""
        penalty = self.long_run.penalty if self.long_run else 0.0
        return 0.0 if self.score <= EXACT and penalty < UNBOUNDED_PENALTY else penalty

    @property
    def merit(self) -> float:
        """Lower is better."""
        return self.score + self.penalty

    @property
    def is_dear(self) -> bool:
        """Whether a refit takes iterations rather than one regression."""
        return bool(self.method.averaged or self.method.rollout_horizon or self.model.estimator)

    @property
    def memory(self) -> float:
        return self.model.window.delays * self.model.window.stride * self.model.frame.dt

    def scored(self, judge: Judge) -> Self:
        """With its noise and its score on the last fold, and a failed long run if a short one
        already shows it.
        """
        model = _noisy(self.model, judge.fitting, judge)
        marks = judge.score(model, judge.folds.last)
        escape = None if np.isinf(marks).any() else early_escape(model, judge)
        return replace(
            self, model=model, marks=marks, long_run=escape, rehearsals=(model,), folds=1
        )

    def cross_validated(self, judge: Judge) -> Self:
        """Also fitted and scored for each other fold."""
        if self.refit is None or not np.isfinite(self.score):
            return self
        marks, rehearsals = [self.marks], list(self.rehearsals)
        for fold in judge.folds.scored[self.folds :]:
            if model := _fitted(self.refit, fold.fitting, self.model, judge):
                marks.append(judge.score(model, fold))
                rehearsals.append(model)
            else:
                return replace(self, marks=np.full(len(self.marks), np.inf))
        return replace(
            self, marks=np.concatenate(marks), rehearsals=tuple(rehearsals), folds=len(rehearsals)
        )

    def rescored(self, judge: Judge) -> Floats:
        """The marks that another judge of the same folds gives its rehearsals."""
        pairs = zip(self.rehearsals, judge.folds.scored[: self.folds], strict=False)
        return np.concatenate([judge.score(model, fold) for model, fold in pairs])

    def checked(self, judge: Judge) -> Self:
        if self.long_run or not np.isfinite(self.score):
            return self
        return replace(self, long_run=check_long_run(self.model, judge))

    def finished(self, judge: Judge) -> Self:
        """Rehearsed for the spare fold, and refitted on all rows unless that is worse.

        The marks stay, since the refit has seen the rows that they come from.
        """
        fit, spare, done = self.resume or self.refit, judge.folds.spare, self
        if fit is None or self.long_run is None:
            return self
        is_rehearsed = self.folds == len(judge.folds.scored) and self.score > EXACT
        if spare and self.refit and is_rehearsed:
            rehearsal = _fitted(self.refit, spare.fitting, self.model, judge)
            done = replace(self, rehearsals=(*self.rehearsals, *filter(None, [rehearsal])))
        if not (model := _fitted(fit, judge.training, self.model, judge)):
            return done
        again = replace(self, model=model).scored(judge).checked(judge)
        # Its marks flatter a refit, so they cannot make up for a long run that has failed.
        has_failed = again.long_run is None or (
            self.long_run.is_bounded and not again.long_run.is_bounded
        )
        if (
            has_failed
            or Paired.of(self.marks + self.penalty, again.marks + again.penalty).is_clearly_better
        ):
            return done
        method = replace(self.method, refitted=True)
        return replace(done, model=model, long_run=again.long_run, method=method)

    def entry(self) -> Entry:
        model = self.model
        return Entry(
            *(
                self.family or model.closure.family,
                model.window,
                self.memory,
                model.size,
                self.method,
            ),
            score=self.score,
            long_run=self.long_run,
            folds=self.folds,
        )

    def to_arrays(self) -> Arrays:
        arrays = {"entry": np.array(to_json(self.entry()).encode()), "marks": self.marks}
        for i, model in enumerate([self.model, *self.rehearsals]):
            arrays |= nest(f"model{i}", to_arrays(model))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        entry = from_json(arrays["entry"].item(), Entry)
        model, *rehearsals = map(from_arrays, _numbered("model", arrays))
        return cls(
            *(model, entry.method),
            marks=arrays["marks"],
            long_run=entry.long_run,
            rehearsals=tuple(rehearsals),
            folds=entry.folds,
            family=entry.family,
        )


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
        arrays = {"tried": np.array(to_json(self.tried).encode())}
        for i, candidate in enumerate(self.standing):
            arrays |= nest(f"candidate{i}", candidate.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        standing = [Candidate.from_arrays(own) for own in _numbered("candidate", arrays)]
        return cls(from_json(arrays["tried"].item(), list[Entry]), standing)


def _numbered(prefix: str, arrays: Mapping[str, np.ndarray]) -> list[Arrays]:
    count = len({name.partition(".")[0] for name in arrays if name.startswith(prefix)})
    return [unnest(f"{prefix}{i}", arrays) for i in range(count)]


def _noisy(model: Model, data: Snapshots, judge: Judge) -> Model:
    """A model that was fitted through the noise has its own."""
    lead = min(judge.traits.noise_lead, judge.horizon)
    return model if model.noise else with_noise(model, data, lead)


def _fitted(fit: Fit, data: Snapshots, like: Model, judge: Judge) -> Model | None:
    """None if the rows do not allow the fit."""
    if len(data.target_rows(like.window)) < 2:
        return None
    try:
        return _noisy(
            fit(data if like.memory or like.fitted else data.seen_by(like.physics)), data, judge
        )
    except np.linalg.LinAlgError:
        return None
