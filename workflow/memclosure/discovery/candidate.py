"""A model that is in the running, with what is known about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Floats
from memclosure.core.records import from_json, to_json
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import EXACT, Entry, LongRun, Method
from memclosure.discovery.long_run import UNBOUNDED_PENALTY, check_long_run
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.design import Design, Unfit
from memclosure.discovery.spaces.families import PREFERENCES, Preference
from memclosure.fitting.noise_fit import with_noise
from memclosure.model import Model
from memclosure.model.file_format import to_arrays
from memclosure.model.storage import from_arrays


@dataclass(frozen=True, eq=False)
class Candidate:
    """The model was fitted without the last fold, by a `design` at some `stage` of work.

    `marks` are its scores on each block of each fold so far. `fold_models` are the models that
    earned them, each fitted without its own fold.
    """

    model: Model
    method: Method = field(default_factory=Method)
    marks: Floats = field(default_factory=lambda: np.empty(0))
    long_run: LongRun | None = None
    fold_models: tuple[Model, ...] = ()
    family: str | None = None
    """The search that found it, where that is not named after its closure."""
    design: Design | None = None
    stage: int = 0

    @classmethod
    def of(cls, design: Design, stage: int, judge: Judge) -> Self:
        model, method, _ = design.fitted(judge.folds.last.fitting, stage)
        return cls(model, method, family=design.family, design=design, stage=stage)

    @cached_property
    def score(self) -> float:
        """NaN until it is scored."""
        marks = self.marks[~np.isnan(self.marks)]
        return float(marks.mean()) if len(marks) else np.nan

    @property
    def preference(self) -> Preference:
        return PREFERENCES.get(self.family or "", Preference())

    @property
    def penalty(self) -> float:
        """An exact model of growing data may go on growing."""
        penalty = self.long_run.penalty if self.long_run else 0.0
        return 0.0 if self.score <= EXACT and penalty < UNBOUNDED_PENALTY else penalty

    @property
    def merit(self) -> float:
        """Lower is better."""
        return self.score + self.penalty

    def scored(self, judge: Judge, most_folds: int | None = None) -> Self:
        """On each of the judge's folds, until it fails on one or is exact."""
        marks: list[Floats] = []
        models: list[Model] = []
        for fold in judge.scored[: most_folds if self.design else 1]:
            try:
                fit = (
                    self.design.fitted(fold.fitting, self.stage) if models and self.design else self
                )
            except Unfit:
                return replace(self, marks=np.full(1, np.inf))
            models.append(noisy(fit.model, fold.fitting, judge) if judge.share == 1 else fit.model)
            marks.append(judge.score(models[-1], fold))
            if np.isinf(marks[-1]).any() or np.all(marks[0] == EXACT):
                break
        return replace(
            self, model=models[0], marks=np.concatenate(marks), fold_models=tuple(models)
        )

    def checked(self, judge: Judge) -> Self:
        if self.long_run or not np.isfinite(self.score):
            return self
        if self.model not in judge.long_runs:
            fitting = judge.folds.last.fitting
            model = noisy(self.model, fitting, judge) if judge.needs_noise else self.model
            judge.long_runs[self.model] = check_long_run(model, judge)
        return replace(self, long_run=judge.long_runs[self.model])

    def entry(self) -> Entry:
        model, window = self.model, self.model.window
        return Entry(
            family=self.family or model.closure.family,
            window=window,
            memory=window.delays * window.stride * model.frame.dt,
            parameters=model.size,
            method=self.method,
            score=self.score,
            long_run=self.long_run,
            folds=len(self.fold_models),
            memory_variables=len(model.memory),
            is_continuous=model.is_continuous,
        )

    def to_arrays(self) -> Arrays:
        arrays = {"entry": np.array(to_json(self.entry()).encode()), "marks": self.marks}
        for i, model in enumerate([self.model, *self.fold_models]):
            arrays |= nest(f"model{i}", to_arrays(model))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        entry = from_json(arrays["entry"].item(), Entry)
        model, *others = map(from_arrays, _numbered("model", arrays))
        return cls(
            model, entry.method, arrays["marks"], entry.long_run, tuple(others), entry.family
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


def noisy(model: Model, data: Snapshots, judge: Judge) -> Model:
    """With noise for what it leaves of `data`, unless its fit has given it noise already."""
    if model.noise:
        return model
    return with_noise(model, data, judge.noise_lead, judge.share * judge.work / 2)


def _numbered(prefix: str, arrays: Mapping[str, np.ndarray]) -> list[Arrays]:
    count = len({name.partition(".")[0] for name in arrays if name.startswith(prefix)})
    return [unnest(f"{prefix}{i}", arrays) for i in range(count)]
