from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from memclosure.data.given import series_from_arrays
from memclosure.data.known import from_expressions, no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate, Standings
from memclosure.discovery.choose import Paired, choose, choose_beside
from memclosure.discovery.decision import EXACT, OWN_EQUATIONS, Fate, LongRun
from memclosure.discovery.race import settled
from memclosure.discovery.score import Judge
from tests.builders import polynomial_of, van_der_pol

BOUNDED = LongRun(Fate.BOUNDED, 1000, 0.0)
DATA, TRUE = van_der_pol(rows=6000)
JUDGE = Judge.of(DATA)
SCATTER = np.linspace(-1, 1, 10)


def sized(size, marks, long_run=BOUNDED):
    terms = {(0,) * power: 1.0 for power in range(1, size + 1)}
    model = TRUE.with_dynamics(closure=polynomial_of(terms, 2))
    return Candidate(model, marks=marks + np.zeros(10), long_run=long_run, fold_models=(TRUE,))


@pytest.mark.parametrize("seed", range(20))
def test_a_clear_gap_is_students_paired_test(seed):
    own, other = np.random.default_rng(seed).normal([[-0.9], [0]], size=(2, 10))
    expected = stats.ttest_rel(own, other, alternative="less").pvalue < 0.025
    assert Paired.of(other, own).is_clearly_behind == expected


def test_a_gap_is_a_tie_only_if_the_blocks_disagree_about_it():
    leader = sized(5, -3.0)
    assert choose([sized(3, -2.95 + SCATTER), leader]) is not leader
    assert choose([sized(3, -2.95 + SCATTER / 100), leader]) is leader


def test_what_is_common_to_both_models_hides_no_gap():
    leader = sized(5, -3 + 9 * SCATTER)
    assert choose([sized(3, -2.9 + 9 * SCATTER), leader]) is leader


def test_a_steady_gain_too_small_to_matter_buys_no_terms():
    plain, cluttered = sized(1, -3 + SCATTER), sized(9, -3.00004 + SCATTER)
    assert choose([cluttered, plain]) is plain
    assert not Paired.of(plain.marks, cluttered.marks).is_clearly_behind


def test_one_disastrous_block_makes_no_tie():
    leader = sized(5, -3.0)
    assert choose([sized(3, np.append(np.full(9, -3.01), 9.0)), leader]) is leader


def test_a_diverging_candidate_never_wins():
    assert choose([sized(1, np.inf)]) is None


def test_candidates_are_compared_on_the_rows_that_all_were_scored_on():
    thorough = replace(sized(5, -3.0), marks=np.append(np.full(10, -3.0), np.full(30, 0.0)))
    assert choose([sized(3, -2.0), thorough]) is thorough


def test_a_leader_that_fails_its_long_run_is_passed_over():
    judge, unstable = (
        Judge.of(DATA),
        TRUE.with_dynamics(closure=polynomial_of({(0,): -1.0, (1,): 0.01}, 2)),
    )
    pool = [Candidate(m, marks=np.full(10, mark)) for m, mark in ((unstable, -9.0), (TRUE, -3.0))]
    assert settled(pool, judge).model is TRUE


@pytest.mark.parametrize(
    ("marks", "long_run", "wins"),
    [
        (-2.0 + SCATTER, BOUNDED, True),
        (-1.1 + SCATTER, BOUNDED, False),
        (-9.0, LongRun(Fate.DIVERGED, 500, 200.0), False),
        (-9.0, None, False),
    ],
)
def test_a_closure_has_to_be_bounded_and_to_lead_the_baselines(marks, long_run, wins):
    own = sized(2, marks, long_run)
    assert (choose_beside([own], [sized(3, -1.0)], JUDGE) is own) == wins


def test_an_exact_closure_and_the_users_equations_need_no_lead():
    exact, stated = sized(2, EXACT), replace(sized(2, -0.9 + SCATTER), family=OWN_EQUATIONS)
    assert choose_beside([exact], [sized(3, EXACT)], JUDGE) is exact
    assert choose_beside([stated], [sized(3, -1.0)], JUDGE) is stated
    assert choose_beside([stated], [sized(3, -2.0)], JUDGE) is not stated


def test_a_learned_model_replaces_the_users_equations_only_if_it_is_clearly_ahead():
    def stated(marks):
        return replace(sized(3, marks), family=OWN_EQUATIONS)

    learned, doubtful, behind = sized(2, -2.0), stated(-1.7 + SCATTER), stated(-1.0 + SCATTER)
    assert choose([learned, sized(1, doubtful.marks)]) is learned
    assert choose([learned, doubtful]) is doubtful
    assert choose([learned, behind]) is learned


@pytest.mark.parametrize(("second_tone", "is_kept"), [(0.0, True), (1.0, False)])
def test_rows_that_repeat_a_motion_cannot_unseat_the_users_equations(second_tone, is_kept):
    n = np.arange(500)
    u = np.sin(n / 7) + second_tone * np.sin(n**2 / 2000)
    series = series_from_arrays(np.roll(u, 3), 1.0, forcing=u)
    judge = Judge.of(Snapshots.of(series, no_physics(1, 1)))
    stated, learned = replace(sized(3, -2.0), family=OWN_EQUATIONS), sized(9, -6.0)
    assert (choose_beside([learned, stated], [sized(1, -1.0)], judge) is stated) == is_kept


@pytest.mark.parametrize(("held_out", "wins"), [(-1.3, False), (-3.0, True)])
def test_with_three_values_of_a_parameter_a_lead_has_to_show_on_the_held_out_one(held_out, wins):
    rates = 0.3, 0.4, 0.5
    runs, inputs = [np.sin(w * np.arange(150)) for w in rates], [np.full(150, w) for w in rates]
    judge = Judge.of(Snapshots.of(series_from_arrays(runs, 1.0, forcing=inputs), no_physics(1, 1)))
    rows = [(fold.rows.start, fold.rows.stop) for fold in judge.scored]
    assert rows == [(420, 450), (270, 300), (120, 150), (150, 300)]
    own = replace(sized(2, 0), marks=np.repeat([-5, -5, -5, held_out], judge.blocks))
    baseline = replace(sized(3, 0), marks=np.full(4 * judge.blocks, -1.0))
    assert (choose_beside([own], [baseline], judge) is own) == wins


def test_standings_survive_being_stored():
    standings = Standings.of([sized(3, SCATTER), sized(2, np.inf)])
    stored = Standings.from_arrays(standings.to_arrays())
    assert stored.tried == [c.entry() for c in stored.standing] == standings.tried
    assert np.array_equal(stored.standing[0].marks, SCATTER)
    assert stored.standing[0].fold_models[0].equations() == TRUE.equations()


def test_a_tie_among_baselines_goes_to_the_users_f_but_not_to_standing_still():
    fitted, empty = sized(2, -1.0), TRUE.with_dynamics(closure=polynomial_of({(0,): 0.0}, 2))
    still = replace(sized(1, -0.95 + SCATTER), model=empty)
    own = replace(still, model=empty.with_dynamics(physics=from_expressions({"x0": "-x0"}, ["x0"])))
    assert choose_beside([], [own, fitted], JUDGE) is own
    assert choose_beside([], [still, fitted], JUDGE) is fitted
    assert choose_beside([], [still, sized(2, -0.9)], JUDGE) is still
    lost_in_the_end = sized(2, -3.0, LongRun(Fate.OUT_OF_RANGE, 50, 100.0))
    assert choose_beside([], [still, lost_in_the_end], JUDGE) is lost_in_the_end


@pytest.mark.parametrize(("lead", "wins"), [(-0.3, True), (0.3, False)])
def test_a_doubtful_lead_counts_if_it_is_clear_in_short_runs(lead, wins):
    own, detuned = sized(2, -1.0 + lead + SCATTER), TRUE.with_parameters(np.array([-1.1, 2, -2]))
    rival = replace(sized(3, -1.0), fold_models=(detuned,))
    assert (choose_beside([own], [rival], JUDGE) is own) == wins
