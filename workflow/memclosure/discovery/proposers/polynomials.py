"""Polynomial candidates: for each window and degree, a ridge path and two sparse paths."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.regression.compressed import Compressed, Solve
from memclosure.fitting.regression.ridge import ridge, ridge_path
from memclosure.fitting.regression.sparse import pruned_supports, thresholded_support
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials

PENALTIES = (1e-20, 1e-14, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1)
_SLACKS = (1.01, 1.1, 1.5, 4.0, 30.0)
_THRESHOLDS = (0.003, 0.03, 0.15)
_HIGHEST_DEGREE = 5
_REFIT_WORK = 2e10


def compress(
    view: View, data: Snapshots, library: Monomials, centre: Floats, samples: int
) -> Compressed:
    blocks = view.prepare(data).regression_blocks(
        view.window, view.rows(data, samples), len(library)
    )
    return Compressed.of((library(inputs - centre), targets) for inputs, targets in blocks)


def propose(space: Space) -> Iterator[list[Candidate]]:
    fitting, budget = space.judge.holdout.fitting, space.budget
    for view in space.views:
        inputs, samples = view.inputs(fitting), len(view.samples(fitting, budget.samples)[0])
        for degree in range(1, _HIGHEST_DEGREE + 1):
            terms = count_monomials([inputs], degree)
            # With many states even the lowest degrees are large, and still deserve a try.
            allowed = budget.most_terms * (6 if degree <= 2 and not view.window.delays else 1)
            if terms > min(allowed, samples // 2):
                break
            library = Monomials.up_to(degree, [range(inputs)])
            outputs = view.window.outputs(fitting.frame.states)
            if outputs * terms**3 <= 2 * (budget.most_terms / 2) ** 3:
                yield _sparse_candidates(view, fitting, library, budget.samples)
            # Second, so that a tie goes to the sparse model, whose inputs are not shifted.
            yield ridge_candidates(view, fitting, library, budget.samples, PENALTIES)


def ridge_candidates(
    view: View, data: Snapshots, library: Monomials, samples: int, penalties: tuple[float, ...]
) -> list[Candidate]:
    """The inputs are centred, or an offset in the data would decide what gets shrunk."""
    centre = view.samples(data, samples)[0].mean(axis=0)
    problem = compress(view, data, library, centre, samples)
    path = ridge_path(problem, penalties)
    sizes = np.linalg.norm(path * problem.norms[:, None], axis=(1, 2))
    # A penalty that shrinks nothing gives the last model again.
    is_new = np.concatenate([[True], sizes[1:] < 0.99 * sizes[:-1]])
    return [
        _candidate(
            view,
            data,
            library,
            centre,
            coefficients,
            partial(ridge, penalty=penalty),
            replace(view.method, ridge=penalty),
        )
        for penalty, coefficients in zip(np.array(penalties)[is_new], path[is_new], strict=True)
    ]


def _sparse_candidates(
    view: View, data: Snapshots, library: Monomials, samples: int
) -> list[Candidate]:
    origin = np.zeros(view.inputs(data))
    problem = compress(view, data, library, origin, samples)
    found = [(support, "elimination") for support in pruned_supports(problem, _SLACKS)]
    found += [(thresholded_support(problem, level), "thresholding") for level in _THRESHOLDS]
    candidates = []
    for support, sparsity in {pair[0].tobytes(): pair for pair in found}.values():
        used = support.any(axis=1)
        if used.any():
            solve = partial(Compressed.refit, support=support[used])
            coefficients = problem.refit(support)[used]
            candidates.append(
                _candidate(
                    view,
                    data,
                    library[used],
                    origin,
                    coefficients,
                    solve,
                    replace(view.method, sparsity=sparsity),
                )
            )
    return candidates


def _candidate(
    view: View,
    data: Snapshots,
    library: Monomials,
    centre: Floats,
    coefficients: Floats,
    solve: Solve,
    method: Method,
) -> Candidate:
    def refit(rows: Snapshots) -> Model:
        samples = max(int(_REFIT_WORK / (len(library) + 100) ** 2), 4 * len(library))
        solution = solve(compress(view, rows, library, centre, samples))
        return view.model(rows, Polynomial.of(library, solution, centre))

    model = view.model(data, Polynomial.of(library, coefficients, centre))
    return Candidate(model, replace(method, degree=int(library.degrees.max())), refit)
