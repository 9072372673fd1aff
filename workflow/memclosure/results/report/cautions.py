"""The warnings of a case, each with its remedy."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from memclosure.attractor.diks import REJECT_ABOVE
from memclosure.discovery.decision import Fate
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.verdict import Finding, Tone, Topic, verdict
from memclosure.results.report.words import count

_FEW_ROWS = 100  # A fifth of them validate, and under twenty values settle little.
_SEARCH_HARDER = "Raise `budget`, give more of the physics under `known`, or give more data."
_BAD_FINDINGS = {
    Topic.MODEL: (
        "Nothing beats the baselines. The data may be linear, mostly noise, or too short.",
        f"Use the baseline if it serves. {_SEARCH_HARDER}",
    ),
    Topic.TRUST: (
        "The forecast is already poor after one step.",
        "Sample more finely, or add the variables that drive these to `states` or `forcing`.",
    ),
    Topic.TEST: (
        "A baseline does better on test data than the model chosen on validation data.",
        "Check that the data's behaviour does not change over time, or give more of it.",
    ),
    Topic.ATTRACTOR: (
        "Long runs of the model do not keep the statistics of the data.",
        f"Use it for short forecasts only. {_SEARCH_HARDER}",
    ),
    Topic.STATISTICS: (
        "A long simulation does not keep all the statistics of the data.",
        f"Use it for forecasts rather than as a simulation. {_SEARCH_HARDER}",
    ),
    Topic.BANDS: (
        "The forecast bands hold too few of the test values.",
        "Read them as a lower limit on the error. Raise `uncertainty.members`, keep "
        "`uncertainty.stochastic_residual` on, or give more data.",
    ),
}


class Caution(NamedTuple):
    text: str
    remedy: str


def cautions(case: CaseResults) -> list[Caution]:
    found = [*_of_data(case), *_of_models(case), *_of_verdict(verdict(case)), *_of_attractor(case)]
    return list(dict.fromkeys(found))


def _of_data(case: CaseResults) -> Iterator[Caution]:
    data = case.data
    for note in data.notes:
        remedy = "If that is not what you meant, amend the file, `data` or the known physics."
        yield Caution(note, "Then run again." if note in data.outliers else remedy)
    for finding in data.frame.untrained(data.forcing[data.train_rows :]):
        yield Caution(
            f"In the test data {finding}, so the test scores are those of an extrapolation.",
            "Put the runs with the extreme values among the training rows.",
        )
    if data.train_rows < _FEW_ROWS:
        yield Caution(
            f"There are only {count(data.train_rows, 'training row')}, so the model is modest at "
            "best, and its scores rest on a handful of values.",
            "Give a longer record or more trajectories, or give the physics under `known`.",
        )
    if not case.best.scores.forecast:
        lack = "is no test data" if data.train_rows == len(data) else "is no usable test data"
        yield Caution(
            f"There {lack}, so nothing here is an independent check of the model.",
            "Lower `train_fraction` or `train_rows` for one run, to hold back rows that vary.",
        )


def _of_models(case: CaseResults) -> Iterator[Caution]:
    for constant in case.models[case.best.name].fitted:
        if constant.doubt:
            yield Caution(
                f"The constant {constant.name} is uncertain: {constant.doubt}.",
                "Do not read it as a physical value. Fix it or another constant at a known "
                "number, complete the equations, or give data that varies more.",
            )
    if (run := case.best.entry.long_run) and run.fate is Fate.FADED:
        yield Caution(
            "The chosen model does not keep moving: a long run lost half of the data's energy "
            f"within {count(run.steps, 'step')}.",
            f"Keep forecasts well short of that. {_SEARCH_HARDER}",
        )
    elif run and not run.is_bounded:
        event = "diverged" if run.fate is Fate.DIVERGED else "left the range of the data"
        growing = " The data itself grows, so this may be right." * case.decision.setting.is_growing
        yield Caution(
            f"The chosen model is not bounded: a long run {event} after "
            f"{count(run.steps, 'step')}.{growing}",
            f"Keep forecasts well short of that. {_SEARCH_HARDER}",
        )
    for name, result in case.results.items():
        if (steps := result.scores.diverged_steps) and name in case.featured:
            where = " and ".join(f"on {split.in_words} at step {n:,}" for split, n in steps.items())
            if result is case.best:
                remedy = "Keep forecasts short, or fit on data that covers the states it will meet."
                yield Caution(f"The chosen model diverged {where}.", remedy)
            else:
                remedy = "It was not chosen. A smaller or more regularised model may be stable."
                yield Caution(f"The model {name} diverged {where}.", remedy)
    for name in case.decision.failed:
        yield Caution(
            f"The model {name} could not be fitted.",
            "See the case's logs folder. Ask for a smaller model, or give more data.",
        )


def _of_verdict(findings: Mapping[Topic, Finding]) -> Iterator[Caution]:
    for topic, caution in _BAD_FINDINGS.items():
        if findings[topic].tone is Tone.BAD:
            yield Caution(*caution)


def _of_attractor(case: CaseResults) -> Iterator[Caution]:
    for split, own in case.best_attractor.items():
        if own.comparison.diks_s_truth > REJECT_ABOVE:
            yield Caution(
                f"The two halves of the {split.in_words} fail Diks' test against each other.",
                "Give a longer record, so that each half visits the whole attractor.",
            )
        if (
            own.reading.lacks_scaling_region
            or case.attractor.sound[split].truth.lacks_scaling_region
        ):
            yield Caution(
                "A correlation sum has no scaling region, so no dimension is given for it.",
                "Give longer or cleaner data. A high dimension is beyond any single series.",
            )
