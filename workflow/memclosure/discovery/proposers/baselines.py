"""The models that a closure has to beat."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from memclosure.data.known import no_physics
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Baseline
from memclosure.discovery.holdout import Holdout
from memclosure.discovery.judge import Judge
from memclosure.discovery.proposers.polynomials import ridge_candidates
from memclosure.discovery.proposers.space import View
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.window import Window

_SAMPLES = 20_000
_MOST_TERMS = 300


def propose(judge: Judge) -> Iterator[tuple[Baseline, list[Candidate]]]:
    """The candidates for each baseline: the degree and the order are still to be chosen."""
    frame, holdout = judge.training.frame, judge.holdout
    unaided = Holdout(judge.training.with_physics(no_physics(frame.states, frame.forcings)))
    present = Window(0, 1, "state", radius=0 if judge.traits.periodic else None)
    orders = [replace(present, delays=delays) for delays in (0, 1, 2, 3, 5, 8, 15, 24, 39)]
    yield Baseline.NO_CLOSURE, [_zero(holdout, present)]
    yield Baseline.MEMORYLESS, list(_regressions(holdout, [present], degrees=(1, 2, 3, 4)))
    yield Baseline.PERSISTENCE, [_zero(unaided, present)]
    yield Baseline.LINEAR_AUTOREGRESSION, list(_regressions(unaided, orders, degrees=(1,)))


def _zero(holdout: Holdout, window: Window) -> Candidate:
    data, view = holdout.fitting, View(window)
    constant = Monomials.up_to(1, [])
    zeros = np.zeros((1, window.outputs(data.frame.states)))
    return Candidate(view.model(data, Polynomial.of(constant, zeros, np.zeros(view.inputs(data)))))


def _regressions(
    holdout: Holdout, windows: list[Window], degrees: tuple[int, ...]
) -> Iterator[Candidate]:
    data = holdout.fitting
    for view in (View(window) for window in windows if window.depth < holdout.most_history):
        inputs, samples = view.inputs(data), len(view.samples(data, _SAMPLES)[0])
        for degree in degrees:
            terms = count_monomials([inputs], degree)
            is_smallest = degree == 1 and not view.window.delays
            if samples and (is_smallest or terms <= min(_MOST_TERMS, samples // 2)):
                library = Monomials.up_to(degree, [range(inputs)])
                yield from ridge_candidates(view, data, library, _SAMPLES, (1e-20, 1e-6))
