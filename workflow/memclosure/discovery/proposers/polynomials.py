"""Polynomial candidates: for each window and degree, a ridge path and two sparse paths."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.proposers import sparse_filtered
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.regression.compressed import Compressed, Solve
from memclosure.fitting.regression.ridge import ridge_path
from memclosure.fitting.regression.sparse import pruned_supports, thresholded_support
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials

PENALTIES = (1e-20, 1e-14, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1)
ANCHORED_PENALTIES = (0.03, 0.3, 1.0, 3.0)
_LINEAR_SHARE = 0.3  # Of an anchored weight, in the penalty.
_SLACKS = (1.01, 1.1, 1.5, 4.0, 30.0)  # The growth in squared error at which elimination stops.
_THRESHOLDS = (0.003, 0.03, 0.15)  # A term's least share of the target.
_HIGHEST_DEGREE = 5  # Higher powers seldom stay bounded.
_WIDE_ALLOWANCE = 6  # With many states even the lowest degrees are large, and deserve a try.
_CHANCE = 2.0  # Standard deviations of the chi-squared gain from terms that do not matter.
_SHRINKS = 0.99  # A penalty that shrinks the weights less gives the last model again.
_ROUND_OFF = 1e-12  # In standard deviations.
_REFIT_WORK = 2e10  # Operations: about a second.


def propose(space: Space) -> Iterator[list[Candidate]]:
    fitting, budget = space.judge.fitting, space.budget
    for view in space.views:
        for library in _libraries(view, space):
            outputs = view.window.outputs(fitting.frame.states)
            if outputs * len(library) ** 3 <= 2 * (budget.most_terms / 2) ** 3:
                yield _sparse_candidates(view, fitting, library, budget.samples)
            # Second, so that a tie goes to the sparse model, whose inputs are not shifted.
            yield ridge_candidates(view, fitting, library, budget.samples, PENALTIES)
        yield modulated_candidates(view, fitting, budget.samples, budget.most_terms)
    yield from sparse_filtered.propose(space)


def _libraries(view: View, space: Space) -> Iterator[Monomials]:
    """Of each degree that is affordable, and whose new terms fit more than chance would.

    The libraries are nested, so one factorisation gives the errors of all.
    """
    data, budget = space.judge.fitting, space.budget
    inputs, libraries = view.samples(data, budget.samples)[0], []
    for degree in range(1, _HIGHEST_DEGREE + 1):
        is_least = degree <= 2 and not view.window.delays
        most = min(budget.most_terms * (_WIDE_ALLOWANCE if is_least else 1), len(inputs) // 2)
        if count_monomials([inputs.shape[1]], degree) <= most:
            libraries.append(Monomials.up_to(degree, [range(inputs.shape[1])]))
    yield from libraries[:1]
    if len(libraries) < 2:
        return
    largest, centre = libraries[-1], _centre(inputs)
    problem = view.compress(data, lambda y: largest(y - centre), budget.samples, len(largest))
    for lower, library in pairwise(libraries):
        added = len(library) - len(lower)
        gain = np.sum(problem.targets[len(lower) : len(library)] ** 2, axis=0)
        variance = np.sum(problem.targets[len(library) :] ** 2, axis=0) / (
            len(inputs) - len(library)
        )
        if np.any(gain >= variance * (added + _CHANCE * np.sqrt(2 * added))):
            yield library


def _centre(inputs: Floats) -> Floats:
    """A mean that is zero but for round-off would clutter every term of the equations."""
    mean = inputs.mean(axis=0)
    return np.where(np.abs(mean) > _ROUND_OFF * inputs.std(axis=0), mean, 0.0)


def modulated_candidates(view: View, data: Snapshots, samples: int, most: int) -> list[Candidate]:
    """Linear models whose coefficients follow the present inputs, as they may follow a season."""
    taps = view.taps(data)
    inputs = [i for i, tap in enumerate(taps) if tap.source == "u" and not tap.lag]
    others = [i for i, tap in enumerate(taps) if tap.source != "u"]
    terms = [(i, -1) for i in range(-1, len(taps))] + [(i, u) for i in others for u in inputs]
    if not inputs or len(terms) > min(most, len(view.rows(data, samples)) // 2):
        return []
    return ridge_candidates(
        view, data, Monomials(np.array(terms)), samples, ANCHORED_PENALTIES, True
    )


def ridge_candidates(
    view: View,
    data: Snapshots,
    library: Monomials,
    samples: int,
    penalties: tuple[float, ...],
    anchored: bool = False,
) -> list[Candidate]:
    """The inputs are centred, or an offset in the data would decide what gets shrunk.

    Shrinking G to nothing leaves a state where it is, which is a poor guess where rows are few
    and noisy. `anchored` weights shrink to each state's relaxation on its own instead, and the
    nonlinear ones go first.
    """
    centre = _centre(view.samples(data, samples)[0])
    shares = np.where(anchored & (library.degrees < 2), _LINEAR_SHARE, 1.0)
    own = _own_terms(view, data, library) & anchored

    def path_of(problem: Compressed, penalties: tuple[float, ...]) -> Floats:
        anchor = problem.refit(own) if anchored else np.zeros(own.shape)
        rest = replace(problem, targets=problem.targets - problem.library @ anchor)
        return anchor + ridge_path(rest, penalties, shares * problem.norms)

    def solve(problem: Compressed, penalty: float) -> Floats:
        return path_of(problem, (penalty,))[0]

    problem = view.compress(data, lambda y: library(y - centre), samples, len(library))
    path = path_of(problem, penalties)
    sizes = np.linalg.norm(path * problem.norms[:, None], axis=(1, 2))
    is_new = np.concatenate([[True], sizes[1:] < _SHRINKS * sizes[:-1]]) | anchored
    degree = int(library.degrees.max())
    return [
        Candidate(
            view.model(data, Polynomial.of(library, coefficients, centre)),
            Method(degree=degree, ridge=penalty),
            partial(_refit, view, library, centre, partial(solve, penalty=penalty)),
        )
        for penalty, coefficients, new in zip(penalties, path, is_new, strict=True)
        if new
    ]


def _own_terms(view: View, data: Snapshots, library: Monomials) -> np.ndarray:
    """(terms, outputs): the constant, and the newest x and delta of the output's own state."""
    window, frame = view.window, data.frame
    owners = [
        tap.variable if tap.source in ("x", "delta") and tap.lag == window.is_rate else None
        for tap in view.taps(data)
    ]
    return np.array(
        [
            [
                not term or [owners[i] for i in term] == [output]
                for output in range(window.outputs(frame.states))
            ]
            for term in library.terms
        ]
    )


def _sparse_candidates(
    view: View, data: Snapshots, library: Monomials, samples: int
) -> list[Candidate]:
    """`refit` chooses the terms afresh, or other folds would flatter them. `resume` keeps them."""
    origin = np.zeros(view.inputs(data))
    problem = view.compress(data, library, samples, len(library))
    found: list[tuple[np.ndarray, Sparsity, Callable[[Compressed], np.ndarray]]] = [
        (support, Sparsity.ELIMINATION, partial(_eliminated, slack=slack))
        for slack, support in zip(_SLACKS, pruned_supports(problem, _SLACKS), strict=True)
    ]
    for level in _THRESHOLDS:
        select = partial(thresholded_support, threshold=level)
        found.append((select(problem), Sparsity.THRESHOLDING, select))
    candidates = []
    for support, sparsity, selection in {entry[0].tobytes(): entry for entry in found}.values():
        if (used := support.any(axis=1)).any():
            kept = partial(Compressed.refit, support=support[used])
            candidates.append(
                Candidate(
                    view.model(data, Polynomial.of(library, problem.refit(support), origin)),
                    Method(degree=int(library[used].degrees.max()), sparsity=sparsity),
                    partial(_refit, view, library, origin, partial(_selected, select=selection)),
                    partial(_refit, view, library[used], origin, kept),
                )
            )
    return candidates


def _eliminated(problem: Compressed, slack: float) -> np.ndarray:
    return pruned_supports(problem, [slack])[0]


def _selected(problem: Compressed, select: Callable[[Compressed], np.ndarray]) -> Floats:
    return problem.refit(select(problem))


def _refit(view: View, library: Monomials, centre: Floats, solve: Solve, data: Snapshots) -> Model:
    samples = max(int(_REFIT_WORK / (len(library) + 100) ** 2), 4 * len(library))
    problem = view.compress(data, lambda y: library(y - centre), samples, len(library))
    return view.model(data, Polynomial.of(library, solve(problem), centre))
