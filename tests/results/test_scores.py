from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.discovery.decision import Decision, Setting
from memclosure.discovery.score import Judge
from memclosure.model import Model, SeriesDynamics, Uncertainty
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.window import Window
from memclosure.results.forecasts import Forecasts
from memclosure.results.long_run_statistics import compare_long_run
from memclosure.results.scores import score_model, score_models
from memclosure.results.split import Split
from memclosure.results.tangent import tangent_exponent
from tests.builders import autoregression, polynomial_of, snapshots_of, van_der_pol


def drifting(data, terms):
    return Model(
        SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), polynomial_of(terms, 1))
    )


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
    model = Model(SeriesDynamics(data.frame, data.physics, Window(1, vector="state"), closure))
    assert tangent_exponent(model, data, 2) == pytest.approx(0.419, abs=0.005)


def test_a_memory_too_long_for_the_test_data_leaves_the_other_scores():
    data = snapshots_of([np.arange(80.0), np.arange(20.0)], 1.0, train_fraction=0.8)
    long = Model(
        SeriesDynamics(
            data.frame, data.physics, Window(25, vector="state"), polynomial_of({(0,): 0}, 26)
        )
    )
    models = {"short": drifting(data, {(0,): 0.0, (): 1.0}), "long": long}
    setting = Setting(80, 64, 1, 4, 1, 5, 9, periodic=False, is_growing=False)
    scores, _ = score_models(models, data, Decision("short", {}, {}, {}, {}, {}, setting), 5)
    assert scores["short"].forecast.nmse == 0
    assert scores["long"].forecast is None


@given(scale=st.floats(1e-4, 1e4))
def test_a_states_unit_changes_no_forecast_score(scale):
    def scores(by):
        t = 0.1 * np.arange(300)
        data = snapshots_of(
            np.column_stack([by * np.sin(t), np.sin(t / 9)]), 1.0, train_fraction=0.5
        )
        still = Polynomial.of(Monomials.up_to(1, []), np.zeros((1, 2)), np.zeros(2))
        model = Model(SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), still))
        forecasts = Forecasts(data, 1, 10)
        return forecasts.valid_time(model)[0], forecasts.errors(model)[0].mean()

    assert scores(scale) == pytest.approx(scores(1.0))


def test_the_crps_of_white_noise_has_its_closed_form():
    data, model = autoregression([0.0], 3000)
    model = replace(
        model, noise=SeriesNoise.white(np.ones(1), np.zeros(1)), uncertainty=Uncertainty.of(200)
    )
    found = Forecasts(replace(data, train_rows=100), 1, 100).coverage_and_crps(model)
    assert found == pytest.approx((0.9, 1 / np.sqrt(np.pi)), abs=0.02)


@pytest.mark.parametrize(
    ("weights", "size", "failures"),
    [
        ([0.8], 1.0, []),
        ([0.8], 1.5, ["distribution", "spectrum", "energy", "tails"]),
        ([0.4], 1.53, ["autocorrelation", "spectrum"]),
    ],
)
def test_long_run_statistics_tell_what_is_wrong(weights, size, failures):
    data = replace(autoregression([0.8], 12_000)[0], train_rows=6000)
    model = autoregression(weights, 20)[1].with_dynamics(frame=data.frame)
    model = replace(model, noise=SeriesNoise.white(np.array([size]), np.zeros(1)))
    found, _ = compare_long_run(model, data, Judge.of(data.training()).setting())
    assert (found.split, found.failures) == (Split.TEST, failures)


def test_a_trend_has_no_long_run_statistics():
    data = snapshots_of(np.arange(400.0), 1.0)
    assert compare_long_run(drifting(data, {(): 1.0}), data, Judge.of(data).setting()) == (None, {})


def test_each_test_run_has_its_own_valid_time():
    """The model stands still, so a run that climbs by `slope` a row is missed by that much more."""
    slopes = [0.3, 0.3, 0.3, 1e-4, 0.2, 1e-4]
    data = snapshots_of([slope * np.arange(50.0) for slope in slopes], 1.0, train_fraction=0.5)
    scores, kept = score_model(drifting(data, {(0,): 0.0}), Forecasts(data, 1, 10), 5, False)
    spread = data.x[150:].std()
    assert [(run.number, run.is_lower_bound) for run in scores.runs] == [
        (4, True),
        (5, False),
        (6, True),
    ]
    assert scores.runs[1].valid_time == np.ceil(0.4 * spread / 0.2)
    assert scores.forecast.is_lower_bound
    assert scores.forecast.earliest_failure == scores.runs[1].valid_time
    assert kept["runs.errors"][1, :49] == pytest.approx(0.2 * np.arange(1, 50) / spread)
