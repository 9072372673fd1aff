"""Each model keeps its look through a case's figures. The colours are Okabe and Ito's."""

from typing import Any

from memclosure.results.report.case_record import Case
from memclosure.results.report.figures.sheet import key

BEST = "#D55E00"
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#882255")
INK, GREY = "#333333", "#B0B0B0"
# Broad and pale, so that it still shows under a model that matches it.
TRUTH: dict[str, Any] = {"color": GREY, "linewidth": 3.0, **key("truth")}
MARK: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1.0}
_DASHES = ("--", "-.", ":", "-")


def colour(case: Case, name: str) -> str:
    if name not in case.featured:
        return INK
    place = case.featured.index(name)
    return COLOURS[(place - 1) % len(COLOURS)] if place else BEST


def look(case: Case, name: str) -> dict[str, Any]:
    """Baselines are dark, and differ in their dashes."""
    baselines = [row["model"] for row in case.baselines if not row["best"]]
    return {
        "color": colour(case, name),
        "linestyle": _DASHES[baselines.index(name) % len(_DASHES)] if name in baselines else "-",
        "zorder": 4 if name == case.best["model"] else 3,
        **key(label(case, name)),
    }


def label(case: Case, name: str) -> str:
    return f"{name} (chosen)" if name == case.best["model"] else name
