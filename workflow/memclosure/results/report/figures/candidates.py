"""How the models were chosen: the Pareto front, memory, and the path over lambda."""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from memclosure.core.archive import Arrays, unnest
from memclosure.core.arrays import Floats
from memclosure.discovery.decision import Entry
from memclosure.discovery.recipes import PolynomialRecipe
from memclosure.model import Model
from memclosure.model.equations import named_coefficients
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.results.report.case_record import CaseResults, has_escaped
from memclosure.results.report.figures.palette import BEST, COLOURS, GREY, INK, MARK, TRUTH, colour
from memclosure.results.report.figures.sheet import HALF, Sheet, key, label_powers
from memclosure.results.report.figures.trajectories import time_label
from memclosure.results.tables.rows import best_by_memory

_MOST_PATHS = 150  # More grey lines only darken the panel and swell the PDF.
_LONG_MEMORY = 20  # steps; past this, the short memories would crowd together on a linear axis
_MARKERS = "o^vDP<"

Abscissa = Callable[[Entry], float]
_SIZE: Abscissa = attrgetter("parameters")
_MEMORY: Abscissa = attrgetter("memory")


def pareto(case: CaseResults) -> Sheet:
    sheet, decision = Sheet(width=HALF), case.decision
    axes = sheet.axes[0, 0]
    tried = {name: list(entries) for name, entries in decision.tried.items() if entries}
    for name, entry in decision.learned.items():
        tried.setdefault(name, []).append(entry)
    for place, (name, entries) in enumerate(tried.items()):
        marker = _MARKERS[place % len(_MARKERS)]
        _dots(axes, _bounded(entries), name, color=colour(case, name), marker=marker, alpha=0.6)
    baselines = decision.baselines.values()
    everything = [*(entry for entries in tried.values() for entry in entries), *baselines]
    _dots(axes, filter(has_escaped, everything), "unbounded", color=GREY, marker="x", zorder=0)
    _dots(axes, _bounded(baselines), "baselines", color=INK, marker="s", markerfacecolor="none")
    sizes, scores = _points(_bounded(everything), _SIZE)
    front = {"color": INK, "linewidth": 0.8, "drawstyle": "steps-post", "zorder": 1}
    axes.plot(sizes, np.minimum.accumulate(scores), **front, **key("Pareto front"))
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    label_powers(axes.xaxis)
    axes.set_xlim(-0.4, 1.5 * _points(everything, _SIZE)[0].max(initial=7))
    axes.set_xlabel("non-zero parameters")
    _mark_choice(axes, case, _SIZE)
    return sheet


def memory(case: CaseResults) -> Sheet | None:
    best = {name: best_by_memory(found) for name, found in case.decision.tried.items() if found}
    shown = [entry for entries in best.values() for entry in entries]
    if not shown or case.decision.setting.history == 1:
        return None
    sheet = Sheet(width=HALF)
    axes = sheet.axes[0, 0]
    for place, (name, entries) in enumerate(best.items()):
        points = _points(entries, _MEMORY)
        style = {"color": colour(case, name), "marker": _MARKERS[place % len(_MARKERS)]}
        axes.plot(*points, linestyle="none", markersize=4, **style, **key(name))
        so_far = np.minimum.accumulate(points[1])
        axes.step(points[0], so_far, where="post", color=style["color"], linewidth=0.8)
    score = case.strongest_baseline.entry.score
    axes.axhline(score, color=INK, linestyle="--", **key("best baseline"))
    dt = case.data.frame.dt
    if (longest := max(entry.memory for entry in [*shown, case.best.entry])) > _LONG_MEMORY * dt:
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(dt)), linscale=0.5)
        axes.set_xlim(-0.3 * dt, 1.3 * longest)
        label_powers(axes.xaxis)
    axes.set_xlabel(time_label(case, "memory"))
    _mark_choice(axes, case, _MEMORY)
    return sheet


def _bounded(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in entries if not has_escaped(entry)]


def _points(entries: Iterable[Entry], abscissa: Abscissa) -> Floats:
    """(2, N): the abscissa and the validation score, sorted, where that is finite."""
    points = np.reshape(sorted((abscissa(entry), entry.score) for entry in entries), (-1, 2))
    return points[np.isfinite(points[:, 1])].T


def _dots(axes: Axes, entries: Iterable[Entry], name: str, **style: Any) -> None:
    if (points := _points(entries, _SIZE)).size:
        axes.plot(*points, linestyle="none", markersize=4, **style, **key(name))


def _mark_choice(axes: Axes, case: CaseResults, abscissa: Abscissa) -> None:
    x, y = _points([case.best.entry], abscissa)
    axes.plot(
        x, y, "*", markersize=14, color=BEST, markeredgecolor="black", zorder=5, **key("chosen")
    )
    axes.set_ylabel("validation score (lower is better)")


def lasso_path(
    case: CaseResults, name: str, recipe: PolynomialRecipe, sweep: Arrays
) -> Sheet | None:
    """For the library that the model came from. A pinned lambda has no path."""
    lambdas, entry, frame = sweep["lambdas"], case.decision.learned.get(name), case.data.frame
    if len(lambdas) < 2 or not entry or entry.method.degree is None:
        return None
    delays, degree = entry.window.delays, entry.method.degree
    ((label, _, library),) = recipe.features.only(delays, degree).build(
        frame.states, frame.forcings
    )
    path, sheet = unnest(label, sweep), Sheet(1, 3, height=2.3)
    weights, errors, terms = sheet.axes.flat
    _coefficients(weights, case.models[name], library, lambdas, path["coefficients"][:, :, 0])
    weights.set_title("Coefficients" + ", first output" * (path["coefficients"].shape[2] > 1))
    fit, held_out = (np.maximum(path[f"{part}_mse"], 1e-40) for part in ("fit", "validation"))
    errors.plot(lambdas, fit, **TRUTH | key("fit error"))
    errors.plot(lambdas, held_out, "--", color=INK, **key("validation error"))
    errors.set(ylabel="one-step MSE", title="Error")
    if fit.max() > 100 * fit.min():
        errors.set_yscale("log")
        label_powers(errors.yaxis)
    counts = np.count_nonzero(path["coefficients"], axis=(1, 2))
    terms.plot(lambdas, counts, color=INK, drawstyle="steps-mid")
    terms.set(ylabel="non-zero terms", ylim=(0, 1.05 * counts.max() + 0.5))
    terms.set_title(f"Terms (p = {delays}, degree {degree})")
    terms.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    for axes in sheet.axes.flat:
        axes.axvline(entry.method.lambda_, **MARK)
        axes.set(xscale="log", xlabel=f"λ ({recipe.sweep.solver})")
        label_powers(axes.xaxis)
    return sheet


def _coefficients(
    axes: Axes, model: Model, library: Monomials, lambdas: Floats, path: Floats
) -> None:
    """`path` is (lambdas, terms). Where there are many, only the model's own terms are named."""
    frame = model.frame
    origin = np.zeros(len(model.window.taps(frame.states, frame.forcings)))
    ones = np.ones((len(library), model.window.outputs(frame.states)))
    names = list(
        named_coefficients(model.with_dynamics(closure=Polynomial.of(library, ones, origin)))
    )
    kept, sizes = named_coefficients(model), np.abs(path).max(axis=0)
    order = [i for i in np.argsort(-sizes, kind="stable")[:_MOST_PATHS] if sizes[i]]
    named = [i for i in order if kept.get(names[i]) or len(order) <= len(COLOURS)][: len(COLOURS)]
    if others := [i for i in order if i not in named]:
        axes.plot(lambdas, path[:, others], color=GREY, linewidth=0.7, **key("other terms"))
    for i, ink in zip(named, COLOURS, strict=False):
        text = names[i].replace("delta_", "δ_").replace("*", " ") or "constant"
        axes.plot(lambdas, path[:, i], color=ink, linewidth=1.6, **key(text))
    axes.set_ylabel("coefficient")
    if named and sizes.max() > 20 * (least := sizes[named].min()):
        threshold = 10 ** np.floor(np.log10(max(least, 1e-3 * sizes.max())))
        axes.set_yscale("symlog", linthresh=threshold)
        label_powers(axes.yaxis)
