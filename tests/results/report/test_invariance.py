"""Units, origins and the order of the columns are the user's to choose."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.results.attractors import measure_attractors
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.cautions import cautions
from memclosure.results.report.verdict import verdict
from memclosure.results.report_options import AttractorOptions
from memclosure.results.scores import score_models
from tests.builders import snapshots_of


def driven_by_noise():
    x, kicks = np.zeros((900, 2)), np.random.default_rng(0).normal(size=(900, 2))
    for n in range(2, len(x)):
        x[n] = kicks[n] + (1.7 * x[n - 1, 0] - 0.9 * x[n - 2, 0], 0.5 * x[n - 1].sum())
    return x


def chaotic():
    """Henon's first state, whose second is hidden, and a filter of it."""
    x, y, rows = 0.1, 0.1, [(0.0, 0.0)]
    for _ in range(900):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        rows.append((x, 0.5 * rows[-1][1] + rows[-1][0] ** 2))
    return np.array(rows[100:])


def findings(x):
    search = {"family": "search", "families": ["polynomial"], "budget": "quick"}
    written = {"data": {"path": "x.csv"}, "horizon": 20, "models": {"auto": search}}
    data = replace(snapshots_of(x, 1.0), train_rows=600)
    found = fit_case(resolve_cases({"cases": {"a": written}})["a"], data.training())
    models = found.models | {found.decision.best: found.best}
    with np.errstate(all="ignore"):
        scores, runs = score_models(models, data, found.decision, 20)
    attractor = measure_attractors(data, models, runs, AttractorOptions(chaotic=False))
    case = CaseResults("a", data, models, found.decision, scores, attractor)
    tones = {topic: finding.tone for topic, finding in verdict(case).items()}
    return (found.decision.best, tones, cautions(case)), case.best.scores.forecast.valid_time


@cache
def as_measured(system):
    return findings(system())


@pytest.mark.parametrize("system", [driven_by_noise, chaotic])
@settings(max_examples=3)
@given(
    st.tuples(*[st.sampled_from([1e3, -1.0, 1e-3, 37.0])] * 2),
    st.tuples(*[st.sampled_from([-20.0, 0.0, 3.0])] * 2),
    st.sampled_from([[1, 0], [0, 1]]),
)
def test_rescaling_shifting_and_reordering_change_no_verdict(system, scales, shifts, order):
    x, (expected, valid_time) = system(), as_measured(system)
    found, own_time = findings(((x + x.std(axis=0) * shifts) * scales)[:, order])
    assert found == expected
    assert own_time == pytest.approx(valid_time, rel=0.25)
