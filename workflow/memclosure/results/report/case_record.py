"""What the stages recorded of one case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from memclosure.core.files import PathLike
from memclosure.core.records import read_record
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline, Decision, Entry
from memclosure.model import Model
from memclosure.model.storage import load_folder
from memclosure.results.attractors import AttractorStudy, ModelReading
from memclosure.results.report.time_unit import TimeUnit
from memclosure.results.run_scores import RunScore
from memclosure.results.scores import Scores
from memclosure.results.split import Split


def has_escaped(entry: Entry) -> bool:
    return entry.long_run is not None and not entry.long_run.is_bounded


@dataclass(frozen=True, eq=False)
class ModelResult:
    """A fitted model: what its choice rested on, and how it then scored."""

    name: str
    entry: Entry
    scores: Scores
    baseline: Baseline | None


@dataclass(frozen=True, eq=False)
class CaseResults:
    name: str
    data: Snapshots
    models: Mapping[str, Model]
    decision: Decision
    scores: Mapping[str, Scores]
    attractor: AttractorStudy

    @classmethod
    def load(cls, name: str, files: Mapping[str, PathLike]) -> Self:
        return cls(
            name,
            Snapshots.load(files["snapshots"]),
            load_folder(files["models"]),
            read_record(files["selection"], Decision),
            read_record(files["scores"], dict[str, Scores]),
            read_record(files["attractor"], AttractorStudy),
        )

    @cached_property
    def results(self) -> dict[str, ModelResult]:
        """Of each model that could be fitted, in the order of the config."""
        kinds = {name: Baseline(name) for name in self.decision.baselines}
        return {
            name: ModelResult(name, entry, self.scores[name], kinds.get(name))
            for name, entry in self.decision.models.items()
        }

    @property
    def best(self) -> ModelResult:
        return self.results[self.decision.best]

    @property
    def baselines(self) -> list[ModelResult]:
        return [self.results[name] for name in self.decision.baselines]

    @property
    def learned(self) -> list[ModelResult]:
        return [self.results[name] for name in self.decision.learned]

    @property
    def featured(self) -> list[str]:
        """The best model, then the other configured ones."""
        return list(dict.fromkeys([self.decision.best, *self.decision.learned]))

    @property
    def listed_runs(self) -> tuple[RunScore, ...]:
        """The best model's test runs, where the page has a table of them."""
        runs = self.best.scores.runs
        return runs if len(runs) > 1 or self.data.discarded is not None else ()

    @property
    def strongest_baseline(self) -> ModelResult:
        """On validation data."""
        return min(self.baselines, key=lambda result: result.entry.score)

    @property
    def time_unit(self) -> TimeUnit:
        return TimeUnit.of(self.data.frame)

    @property
    def best_attractor(self) -> dict[Split, ModelReading]:
        """The best model's measures with sound settings, test data first."""
        found = reversed(self.attractor.sound.items())
        return {split: readings.models[self.decision.best] for split, readings in found}
