from dataclasses import replace

import numpy as np
import pytest

from memclosure.data.given import series_from_arrays
from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.data.source import in_one_unit
from memclosure.discovery.pipeline import task_of
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces import operator_inference
from tests.builders import snapshots_of


def shedding(mu, rows=150):
    """A Stuart-Landau oscillator whose growth, turn and saturation follow mu, and the harmonics
    that it drives.
    """
    z, second, third, found = 0.2 + 0j, 0j, 0j, []
    for _ in range(rows):
        found.append([z, second, third])
        growth = 0.02 * mu * (1 - abs(z) ** 2) + (0.25 + 0.03 * mu) * 1j
        z, second, third = (
            z + growth * z,
            0.5 * second + 0.1 * z * z,
            0.4 * third + 0.1 * z * second,
        )
    return np.array(found).view(float)


def task_for(data, history=None):
    return task_of(Judge.of(in_one_unit(data), history=history))


def fitted(design):
    return design.fit(design.task.traits.data, 0).model


def miss(model, x, given, forcing=None):
    return np.abs(model.forecast(x[:given], len(x) - given, forcing) - x[given:]).max()


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_run_at_a_new_parameter_is_followed_from_its_first_row(precision):
    runs = [shedding(mu).astype(precision).astype(float) for mu in (2, 3, 5)]
    series = series_from_arrays(runs, 1.0, forcing=[np.full(150, mu) for mu in (2, 3, 5)])
    _, cubic = operator_inference.baseline(task_for(Snapshots.of(series, no_physics(6, 1)), 1))
    assert miss(fitted(cubic), shedding(4), 1, np.full(150, 4.0)) < 0.05


def test_memory_stands_in_for_the_modes_that_were_cut_off():
    waves = np.sin(np.outer(np.arange(260), np.linspace(0.2, 1.3, 8)))
    x = waves @ np.random.default_rng(0).normal(size=(8, 6))
    task = task_for(snapshots_of(x[:200], 1.0))
    without, with_memory = (
        min(miss(fitted(design), x, 200) for design in space(task))
        for space in (operator_inference.baseline, operator_inference.designs)
    )
    assert with_memory < 0.05 < 1 < without


def test_with_many_modes_only_the_strongest_are_multiplied():
    sizes = np.geomspace(0.01, 1, 60)
    x = sizes * np.random.default_rng(0).normal(size=(400, 60))
    _, cubic = operator_inference.baseline(task_for(snapshots_of(x, 1.0)))
    factors = {n: {i for t in cubic._library.terms if len(t) == n for i in t} for n in (1, 2, 3)}
    assert factors[1] == set(range(60))
    assert min(factors[2]) > 15
    assert len(factors[3]) == 6
    assert min(factors[3]) > 50


def test_a_few_states_that_are_no_modes_get_no_operators():
    task = task_for(snapshots_of(shedding(3), 1.0))
    few = replace(task, traits=task_for(snapshots_of(shedding(3)[:, :3], 1.0)).traits)
    assert all(design.is_affordable for design in operator_inference.designs(task))
    assert not any(design.is_affordable for design in operator_inference.designs(few))
