"""The verdict's sentences about fields on a grid."""

import math

from memclosure.discovery.recipes import WITH_MEMORY
from memclosure.model import Model
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.words import count, number


def grid_sentences(case: CaseResults) -> list[str]:
    """None for a case that is not on a grid."""
    model = case.models[case.best.name]
    if not case.data.grid:
        return []
    return list(filter(None, [_memory(case), _totals(model), _on_test_runs(case)]))


def _memory(case: CaseResults) -> str:
    gaps, tried = case.decision.gaps, case.decision.tried
    if not any(entries for name, entries in tried.items() if name.endswith(WITH_MEMORY)):
        return "No closure with memory was tried, since a forecast is to start from one row."
    stable = [r for r in case.results.values() if math.isfinite(gaps[r.name].mean)]
    having, lacking = (
        min(
            (gaps[r.name] for r in stable if bool(r.entry.memory) == wanted),
            key=lambda gap: gap.mean,
            default=None,
        )
        for wanted in (True, False)
    )
    if not (having and lacking):
        return "Memory gained nothing: no closure with it gave a stable forecast."
    lead = lacking.mean - having.mean  # In log10 of a squared error.
    share = f"{abs(10 ** (-lead / 2) - 1):.0%} {'smaller' if lead > 0 else 'larger'}"
    is_clear = lead > math.hypot(having.error, lacking.error)
    outcome = "Memory gained" if is_clear else "Memory gained nothing clear"
    return f"{outcome}: with it the best validation error is {share} than without."


def _totals(model: Model) -> str:
    kept = model.dynamics.conserved_fields
    if not (kept and model.size):
        return ""
    return f"The closure is a flux, and keeps the total of {' and '.join(kept)} to round-off."


def _on_test_runs(case: CaseResults) -> str:
    if not (own := case.best.scores.fields):
        return ""
    # A single test run is scored by forecasts from several starts.
    noun = "test run" if len(case.best.scores.runs) > 1 else "test forecast"
    errors, runs = own.run_errors, count(len(own.run_errors), noun)
    if lost := sum(map(math.isinf, errors)):
        return f"It diverged in {lost} of {runs}."
    return (
        f"Over {runs} its relative error has a median of {number(own.relative_error, 2)} and is at "
        f"most {number(max(errors), 2)}; its spatial spectrum is off by {own.spectrum_error:.1%}."
    )
