"""Each model keeps its look through a case's figures. The colours are Okabe and Ito's."""

from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.sheet import Style, key

BEST = "#D55E00"
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#882255")
INK, GREY = "#333333", "#B0B0B0"
# Broad and pale, so that it still shows under a model that matches it.
TRUTH: Style = {"color": GREY, "linewidth": 3.0, **key("truth")}
MARK: Style = {"color": INK, "linestyle": ":", "linewidth": 1.0}
_DASHES = ("--", "-.", ":", "-")


def colour(case: CaseResults, name: str) -> str:
    if name not in case.featured:
        return INK
    place = case.featured.index(name)
    return COLOURS[(place - 1) % len(COLOURS)] if place else BEST


def look(case: CaseResults, name: str) -> Style:
    """Baselines are dark, and differ in their dashes."""
    baselines = [result.name for result in case.baselines if result is not case.best]
    return {
        "color": colour(case, name),
        "linestyle": _DASHES[baselines.index(name) % len(_DASHES)] if name in baselines else "-",
        "zorder": 4 if name == case.best.name else 3,
        **key(label(case, name)),
    }


def label(case: CaseResults, name: str) -> str:
    return f"{name} (chosen)" if name == case.best.name else name
