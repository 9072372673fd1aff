"""The chosen model's long simulation beside the truth and the truth's own scatter."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from memclosure.attractor.statistics import Climate
from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.results.long_run_statistics import measured_rows
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import GREY, INK, look
from memclosure.results.report.figures.sheet import Sheet, key, label_powers, limits, short
from memclosure.results.report.figures.trajectories import time_label

_MOST_STATES = 3  # A row of panels each.
_BINS = 40
_STANDARD_ERRORS = 2

Curve = Callable[[Climate], tuple[Floats, Floats]]


def simulation(case: CaseResults, runs: Arrays) -> Sheet | None:
    found, name = case.best.scores.long_run, case.best.name
    if not found or f"{name}.simulation" not in runs:
        return None
    frame, setting = case.data.frame, case.decision.setting
    states = [slice(None)] if setting.periodic else [slice(i, i + 1) for i in range(frame.states)]
    sheet = Sheet(len(states[:_MOST_STATES]), 3, height=2.2 if len(states) == 1 else 1.5)
    for panels, state in zip(sheet.axes, states, strict=False):
        truth, model = (
            Climate(x[:, state], setting.lags, setting.periodic)
            for x in (measured_rows(case.data, found.split), runs[f"{name}.simulation"])
        )
        for axes, curve in zip(panels, _curves(truth, model, frame.dt), strict=True):
            _compare(axes, curve, truth, model, case)
        label = "any site" if setting.periodic else short(frame.names[state.start], 16)
        # On a linear scale the tails would not show.
        panels[0].set(xlabel=label, ylabel="probability density", yscale="log")
        label_powers(panels[0].yaxis)
        panels[1].set(xlabel=time_label(case, "lag"), ylabel="autocorrelation")
        panels[2].set(xscale="log", yscale="log", ylabel="power density")
        panels[2].set_xlabel(f"cycles per {case.time_unit.singular}")
        label_powers(panels[2].xaxis)
        label_powers(panels[2].yaxis)
    titles = (f"Distribution, {found.split.in_words}", "Autocorrelation", "Spectrum")
    for axes, title in zip(sheet.axes[0], titles, strict=True):
        axes.set_title(title)
    return sheet


def _curves(truth: Climate, model: Climate, dt: float) -> tuple[Curve, Curve, Curve]:
    edges = np.linspace(*limits(np.append(truth.x, model.x), 0.05), _BINS + 1)
    middles, lags = (edges[1:] + edges[:-1]) / 2, dt * np.arange(truth.lags + 1.0)
    return (
        lambda c: (middles, np.histogram(c.x, edges)[0] / c.x.size / np.diff(edges)),
        lambda c: (lags, c.correlations[:, 0]),
        lambda c: (c.spectrum[0] / dt, c.spectrum[1][:, 0] * dt),
    )


def _compare(axes: Axes, curve: Curve, truth: Climate, model: Climate, case: CaseResults) -> None:
    x, y = curve(truth)
    blocks = [curve(block)[1] for block in truth.blocks]
    error = _STANDARD_ERRORS * np.std(blocks, axis=0, ddof=1) / np.sqrt(len(blocks))
    low = np.maximum(y - error, y / 10) if y.min() >= 0 else y - error
    axes.fill_between(x, low, y + error, color=GREY, linewidth=0, **key("sampling spread"))
    axes.plot(x, y, color=INK, linewidth=1.0, **key("truth"))
    axes.plot(*curve(model), **look(case, case.best.name))
