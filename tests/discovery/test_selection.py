from dataclasses import replace

import numpy as np
import pytest

from memclosure.core.errors import DataError
from memclosure.discovery.candidate import Candidate, Standings
from memclosure.discovery.choice import choose, clearly_better
from memclosure.discovery.decision import EXACT, Fate, LongRun
from memclosure.discovery.judge import Judge
from memclosure.discovery.long_run import check_long_run
from memclosure.model import Model
from memclosure.model.window import Window
from tests.builders import polynomial_of, snapshots_of, van_der_pol

BOUNDED = LongRun(Fate.BOUNDED, 1000, 0.0)


@pytest.fixture(scope="module")
def oscillator():
    data, true = van_der_pol(rows=6000)
    return Judge.of(data), true


def changed(model, terms):
    return replace(model, closure=polynomial_of(terms, 2))


def sized(model, size, score, long_run=BOUNDED):
    terms = {(0,) * power: 1.0 for power in range(1, size + 1)}
    return Candidate(changed(model, terms), score=score, long_run=long_run)


def test_scores_order_models_by_their_error(oscillator):
    validation, true = oscillator
    off = (true.with_parameters(true.closure.parameters * [by, 1, 1]) for by in (1.0001, 1.001))
    near, far = map(validation.score, off)
    assert validation.score(true) == EXACT
    assert far - near == pytest.approx(2, abs=0.05)  # Ten times the error is 100 times its square.
    assert validation.score(changed(true, {(0, 0, 0): 5.0})) == np.inf


def test_validation_runs_stay_in_the_last_fifth_and_within_a_trajectory():
    rng = np.random.default_rng(0)
    data = snapshots_of([rng.normal(size=(rows, 1)).cumsum(0) for rows in (400, 40, 3, 57)], 1.0)
    validation = Judge.of(data)
    assert validation.starts.min() >= 400 == len(validation.holdout.fitting)
    first, last = (
        validation.starts - validation.holdout.most_history,
        validation.starts + validation.horizon - 1,
    )
    assert np.array_equal(data.trajectory[first], data.trajectory[validation.starts])
    is_compared = np.isfinite(validation.truth(validation.starts, validation.horizon)[:, -1, 0])
    assert np.array_equal(
        is_compared, np.append(data.trajectory, [-1] * 99)[last] == data.trajectory[first]
    )


def test_a_memory_longer_than_the_searched_ones_is_still_scored():
    data = snapshots_of([np.full((rows, 1), rows / 10) for rows in (100, 30)], 1.0)
    still = polynomial_of({(0,): 0.0}, 26)
    model = Model(data.frame, data.physics, Window(25, vector="state"), still)
    assert Judge.of(data).score(model) == EXACT


def test_too_few_rows_are_refused():
    with pytest.raises(DataError, match="too few rows"):
        Judge.of(snapshots_of(np.arange(8.0), 1.0))


def test_a_long_run_finds_what_a_short_one_misses(oscillator):
    validation, true = oscillator
    assert check_long_run(true, validation).is_bounded
    assert check_long_run(changed(true, {(0,): -1.0, (1,): 0.01}), validation).fate is Fate.DIVERGED
    dying = check_long_run(changed(true, {(0,): -1.0, (1,): -0.1}), validation)
    assert dying.is_bounded
    assert dying.penalty == 1


def test_settling_data_rejects_a_model_that_flares_up():
    t = 0.05 * np.arange(1200)
    data = snapshots_of(np.exp(-0.05 * t) * np.cos(t), 0.05)
    cycle = polynomial_of({(0,): -1.0, (1,): 0.3, (0, 0, 1): -2.0}, 2)
    model = Model(data.frame, data.physics, Window(0), cycle)
    assert check_long_run(model, Judge.of(data)).fate is Fate.FLARED_UP


def test_the_simplest_near_the_best_wins_and_a_diverging_one_never(oscillator):
    _, true = oscillator
    pool = [sized(true, *pair) for pair in ((1, np.inf), (2, -2.0), (3, -2.95), (5, -3.0))]
    assert choose(pool, 0.1) is pool[2]
    assert choose(pool[:1], 0.1) is None


def test_a_leader_that_fails_its_long_run_is_passed_over(oscillator):
    validation, true = oscillator
    unstable = Candidate(changed(true, {(0,): -1.0, (1,): 0.01}), score=-9.0)
    pool = [unstable, Candidate(true, score=-3.0)]
    assert choose(pool, 0.1, check=lambda c: c.checked(validation), most_checks=4).model is true


@pytest.mark.parametrize(
    ("score", "long_run", "expected"),
    [
        (-2.0, BOUNDED, "learned"),
        (-1.05, BOUNDED, "baseline"),
        (-9.0, LongRun(Fate.DIVERGED, 500, 200.0), "baseline"),
    ],
)
def test_a_closure_has_to_beat_the_baselines_clearly(oscillator, score, long_run, expected):
    _, true = oscillator
    learned, baseline = sized(true, 2, score, long_run), sized(true, 3, -1.0)
    assert bool(clearly_better([learned], [baseline], 0.05)) == (expected == "learned")


def test_an_outcome_survives_being_stored(oscillator):
    standings = Standings.of([sized(oscillator[1], 3, -1.5), sized(oscillator[1], 2, np.inf)])
    stored = Standings.from_arrays(standings.to_arrays())
    assert stored.tried == [c.entry() for c in stored.standing] == standings.tried
