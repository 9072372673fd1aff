from dataclasses import replace

import numpy as np
import pytest

from memclosure.discovery.decision import Setting
from memclosure.model import Model
from memclosure.model.window import Window
from memclosure.results.forecasts import Forecasts
from memclosure.results.scores import score_model, score_models
from memclosure.results.split import Split
from memclosure.results.tangent import tangent_exponent
from tests.builders import polynomial_of, snapshots_of, van_der_pol


def drifting(data, terms):
    return Model(data.frame, data.physics, Window(0, vector="state"), polynomial_of(terms, 1))


def test_scores_of_a_wrong_slope_have_closed_forms():
    data = snapshots_of(0.5 * np.arange(200.0), 0.5, train_fraction=0.5)
    scores, _ = score_model(drifting(data, {(0,): 0.0, (): 1.5}), Forecasts(data, 1, 10), 5, False)
    errors, test = 0.25 * np.arange(1, 101), data.x[100:]
    assert scores.splits[Split.TEST].freerun_mse == pytest.approx(np.mean(errors**2))
    assert scores.splits[Split.TEST].freerun_rel_error == pytest.approx(
        np.linalg.norm(errors) / np.linalg.norm(test)
    )
    assert [found.apriori_mse for found in scores.splits.values()] == pytest.approx([1.0, 1.0])
    assert scores.forecast.nmse == pytest.approx(np.mean(errors[:10] ** 2) / test.var())
    assert scores.forecast.valid_time == 0.5 * (np.argmax(errors > 0.4 * test.std()) + 1)
    assert not scores.forecast.is_lower_bound


def test_a_run_that_never_fails_gives_a_lower_bound():
    data, true = van_der_pol()
    assert Forecasts(replace(data, train_rows=200), 2, 10).valid_time(true)[1]


def test_divergence_is_recorded_with_its_step():
    data = snapshots_of(1 + 0.001 * np.arange(100.0), 1.0, train_fraction=0.5)
    scores, _ = score_model(drifting(data, {(0,): 1.0}), Forecasts(data, 1, 10), 5, False)
    assert scores.splits[Split.TEST].freerun_mse == np.inf
    assert scores.diverged_steps[Split.TEST] == 10  # x doubles, and 2^10 is the first over 1,000.


def test_without_test_data_the_test_scores_are_empty():
    data, true = van_der_pol()
    scores, _ = score_model(true, Forecasts(data, 2, 10), 5, False)
    assert np.isnan(
        [scores.splits[Split.TEST].apriori_mse, scores.splits[Split.TEST].freerun_mse]
    ).all()
    assert scores.forecast is None


def test_the_tangent_exponent_of_the_henon_map():
    data = snapshots_of(np.array([0.1, 0.2, 0.1, 0.3, 1.2]), 1.0)
    closure = polynomial_of({(): 1.0, (0,): -1.0, (1,): 0.3, (0, 0): -1.4}, 2)
    model = Model(data.frame, data.physics, Window(1, vector="state"), closure)
    assert tangent_exponent(model, data, 2) == pytest.approx(0.419, abs=0.005)


def test_a_memory_too_long_for_the_test_data_leaves_the_other_scores():
    data = snapshots_of([np.arange(80.0), np.arange(20.0)], 1.0, train_fraction=0.8)
    long = Model(data.frame, data.physics, Window(25, vector="state"), polynomial_of({(0,): 0}, 26))
    models = {"short": drifting(data, {(0,): 0.0, (): 1.0}), "long": long}
    setting = Setting(80, 64, 4, 1, 5, 9, tolerance=0.05, periodic=False, is_growing=False)
    scores, _ = score_models(models, data, setting, 5)
    assert scores["short"].forecast.nmse == 0
    assert scores["long"].forecast is None
