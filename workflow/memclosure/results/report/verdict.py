"""A case's verdict, in plain words."""

import math
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from memclosure.attractor.diks import REJECT_ABOVE
from memclosure.discovery.decision import EXACT, OWN_EQUATIONS, Baseline, Entry, Fate
from memclosure.model.energy_limit import ENERGY_MARGIN
from memclosure.model.uncertainty import BAND_LEVEL
from memclosure.results.attractors import ModelReading, RunFlaw
from memclosure.results.forecasts import VALID_ERROR
from memclosure.results.report import words
from memclosure.results.report.case_record import CaseResults, ModelResult, has_escaped
from memclosure.results.report.failures import failures
from memclosure.results.report.grid_findings import grid_sentences
from memclosure.results.report.reduced_findings import reduced_sentences
from memclosure.results.report.time_unit import STEPS
from memclosure.results.report.words import number
from memclosure.results.scores import ForecastScores
from memclosure.results.split import Split

# A few dozen correlated starts measure a coverage of 90% no better than this.
FAIR_COVERAGE = (0.8, 0.97)
# Valid times and errors move by a tenth with the choice of starts.
_CLEAR_RATIO = 1.1
# A spurious exponent is a multiple of the true one; sound estimates agree within a quarter.
_EXPONENTS_AGREE = 0.25
_CLOSURES = (Baseline.MEMORYLESS, Baseline.OPERATOR_INFERENCE)  # To hand one back is no failure.


class Topic(StrEnum):
    """Each value heads a column of the overview."""

    MODEL = "Model"
    TRUST = "Trusted for"
    VALIDATION = "Baselines, validation"
    TEST = "Baselines, test"
    ATTRACTOR = "Attractor"
    STATISTICS = "Long run"
    BANDS = "Band coverage"


class Tone(StrEnum):
    GOOD = "good"
    BAD = "bad"
    PLAIN = "plain"


class Finding(NamedTuple):
    """`brief` is its cell in the overview."""

    brief: str
    text: str
    tone: Tone = Tone.PLAIN


class _Tested(NamedTuple):
    name: str
    forecast: ForecastScores


def verdict(case: CaseResults) -> dict[Topic, Finding]:
    return {
        Topic.MODEL: _model(case),
        Topic.TRUST: _trust(case),
        Topic.VALIDATION: _on_validation(case),
        Topic.TEST: _on_test(case),
        Topic.ATTRACTOR: _attractor(case),
        Topic.STATISTICS: _followed_by(_statistics(case), [_proof(case)]),
        Topic.BANDS: _bands(case),
    }


def _failure(entry: Entry) -> str:
    has_faded = entry.long_run and entry.long_run.fate is Fate.FADED
    return "does not keep moving" if has_faded else "does not stay bounded"


def _followed_by(finding: Finding, sentences: Iterable[str]) -> Finding:
    """A sentence that does not apply is empty."""
    return finding._replace(text=" ".join(filter(None, [finding.text, *sentences])))


def _model(case: CaseResults) -> Finding:
    details = [_constants(case), _cost(case), *grid_sentences(case), *reduced_sentences(case)]
    return _followed_by(_choice(case), details)


def _choice(case: CaseResults) -> Finding:
    name, kind = case.best.name, words.described(case.best)
    is_learned = not case.best.baseline and case.best.entry.family != OWN_EQUATIONS
    is_fitted = case.best.baseline in (*_CLOSURES, Baseline.LINEAR_AUTOREGRESSION)
    if (is_learned or is_fitted) and not case.best.entry.has_memory:
        return Finding(f"{name} (no memory)", f"{_on_memory(case)} chosen model is {name}, {kind}.")
    if case.best.baseline:
        outcome = f"the baseline {name} ({kind}) is what was handed back"
        text = f"No learned model beats the baselines on validation data, so {outcome}."
        return Finding(f"{name} (baseline)", text, Tone.BAD)
    return Finding(name, f"The chosen model is {name}, {kind}.")


def _on_memory(case: CaseResults) -> str:
    """The opening of the sentence on a chosen model that has none."""
    if case.data.grid:  # Its own sentence tells what memory gained.
        return "The"
    if not any(entry.has_memory for tried in case.decision.tried.values() for entry in tried):
        return "No closure with memory was tried. The"
    own, others = case.best.scores.forecast, (r for r in case.learned if r.entry.has_memory)
    if own and (closer := _closer_than(own, _tested(others))):
        return f"Memory did not win on validation data, though on test data {closer.name} does. The"
    if rows := case.decision.setting.history:
        return f"Memory does not help under `history: {rows}`, though more rows might. The"
    return "Memory does not help here: the"


def _constants(case: CaseResults) -> str:
    values = "; ".join(
        f"{own.name} = {number(own.value, 4)} \N{PLUS-MINUS SIGN} {number(own.error, 2)}"
        for own in case.models[case.best.name].fitted
    )
    return f"The fitted constants, with standard errors: {values}." if values else ""


def _cost(case: CaseResults) -> str:
    """Of choosing a differential equation."""
    gaps = case.decision.gaps
    maps = [r for r in case.results.values() if not (r.entry.is_continuous or has_escaped(r.entry))]
    if not case.best.entry.is_continuous or not maps:
        return ""
    name = min(maps, key=lambda result: gaps[result.name].mean).name
    if -gaps[name].mean > max(gaps[name].error, 2 * math.log10(_CLEAR_RATIO)):
        factor = number(10 ** (-gaps[name].mean / 2), 2)
        return f"Its validation error is {factor} times that of the best map, {name}."
    return "No map that was tried forecasts the validation rows clearly better."


def _trust(case: CaseResults) -> Finding:
    if not (forecast := case.best.scores.forecast):
        text = "How far ahead it can be trusted is unknown: there is no test data to measure it on."
        return Finding("unknown", text)
    if case.data.outliers:
        text = (
            "How far ahead it can be trusted is unknown: the data holds values that look like "
            "no measurements, and they distort every score. See the warnings."
        )
        return Finding("unknown: suspect values", text)
    steps, limit = forecast.valid_time / case.data.frame.dt, f"{VALID_ERROR} standard deviations"
    if round(steps, 6) <= 1 and not forecast.is_lower_bound:
        text = f"Its forecasts cannot be trusted: the typical error passes {limit} at once."
        return Finding("not one step", text, Tone.BAD)
    scales = [] if case.time_unit is STEPS else [words.count(round(steps), "step")]
    if exponent := _confirmed_exponent(case):
        scales.append(f"about {number(forecast.valid_time * exponent, 2)} Lyapunov times")
    time = words.valid_time(case, forecast)
    span = time + (f" ({', '.join(scales)})" if scales else "")
    failed = failures(case, forecast)
    why = f", when its typical error on test data reaches {limit}."
    if forecast.is_lower_bound:
        why = f": the test data ends before {'their' if failed else 'its'} error reaches {limit}."
    if not failed:
        return Finding(time, f"It can be trusted for {span}{why}")
    but = ", and ".join(failure.clause for failure in failed)
    text = f"Half of its forecasts hold for {span}{why} But {but}."
    return Finding(f"{time}; first failure after {words.duration(case, failed[0].time)}", text)


def _confirmed_exponent(case: CaseResults) -> float | None:
    """A series can give a spurious exponent, so the model's own has to confirm it."""
    if not (found := case.attractor.sound.get(Split.TRAIN)):
        return None
    exponent, own = found.truth.exponent, found.models[case.best.name].tangent_exponent
    return exponent if abs(exponent - own) < _EXPONENTS_AGREE * exponent else None


def _on_validation(case: CaseResults) -> Finding:
    opening, best = "On validation data, where the choice was made,", case.best
    rivals, gaps = case.learned if best.baseline else case.baselines, case.decision.gaps
    rival = min(rivals, key=lambda result: gaps[result.name].mean, default=None)
    if rival and best.baseline and gaps[rival.name].mean >= 0:
        # None is ahead, so name the one that came closest to being chosen.
        rival = min(rivals, key=lambda result: (has_escaped(result.entry), gaps[result.name].mean))
    if not rival or not math.isfinite(rival.entry.score):
        text = f"{opening} no learned model gave a stable forecast."
        if not any(case.decision.tried.values()) and not case.decision.failed:
            text = "No closure was tried: none of the families asked for suits this data."
        return Finding("not beaten", text, Tone.BAD)
    # A score is log10 of a squared error.
    name, lead = rival.name, gaps[rival.name].mean
    ratio = 10 ** (abs(lead) / 2)
    factor = f"{number(ratio, 2)} times" if ratio >= 1.5 else f"{number(100 - 100 / ratio, 2)}%"
    is_tie = abs(lead) <= gaps[name].error
    if best.baseline:
        if lead < 0 and not is_tie:
            flaw = f"it {_failure(rival.entry)}"
            flaw = flaw if has_escaped(rival.entry) else "that may be chance"
            outcome = f"{name} has an error {factor} smaller, but {flaw}"
        else:
            outcome = f"the best learned model, {name}, forecasts no better"
        tone = Tone.PLAIN if best.baseline in _CLOSURES else Tone.BAD
        return Finding("not beaten", f"{opening} {outcome}.", tone)
    if is_tie:
        why = ": both are exact to round-off" if rival.entry.score <= EXACT else ""
        return Finding("ties", f"{opening} it ties with the baseline {name}{why}.")
    if lead < 0:
        if not has_escaped(rival.entry):
            return Finding(
                "ties", f"{opening} the baseline {name} is ahead, but that may be chance."
            )
        text = f"{opening} the baseline {name} forecasts better, but {_failure(rival.entry)}."
        return Finding("loses", text, Tone.BAD)
    outcome = f"its error is {factor} smaller than that of the best, {name}"
    if best.entry.score <= EXACT:
        outcome = f"it is exact to round-off, and the best of them, {name}, is not"
    return Finding("beats all", f"{opening} it beats every baseline: {outcome}.", Tone.GOOD)


def _on_test(case: CaseResults) -> Finding:
    own, is_baseline = case.best.scores.forecast, case.best.baseline is not None
    others = _tested(result for result in case.baselines if result is not case.best)
    if not own or not others:
        return Finding("unknown", "It could not be set against the baselines on test data.")
    best = _Tested(case.best.name, own)
    lasting = [other for other in others if other.forecast.is_lower_bound]
    rival = min(lasting, key=lambda other: other.forecast.nmse, default=None)
    rival = rival or max(others, key=lambda o: (o.forecast.valid_time, -o.forecast.nmse))
    name, theirs = rival
    # A lower bound may stand for any longer time, so it cannot lose.
    shorter = min(own, theirs, key=lambda forecast: forecast.valid_time)
    if lead := _order(own.valid_time, theirs.valid_time) * (not shorter.is_lower_bound):
        times = [words.valid_time(case, forecast) for forecast in (own, theirs)]
        evidence = f"it stays valid for {times[0]}, against {times[1]} for {name}"
    elif own.is_exact and theirs.is_exact:
        evidence = "both are exact to round-off"
    else:
        lead = _order(theirs.nmse, own.nmse)
        evidence = f"the valid times do not tell them apart, and {_errors(best, rival)}"
    brief, outcome, tone = {
        1: ("beats all", f"beats every {'other ' * is_baseline}baseline", Tone.GOOD),
        0: ("ties", f"ties with the baseline {name}", Tone.PLAIN),
        -1: ("loses", f"loses to the baseline {name}", Tone.BAD),
    }[lead]
    text = f"On test data it {outcome}: {evidence}."
    if lead > 0 and (closer := _closer_than(own, others)):
        text += f" Yet {_errors(best, closer)}."
    if not is_baseline:
        return Finding(brief, text, tone)
    if learned := _closer_than(own, _tested(case.learned)):
        text += f" But {learned.name} does better there: {_errors(learned, best)}."
    return Finding("best baseline", text) if lead > 0 else Finding(brief, text, tone)


def _tested(results: Iterable[ModelResult]) -> list[_Tested]:
    return [_Tested(r.name, r.scores.forecast) for r in results if r.scores.forecast]


def _closer_than(own: ForecastScores, others: list[_Tested]) -> _Tested | None:
    """The one with the least error, if that is clearly less than `own`."""
    closest = min(others, key=lambda other: other.forecast.nmse, default=None)
    is_closer = closest and not own.is_exact and _order(own.nmse, closest.forecast.nmse) > 0
    return closest if is_closer else None


def _order(a: float, b: float) -> int:
    """1 if a is clearly the larger, -1 if b is, else 0."""
    return int(a > _CLEAR_RATIO * b) - int(b > _CLEAR_RATIO * a)


def _errors(best: _Tested, rival: _Tested) -> str:
    own, theirs = (number(tested.forecast.nmse, 2) for tested in (best, rival))
    steps, name = words.count(best.forecast.steps, "step"), rival.name
    return f"over {steps} its normalised squared error is {own}, against {theirs} for {name}"


def _attractor(case: CaseResults) -> Finding:
    findings = [_diks(found, split.in_words) for split, found in case.best_attractor.items()]
    if not findings:
        return Finding("not tested", "The attractor was not tested; that needs long chaotic data.")
    # The training data speaks only where the test data cannot decide. A test that rejects the
    # truth itself on one split can neither condemn nor clear a model on the other.
    is_unreliable = any(
        found.comparison.diks_s_truth > REJECT_ABOVE for found in case.best_attractor.values()
    )
    if findings[0].tone is Tone.PLAIN and findings[-1].tone is not Tone.PLAIN and not is_unreliable:
        brief, text, tone = findings[-1]
        return Finding(f"{brief} on training data", f"{findings[0].text} {text}", tone)
    return findings[0]


def _diks(found: ModelReading, where: str) -> Finding:
    s, own = found.comparison.diks_s, found.comparison.diks_s_truth
    if found.flaw in (RunFlaw.DIVERGED, RunFlaw.AT_REST):
        return Finding("fails", f"The attractor fails on {where}: {found.flaw}.", Tone.BAD)
    if math.isnan(s):
        return Finding("undecided", f"The {where} is too short for Diks' test of the attractor.")
    truth = "is too short to be tested against itself"
    if not math.isnan(own):
        truth = f"against itself gives {own:.1f}"
    evidence = f"S = {s:.1f}, where above {REJECT_ABOVE:g} rejects; the truth {truth}"
    is_unreliable = own > REJECT_ABOVE
    if is_unreliable:
        text = f"Diks' test cannot decide on {where}, since it rejects the truth ({evidence})."
        return Finding("undecided", text)
    if s <= REJECT_ABOVE:
        text = f"The attractor passes Diks' test on {where} ({evidence})."
        return Finding("passes", text, Tone.GOOD)
    return Finding("fails", f"The attractor fails Diks' test on {where} ({evidence}).", Tone.BAD)


def _proof(case: CaseResults) -> str:
    if not case.models[case.best.name].dynamics.is_proven_bounded:
        return ""
    return (
        f"A run that starts with at most {ENERGY_MARGIN:g} times the highest energy in the rows "
        "fitted is proven to stay there, since the model damps any step that would pass it. "
        "Nothing is proven for a start further out."
    )


def _statistics(case: CaseResults) -> Finding:
    if not (found := case.best.scores.long_run):
        text = "Long-run statistics were not compared; that needs long stationary data."
        return Finding("not tested", text)
    run, where = f"A simulation of {words.count(found.steps, 'step')}", found.split.in_words
    if not found.distances:
        return Finding("diverges", f"{run} ended in divergence.", Tone.BAD)
    gaps = zip(found.distances._fields, found.distances, found.allowed, strict=True)
    evidence = "; ".join(f"{n} {number(gap, 2)} against {number(most, 2)}" for n, gap, most in gaps)
    evidence = f"(its distances, and what the truth's own sampling spread allows: {evidence})."
    if found.energies:
        mean, tail = (number(ratio, 3) for ratio in found.energies)
        evidence += (
            f" Its energy is {mean} times the truth's, and its 99th percentile {tail} times."
        )
    if found.failures:
        text = f"{run} differs from the {where} in {_listed(found.failures)} {evidence}"
        return Finding(f"{', '.join(found.failures)} off", text, Tone.BAD)
    if found.undecided:
        weak = f"that is too short to test the {_listed(found.undecided)}"
        return Finding(
            "undecided", f"{run} shows no clear gap to the {where}, but {weak} {evidence}"
        )
    kept = _listed(found.distances._fields)
    return Finding("keeps them", f"{run} keeps the {kept} of the {where} {evidence}", Tone.GOOD)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _bands(case: CaseResults) -> Finding:
    forecast = case.best.scores.forecast
    if not forecast or math.isnan(share := forecast.band_coverage):
        return Finding("not measured", "The coverage of forecast bands was not measured.")
    brief, text = f"{share:.0%}", f"Its {BAND_LEVEL:.0%} bands hold {share:.0%} of the test values"
    if forecast.is_exact:
        span = words.count(forecast.steps, "step")
        why = f"over the {span} measured, its errors are only round-off"
        return Finding(f"{brief} (round-off)", f"{text}, which means little: {why}.")
    if share < FAIR_COVERAGE[0]:
        return Finding(brief, f"{text}, so they are too narrow.", Tone.BAD)
    if share > FAIR_COVERAGE[1]:
        return Finding(brief, f"{text}, so they are wider than they need be.")
    return Finding(brief, f"{text}, about as they should.", Tone.GOOD)
