"""The race, on made-up designs whose merits are known, and its limits through `fit`."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pytest

import memclosure
from memclosure.core import deadline
from memclosure.discovery import candidate
from memclosure.discovery.decision import Fate, LongRun
from memclosure.discovery.pipeline import run_search, task_of
from memclosure.discovery.race import Race
from memclosure.discovery.recipes import SearchRecipe
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.design import Design, Fit, Unfit
from tests.builders import euler, snapshots_of, van_der_pol

DATA, TRUE = van_der_pol(rows=3000)


@dataclass(frozen=True)
class Detuned(Design):
    """The true model with one constant off by 2^-rung, and tenfold less with each stage."""

    family = "polynomial"
    stages = 3
    rung: int

    def neighbours(self, stage):
        return self.varied(rung=range(2, 9))

    def fit(self, data, stage):
        error = 2.0**-self.rung * 0.1**stage
        return Fit(TRUE.with_parameters(TRUE.closure.parameters * [1 + error, 1, 1]))


class Impossible(Detuned):
    family = "kernel"

    def fit(self, data, stage):
        raise Unfit("never")


@pytest.fixture(scope="module")
def raced():
    judge = Judge.of(DATA)
    task = task_of(judge)
    designs = [Impossible(task, 3), *(Detuned(task, rung) for rung in range(-8, 5))]
    return task, Race(judge).run(designs)


def test_the_race_climbs_to_the_best_design_and_gives_it_all_stages(raced):
    (winner,) = raced[1].standing
    assert (winner.design.rung, winner.stage) == (8, 2)
    assert winner.long_run.is_bounded
    assert winner.method.refitted


def test_losers_get_no_further_work(raced):
    stages = [stage for _, _, stage in raced[0].fits]
    assert stages.count(0) > 13
    assert stages.count(2) <= 4
    assert all(design.rung > 0 for design, _, stage in raced[0].fits if stage)


def test_only_finalists_get_noise(monkeypatch):
    shares = []
    monkeypatch.setattr(candidate, "noisy", lambda own, _, judge: shares.append(judge.share) or own)
    judge = Judge.of(DATA)
    Race(judge).run([Detuned(task_of(judge), rung) for rung in (6, 7)])
    assert set(shares) == {1}


@dataclass(frozen=True)
class Untrainable(Detuned):
    family = "kernel"
    stages = 1

    def neighbours(self, stage):
        return []


def test_a_finalist_that_fails_its_long_run_gives_way_to_the_next_best_fit(monkeypatch):
    """The other finalist is bounded, but worse than the leader was a stage earlier."""

    def long_run(model, judge):
        error = abs(model.closure.parameters[0] / TRUE.closure.parameters[0] - 1)
        if judge.share == 1 and error < 0.02 * 2.0**-8:
            return LongRun(Fate.OUT_OF_RANGE, 100, 100.0)
        return LongRun(Fate.BOUNDED, 100, 0.0)

    monkeypatch.setattr(candidate, "check_long_run", long_run)
    monkeypatch.setattr(Detuned, "neighbours", Untrainable.neighbours)
    judge = Judge.of(DATA)
    task = task_of(judge)
    winner = Race(judge).run([Detuned(task, 8), Untrainable(task, 9)]).standing[0]
    assert (winner.design.rung, winner.stage) == (8, 1)


@pytest.fixture(scope="module")
def pendulum():
    x = euler(lambda x, v: (v, np.tanh(v) - 0.5 * v - 3 * np.sin(x)), (0.3, 0), 0.05, 500)[:, :1]
    return x + 0.01 * np.random.default_rng(0).normal(size=x.shape)


def test_threads_change_no_digit(pendulum):
    search = SearchRecipe(("polynomial", "kernel", "network"), "quick", 0)
    one, three = (
        run_search(search, Judge.of(snapshots_of(pendulum, 0.05)), {}, threads).to_arrays()
        for threads in (1, 3)
    )
    assert one.keys() == three.keys()
    for name, array in one.items():
        np.testing.assert_array_equal(array, three[name], err_msg=name)


@pytest.mark.parametrize("limit", [1e-9, 0.3, 3.0])
def test_a_time_limit_cuts_the_work_and_still_gives_a_model(pendulum, monkeypatch, limit):
    """By a clock that moves on a millisecond whenever it is read."""
    ticks = count()
    monkeypatch.setattr(deadline, "monotonic", lambda: next(ticks) / 1000)
    model = memclosure.fit(pendulum[:400], 0.05, time_limit=limit)
    assert next(ticks) / 1000 < limit + 0.5
    assert np.isfinite(model.bands(pendulum[:400], 5)).all()
    if limit > 1:
        assert np.abs(model.forecast(pendulum[:400], 50) - pendulum[400:450]).max() < 0.2


def test_a_limit_that_is_not_reached_changes_nothing(pendulum):
    search = SearchRecipe(("polynomial",), "quick", 0)
    free, limited = (
        run_search(own, Judge.of(snapshots_of(pendulum, 0.05)), {}).tried
        for own in (search, replace(search, time_limit=1e6))
    )
    assert free == limited


@pytest.mark.parametrize("limit", [0, -1, "soon"])
def test_a_time_limit_is_a_positive_number(limit):
    with pytest.raises(memclosure.MemclosureError, match="time_limit"):
        memclosure.fit(np.arange(50.0), 1.0, time_limit=limit)
