"""The forecasts that fail although the typical one holds, in the verdict's words."""

from typing import NamedTuple

from memclosure.results.report import words
from memclosure.results.report.case_record import CaseResults
from memclosure.results.run_scores import RunScore
from memclosure.results.scores import ForecastScores

_EARLY = 0.5  # Of the typical valid time. Among many starts, some always fail a little sooner.


class Failure(NamedTuple):
    time: float
    clause: str


def failures(case: CaseResults, forecast: ForecastScores) -> list[Failure]:
    """All that belie the typical valid time. If that is a lower bound, any failure does."""
    found, is_bound = [], forecast.is_lower_bound
    runs = case.best.scores.runs if is_bound else case.listed_runs
    if failed := [run for run in runs if not run.is_lower_bound]:
        first = min(failed, key=lambda run: run.valid_time)
        if is_bound or first.valid_time < forecast.valid_time:
            when = words.duration(case, first.valid_time)
            clause = f"{_which_runs(first, len(failed), len(runs))} after {when}"
            found.append(Failure(first.valid_time, clause))
    worst = forecast.earliest_failure
    is_telling = worst and (is_bound or worst < _EARLY * forecast.valid_time)
    if worst and is_telling and all(worst < own.time for own in found):
        clause = f"the worst of them fails after {words.duration(case, worst)}"
        found.insert(0, Failure(worst, clause))
    return found


def _which_runs(first: RunScore, failed: int, runs: int) -> str:
    if runs == 1:
        return "one forecast through all the test data fails"
    if failed == 1:
        return f"{words.run_name(first)}, one of {runs} test runs, fails"
    share = "all" if failed == runs else f"{failed} of"
    return f"{share} {runs} test runs fail, first {words.run_name(first)}"
