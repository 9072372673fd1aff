"""Runs in space: the sites of a periodic grid, and fields lifted from modes."""

import math
from collections.abc import Sequence

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.discovery.decision import Baseline
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import TRUTH, look
from memclosure.results.report.figures.runs import KeptRun, runs_of
from memclosure.results.report.figures.sheet import Sheet, draw, draw_within, limits, say, short
from memclosure.results.report.figures.trajectories import outcome, time_label

_MOST_COLUMNS = 600  # the pixels across a panel
_DEFAULT_TIMES = 4  # two rows of two panels


def space_time(case: CaseResults, runs: Arrays, model: str) -> Sheet | None:
    """The start of each free run on a periodic grid: the truth, the model and their difference."""
    if not (shown := runs_of(case, runs, model)):
        return None
    shown = [run.head(run.telling_steps) for run in shown]
    sheet = Sheet(3, len(shown), height=1.15, gap=0.55)
    sheet.right = 1.1
    low, high = limits(np.concatenate([run.truth for run in shown]), 0.01)
    worst = max(np.nanmax(np.abs(run.x - run.truth), initial=0) for run in shown)
    gap = min(worst, high - low) or 1.0
    for column, run in zip(sheet.axes.T, shown, strict=True):
        where = run.split.in_words
        panels = (
            (f"Truth, start of the {where}", run.truth, "cividis", (low, high)),
            (short(model) + outcome(run), run.x, "cividis", (low, high)),
            ("Model minus truth", run.x - run.truth, "PuOr", (-gap, gap)),
        )
        for axes, (title, values, colours, span) in zip(column, panels, strict=True):
            image = axes.imshow(
                np.clip(values[:: len(values) // _MOST_COLUMNS + 1].T, *span),
                cmap=colours,
                clim=span,
                aspect="auto",
                origin="lower",
                interpolation="nearest",
                extent=(run.t[0], run.t[-1], -0.5, values.shape[1] - 0.5),
            )
            axes.set(title=title, ylabel="site")
            if run is shown[-1]:
                sheet.figure.colorbar(image, axes.inset_axes((1.02, 0, 0.025, 1)), label="value")
        column[-1].set_xlabel(time_label(case))
    return sheet


def field(case: CaseResults, runs: Arrays, model: str, times: Sequence[float]) -> Sheet | None:
    """At each time, the truth, the model and the run with no closure."""
    basis, own = case.data.frame.basis, runs_of(case, runs, model)
    if basis is None or not own:
        return None
    if not times:
        steps = np.linspace(0, len(own[-1].rows) - 1, _DEFAULT_TIMES + 1)[1:]
        times = np.unique(own[-1].t[steps.round().astype(int)]).tolist()
    position, position_label = _positions(basis.names)
    columns, unit = min(len(times), 2), short(case.data.frame.time_unit)
    sheet = Sheet(math.ceil(len(times) / columns), columns, height=1.5)
    for axes, time in zip(sheet.axes.flat, times, strict=False):
        axes.set(xlabel=position_label, ylabel="field", title=f"t = {time:g} {unit}")
        if not (found := run_at(own, time)):
            say(axes, "no free run covers this time")
            continue
        run, step = found
        truth = basis.lift(case.data.truth[run.rows[step]])
        axes.set_ylim(limits(truth, 0.4))
        draw(axes, position, truth, **TRUTH)
        for name in dict.fromkeys([Baseline.NO_CLOSURE.value, model]):
            if found := run_at(runs_of(case, runs, name), time):
                x = found[0].x[found[1]]
                draw_within(axes, position, basis.lift(x), **look(case, name))
                if np.isnan(x).any():
                    say(axes, f"{short(name)} has diverged")
    for axes in sheet.axes.flat[len(times) :]:
        axes.set_visible(False)
    return sheet


def run_at(runs: Sequence[KeptRun], time: float) -> tuple[KeptRun, int] | None:
    """The last run that covers a time, and its step there."""
    for run in runs[::-1]:
        gaps = np.abs(run.t - time)
        if gaps.min() <= run.case.data.frame.dt:
            return run, int(gaps.argmin())
    return None


def _positions(names: Sequence[str]) -> tuple[Floats, str]:
    """A field's columns are positions if their names are rising numbers."""
    try:
        positions = np.array(names, dtype=float)
    except ValueError:
        positions = np.full(len(names), np.nan)
    if np.isfinite(positions).all() and np.all(np.diff(positions) > 0):
        return positions, "position"
    return np.arange(len(names), dtype=float), "point of the field"
