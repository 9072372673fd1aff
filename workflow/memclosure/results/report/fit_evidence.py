"""What `fit` found, for a notebook or a terminal: the verdict, the candidates and a forecast."""

import base64
import io
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from memclosure.core.archive import Arrays, nest
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline, Decision
from memclosure.discovery.folds import Folds
from memclosure.model import Model
from memclosure.model.grid.geometry import FieldGrid
from memclosure.results.attractors import AttractorStudy
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.grid_evidence import snapshots
from memclosure.results.report.figures.palette import BEST, GREY
from memclosure.results.report.figures.sheet import house_style, limits, short
from memclosure.results.report.verdict import Topic, verdict
from memclosure.results.scores import Scores
from memclosure.results.tables.rows import candidate_rows

_COLUMNS = ["model", "family", "delays", "stride", "parameters", "validation_score", "long_run"]
_MOST_STATES = 3
_NO_TEST = "All rows were used to fit and to choose, so nothing here is an independent test."


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """`rehearsal` is the chosen model as it was fitted without the last fold."""

    data: Snapshots
    decision: Decision
    best: Model
    rehearsal: Model

    @property
    def case(self) -> CaseResults:
        models = {self.decision.best: self.best}
        scores = dict.fromkeys(self.decision.models, Scores({}))
        return CaseResults("", self.data, models, self.decision, scores, AttractorStudy(0, ()))

    @cached_property
    def verdict(self) -> str:
        found = verdict(self.case)
        return " ".join([found[Topic.MODEL].text, found[Topic.VALIDATION].text, _NO_TEST])

    @property
    def candidates(self) -> pd.DataFrame:
        """Every candidate that was scored, the best first, with the columns of candidates.csv."""
        baselines = {name: [entry] for name, entry in self.decision.baselines.items()}
        rows = pd.DataFrame(candidate_rows(self.decision.tried | baselines))
        return rows.dropna(axis=1, how="all").sort_values("validation_score", ignore_index=True)

    def plot(self) -> Figure:
        """A forecast of rows that the model drawn was not fitted to."""
        data, fold = self.data, Folds(self.data).last
        model = self.rehearsal
        starts = fold.starts(model.history)
        start = starts[fold.rows_left(starts).argmax()]
        steps = min(self.decision.setting.horizon, int(fold.rows_left(starts).max()))
        histories, forcing = data.run_inputs(np.array([start]), model.history, steps)
        rows, shown = start + np.arange(steps), min(data.frame.states, _MOST_STATES)
        if data.grid:
            return self._fields(model, data.grid, histories, rows[: self.decision.setting.lags])
        with house_style(), np.errstate(all="ignore"):
            figure = Figure(figsize=(8, 1.2 + 1.5 * shown), layout="constrained")
            panels = figure.subplots(shown, squeeze=False, sharex=True)[:, 0]
            t, x = data.t[rows], model.run(histories, steps, forcing).x[0]
            for state, axes in enumerate(panels):
                axes.plot(t, data.x[rows, state], color=GREY, linewidth=3, label="measured")
                axes.plot(t, x[:, state], color=BEST, label="forecast")
                axes.set(
                    ylim=limits(data.x[rows, state], 0.3), ylabel=short(data.frame.names[state], 16)
                )
            panels[0].set_title("Validation rows, forecast by the model fitted without them")
            panels[-1].set_xlabel("time")
            figure.legend(
                *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2
            )
        return figure

    def _fields(self, model: Model, grid: FieldGrid, histories: Floats, rows: Ints) -> Figure:
        weights = tuple(map(np.zeros_like, model.closure.weights))
        unclosed = model.with_dynamics(closure=replace(model.closure, weights=weights))
        runs: Arrays = {}
        for name, own in ((Baseline.NO_CLOSURE, unclosed), (self.decision.best, model)):
            x = own.dynamics.advance(histories, np.empty(0), len(rows)).x[0]
            runs |= nest(
                name, {"train.rows": rows, "train.x": x, "test.rows": rows[:0], "test.x": x[:0]}
            )
        with house_style():
            sheet = snapshots(self.case, runs, grid, ())
            return sheet.arranged() if sheet else Figure()

    def __repr__(self) -> str:
        return f"{self.verdict}\n\n{self._winners.to_string(index=False, float_format='%.2f')}"

    def _repr_html_(self) -> str:
        self.plot().savefig(picture := io.BytesIO(), format="png", dpi=100)
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        table = self._winners.to_html(index=False, float_format="%.2f")
        return f'<p>{escape(self.verdict)}</p>{table}<img alt="A forecast" src="{source}">'

    @property
    def _winners(self) -> pd.DataFrame:
        rows = candidate_rows({name: [entry] for name, entry in self.decision.models.items()})
        table = pd.DataFrame(rows, columns=_COLUMNS).fillna({"long_run": "not run"})
        table.loc[table.model.isin(list(self.decision.baselines)), "family"] = "baseline"
        return table.sort_values("validation_score")
