"""A reduced model in space: its field beside the truth, its modes, and their energies."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.field_views import FieldView, views_of
from memclosure.results.report.figures.fields import run_at
from memclosure.results.report.figures.palette import BEST, COLOURS
from memclosure.results.report.figures.runs import KeptRun, runs_of
from memclosure.results.report.figures.sheet import Sheet, key, label_powers, limits, say, short

_MOST_MODES = 6
_PANEL = 2.25  # inches across
_TRUE_TO_SCALE = (0.2, 1.5)  # Of height over width. Beyond, a picture is stretched to fit.
_HOLE = "#9BC59D"  # In none of the colour scales.
_LEAST_SHARE = 1e-16


def views(case: CaseResults) -> list[FieldView]:
    data = case.data
    section = data.reference.section if data.reference else None
    return (
        views_of(data.frame.basis, data.x[: data.train_rows], section) if data.frame.basis else []
    )


def field_maps(
    case: CaseResults, runs: Arrays, model: str, times: Sequence[float], shown: list[FieldView]
) -> Sheet | None:
    """For each component and time: the truth, the model and their difference."""
    basis, reference = case.data.frame.basis, case.data.reference
    if not (basis and (moments := _moments(case, runs_of(case, runs, model), times))):
        return None
    whole = dict(zip(reference.rows, reference.fields, strict=True)) if reference else {}
    sheet = _sheet(len(shown) * len(moments), 3, shown[0])
    panels = ((view, *moment) for view in shown for moment in moments)
    for line, (view, run, step) in zip(sheet.axes, panels, strict=True):
        row, x = run.rows[step], run.x[step]
        truth = view.picture(whole[row] if row in whole else basis.lift(case.data.truth[row]))
        own = view.picture(basis.lift(x))
        span = limits(np.nan_to_num(truth, nan=np.nanmedian(truth)), 0.0)
        gap = min(np.nanmax(np.abs(own - truth), initial=0), span[1] - span[0]) or 1.0
        kind = "truth" if row in whole else "projected truth"
        title = f"{short(view.name)}, t = {run.t[step]:g}: {kind}"
        _show(line[0], view, truth, title, "cividis", span)
        _add_bar(line[1], _show(line[1], view, own, short(model), "cividis", span))
        _add_bar(
            line[2], _show(line[2], view, own - truth, "model minus truth", "PuOr", (-gap, gap))
        )
        if np.isnan(x).any():
            say(line[1], "diverged")
    return sheet


def leading_modes(case: CaseResults, shown: list[FieldView]) -> Sheet | None:
    frame = case.data.frame
    if not (frame.basis and shown):
        return None
    count = min(frame.states, _MOST_MODES)
    sheet = _sheet(len(shown) * math.ceil(count / 3), 3, shown[0])
    for view, panels in zip(shown, sheet.axes.reshape(len(shown), -1), strict=True):
        for axes, name, mode in zip(panels[:count], frame.names, frame.basis.modes.T, strict=False):
            size = np.nanmax(np.abs(picture := view.picture(mode)), initial=0) or 1.0
            title = f"{short(view.name)}, mode {short(name)}"
            _add_bar(axes, _show(axes, view, picture, title, "RdBu_r", (-size, size)))
        for axes in panels[count:]:
            axes.set_visible(False)
    return sheet


def pod_spectrum(case: CaseResults) -> Sheet | None:
    """Each mode's share of the energy about the mean, and what the modes up to it leave out."""
    data = case.data
    if not data.frame.basis or data.discarded is None:
        return None
    # Modes that are not orthogonal count by what they add to those before them.
    energies = np.column_stack(
        [(data.x @ np.linalg.cholesky(data.frame.basis.gram)) ** 2, data.discarded]
    )
    sheet, modes = Sheet(1, 2, height=2.4), np.arange(1, data.frame.states + 1)
    each, left = sheet.axes[0]
    splits = {"training data": COLOURS[0], "test data": BEST}
    for (name, colour), rows in zip(
        splits.items(), np.split(energies, [data.train_rows]), strict=True
    ):
        if not rows.any():
            continue
        shares = np.maximum(rows.sum(axis=0) / rows.sum(), _LEAST_SHARE)
        label = key(f"{name}: {100 * shares[-1]:.3g}% is discarded")
        each.plot(modes, shares[:-1], color=colour, marker="o", markersize=4, **label)
        left.plot(modes, np.cumsum(shares[::-1])[-2::-1], color=colour, marker="o", markersize=4)
    each.set(title="Each mode", xlabel="mode", ylabel="share of the energy", yscale="log")
    left.set(
        title="What is discarded", xlabel="modes kept", ylabel="share of the energy", yscale="log"
    )
    for axes in (each, left):
        low, high = np.log10(axes.dataLim.intervaly)
        axes.set_ylim(10 ** np.floor(low - 0.05), 10 ** min(np.ceil(high + 0.05), 0.05))
        label_powers(axes.yaxis)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return sheet


def _moments(
    case: CaseResults, runs: list[KeptRun], times: Sequence[float]
) -> list[tuple[KeptRun, int]]:
    """A run and its step for each time. By default, those at which the whole truth was kept."""
    if asked := list(filter(None, (run_at(runs, time) for time in times))):
        return asked
    kept = case.data.reference.rows if case.data.reference else ()
    found = [(run, int(step)) for run in runs for step in np.flatnonzero(np.isin(run.rows, kept))]
    return found or [(run, len(run.rows) - 1) for run in runs[-1:]]


def _aspect(view: FieldView) -> float:
    left, right, bottom, top = view.extent
    return (top - bottom) / (right - left)


def _sheet(rows: int, columns: int, view: FieldView) -> Sheet:
    height = _PANEL * float(np.clip(_aspect(view), 0.35, 1))
    sheet = Sheet(rows, columns, height=height, gap=0.5)
    sheet.right, sheet.has_palette = 0.75, False
    for axes in sheet.axes[:, 1:].flat:
        axes.tick_params(labelleft=False)
    return sheet


def _show(
    axes: Axes,
    view: FieldView,
    picture: Floats,
    title: str,
    colours: str,
    span: tuple[float, float],
) -> AxesImage:
    low, high = _TRUE_TO_SCALE
    axes.set_title(title)
    place = axes.get_subplotspec()
    if place and place.is_first_col():
        axes.set_ylabel(short(view.axes[1]))
    if place and place.is_last_row():
        axes.set_xlabel(short(view.axes[0]))
    return axes.imshow(
        np.clip(picture, *span).astype(np.float32),
        colormaps[colours].with_extremes(bad=_HOLE),
        clim=span,
        extent=view.extent,
        origin="lower",
        interpolation="nearest",
        interpolation_stage="data",  # Colouring first would take much more memory.
        aspect="equal" if low < _aspect(view) < high else "auto",
    )


def _add_bar(axes: Axes, image: AxesImage) -> None:
    place = axes.inset_axes((1.03, 0, 0.04, 1))
    bar = axes.figure.colorbar(image, place, ticks=MaxNLocator(4), format="%.7g")
    if bar.solids:  # Each rasterised bar would hold a picture of the whole PDF page in memory.
        bar.solids.set(rasterized=False, edgecolor="face")
