"""What the stages recorded of one case."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from memclosure.core.files import PathLike, read_json
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model
from memclosure.model.storage import load_folder
from memclosure.results.tables.rows import Record, Row, summary_rows

SPLITS = {"train": "training data", "test": "test data"}
_ROUND_OFF_NMSE = 1e-16


def value(row: Record, key: str) -> float:
    """NaN where the row has no such number."""
    found = row.get(key)
    return math.nan if found is None else found


def is_exact(row: Record) -> bool:
    """Whether a model's test forecasts differ from the truth by round-off alone."""
    return value(row, "nmse_test") < _ROUND_OFF_NMSE


def is_unbounded(row: Record) -> bool:
    return row.get("long_run") in ("diverged", "out of range")


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    data: Snapshots
    models: Mapping[str, Model]
    selection: Record
    scores: Record
    attractor: Record

    @classmethod
    def load(cls, name: str, files: Mapping[str, PathLike]) -> Self:
        records = (read_json(files[key]) for key in ("selection", "scores", "attractor"))
        return cls(name, Snapshots.load(files["snapshots"]), load_folder(files["models"]), *records)

    @cached_property
    def rows(self) -> dict[str, Row]:
        """Each model's row of the summary, in the order of the config."""
        return {row["model"]: row for row in summary_rows(self.selection, self.scores)}

    @property
    def best(self) -> Row:
        return self.rows[self.selection["best"]]

    @property
    def validation(self) -> Mapping[str, Any]:
        return self.selection["validation"]

    @property
    def baselines(self) -> list[Row]:
        return [row for row in self.rows.values() if row["family"] == "baseline"]

    @property
    def learned(self) -> list[Row]:
        """The configured models that could be fitted."""
        fitted = (row for row in self.rows.values() if row["status"] != "failed")
        return [row for row in fitted if row["family"] != "baseline"]

    @property
    def featured(self) -> list[str]:
        """The best model, then the other configured ones."""
        return [self.best["model"], *(row["model"] for row in self.learned if not row["best"])]

    @property
    def strongest_baseline(self) -> Row:
        """On validation data."""
        return min(self.baselines, key=lambda row: row["validation_score"])

    @property
    def time_unit(self) -> str:
        frame = self.data.frame
        return frame.time_unit or ("steps" if frame.dt == 1 else "time units")

    @cached_property
    def best_attractor(self) -> dict[str, Row]:
        """The best model's measures with sound settings, by split, test data first."""
        rows = self.attractor.get("rows", [])[::-1]
        own = (row for row in rows if row["model"] == self.best["model"])
        return {row["split"]: row for row in own if row["settings"] == "sound"}
