"""A reduced model's outputs along a free run."""

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.palette import MARK, TRUTH, look
from memclosure.results.report.figures.runs import runs_of
from memclosure.results.report.figures.sheet import Sheet, draw, draw_within, key, limits, short
from memclosure.results.report.figures.trajectories import time_label

_MOST_OUTPUTS = 6


def along_a_run(case: CaseResults, runs: Arrays) -> Sheet | None:
    basis, reference = case.data.frame.basis, case.data.reference
    if not (basis and basis.outputs and reference) or reference.outputs is None:
        return None
    if not (kept := runs_of(case, runs, case.best.name)):
        return None
    run, names = kept[-1], basis.outputs.names[:_MOST_OUTPUTS]
    measured = reference.outputs[run.rows]
    mapped, own = basis.outputs(run.truth), basis.outputs(run.x)
    sheet = Sheet(len(names), height=1.4, gap=0.4)
    for at, axes in enumerate(sheet.axes[:, 0]):
        known = np.append(measured[:, at], mapped[:, at])
        axes.set(ylabel=short(names[at], 18), ylim=limits(known[~np.isnan(known)], 0.3))
        draw(axes, run.t, measured[:, at], **TRUTH)
        draw(axes, run.t, mapped[:, at], **(MARK | key("from the true modes")))
        draw_within(axes, run.t, own[:, at], **look(case, run.model))
    sheet.axes[0, 0].set_title(f"Along the {run.split.in_words}")
    sheet.axes[-1, 0].set_xlabel(time_label(case))
    return sheet
