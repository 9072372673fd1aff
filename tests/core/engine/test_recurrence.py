import numpy as np
import pytest

from tests.builders import FAMILY_NAMES, SETUPS, random_history, random_model

STEPS, NUDGE = 12, 1e-6


def finished_table(model):
    x, forcing = random_history(model, STEPS, spare=0)
    forcing = np.empty((len(x) + STEPS, 0)) if forcing is None else forcing
    return model.dynamics.tables(x[None], forcing[None], STEPS)[0][0]


def rerun(step, table):
    tables = table[None].copy()
    assert step.run(tables) == [STEPS]
    return tables[0]


@pytest.mark.parametrize("setup", ["markov", "local_forced", "rk4"])
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_carry_by_parameters_matches_finite_differences(family, setup):
    model = random_model(family, **SETUPS[setup])
    table, parameters = finished_table(model), model.closure.parameters
    tangent = np.zeros((*table.shape, len(parameters)))
    model.dynamics.step.carry(table, tangent, by_parameters=True)
    for lane, nudge in enumerate(NUDGE * np.eye(len(parameters))):
        up, down = (
            rerun(model.dynamics.step.with_parameters(parameters + s * nudge), table)
            for s in (1, -1)
        )
        np.testing.assert_allclose(tangent[..., lane], (up - down) / (2 * NUDGE), atol=1e-7)


@pytest.mark.parametrize("lanes", [1, 21])
@pytest.mark.parametrize("setup", ["economic", "local_forced", "rk4"])
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_carry_by_start_matches_finite_differences(family, setup, lanes):
    model = random_model(family, **SETUPS[setup])
    table = finished_table(model)
    directions = np.random.default_rng(0).normal(size=(*table.shape, lanes))
    tangent = directions.copy()
    model.dynamics.step.carry(table, tangent)
    for lane in range(lanes):
        up, down = (
            rerun(model.dynamics.step, table + s * NUDGE * directions[..., lane]) for s in (1, -1)
        )
        np.testing.assert_allclose(tangent[..., lane], (up - down) / (2 * NUDGE), atol=1e-7)
