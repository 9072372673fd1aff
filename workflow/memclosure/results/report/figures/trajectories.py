"""Free runs and forecasts against time."""

import numpy as np
from matplotlib.axes import Axes

from memclosure.core.archive import Arrays
from memclosure.results.forecasts import BAND_LEVEL, VALID_ERROR
from memclosure.results.report import words
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import BEST, GREY, MARK, TRUTH, look
from memclosure.results.report.figures.runs import KeptRun, last_runs, runs_of, swings
from memclosure.results.report.figures.sheet import (
    Sheet,
    Style,
    draw,
    draw_within,
    key,
    label_powers,
    limits,
    short,
)

# More panels than these would not fit on one screen.
_MOST_STATES = 6
_MOST_BANDS = 3
_MOST_BAND_POINTS = 1500  # over one for each pixel
_DENSE_SWINGS = 70  # With more, thick lines would fill the panel.
_FEW_POINTS = 30  # With fewer, a line alone hides where the rows are.


def time_label(case: CaseResults, quantity: str = "time") -> str:
    return f"{quantity} ({short(case.time_unit.on_axis)})"


def comparison(case: CaseResults, runs: Arrays) -> Sheet | None:
    """The best model over the next configured one, or else over the strongest baseline."""
    names = list(dict.fromkeys([*case.featured, case.strongest_baseline.name]))
    if not (shown := last_runs(case, runs, names[:2])):
        return None
    sheet = Sheet(len(shown), height=1.5, gap=0.55)
    for axes, run in zip(sheet.axes.flat, shown, strict=True):
        run, result = run.head(shown[0].telling_steps), case.results[run.model]
        _trace(axes, run, 0)
        title = f"{short(run.model)}: {words.described(result)}"
        if scores := result.scores.forecast:
            title += f"; valid time {short(words.valid_time(case, scores), 36)}"
            end = run.t[0] - case.data.frame.dt + scores.valid_time
            if end < run.t[-1] and not scores.is_lower_bound:
                axes.axvline(end, **MARK, **key("median valid time"))
        axes.set_title(title)
    axes.set_xlabel(time_label(case, f"time in the {shown[0].split.in_words}"))
    return sheet


def free_run(case: CaseResults, runs: Arrays, model: str) -> Sheet | None:
    """A row for each of the first states; a long run adds a row with its start magnified."""
    if not (shown := runs_of(case, runs, model)):
        return None
    total, steps = case.data.frame.states, shown[0].telling_steps
    states = min(total, _MOST_STATES)
    zoom = any(len(run.rows) > 2 * steps for run in shown)
    height = 1.5 if states + zoom <= 2 else 0.95
    sheet = Sheet(states + zoom, len(shown), height=height, gap=0.6 if zoom else 0.36)
    for column, run in zip(sheet.axes.T, shown, strict=True):
        for state in range(states):
            _trace(column[state], run, state)
        some = f", first {states} of {total} states" if states < total else ""
        column[0].set_title(run.split.in_words.capitalize() + some + outcome(run))
        if zoom:
            _trace(column[-1], run.head(steps), 0)
            column[-1].set_title("Its start, magnified")
        column[-1].set_xlabel(time_label(case))
    return sheet


def outcome(run: KeptRun) -> str:
    """The end of a panel's title."""
    scores = run.case.scores[run.model].splits[run.split]
    if step := scores.diverged_step:
        return f": diverged at step {step:,}"
    return f": MSE {words.number(scores.freerun_mse, 2)}"


def _trace(axes: Axes, run: KeptRun, state: int) -> None:
    t, truth, x = run.t, run.truth[:, state], run.x[:, state]
    # The panel follows the model for as much again as the truth's range.
    near = np.clip(x[np.isfinite(x)], *limits(truth, 1.0))
    axes.set_ylim(limits(np.concatenate([truth, near]), 0.08))
    axes.set_ylabel(short(run.case.data.frame.names[state], 16))
    is_dense = swings(truth) > _DENSE_SWINGS
    draw(axes, t, truth, **TRUTH | Style(linewidth=0.9) if is_dense else TRUTH)
    fine: Style = {"linewidth": 0.4, "alpha": 0.75} if is_dense else {}
    draw_within(axes, t, x, **look(run.case, run.model) | fine)


def forecast(case: CaseResults, runs: Arrays) -> Sheet | None:
    name, data = case.best.name, case.data
    if f"{name}.band.rows" not in runs:
        return None
    rows, x, low, high = (runs[f"{name}.band.{part}"] for part in ("rows", "x", "low", "high"))
    seen = np.arange(max(rows[0] - len(rows) // 4 - 3, 0), rows[-1] + 1)
    seen = seen[data.trajectory[seen] == data.trajectory[rows[0]]]
    some = slice(None, None, len(rows) // _MOST_BAND_POINTS + 1)
    states = min(data.frame.states, _MOST_BANDS)
    sheet = Sheet(states, height=2.2 if states == 1 else 1.25, gap=0.36)
    dots: Style = {"marker": "o", "markersize": 4} if len(rows) < _FEW_POINTS else {}
    for state, axes in enumerate(sheet.axes.flat):
        measured = data.x[seen, state]
        axes.set(ylim=limits(measured, 0.35), ylabel=short(data.frame.names[state], 16))
        draw(axes, data.t[seen], measured, **TRUTH | key("measured") | dots)
        draw_within(axes, data.t[rows], x[:, state], **look(case, name) | dots)
        edges = np.clip([low[some, state], high[some, state]], *axes.get_ylim())
        band = key(f"{BAND_LEVEL:.0%} band") | {"color": BEST, "alpha": 0.25}
        # A band of one step has no area, so its outline has to show.
        axes.fill_between(data.t[rows][some], *edges, linewidth=6 * (len(rows) == 1), **band)
        axes.axvline(data.t[rows[0] - 1], **MARK, **key("last row given"))
    axes.set_xlabel(time_label(case))
    return sheet


def error_by_lead(case: CaseResults, runs: Arrays) -> Sheet | None:
    if f"{case.best.name}.error_by_lead" not in runs:
        return None
    sheet = Sheet(height=2.4)
    axes, lowest = sheet.axes[0, 0], 0.1
    for name in dict.fromkeys([*case.featured, *case.decision.baselines]):
        if f"{name}.error_by_lead" not in runs:
            continue
        error = np.sqrt(runs[f"{name}.error_by_lead"])
        error = np.where(np.isfinite(error), np.clip(error, 1e-17, 1e6), np.nan)
        lead = case.data.frame.dt * np.arange(1.0, len(error) + 1, dtype=float)
        style = look(case, name) | Style(linewidth=2 if name == case.best.name else 1.1)
        if len(error) < _FEW_POINTS:
            style["marker"] = "."
        draw(axes, lead, error, **style)
        lowest = min(lowest, np.nanmin(error, initial=1))
    axes.axhline(
        VALID_ERROR, color=GREY, linewidth=4, alpha=0.5, **key("limit of a valid forecast")
    )
    axes.set(yscale="log", ylim=(lowest / 2, 10), xlabel=time_label(case, "lead time"))
    axes.set_ylabel("RMS error / standard deviation")
    label_powers(axes.yaxis)
    return sheet
