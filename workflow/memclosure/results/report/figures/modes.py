"""A model of many modes, mode by mode."""

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.discovery.decision import Baseline
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import TRUTH, look
from memclosure.results.report.figures.runs import last_runs
from memclosure.results.report.figures.sheet import Sheet, label_powers, short

# With fewer states, each has a panel of its own among the free runs.
_FEWEST_MODES = 6
_MOST_TICKS = 10
_LOST = 2.0  # In standard deviations. A run that is blowing up would flatten the other curve.


def by_mode(case: CaseResults, runs: Arrays) -> Sheet | None:
    """Each state's energy over a whole free run, and its error in forecasts."""
    names, models = case.data.frame.names, [case.best.name, Baseline.NO_CLOSURE.value]
    if len(names) < _FEWEST_MODES or case.decision.setting.periodic:
        return None
    if not (shown := last_runs(case, runs, models)):
        return None
    scored = [name for name in dict.fromkeys(models) if f"{name}.error_by_state" in runs]
    sheet, modes = Sheet(1, 1 + bool(scored), height=2.4), np.arange(len(names))
    energy, error = sheet.axes[0, 0], sheet.axes[0, -1]
    energy.plot(modes, np.mean(shown[0].truth ** 2, axis=0), **TRUTH)
    for run in shown:
        if run.is_finite:
            energy.plot(modes, np.mean(run.x**2, axis=0), marker=".", **look(case, run.model))
    lost = " and ".join(short(run.model) for run in shown if not run.is_finite)
    title = f"Energy, along the {shown[0].split.in_words}" + f"\n{lost} diverged" * bool(lost)
    energy.set(title=title, ylabel="mean square", yscale="log")
    label_powers(energy.yaxis)
    for name in scored:
        error.plot(modes, np.sqrt(runs[f"{name}.error_by_state"]), marker=".", **look(case, name))
    if scored:
        error.set(title="Error early in test forecasts", ylabel="RMS error / std of the state")
        error.set_ylim(0, min(error.get_ylim()[1], _LOST))
    ticks = modes[:: -(-len(modes) // _MOST_TICKS)]
    for axes in sheet.axes.flat:
        axes.set(xlabel="state")
        axes.set_xticks(ticks, [short(names[tick], 6) for tick in ticks])
    return sheet
