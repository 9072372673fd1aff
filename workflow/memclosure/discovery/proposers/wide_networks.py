"""Networks for many modes: one wide layer in closed form, and the best of them through runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.many_modes import has_many_modes
from memclosure.discovery.proposers.space import Space, View
from memclosure.discovery.recipes import SEEDS_APART
from memclosure.fitting.run_descent import Stage, can_run_free
from memclosure.fitting.wide_design import WideDesign
from memclosure.model import Model
from memclosure.model.window import Window

_DELAYS = (0, 2, 5, 9)
_MOST_INPUTS = 320  # Random units cover more directions than this too thinly.
_WIDTH, _SAMPLES_A_UNIT = 600, 4
_PENALTIES = (1e-6, 1e-4, 1e-3, 1e-2)
# Noise in the inputs shows the network the way back from the states that its own errors lead to.
_RUNS = Stage(horizon=12, steps=300, rate=0.01, batch=32, noise=0.3)
# With fewer states the small networks are trained on runs by Gauss-Newton, without TensorFlow.
_FEWEST_STATES_FOR_RUNS = 13


def propose(space: Space) -> Iterator[list[Candidate]]:
    judge, data = space.judge, space.judge.fitting
    if space.seed % SEEDS_APART or not has_many_modes(judge):
        return
    width = min(round(_WIDTH * space.budget.effort**0.5), len(data) // _SAMPLES_A_UNIT)
    found: dict[Candidate, WideDesign] = {}
    for view in (View(Window(p, 1, "state")) for p in _DELAYS if p < judge.folds.most_history):
        if view.inputs(data) <= _MOST_INPUTS:
            design = WideDesign.of(data, view.window, width, space.seed)
            group = [
                Candidate(
                    design.descent.model_of(start),
                    Method(ridge=penalty, width=width, activation="tanh", seed=space.seed),
                    partial(_fitted, design, penalty),
                )
                for start, penalty in zip(
                    design.ridge_starts(data, _PENALTIES), _PENALTIES, strict=True
                )
            ]
            found |= dict.fromkeys(group, design)
            yield group
    if not found or data.frame.states < _FEWEST_STATES_FOR_RUNS:
        return
    best = min(found, key=lambda candidate: np.nanmean(judge.glance(candidate.model)))
    if can_run_free(best.model):
        design, stage = found[best], _RUNS.scaled(space.budget.effort)

        def refit(rows: Snapshots) -> Model:
            (start,) = design.ridge_starts(rows, [best.method.ridge or 0.0])
            trained = design.descent.descend(rows, start, design.scales(start), stage, space.seed)
            return design.descent.model_of(trained)

        yield [Candidate(refit(data), replace(best.method, rollout_horizon=stage.horizon), refit)]


def _fitted(design: WideDesign, penalty: float, data: Snapshots) -> Model:
    return design.descent.model_of(design.ridge_starts(data, [penalty])[0])
