"""The chosen model's unmeasured variables, as its filter sees them."""

from memclosure.core.archive import Arrays
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import BEST, TRUTH
from memclosure.results.report.figures.sheet import Sheet, draw, key, limits, short
from memclosure.results.report.figures.trajectories import time_label

_MOST_SHOWN = 5
_DEVIATIONS = 2


def estimates(case: CaseResults, runs: Arrays) -> Sheet | None:
    name, data = case.best.name, case.data
    if not (memory := case.models[name].memory) or f"{name}.hidden.rows" not in runs:
        return None
    rows, mean, spread = (runs[f"{name}.hidden.{part}"] for part in ("rows", "mean", "spread"))
    sheet, t = Sheet(1 + min(len(memory), _MOST_SHOWN), height=1.1, gap=0.36), data.t[rows]
    first, *others = sheet.axes.flat
    draw(first, t, data.x[rows, 0], **TRUTH | key("measured"))
    first.set_ylabel(short(data.frame.names[0], 16))
    for axes, label, own, error in zip(others, memory.names, mean.T, spread.T, strict=False):
        draw(axes, t, own, color=BEST, **key("estimate"))
        band = key(f"{_DEVIATIONS} standard deviations") | {"color": BEST, "alpha": 0.25}
        axes.fill_between(t, own - _DEVIATIONS * error, own + _DEVIATIONS * error, lw=0, **band)
        axes.set(ylabel=short(label, 16), ylim=limits(own, 0.25))
    others[-1].set_xlabel(time_label(case))
    return sheet
