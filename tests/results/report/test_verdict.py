from dataclasses import replace

import numpy as np
import pytest

from memclosure.attractor import Comparison, Measures, Scaling, paper_settings
from memclosure.attractor.statistics import Distances
from memclosure.discovery.decision import Decision, Entry, Fate, Gap, LongRun, Method, Setting
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.window import Window
from memclosure.results.attractors import (
    AttractorStudy,
    ModelReading,
    Reading,
    RunFlaw,
    SplitReadings,
)
from memclosure.results.long_run_statistics import LongRunStatistics
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.cautions import cautions
from memclosure.results.report.verdict import verdict
from memclosure.results.report.words import number
from memclosure.results.run_scores import RunScore
from memclosure.results.scores import ForecastScores, Scores, SplitScores
from memclosure.results.split import Split
from tests.builders import autoregression, random_model, snapshots_of

NAN = float("nan")
LINEAR = "linear_autoregression"


def model_with(
    family,
    validation_score,
    valid_time,
    nmse_test,
    tested,
    valid_time_is_lower_bound=False,
    band_coverage_test=0.9,
    long_run="bounded",
    long_run_steps=1000,
    diverged_step_test=None,
    statistics=None,
):
    """The arguments are named after the summary's columns."""
    run = LongRun(Fate(long_run), long_run_steps, 0.0)
    entry = Entry(family, Window(2, 3), 3.0, 5, Method(), validation_score, run)
    test = ForecastScores(valid_time, valid_time_is_lower_bound, nmse_test, 50, band_coverage_test)
    splits = {Split.TEST: SplitScores(diverged_step=diverged_step_test)}
    return entry, Scores(splits, test if tested else None, long_run=statistics)


def readings_with(split, name, diks=(NAN, NAN), tangent=NAN, flaw=None, fitted=(0.0, 1.0)):
    curve = Scaling([0.0, 1.0], [0.0, 1.0], fitted=fitted)
    truth = Reading(Measures(0.5, 0.5, 0.5, "per unit time", 1.0, "", curve, curve))
    own = ModelReading(Reading(), tangent, Comparison(*diks, NAN), flaw)
    settings = replace(paper_settings(3, 1, 10, 0.1), kind="sound")
    return SplitReadings(Split(split), settings, truth, {name: own})


def case_with(own=(), rival=(), best="own", diks=(), rows=400, tested=True, failed=False, **data):
    """By default `own` is ten times as accurate as the rival baseline, and valid for longer."""

    def model(family, score, time, nmse, changes=()):
        usual = {"validation_score": score, "valid_time": time, "nmse_test": nmse}
        return model_with(family, tested=tested, **usual | dict(changes))

    learned = {} if failed else {"own": model("polynomial", -3.0, 20.0, 0.01, own)}
    baselines = {
        "linear_autoregression": model("polynomial", -1.0, 2.0, 0.5, rival),
        "persistence": model("polynomial", 0.0, 1.0, 2.0),
    }
    entries = {name: entry for name, (entry, _) in (learned | baselines).items()}
    decision = Decision(
        best,
        learned={name: entry for name, (entry, _) in learned.items()},
        failed={"own": "polynomial"} if failed else {},
        baselines={name: entry for name, (entry, _) in baselines.items()},
        tried={},
        gaps={name: Gap(e.score - entries[best].score, 0.05) for name, e in entries.items()},
        setting=Setting(200, 160, 1, 8, 5, 20, 50, periodic=False, is_growing=False),
    )
    scores = {name: found for name, (_, found) in (learned | baselines).items()}
    readings = tuple(readings_with(split, best, **found) for split, found in dict(diks).items())
    snapshots = snapshots_of(np.sin(np.arange(rows))[:, None], 0.5)
    snapshots = replace(snapshots, train_rows=rows // 2 if tested else rows, **data)
    models = dict.fromkeys(entries, random_model("polynomial", Window(2, 3), states=1))
    return CaseResults("demo", snapshots, models, decision, scores, AttractorStudy(0, readings))


def long_run(*gaps, allowed=0.05):
    found = Distances(*gaps) if gaps else None
    return {"statistics": LongRunStatistics(Split.TEST, 900, found, Distances(*[allowed] * 5))}


def s(model, truth):
    return {"diks": (model, truth)}


EXACT = {"validation_score": -20.0, "nmse_test": 1e-25, "valid_time": 20.0}
BOUND = {"valid_time_is_lower_bound": True}
CONFIRMED, SPURIOUS = ({"tangent": exponent} for exponent in (0.55, 0.05))
VALIDATION, TEST = "Baselines, validation", "Baselines, test"
SITUATIONS = [
    ({}, "Model", "plain", "own, a polynomial closure with 5 terms and a memory of 6 steps"),
    (
        {"best": LINEAR},
        "Model",
        "bad",
        "baseline linear_autoregression (a linear fit to past values) is",
    ),
    ({}, "Trusted for", "plain", "trusted for 20 time units (40 steps), when"),
    ({"own": {"valid_time_is_lower_bound": True}}, "Trusted for", "plain", "for at least 20 time"),
    ({"diks": {"train": CONFIRMED}}, "Trusted for", "plain", "about 10 Lyapunov times"),
    ({"diks": {"train": SPURIOUS}}, "Trusted for", "plain", "(40 steps), when"),
    ({"own": {"valid_time": 0.5}}, "Trusted for", "bad", "cannot be trusted"),
    ({"tested": False}, "Trusted for", "plain", "is unknown"),
    (
        {},
        VALIDATION,
        "good",
        "its error is 10 times smaller than that of the best, linear_autoregression",
    ),
    ({"own": EXACT}, VALIDATION, "good", "it is exact to round-off"),
    (
        {"own": EXACT, "rival": EXACT},
        VALIDATION,
        "plain",
        "ties with the baseline linear_autoregression",
    ),
    (
        {"rival": {"validation_score": -5.0, "long_run": "diverged"}},
        VALIDATION,
        "bad",
        "linear_autoregression forecasts better",
    ),
    ({"rival": {"validation_score": -3.1}}, VALIDATION, "plain", "ahead, but that may be chance"),
    ({"best": LINEAR, "own": {"validation_score": -1.0}}, VALIDATION, "bad", "no better"),
    ({"best": LINEAR, "own": {"long_run": "diverged"}}, VALIDATION, "bad", "stay bounded"),
    ({"best": LINEAR, "failed": True}, VALIDATION, "bad", "no learned model"),
    ({}, TEST, "good", "valid for 20 time units, against 2 time units for linear_autoregression."),
    ({"own": {"nmse_test": 1.5}}, TEST, "good", "Yet over 50 steps its normalised squared error"),
    ({"rival": {"valid_time": 30.0}}, TEST, "bad", "loses to the baseline linear_autoregression"),
    ({"rival": {"valid_time": 21.0}}, TEST, "good", "do not tell them apart"),
    ({"own": EXACT, "rival": EXACT | {"nmse_test": 1e-30}}, TEST, "plain", "both are exact"),
    ({"best": LINEAR}, TEST, "plain", "beats every other baseline"),
    ({"best": LINEAR}, TEST, "plain", "But own does better there: over 50 steps its"),
    ({"tested": False}, TEST, "plain", "could not be set against"),
    ({}, "Attractor", "plain", "not tested"),
    ({"diks": {"train": s(9, 0), "test": s(1, 0)}}, "Attractor", "good", "passes Diks' test on te"),
    ({"diks": {"train": s(0, 0), "test": s(8, 0)}}, "Attractor", "bad", "fails Diks' test on test"),
    ({"diks": {"test": s(8, 6)}}, "Attractor", "plain", "rejects the truth"),
    ({"diks": {"test": s(1, 6)}}, "Attractor", "plain", "cannot decide"),
    ({"diks": {"train": s(0, 0), "test": s(8, 6)}}, "Attractor", "plain", "cannot decide"),
    (
        {"diks": {"train": s(0, 0), "test": s(NAN, NAN)}},
        "Attractor",
        "good",
        "test on training data",
    ),
    ({}, "Long run", "plain", "not compared"),
    ({"own": long_run(0.01, 0.02, 0.03)}, "Long run", "good", "distribution 0.01 against 0.05"),
    ({"own": long_run(0.01, 0.02, 0.3)}, "Long run", "bad", "from the test data in spectrum ("),
    ({"own": long_run(0.01, 0.02, 0.03, 0.28, 0.65)}, "Long run", "bad", "in energy and tails ("),
    ({"own": long_run(0.01, 0.02, 0.03, allowed=0.2)}, "Long run", "plain", "too short to test"),
    ({"own": {"validation_score": -1.06}}, VALIDATION, "good", "its error is 6.7% smaller"),
    ({"own": BOUND | {"nmse_test": 0.7}, "rival": BOUND}, TEST, "bad", "loses to the baseline"),
    ({"own": long_run()}, "Long run", "bad", "900 steps ended in divergence"),
    ({"diks": {"train": s(7, 1), "test": s(0, 9)}}, "Attractor", "plain", "cannot decide"),
    ({"diks": {"test": s(NAN, NAN)}}, "Attractor", "plain", "too short"),
    ({"diks": {"test": {"flaw": RunFlaw.DIVERGED}}}, "Attractor", "bad", "run diverged"),
    ({}, "Band coverage", "good", "hold 90% of the test values"),
    ({"own": {"band_coverage_test": 0.6}}, "Band coverage", "bad", "too narrow"),
    ({"own": {"band_coverage_test": 1.0}}, "Band coverage", "plain", "wider"),
    ({"own": EXACT | {"band_coverage_test": 0.6}}, "Band coverage", "plain", "only round-off"),
    ({"own": {"band_coverage_test": NAN}}, "Band coverage", "plain", "not measured"),
]


@pytest.mark.parametrize(("situation", "topic", "tone", "phrase"), SITUATIONS)
def test_each_situation_has_its_words(situation, topic, tone, phrase):
    finding = verdict(case_with(**situation))[topic]
    assert phrase in finding.text
    assert finding.tone == tone


def test_a_sound_case_has_no_warning():
    assert cautions(case_with(diks={"test": s(0, 0)})) == []


@pytest.mark.parametrize(
    ("situation", "phrase", "remedy"),
    [
        ({"notes": ("left out a column",)}, "left out a column", "`data`"),
        ({"rows": 30}, "only 15 training rows, so the model is modest at best", "longer record"),
        ({"tested": False}, "no test data", "`train_fraction`"),
        ({"own": {"long_run": "out of range", "long_run_steps": 1200}}, "1,200 steps", "short"),
        ({"own": {"diverged_step_test": 7}}, "chosen model diverged on test data at step 7", "sh"),
        ({"own": {"band_coverage_test": 0.5}}, "too few", "`uncertainty.members`"),
        ({"best": LINEAR}, "Nothing beats the baselines", "`budget`"),
        ({"rival": {"valid_time": 30.0}}, "A baseline does better", "change over time"),
        ({"diks": {"test": s(8, 0)}}, "do not keep the statistics", "short forecasts"),
        ({"diks": {"test": s(0, 8)}}, "two halves of the test data", "longer record"),
        ({"diks": {"test": {"fitted": None}}}, "no scaling region", "longer"),
    ],
)
def test_each_warning_comes_alone_with_its_remedy(situation, phrase, remedy):
    (caution,) = cautions(case_with(**situation))
    assert phrase in caution.text
    assert remedy in caution.remedy


def test_a_failed_model_is_named():
    found = cautions(case_with(best=LINEAR, failed=True))
    assert "The model own could not be fitted." in [caution.text for caution in found]


@pytest.mark.parametrize(
    ("value", "text"), [(0.12345, "0.123"), (999.7, "1,000"), (123456, "123,000"), (2e-9, "2e-09")]
)
def test_numbers_are_rounded_for_reading(value, text):
    assert number(value) == text


def test_real_stages_give_the_expected_verdicts(henon, study_of):
    # Both states are seen, so the map needs no memory.
    assert "ties with the baseline memoryless" in verdict(henon.case)[TEST].text
    assert verdict(henon.case)["Model"].text.startswith("No closure with memory was tried")
    assert verdict(henon.case)["Long run"].tone == "good"
    walk = study_of(np.random.default_rng(0).normal(size=(300, 1)).cumsum(axis=0))
    assert walk.case.best.baseline
    assert verdict(walk.case)[VALIDATION].brief == "not beaten"


def test_a_winning_closure_without_memory_is_no_failure(study_of):
    case = study_of(autoregression([0.5], 2000)[0].x, work=1e8, delays=[0, 1]).case
    assert case.best.baseline
    assert verdict(case)["Model"].text.startswith("Memory does not help")
    assert not any("Nothing beats" in caution.text for caution in cautions(case))


def test_no_trust_is_claimed_over_unmarked_missing_values(study_of):
    x = 15 + 5 * np.sin(0.2 * np.arange(400.0))[:, None]
    x[[50, 170, 330]] = -9999
    case = study_of(x).case
    assert "can be trusted is unknown" in verdict(case)["Trusted for"].text
    assert "-9999" in cautions(case)[0].text


def test_boundedness_is_called_proven_only_with_a_limit():
    case, limit = case_with(), EnergyLimit(np.eye(1), np.ones(1))
    assert "proven" not in verdict(case)["Long run"].text
    limited = replace(case, models={"own": case.models["own"].with_dynamics(limit=limit)})
    assert "Nothing is proven for a start further out" in verdict(limited)["Long run"].text


def test_no_failure_is_claimed_where_nothing_was_tried():
    case = case_with(best=LINEAR, failed=True)
    case = replace(case, decision=replace(case.decision, failed={}))
    assert verdict(case)[VALIDATION].text.startswith("No closure was tried")


@pytest.mark.parametrize(
    ("typical", "times", "earliest", "ending"),
    [
        (
            BOUND,
            [20, 0.5, 20],
            3.0,
            "But run 2 (mu = 0.5), one of 3 test runs, fails after 0.5 time units.",
        ),
        (BOUND, [20], 3.0, "But the worst of them fails after 3 time units."),
        (BOUND, [20], 19.0, "But the worst of them fails after 19 time units."),
        (BOUND, [20, 20], None, "before its error reaches 0.4 standard deviations."),
        (BOUND, [36], None, "one forecast through all the test data fails after 36 time units."),
        (
            BOUND,
            [20, 15],
            12.0,
            "But the worst of them fails after 12 time units, and run 2 (mu = 0.5), one of 2 "
            "test runs, fails after 15 time units.",
        ),
        (
            {},
            [18, 4, 25],
            12.0,
            "But all 3 test runs fail, first run 2 (mu = 0.5) after 4 time units.",
        ),
        (
            {},
            [18, 20, 25],
            12.0,
            "But 2 of 3 test runs fail, first run 1 (mu = 0.5) after 18 time units.",
        ),
        ({}, [22, 25], 12.0, "error on test data reaches 0.4 standard deviations."),
    ],
)
def test_the_trusted_time_agrees_with_the_test_runs(typical, times, earliest, ending):
    """The typical valid time is 20, and a run of that time lasts to the end of its data."""
    case = case_with(typical)
    runs = [RunScore(n, {"mu": 0.5}, 40, t, t == 20, 0.1) for n, t in enumerate(times, 1)]
    forecast = replace(case.scores["own"].forecast, earliest_failure=earliest)
    own = replace(case.scores["own"], forecast=forecast, runs=tuple(runs))
    text = verdict(replace(case, scores=case.scores | {"own": own}))["Trusted for"].text
    assert text.endswith(ending)
    assert ("can be trusted" in text) == ending.endswith("deviations.")


def test_memory_is_not_dismissed_where_history_limits_it(study_of):
    case = study_of(autoregression([0.5], 2000)[0].x, work=1e8, delays=[0, 1]).case
    decision = replace(case.decision, setting=replace(case.decision.setting, history=2))
    assert "under `history: 2`" in verdict(replace(case, decision=decision))["Model"].text
