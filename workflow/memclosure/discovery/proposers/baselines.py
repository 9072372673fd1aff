"""The models that a closure has to beat. They get its windows, its noise and its folds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from memclosure.data.known import no_physics
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Baseline
from memclosure.discovery.judge import Judge
from memclosure.discovery.proposers.polynomials import (
    ANCHORED_PENALTIES,
    modulated_candidates,
    ridge_candidates,
)
from memclosure.discovery.proposers.space import View, strided_windows
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.window import Window

_SAMPLES = 20_000
_MOST_TERMS = 400  # A factorisation of a second or so.
_SAMPLES_A_TERM = 3
_SCARCE = 50  # With more samples for each term, shrinking gains under 2% of the squared error.
_DEGREES = (1, 2, 3, 4)
_ORDERS = (0, 1, 2, 3, 5, 7, 11, 15, 23, 31, 47, 63, 127, 199, 255)
_SPARSE_DELAYS = (15, 63)  # Spread over the longest history, where dense ones cannot reach.
_PENALTIES = (1e-20, 1e-6, 1e-3)
_MOST_LOCAL_COST = 6_000  # Operations a step, on a grid where every site has its own history.


def propose(judge: Judge) -> Iterator[tuple[Baseline, list[list[Candidate]]]]:
    """Groups of candidates for each baseline, whose degree or order is still to be chosen."""
    data, longest = judge.fitting, judge.folds.most_history - 1
    unaided = data.with_physics(no_physics(data.frame.states, data.frame.forcings))
    present = Window(0, 1, "state", radius=0 if judge.traits.periodic else None)
    windows = [
        *(replace(present, delays=delays) for delays in _ORDERS),
        *(replace(w, radius=present.radius) for w in strided_windows(judge) if not w.is_rate),
        *(
            replace(present, delays=p, stride=longest // p)
            for p in _SPARSE_DELAYS
            if longest > 2 * p
        ),
    ]
    windows = [
        data.suited(w, with_terms=False) for w in dict.fromkeys(windows) if w.depth <= longest
    ]
    present = data.suited(present)
    modulated = modulated_candidates(View(present), data, _SAMPLES, _MOST_TERMS)
    yield Baseline.NO_CLOSURE, [[_zero(present, data)]]
    yield (
        Baseline.MEMORYLESS,
        [*_regressions(data, [present], _DEGREES), *filter(None, [modulated])],
    )
    yield Baseline.PERSISTENCE, [[_zero(present, unaided)]]
    yield Baseline.LINEAR_AUTOREGRESSION, list(_regressions(unaided, windows, degrees=(1,)))


def _zero(window: Window, data: Snapshots) -> Candidate:
    return Candidate(_zero_model(window, data), refit=partial(_zero_model, window))


def _zero_model(window: Window, data: Snapshots) -> Model:
    view, zeros = View(window), np.zeros((1, window.outputs(data.frame.states)))
    constant = Monomials.up_to(1, [])
    return view.model(data, Polynomial.of(constant, zeros, np.zeros(view.inputs(data))))


def _regressions(
    data: Snapshots, windows: list[Window], degrees: tuple[int, ...]
) -> Iterator[list[Candidate]]:
    for view in map(View, windows):
        sites = data.frame.states // view.window.outputs(data.frame.states)
        inputs, samples = view.inputs(data), len(view.rows(data, _SAMPLES)) * sites
        most = min(_MOST_TERMS, samples // _SAMPLES_A_TERM, _MOST_LOCAL_COST // sites)
        for degree in degrees:
            is_smallest = degree == 1 and not view.window.delays
            if samples and (is_smallest or count_monomials([inputs], degree) <= most):
                library = Monomials.up_to(degree, [range(inputs)])
                yield ridge_candidates(view, data, library, _SAMPLES, _PENALTIES)
                if samples < _SCARCE * len(library):
                    yield ridge_candidates(view, data, library, _SAMPLES, ANCHORED_PENALTIES, True)
