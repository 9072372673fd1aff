"""The verdict's sentences about a field that was reduced to modes."""

import numpy as np

from memclosure.discovery.decision import Baseline
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.words import count, number

_STRANGER = 1.15  # The discarded energy of the test rows, over that of the training rows.
_MOST_NAMED = 3  # outputs
_LITTLE = 0.01  # Of the energy. If no more is discarded, a closure without memory is no failure.


def reduced_sentences(case: CaseResults) -> list[str]:
    """None for any other case."""
    if case.data.discarded is None:
        return []
    return list(filter(None, [_on_the_field(case), _on_outputs(case), _why_no_closure(case)]))


def _on_the_field(case: CaseResults) -> str:
    if not (runs := case.best.scores.runs):
        return ""
    if lost := sum(np.isinf(run.field_error) for run in runs):
        return f"Its field diverges in {lost} of {count(len(runs), 'test run')}."
    worst = max(runs, key=lambda run: run.field_error)
    where = f"the worst of {count(len(runs), 'test run')}" if runs[1:] else "the test data"
    return (
        f"In one forecast through {where}, its field has a relative error of "
        f"{number(worst.field_error, 2)}, where projection alone leaves "
        f"{number(worst.projection_error, 2)}."
    )


def _on_outputs(case: CaseResults) -> str:
    errors = [
        f"{number(own.error, 2)} in {own.name} (its standard deviation is {number(own.spread, 2)})"
        for own in case.best.scores.outputs
        if np.isfinite(own.error)
    ]
    if len(errors) > _MOST_NAMED:
        return "A table below has the errors of its outputs."
    return f"On test data its RMS error is {' and '.join(errors)}." if errors else ""


def _why_no_closure(case: CaseResults) -> str:
    data = case.data
    if not case.best.baseline or data.discarded is None or not data.frame.basis:
        return ""
    seen, unseen = np.split(data.discarded, [data.train_rows])
    x = data.x[: data.train_rows]
    held = np.mean(np.sum(x @ data.frame.basis.gram * x, axis=1))
    share = seen.mean() / (held + seen.mean())
    if share < _LITTLE and case.best.baseline is Baseline.MEMORYLESS:
        return ""
    text = f"The modes leave {number(100 * share, 2)}% of the energy to the closure"
    if len(unseen) and unseen.mean() > _STRANGER * seen.mean():
        text += ", and more on the test rows, so the training rows do not cover the flow"
    remedy = "Try more `pod_modes`, or more snapshots."
    if data.copies is None:
        remedy += (
            " If the flow is free to move along some direction, each state is seen only once: "
            "give `symmetry`."
        )
    return f"{text}. {remedy}"
