"""What long runs keep of the truth: the attractor, its measures and plain statistics."""

import math
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes

from memclosure.attractor import Scaling
from memclosure.attractor.distribution import autocorrelation
from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.results.report import words
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import INK, TRUTH, colour, label, look
from memclosure.results.report.figures.runs import last_runs
from memclosure.results.report.figures.sheet import Sheet, Style, draw, limits, say, short
from memclosure.results.report.figures.trajectories import time_label
from memclosure.results.split import Split

_MOST_RUNS = 5  # With the truth, they fill two rows of panels.
_MOST_DOTS = 12_000  # More would merge into a blot.
_MOST_VALUES = 200_000  # enough for a smooth autocorrelation, pooled over sites
_FEWEST_ROWS = 30  # three for each of the fewest bins
_LOOKS_AT_REST = 0.01  # of the truth's range: a run this small is one dot


def attractors(case: CaseResults, runs: Arrays) -> Sheet | None:
    names = [*case.featured, case.strongest_baseline.name]
    if not case.attractor.readings or not (shown := last_runs(case, runs, names)[:_MOST_RUNS]):
        return None
    state, lag = case.attractor.variable, case.attractor.sound[Split.TRAIN].settings.lag
    name, truth = short(case.data.frame.names[state], 12), shown[0].truth[:, state]
    panels = [(f"Truth, {shown[0].split.in_words}", truth, INK)] + [
        (short(label(case, run.model), 30), run.x[:, state], colour(case, run.model))
        for run in shown
    ]
    columns = min(len(panels), 4 if len(panels) == 4 else 3)
    sheet = Sheet(math.ceil(len(panels) / columns), columns, height=1.7 if columns == 4 else 2.2)
    span = limits(truth, 0.1)
    for axes, (title, x, ink) in zip(sheet.axes.flat, panels, strict=False):
        axes.set(xlim=span, ylim=span, title=title, ylabel=f"{name}[n]")
        axes.set_xlabel(f"{name}[n \N{MINUS SIGN} {lag}]")
        some = slice(None, None, len(x) // _MOST_DOTS + 1)
        dots = {"markersize": 1.6, "markeredgewidth": 0, "alpha": 0.6, "rasterized": True}
        axes.plot(x[:-lag][some], x[lag:][some], "o", color=ink, **dots)
        if np.isnan(x).any():
            say(axes, "diverged")
        elif np.ptp(x[len(x) // 2 :]) < _LOOKS_AT_REST * np.ptp(truth):
            axes.plot(x[-1], x[-1], "o", color=ink)
            say(axes, "came to rest")
    for axes in sheet.axes.flat[len(panels) :]:
        axes.set_visible(False)
    return sheet


def scaling(case: CaseResults) -> Sheet | None:
    name, sound = case.best.name, case.attractor.sound.values()
    if not (measured := [(found, found.truth.measures) for found in sound if found.truth.measures]):
        return None
    sheet, (found, truth) = Sheet(1, 2, height=2.9), measured[-1]
    owners = [(truth, TRUTH | {"color": INK, "linewidth": 1.2}, "Slope of the truth")]
    if own := found.models[name].reading.measures:
        owners.append((own, look(case, name), "Slope of the model"))
    left, right = sheet.axes.flat
    for axes, curve in ((left, attrgetter("divergence")), (right, attrgetter("correlation"))):
        slopes = [f"{who}: {_fit(axes, curve(own), style)}" for own, style, who in owners]
        axes.set_title("\n".join(slopes))
    left.set_xlabel(time_label(case))
    where = found.split.in_words
    left.set_ylabel(f"mean ln(distance of neighbours), {where}")
    state = short(case.data.frame.names[case.attractor.variable])
    right.set(xlabel=f"ln r (r in the units of {state})", ylabel=f"ln C(r), {where}")
    return sheet


def _fit(axes: Axes, curve: Scaling, style: Style) -> str:
    """Draws a curve with its fitted line, and says the slope."""
    axes.plot(curve.x, curve.y, **style | {"linestyle": "none", "marker": "o", "markersize": 2})
    if not curve.fitted:
        return f"none ({curve.note})"
    ends = np.array(curve.fitted)
    axes.plot(ends, curve.slope * ends + curve.intercept, color=style["color"])
    axes.axvspan(*ends, color=style["color"], alpha=0.08, linewidth=0)
    return words.number(curve.slope)


def statistics(case: CaseResults, runs: Arrays) -> Sheet | None:
    shown = last_runs(case, runs, [*case.featured, case.strongest_baseline.name])
    if not shown or (rows := min(len(run.rows) for run in shown)) < _FEWEST_ROWS:
        return None
    pooled, frame = case.decision.setting.periodic, case.data.frame
    states = slice(None if pooled else 1)
    truth, lags = shown[0].truth[:, states], min(case.decision.setting.lags, rows // 2)
    edges = np.linspace(*limits(truth), int(np.clip(np.sqrt(truth.size), 10, 50)))
    sheet = Sheet(1, 2, height=2.2)
    density, memory = sheet.axes.flat

    def add(x: Floats, style: Style) -> float:
        heights = np.histogram(x, edges)[0] / x.size / np.diff(edges)
        density.plot((edges[1:] + edges[:-1]) / 2, heights, **style)
        some = x[:, :: x.size // _MOST_VALUES + 1]
        alike = autocorrelation(some, lags).mean(axis=1)
        draw(memory, frame.dt * np.arange(lags + 1.0, dtype=float), alike, **style)
        return heights.max()

    peak = add(truth, TRUTH)
    for run in shown:
        if run.is_finite:
            add(run.x[:, states], look(case, run.model))
    where = shown[0].split.in_words
    density.set(title=f"Distribution, {where}", ylim=(0, 1.6 * peak), ylabel="probability density")
    density.set_xlabel("value at any site" if pooled else short(frame.names[0]))
    memory.set(title=f"Autocorrelation, {where}", ylabel="autocorrelation")
    memory.set_xlabel(time_label(case, "lag"))
    if diverged := [short(run.model) for run in shown if not run.is_finite]:
        say(density, "diverged: " + "\n".join(diverged))
    return sheet
