from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from memclosure.data.given import series_from_arrays
from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.choose import Paired
from memclosure.discovery.crps import crps
from memclosure.discovery.decision import EXACT, Fate
from memclosure.discovery.folds import Fold
from memclosure.discovery.long_run import PENALTY_IF_LATE, UNBOUNDED_PENALTY, check_long_run
from memclosure.discovery.score import Judge
from memclosure.model import Model, SeriesDynamics
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.window import Window
from tests.builders import autoregression, polynomial_of, snapshots_of, van_der_pol


@pytest.fixture(scope="module")
def oscillator():
    data, true = van_der_pol(rows=6000)
    return Judge.of(data), true


def score(judge, model):
    return np.nanmean(judge.score(model, judge.folds.last))


def changed(model, terms):
    return model.with_dynamics(closure=polynomial_of(terms, 2))


@given(st.lists(st.floats(-9, 9), min_size=3, max_size=9))
def test_the_crps_equals_its_definition(values):
    truth, *members = values
    pairs = [abs(a - b) for i, a in enumerate(members) for b in members[:i]]
    expected = np.mean(np.abs(np.array(members) - truth)) - np.mean(pairs) / 2
    assert crps(np.array(members), np.array(truth)) == pytest.approx(expected, abs=1e-12)


def test_four_members_estimate_the_crps_of_a_normal_distribution():
    members, y = np.random.default_rng(0).normal(size=(4, 100_000)), 0.7
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert crps(members, np.array(y)).mean() == pytest.approx(exact, rel=0.01)


def test_scores_order_models_by_their_error(oscillator):
    judge, true = oscillator
    off = (true.with_parameters(true.closure.parameters * [by, 1, 1]) for by in (1.0001, 1.001))
    near, far = (score(judge, model) for model in off)
    assert score(judge, true) == EXACT
    assert far - near == pytest.approx(2, abs=0.05)  # Ten times the error is 100 times its square.
    assert score(judge, changed(true, {(0, 0, 0): 5.0})) == np.inf


def test_the_true_noise_scores_best():
    data, model = autoregression([0.8], 8000)
    judge, sizes = Judge.of(data), (0.2, 1.0, 4.0)
    noises = (SeriesNoise.white(np.array([size]), np.zeros(1)) for size in sizes)
    small, true, large = (judge.score(replace(model, noise=n), judge.folds.last) for n in noises)
    assert Paired.of(small, true).is_clearly_behind
    assert Paired.of(large, true).is_clearly_behind


def test_a_memory_longer_than_the_searched_ones_is_still_scored():
    data = snapshots_of([np.full((rows, 1), rows / 10) for rows in (100, 30)], 1.0)
    still = polynomial_of({(0,): 0.0}, 26)
    model = Model(SeriesDynamics(data.frame, data.physics, Window(25, vector="state"), still))
    assert score(Judge.of(data), model) == EXACT


def test_a_long_run_finds_what_a_short_one_misses(oscillator):
    judge, true = oscillator
    assert check_long_run(true, judge).fate is Fate.BOUNDED
    assert not check_long_run(changed(true, {(0,): -1.0, (1,): 0.01}), judge).is_bounded
    assert check_long_run(changed(true, {(0,): -1.0, (1,): -0.1}), judge).fate is Fate.FADED


def wave(growth, rows, turn=0.5):
    """A record of an oscillation that grows by this share in a step, and its model."""
    data = snapshots_of((1 + growth) ** np.arange(rows) * np.sin(turn * np.arange(rows)), 1.0)
    terms = {(0,): 2 * (1 + growth) * np.cos(turn) - 1, (1,): -((1 + growth) ** 2)}
    window = Window(1, vector="state")
    return data, Model(SeriesDynamics(data.frame, data.physics, window, polynomial_of(terms, 2)))


def test_an_oscillation_may_die_only_as_fast_as_the_records_own():
    (steady, _), (decaying, damped) = wave(0, 100), wave(-0.003, 100)
    failed = check_long_run(damped, Judge.of(steady))
    assert (failed.fate, failed.penalty) == (Fate.FADED, UNBOUNDED_PENALTY)
    assert check_long_run(damped, Judge.of(decaying)).is_bounded


def test_a_failure_counts_in_full_only_within_the_span_that_is_wanted():
    (data, _), (_, growing) = wave(0, 100), wave(0.01, 100)
    late, wanted = (check_long_run(growing, Judge.of(data, horizon=h)) for h in (None, 300))
    assert late.fate is wanted.fate is Fate.OUT_OF_RANGE
    assert (late.penalty, wanted.penalty) == (PENALTY_IF_LATE, UNBOUNDED_PENALTY)


def test_a_short_record_is_also_scored_on_runs_that_are_longer_than_its_folds():
    """An error of frequency adds up, so the longer runs show more of it."""
    (data, _), (_, detuned) = wave(0, 100), wave(0, 100, turn=0.501)
    judge = Judge.of(data)
    assert score(judge, detuned) > score(Judge.of(data, horizon=judge.horizon), detuned) + 0.5


def test_a_run_that_settles_where_the_data_has_never_been_is_out_of_range():
    data = snapshots_of(np.sin(0.7 * np.arange(2000)), 1.0)
    resting = (polynomial_of({(): 0.5 * level, (0,): -0.5}, 1) for level in (0.9, 1.5))
    models = (
        Model(SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), g))
        for g in resting
    )
    fates = [check_long_run(model, Judge.of(data)).fate for model in models]
    assert fates == [Fate.FADED, Fate.OUT_OF_RANGE]


def test_aiming_at_statistics_costs_a_model_whose_energy_is_wrong():
    data, true = autoregression([0.8], 6000)
    right, wrong = (
        replace(true, noise=SeriesNoise.white(np.array([s]), np.zeros(1))) for s in (1.0, 1.3)
    )
    aimed, plain = Judge.of(data, aims_at_statistics=True), Judge.of(data)
    assert check_long_run(right, aimed).penalty == check_long_run(wrong, plain).penalty == 0
    assert check_long_run(wrong, aimed).is_bounded
    assert check_long_run(wrong, aimed).penalty > 1


def test_a_state_that_sums_up_its_input_may_move_on_past_the_record():
    u = 0.2 + np.sin(np.arange(1000) / 9)[:, None]
    series = series_from_arrays(np.cumsum(u) - u[:, 0], 1.0, forcing=u)
    data = Snapshots.of(series, no_physics(1, 1))
    closures = (polynomial_of({(0,): growth, (1,): 1.0}, 2) for growth in (0.0, 1e-3))
    models = (
        Model(SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), g))
        for g in closures
    )
    assert [check_long_run(model, Judge.of(data)).is_bounded for model in models] == [True, False]


def test_a_transient_is_scored_by_its_mean_error_from_its_beginning():
    data = snapshots_of([size * 0.95 ** np.arange(40) for size in np.linspace(1, 2, 5)], 1.0)
    judge = Judge.of(data)
    model = Model(
        SeriesDynamics(
            data.frame, data.physics, Window(0, vector="state"), polynomial_of({(0,): -0.06}, 1)
        )
    )
    leads = np.arange(1, judge.horizon + 1)
    last_seen = 2 * 0.95 ** np.array([[1], [2]])
    errors = np.mean(last_seen * (0.95**leads - 0.94**leads), axis=1) / data.frame.spread
    assert score(judge, model) == pytest.approx(np.log10(errors**2).mean())


def test_leads_of_which_a_fold_holds_one_run_are_scored_only_if_asked_for():
    data, model = autoregression([0.97], 4000)
    judge = Judge.of(data)
    half_a_fold = (judge.folds.last.rows.stop - judge.folds.last.rows.start) // 2
    assert judge.traits.is_stationary
    assert judge.horizon > half_a_fold
    # It passes 1,000 times the data's size, and so diverges, only after half of the fold.
    growing = model.with_dynamics(closure=polynomial_of({(0,): 0.017}, 1))
    assert np.isfinite(score(judge, growing))
    assert score(Judge.of(data, horizon=judge.horizon), growing) == np.inf


def test_a_rough_score_is_near_the_full_one(oscillator):
    judge, true = oscillator
    model = true.with_parameters(true.closure.parameters * [1.01, 1, 1])
    assert score(replace(judge, share=0.25), model) == pytest.approx(score(judge, model), abs=0.2)


def test_a_model_is_not_exact_if_only_the_scored_rows_stand_still():
    data = snapshots_of([np.sin(np.arange(400.0))[:, None], np.ones((100, 1))], 1.0)
    judge, still = Judge.of(data), polynomial_of({(0,): 0.0}, 1)
    model = Model(SeriesDynamics(data.frame, data.physics, Window(0, vector="state"), still))
    assert not judge._is_exact(model, Fold(data, slice(400, 500)))
