"""A case's verdict, in plain words."""

import math
from typing import Literal, NamedTuple

from memclosure.attractor.diks import REJECT_ABOVE
from memclosure.discovery.validation import EXACT
from memclosure.results.forecasts import BAND_LEVEL, VALID_ERROR
from memclosure.results.report import words
from memclosure.results.report.case_record import SPLITS, Case, is_exact, is_unbounded, value
from memclosure.results.report.words import number
from memclosure.results.tables.rows import Record

Tone = Literal["good", "bad", "plain"]

FAIR_COVERAGE = (0.8, 0.97)
_CLEAR_RATIO = 1.1


class Finding(NamedTuple):
    """`brief` is its cell in the overview."""

    brief: str
    text: str
    tone: Tone = "plain"


def verdict(case: Case) -> dict[str, Finding]:
    return {
        "Model": _choice(case),
        "Trusted for": _trust(case),
        "Baselines, validation": _on_validation(case),
        "Baselines, test": _on_test(case),
        "Attractor": _attractor(case),
        "Band coverage": _bands(case),
    }


def _choice(case: Case) -> Finding:
    name, kind = case.best["model"], words.described(case.best)
    if case.best["family"] == "baseline":
        outcome = f"the baseline {name} ({kind}) is what was handed back"
        text = f"No learned model beats the baselines on validation data, so {outcome}."
        return Finding(f"{name} (baseline)", text, "bad")
    return Finding(name, f"The chosen model is {name}, {kind}.")


def _trust(case: Case) -> Finding:
    best = case.best
    if not (time := words.valid_time(case, best)):
        text = "How far ahead it can be trusted is unknown: there is no test data to measure it on."
        return Finding("unknown", text)
    steps, limit = best["valid_time"] / case.data.frame.dt, f"{VALID_ERROR} standard deviations"
    if round(steps, 6) <= 1 and not best["valid_time_is_lower_bound"]:
        text = f"Its forecasts cannot be trusted: the typical error passes {limit} at once."
        return Finding("not one step", text, "bad")
    scales = [] if case.time_unit == "steps" else [words.count(round(steps), "step")]
    measures = case.best_attractor.get("train", {})
    # A series can give a spurious exponent, so the model's own has to confirm it.
    exponent = value(measures, "mle_true")
    if abs(exponent - value(measures, "mle_tangent_model")) < exponent / 4:
        scales.append(f"about {number(best['valid_time'] * exponent, 2)} Lyapunov times")
    text = f"It can be trusted for {time}" + (f" ({', '.join(scales)})" if scales else "")
    if best["valid_time_is_lower_bound"]:
        return Finding(time, f"{text}: the test data ends before its error reaches {limit}.")
    return Finding(time, f"{text}, when its typical error on test data reaches {limit}.")


def _on_validation(case: Case) -> Finding:
    opening, best = "On validation data, where the choice was made,", case.best
    is_baseline = best["family"] == "baseline"
    rivals = case.learned if is_baseline else case.baselines
    rival = min(rivals, key=lambda row: row["validation_score"], default={})
    if is_baseline and value(rival, "validation_score") >= best["validation_score"]:
        # None is ahead, so name the one that came closest to being chosen.
        rival = min(rivals, key=lambda row: (is_unbounded(row), row["validation_score"]))
    name, score = rival.get("model"), value(rival, "validation_score")
    if not math.isfinite(score):
        return Finding("not beaten", f"{opening} no learned model gave a stable forecast.", "bad")
    # A score is log10 of a squared error.
    lead = score - best["validation_score"]
    factor = number(10 ** (abs(lead) / 2), 2)
    is_tie = abs(lead) <= case.validation["tolerance"]
    if is_baseline:
        if lead < 0 and not is_tie:
            flaw = "it does not stay bounded" if is_unbounded(rival) else "that may be chance"
            outcome = f"{name} has an error {factor} times smaller, but {flaw}"
        else:
            outcome = f"the best learned model, {name}, forecasts no better"
        return Finding("not beaten", f"{opening} {outcome}.", "bad")
    if is_tie:
        why = ": both are exact to round-off" if score <= EXACT else ""
        return Finding("ties", f"{opening} it ties with the baseline {name}{why}.")
    if lead < 0:
        text = f"{opening} the baseline {name} forecasts better, but does not stay bounded."
        return Finding("loses", text, "bad")
    outcome = f"its error is {factor} times smaller than that of the best, {name}"
    if best["validation_score"] <= EXACT:
        outcome = f"it is exact to round-off, and the best of them, {name}, is not"
    return Finding("beats all", f"{opening} it beats every baseline: {outcome}.", "good")


def _on_test(case: Case) -> Finding:
    best = case.best
    others = [row for row in case.baselines if not row["best"] and "valid_time" in row]
    if "valid_time" not in best or not others:
        return Finding("unknown", "It could not be set against the baselines on test data.")
    rival = max(others, key=lambda row: (row["valid_time"], -row["nmse_test"]))
    name, other = rival["model"], "other " * (best["family"] == "baseline")
    lead = _order(best["valid_time"], rival["valid_time"])
    if lead:
        own, theirs = (words.valid_time(case, row) for row in (best, rival))
        evidence = f"it stays valid for {own}, against {theirs} for {name}"
    elif is_exact(best) and is_exact(rival):
        evidence = "both are exact to round-off"
    else:
        lead = _order(rival["nmse_test"], best["nmse_test"])
        evidence = f"the valid times are alike, and {_errors(best, rival)}"
    outcomes: dict[int, tuple[str, str, Tone]] = {
        1: ("beats all", f"beats every {other}baseline", "good"),
        0: ("ties", f"ties with the baseline {name}", "plain"),
        -1: ("loses", f"loses to the baseline {name}", "bad"),
    }
    brief, outcome, tone = outcomes[lead]
    text = f"On test data it {outcome}: {evidence}."
    closest = min(others, key=lambda row: row["nmse_test"])
    if lead > 0 and not is_exact(best) and _order(best["nmse_test"], closest["nmse_test"]) > 0:
        text += f" Yet {_errors(best, closest)}."
    if not other:
        return Finding(brief, text, tone)
    tested = (row for row in case.learned if "valid_time" in row)
    learned = min(tested, key=lambda row: row["nmse_test"], default=best)
    if not is_exact(best) and _order(best["nmse_test"], learned["nmse_test"]) > 0:
        text += f" But {learned['model']} does better there: {_errors(learned, best)}."
    return Finding("best baseline", text) if lead > 0 else Finding(brief, text, tone)


def _order(a: float, b: float) -> int:
    """1 if a is clearly the larger, -1 if b is, else 0."""
    return int(a > _CLEAR_RATIO * b) - int(b > _CLEAR_RATIO * a)


def _errors(best: Record, rival: Record) -> str:
    own, theirs = (number(row["nmse_test"], 2) for row in (best, rival))
    steps = words.count(best["nmse_steps"], "step")
    name = rival["model"]
    return f"over {steps} its normalised squared error is {own}, against {theirs} for {name}"


def _attractor(case: Case) -> Finding:
    findings = [_diks(row, SPLITS[split]) for split, row in case.best_attractor.items()]
    if not findings:
        return Finding("not tested", "The attractor was not tested; that needs long chaotic data.")
    # The training data speaks only where the test data cannot decide. A test that rejects the
    # truth itself on one split cannot condemn a model on the other.
    is_unreliable = any(
        value(r, "diks_s_truth") > REJECT_ABOVE for r in case.best_attractor.values()
    )
    decisive = ("good",) if is_unreliable else ("good", "bad")
    if findings[0].tone == "plain" and findings[-1].tone in decisive:
        brief, text, tone = findings[-1]
        return Finding(f"{brief} on training data", f"{findings[0].text} {text}", tone)
    return findings[0]


def _diks(row: Record, where: str) -> Finding:
    s, own, note = value(row, "diks_s"), value(row, "diks_s_truth"), row.get("note_model", "")
    if note.startswith("the run"):
        return Finding("fails", f"The attractor fails on {where}: {note}.", "bad")
    if math.isnan(s):
        return Finding("undecided", f"The {where} is too short for Diks' test of the attractor.")
    truth = "is too short to be tested against itself"
    if not math.isnan(own):
        truth = f"against itself gives {own:.1f}"
    evidence = f"S = {s:.1f}, where above {REJECT_ABOVE:g} rejects; the truth {truth}"
    if s <= REJECT_ABOVE:
        caveat = ", so the test is unreliable here" if own > REJECT_ABOVE else ""
        text = f"The attractor passes Diks' test on {where} ({evidence}{caveat})."
        return Finding("passes", text, "plain" if caveat else "good")
    if own > REJECT_ABOVE:
        text = f"Diks' test cannot decide on {where}, since it rejects the truth too ({evidence})."
        return Finding("undecided", text)
    return Finding("fails", f"The attractor fails Diks' test on {where} ({evidence}).", "bad")


def _bands(case: Case) -> Finding:
    share = value(case.best, "band_coverage_test")
    if math.isnan(share):
        return Finding("not measured", "The coverage of forecast bands was not measured.")
    brief, text = f"{share:.0%}", f"Its {BAND_LEVEL:.0%} bands hold {share:.0%} of the test values"
    if is_exact(case.best):
        span = words.count(case.best["nmse_steps"], "step")
        why = f"over the {span} measured, its errors are only round-off"
        return Finding(f"{brief} (round-off)", f"{text}, which means little: {why}.")
    if share < FAIR_COVERAGE[0]:
        return Finding(brief, f"{text}, so they are too narrow.", "bad")
    if share > FAIR_COVERAGE[1]:
        return Finding(brief, f"{text}, so they are wider than they need be.")
    return Finding(brief, f"{text}, about as they should.", "good")
