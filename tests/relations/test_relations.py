"""Relations that hold for any combination of the options of `fit`.

A failure prints its draw, which `fitted` or `fitted_field` takes as it stands. For more draws, set
MEMCLOSURE_DRAWS to a range of seeds, as in 100:400.
"""

import os

import numpy as np
import pytest

from memclosure import MemclosureError
from tests.relations import draws, field_draws
from tests.relations.draws import STEPS, SYSTEMS
from tests.relations.ways import ways_of_running


def seeds(count):
    return range(*map(int, os.environ.get("MEMCLOSURE_DRAWS", f"0:{count}").split(":")))


def model_or_none(draw):
    """A refusal is a valid answer, if it gives a remedy after the reason. Anything else raises."""
    try:
        return draws.fitted(draw)
    except MemclosureError as refusal:
        assert ". " in str(refusal), draw


def check_ways(model, x, forcing, drift, misses, folder, draw):
    forecast = model.forecast(x, STEPS, forcing)
    low, high = model.bands(x, STEPS, forcing)
    assert np.isfinite(forecast).all() and np.all(low <= high), draw
    assert str(model) and model.to_latex() and model.evidence.verdict
    for way, rows in ways_of_running(model, x, forcing, STEPS, drift, folder):
        # An export's filter takes finite differences, and `ode` has another integrator.
        allowed = 1e-4 if way == "ode" else 1e-5 if model.estimator else 1e-8
        assert misses(rows, forecast).max() < allowed, (way, draw)


def check_unharmed(error, draw, variants):
    """The search may take another of several equally good models, so errors need not be equal."""
    for variant in variants:
        assert error(variant) < 3 * error(draw) + 1e-4, variant


@pytest.mark.parametrize("seed", seeds(6))
def test_all_ways_of_running_agree_and_nothing_true_does_harm(seed, tmp_path):
    if not (model := model_or_none(draw := draws.drawn(seed))):
        return
    x, forcing, _ = draws.trial(draw, model)
    rate = draw.solver_rate(model.constants.get("k", SYSTEMS[draw.system].k))
    drift = draws.as_stepped(rate, model.frame.dt, draw.known_step)
    check_ways(model, x, forcing, drift, lambda *both: draws.misses(draw, *both), tmp_path, draw)
    variants = list(draws.variants(draw, seed).values())
    check_unharmed(draws.error, draw, [variants[seed % 3], variants[3:][seed % len(variants[3:])]])


@pytest.mark.parametrize("seed", seeds(3))
def test_the_same_holds_for_fields(seed, tmp_path):
    model = field_draws.fitted_field(draw := field_draws.drawn_field(seed))
    x, forcing, _ = field_draws.field_trial(draw, model)
    if not model.grid:  # Its stepper and exports differ; tests/grids compares them.
        drift = field_draws.field_drift(draw, model)
        check_ways(model, x, forcing, drift, lambda a, b: abs(a - b) / b.std(), tmp_path, draw)
    variants = list(field_draws.field_variants(draw).values())
    check_unharmed(field_draws.field_error, draw, [variants[seed % len(variants)]])
