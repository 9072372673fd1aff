"""Set each verdict of the corpus against its own test rows, measured anew from other starts.

It prints a row for each problem, and fails if any sentence is contradicted.
"""

import argparse
import logging
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.corpus.__main__ import PROBLEMS
from benchmarks.corpus.problem import Study
from benchmarks.problems import trial
from benchmarks.problems.trial import Forecaster, Outside
from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline
from memclosure.results.attractors import AttractorStudy
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.verdict import Tone, Topic, verdict
from memclosure.results.scores import score_models

_STARTS, _ORDERS, _SIMULATED = 30, (1, 2, 4, 8, 16, 32, 64), 5000
# How far a figure may be from the claim, since other starts and other noise give other values.
_SHORTER, _LONGER, _ENERGY, _TAIL, _COVERAGE = 0.5, 1.25, 1.5, 2.0, (0.72, 0.99)


@dataclass(frozen=True, eq=False)
class Rows:
    """Forecasts within the rows from `first` to `end`."""

    data: Snapshots
    first: int
    end: int
    history: int

    @cached_property
    def steps(self) -> int:
        return int(self._left.max()) // 2

    @cached_property
    def starts(self) -> Ints:
        rows = self._rows[self._left >= self.steps]
        return np.random.default_rng(0).choice(rows, min(_STARTS, len(rows)), replace=False)

    def pasts(self) -> list[Floats]:
        return [self.data.x[start - self.history : start] for start in self.starts]

    def valid_steps(self, forecast: Forecaster) -> float:
        spread, truth = self.data.frame.spread, self.data.truth
        with np.errstate(all="ignore"):
            run = forecast(self.pasts(), self.steps)
        misses = (run - trial.futures(truth, self.starts, self.steps)) / spread
        return trial.valid_steps(misses, truth[self.first : self.end] / spread) + 1

    @cached_property
    def _rows(self) -> Ints:
        return self.data.rows_with(self.history, 0, self.first, self.end)

    @cached_property
    def _left(self) -> Ints:
        return np.minimum(self.data.rows_left(self._rows), self.end - self._rows)


def _least_squares(data: Snapshots, end: int, order: int) -> Forecaster:
    """A linear autoregression, as a user would write it."""
    runs = [data.x[piece] for piece in data.pieces(0, end) if piece.stop - piece.start > order]
    spans = np.concatenate([sliding_window_view(x, order + 1, axis=0) for x in runs])
    inputs = np.column_stack([spans[:, :, :-1].reshape(len(spans), -1), np.ones(len(spans))])
    weights = np.linalg.lstsq(inputs, spans[:, :, -1])[0]

    def forecast(pasts: list[Floats], steps: int) -> Floats:
        rows, run = np.array([past[-order:].T for past in pasts]), []
        for _ in range(steps):
            run.append(rows.reshape(len(rows), -1) @ weights[:-1] + weights[-1])
            rows = np.concatenate([rows[:, :, 1:], run[-1][:, :, None]], axis=2)
        return np.stack(run, axis=1)

    return forecast


def _plain_autoregression(case: CaseResults, history: int) -> Forecaster:
    """Of the order that lasts longest on the validation rows."""
    data, split = case.data, case.decision.setting.split
    orders = [own for own in _ORDERS if own <= history and own * data.frame.states < split / 3]
    held_out = Rows(data, split, data.train_rows, history)
    order = max(orders or [1], key=lambda p: held_out.valid_steps(_least_squares(data, split, p)))
    return _least_squares(data, data.train_rows, order)


def _contradictions(case: CaseResults, test: Rows, own: float, plain: float) -> Iterator[str]:
    found, data, scores = verdict(case), case.data, case.best.scores.forecast
    model, x = case.models[case.best.name], case.data.x[case.data.train_rows :]
    assert scores
    claimed = min(scores.valid_time / data.frame.dt, test.steps)
    if "be trusted for" in found[Topic.TRUST].text and own < _SHORTER * claimed:
        yield f"trusted for {claimed:g} steps, and valid for {own:g}"
    if found[Topic.TEST].tone is Tone.GOOD and plain > max(_LONGER * own, own + 1):
        yield "beats every baseline, but not plain least squares"
    if found[Topic.STATISTICS].tone is Tone.GOOD:
        run = np.concatenate(model.ensemble(test.pasts()[0], _SIMULATED))
        run += model.measurement_noise * np.random.default_rng(7).normal(size=run.shape)
        ours, true = (np.sum(((v - x.mean(0)) / data.frame.spread) ** 2, axis=1) for v in (run, x))
        mean, tail = ours.mean() / true.mean(), np.quantile(ours, 0.99) / np.quantile(true, 0.99)
        if not (1 / _ENERGY < mean < _ENERGY and 1 / _TAIL < tail < _TAIL):
            yield f"keeps the statistics, with {mean:.2f} of the energy and {tail:.2f} of its tail"
    if found[Topic.BANDS].tone is Tone.GOOD:
        steps = min(scores.steps, test.steps)
        low, high = np.array([model.bands(past, steps) for past in test.pasts()]).swapaxes(0, 1)
        later = trial.futures(data.x, test.starts, steps)
        if not _COVERAGE[0] <= (held := np.mean((low <= later) & (later <= high))) <= _COVERAGE[1]:
            yield f"bands are as they should be, and hold {held:.0%}"


def _checked(name: str, study: Study) -> tuple[list[str], list[str]]:
    config, data = study
    found = fit_case(resolve_cases({"cases": {"case": config}})["case"], data.training())
    models = found.models | {found.decision.best: found.best}
    with np.errstate(all="ignore"):
        scores = score_models(models, data, found.decision, None)[0]
    case = CaseResults(name, data, models, found.decision, scores, AttractorStudy(0, ()))
    history = max(model.history for model in models.values())
    test = Rows(data, data.train_rows, len(data), history)
    ours = (found.best, models[Baseline.LINEAR_AUTOREGRESSION])
    forecasters = [*map(trial.forecaster, ours), _plain_autoregression(case, history)]
    own, baseline, plain = map(test.valid_steps, forecasters)
    said = verdict(case)
    cells = [said[topic].brief for topic in (Topic.TEST, Topic.STATISTICS, Topic.BANDS)]
    figures = (f"{steps:g}" for steps in (own, baseline, plain))
    return [name, *cells, *figures], list(_contradictions(case, test, own, plain))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.corpus.verdicts", description=__doc__)
    parser.add_argument("only", nargs="*", default=["*"], help="patterns, as in 'short/*'")
    parser.add_argument("--outside", type=Path, default=Path("../shared"))
    given, wrong = parser.parse_args(), 0
    logging.getLogger("memclosure").setLevel(logging.ERROR)
    heads = "baselines | long run | bands | valid steps | our autoregression | plain least squares"
    print(f"| problem | {heads} | contradicted |\n" + "|---" * 8 + "|")
    for name, make in PROBLEMS.items():
        is_wanted = any(fnmatch(name, pattern) for pattern in given.only)
        if is_wanted and (study := make(Outside(given.outside)).study):
            cells, contradictions = _checked(name, study())
            print(f"| {' | '.join(cells)} | {'; '.join(contradictions)} |", flush=True)
            wrong += len(contradictions)
    sys.exit(f"{wrong} sentence(s) are contradicted." if wrong else 0)


if __name__ == "__main__":
    main()
