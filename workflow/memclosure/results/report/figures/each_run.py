"""The error of each test run, where there are several."""

import numpy as np
from matplotlib import colormaps

from memclosure.core.archive import Arrays
from memclosure.results.forecasts import VALID_ERROR
from memclosure.results.report import words
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import GREY
from memclosure.results.report.figures.sheet import Sheet, key, label_powers, short
from memclosure.results.report.figures.trajectories import time_label

_MOST_NAMED = 8


def errors(case: CaseResults, runs: Arrays) -> Sheet | None:
    """Where there are too many runs to name, the worst are named."""
    scores = case.best.scores.runs
    if len(scores) < 2:
        return None
    leads, curves = (runs[f"{case.best.name}.runs.{part}"] for part in ("leads", "errors"))
    curves = np.clip(curves, 1e-17, 1e6)
    named = np.sort(np.argsort([-own.error for own in scores])[:_MOST_NAMED]).tolist()
    sheet = Sheet(height=2.4)
    axes, dt = sheet.axes[0, 0], case.data.frame.dt
    for place, own in enumerate(scores):
        style = {"color": GREY, "linewidth": 0.5} | key("other runs")
        if place in named:
            colour = colormaps["viridis"](0.9 * named.index(place) / (len(named) - 1))
            style = {"color": colour, "zorder": 3} | key(short(words.run_name(own), 32))
        axes.plot(dt * leads[place], curves[place], **style)
    axes.axhline(
        VALID_ERROR, color=GREY, linewidth=4, alpha=0.5, **key("limit of a valid forecast")
    )
    lowest = min(0.1, np.nanquantile(curves, 0.02))
    axes.set(yscale="log", ylim=(lowest / 2, 10), xlabel=time_label(case, "lead time"))
    axes.set_ylabel("RMS error / standard deviation")
    label_powers(axes.yaxis)
    return sheet
