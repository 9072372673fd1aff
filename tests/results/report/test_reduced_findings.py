"""What the verdict advises when a baseline is handed back for a reduced field."""

from types import SimpleNamespace

import numpy as np
import pytest

from memclosure.data.known.configured import KnownPhysics
from memclosure.data.source import close_series
from memclosure.discovery.decision import Baseline
from memclosure.results.report.reduced_findings import reduced_sentences
from tests.data.test_reduction import reduction_of


def advice(discarded_share, baseline):
    """For two modes of a field with three, of which the last holds that share of the energy."""
    waves = np.sin(2 * np.pi * np.outer(np.arange(200), [1, 2, 3]) / 20)
    energies = np.array([0.6, 0.4, discarded_share / (1 - discarded_share)])
    data = close_series(reduction_of(waves * np.sqrt(energies), modes=2), KnownPhysics())
    best = SimpleNamespace(baseline=baseline, scores=SimpleNamespace(runs=[], outputs=()))
    return " ".join(reduced_sentences(SimpleNamespace(data=data, best=best)))


@pytest.mark.parametrize("baseline", [Baseline.MEMORYLESS, Baseline.PERSISTENCE])
def test_a_baseline_comes_with_the_discarded_energy_and_the_remedies(baseline):
    text = advice(0.2, baseline)
    assert "leave 20% of the energy" in text
    assert "`pod_modes`" in text
    assert "`symmetry`" in text


def test_a_closure_without_memory_is_no_failure_where_the_modes_hold_nearly_all():
    assert not advice(0.001, Baseline.MEMORYLESS)
    assert "leave 0.1% of the energy" in advice(0.001, Baseline.PERSISTENCE)


def test_a_learned_closure_needs_no_advice():
    assert not advice(0.2, None)


def test_every_run_that_diverges_is_counted():
    runs = [SimpleNamespace(field_error=error) for error in (np.inf, 0.1, np.inf)]
    best = SimpleNamespace(baseline=None, scores=SimpleNamespace(runs=runs, outputs=()))
    case = SimpleNamespace(data=SimpleNamespace(discarded=np.ones(3)), best=best)
    assert reduced_sentences(case) == ["Its field diverges in 2 of 3 test runs."]
