"""Sparse polynomials: each state's own terms from the whole cubic library, then their past."""

from collections.abc import Iterator, Sequence
from functools import partial

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.proposers.many_modes import has_many_modes
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.regression.greedy import GreedyPath, Term, forward_selection, greedy_paths
from memclosure.model import Model
from memclosure.model.families import SparsePolynomial
from memclosure.model.monomials import count_monomials
from memclosure.model.window import Window

_MOST_LIBRARY = 400_000  # Cubic up to 130 states; a sweep then takes some ten seconds.
_COUNTS = (4, 8, 16, 32, 64, 128, 256)  # Terms for each state.
_MOST_PRESENT = 128  # Of them, from the newest row.
_SAMPLES_A_TERM = 20  # A term is picked from so many that fewer samples pick it by chance.
_DELAYS = (1, 2)


def propose(space: Space) -> Iterator[list[Candidate]]:
    data, samples, present = space.judge.fitting, space.budget.samples, View(Window(0, 1, "state"))
    size = present.inputs(data)
    degree = next((d for d in (3, 2) if count_monomials([size], d) <= _MOST_LIBRARY), None)
    if not degree or not has_many_modes(space.judge):
        return
    inputs, targets = present.samples(data, samples)
    counts = [count for count in _COUNTS if count * _SAMPLES_A_TERM <= len(inputs)]
    if not counts:
        return

    def group(view: View, paths: list[GreedyPath]) -> list[Candidate]:
        longest = max(len(path.terms) for path in paths)
        return [
            Candidate(
                view.model(data, SparsePolynomial.of([path.first(count) for path in paths])),
                Method(degree=degree, sparsity=Sparsity.GREEDY),
                partial(_refit, view, [path.terms[:count] for path in paths], samples),
            )
            for count in dict.fromkeys(min(count, longest) for count in counts)
        ]

    found = greedy_paths(inputs, targets, degree, min(counts[-1], _MOST_PRESENT))
    yield group(present, found)
    for view in (
        View(Window(p, 1, "state")) for p in _DELAYS if p < space.judge.folds.most_history
    ):
        offered = [_with_lags(path.terms, view.window, data) for path in found]
        yield group(view, _paths(view, offered, samples, data, counts[-1]))


def _with_lags(terms: list[Term], window: Window, data: Snapshots) -> list[Term]:
    """Each term at each time of the window, and every linear term."""
    times = window.time_groups(data.frame.states, data.frame.forcings)
    own = sorted({*terms, *((i,) for i in range(len(times[0])))})
    return list(dict.fromkeys(tuple(time[i] for i in term) for time in times for term in own))


def _paths(
    view: View, terms: Sequence[list[Term]], samples: int, data: Snapshots, count: int
) -> list[GreedyPath]:
    inputs, targets = view.samples(data, samples)
    pairs = zip(targets.T, terms, strict=True)
    return [forward_selection(inputs, target, own, count) for target, own in pairs]


def _refit(view: View, terms: Sequence[list[Term]], samples: int, data: Snapshots) -> Model:
    paths = _paths(view, terms, samples, data, _COUNTS[-1])
    return view.model(data, SparsePolynomial.of([path.first(_COUNTS[-1]) for path in paths]))
