"""Fields on a grid: snapshots, spatial spectra, totals, and the error of each test run."""

from collections.abc import Sequence

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.discovery.decision import Baseline
from memclosure.model.grid.geometry import FieldGrid
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import TRUTH, colour, look
from memclosure.results.report.figures.runs import KeptRun, last_runs
from memclosure.results.report.figures.sheet import (
    Sheet,
    draw,
    draw_within,
    label_powers,
    limits,
    say,
    short,
)
from memclosure.results.report.figures.trajectories import time_label

_MOST_FIELDS = 3
_SHARES = (0.25, 0.5, 1.0)  # Of the time for which the chosen model is valid.
_DEPTH = 1e-7  # Of a spectrum's peak.
_NO_CLOSURE = Baseline.NO_CLOSURE.value


def snapshots(
    case: CaseResults, runs: Arrays, grid: FieldGrid, times: Sequence[float]
) -> Sheet | None:
    if not (shown := last_runs(case, runs, [case.best.name, _NO_CLOSURE])):
        return None
    own, forecast = shown[0], case.best.scores.forecast
    valid = forecast.valid_time / case.data.frame.dt if forecast else np.inf
    steps = np.round(np.multiply(_SHARES, min(max(valid, 4), len(own.rows) - 1))).astype(int)
    asked = [int(np.abs(own.t - t).argmin()) for t in times if own.t[0] <= t <= own.t[-1]]
    rows = own.rows[np.unique(asked or steps)]
    return (_lines if grid.axes == 1 else _maps)(case, shown[::-1], grid, rows)


def _at(run: KeptRun, row: int, grid: FieldGrid) -> np.ndarray:
    return grid.unflattened(run.x[np.abs(run.rows - row).argmin()])


def _elapsed(shown: list[KeptRun], row: int) -> str:
    return f"step {row - shown[-1].rows[0] + 1}"


def _lines(case: CaseResults, shown: list[KeptRun], grid: FieldGrid, rows: np.ndarray) -> Sheet:
    fields, cells = grid.fields[:_MOST_FIELDS], np.arange(grid.cells, dtype=float)
    sheet = Sheet(len(fields), len(rows), height=1.9)
    for (field, column), axes in np.ndenumerate(sheet.axes):
        truth = grid.unflattened(case.data.truth[rows[column]])[field]
        axes.set(ylim=limits(truth, 0.4), xlabel="cell", ylabel=short(fields[field], 16))
        axes.set_title("" if field else _elapsed(shown, rows[column]))
        draw(axes, cells, truth, **TRUTH)
        for run in shown:
            draw_within(
                axes, cells, x := _at(run, rows[column], grid)[field], **look(case, run.model)
            )
            if np.isnan(x).any():
                say(axes, f"{short(run.model)} has diverged")
    return sheet


def _maps(case: CaseResults, shown: list[KeptRun], grid: FieldGrid, rows: np.ndarray) -> Sheet:
    """The first field at each time, then the others at the last. Of three axes, a middle slice."""
    panels = [(0, row) for row in rows] + [(f, rows[-1]) for f in range(1, len(grid.fields))]
    panels, middle = panels[: len(rows) + _MOST_FIELDS - 1], [n // 2 for n in grid.shape[:-2]]
    sheet = Sheet(len(panels), 1 + len(shown), height=2.0, gap=0.6)
    sheet.right = 1.1
    for line, (field, row) in zip(sheet.axes, panels, strict=True):
        fields = {"truth": grid.unflattened(case.data.truth[row])}
        fields |= {short(run.model): _at(run, row, grid) for run in shown}
        span = limits(fields["truth"][field, *middle], 0.0)
        for axes, (name, values) in zip(line, fields.items(), strict=True):
            image = axes.imshow(
                values[field, *middle], "cividis", clim=span, origin="lower", aspect="auto"
            )
            axes.set_title(f"{name}, {_elapsed(shown, row)}" if axes is line[0] else name)
            if np.isnan(values).any():
                say(axes, "diverged")
        bar = line[-1].inset_axes((1.04, 0, 0.05, 1))
        sheet.figure.colorbar(image, bar, label=short(grid.fields[field], 16))
    return sheet


def _compared(case: CaseResults) -> list[str]:
    return list(dict.fromkeys([case.best.name, case.strongest_baseline.name, _NO_CLOSURE]))


def spectra(case: CaseResults, runs: Arrays, grid: FieldGrid) -> Sheet | None:
    if not case.best.scores.fields:
        return None
    truths = runs[f"{case.best.name}.true_spectra"][:_MOST_FIELDS]
    sheet, numbers = Sheet(1, len(truths)), np.arange(1.0, truths.shape[1] + 1)
    for field, (axes, truth) in enumerate(zip(sheet.axes[0], truths, strict=True)):
        low = truth[truth > _DEPTH * truth.max()].min()
        axes.set(xscale="log", yscale="log", ylim=(low / 3, 5 * truth.max()))
        axes.set(
            xlabel="waves across the grid", ylabel=f"variance of {short(grid.fields[field], 16)}"
        )
        axes.plot(numbers, truth, **TRUTH)
        for name in _compared(case):
            if (own := runs.get(f"{name}.spectra")) is not None and np.isfinite(own).all():
                axes.plot(numbers, own[field], **look(case, name))
        ticks = 2 ** np.arange(len(numbers).bit_length())
        axes.set_xticks(ticks, list(map(str, ticks)))
        axes.minorticks_off()
        label_powers(axes.yaxis)
    return sheet


def totals(case: CaseResults, runs: Arrays, grid: FieldGrid) -> Sheet | None:
    if not (shown := last_runs(case, runs, _compared(case))):
        return None
    fields = grid.fields[:_MOST_FIELDS]
    sheet = Sheet(1, len(fields), height=1.9)
    for field, axes in enumerate(sheet.axes[0]):
        truth, *means = (
            x.reshape(len(x), len(grid.fields), -1)[:, field].mean(axis=1)
            for x in (shown[0].truth, *(run.x for run in shown))
        )
        axes.set(xlabel=time_label(case), title=f"Change in the mean of {short(fields[field], 16)}")
        axes.yaxis.set_major_formatter("{x:.2g}")
        draw(axes, shown[0].t, truth - truth[0], **TRUTH)
        for run, mean in zip(shown, means, strict=True):
            draw(axes, run.t, mean - truth[0], **look(case, run.model))
    return sheet


def run_errors(case: CaseResults, runs: Arrays) -> Sheet | None:
    if not case.best.scores.fields:
        return None
    sheet, dt = Sheet(1, 2), case.data.frame.dt
    by_time, by_model = sheet.axes[0]
    for name in _compared(case)[:2]:
        for curve in runs.get(f"{name}.run_errors", ()):
            style = look(case, name) | {"linewidth": 0.7, "alpha": 0.7}
            by_time.plot(dt * np.arange(1, len(curve) + 1), curve, **style)
    by_time.set(xlabel=time_label(case, "lead"), ylabel="relative error", title="Each run")
    scored = {name: own.fields.run_errors for name, own in case.scores.items() if own.fields}
    for place, (name, errors) in enumerate(scored.items()):
        by_model.plot(errors, np.full(len(errors), place), "|", color=colour(case, name))
        lost = f", {count} diverged" if (count := np.isinf(errors).sum()) else ""
        at = by_model.get_yaxis_transform()
        by_model.text(0.01, place - 0.25, short(name) + lost, transform=at, fontsize=8)
    by_model.set(xlabel="relative error", title="Each run's mean", yticks=[], xscale="log")
    by_model.set_ylim(len(scored) - 0.5, -0.9)
    by_time.set_yscale("log")
    label_powers(by_time.yaxis)
    label_powers(by_model.xaxis)
    return sheet
