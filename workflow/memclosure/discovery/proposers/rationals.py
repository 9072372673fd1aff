"""Rational candidates: the denominator is found by search."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.regression.implicit import Ratio, fit_ratios, refit_ratio
from memclosure.model import Model
from memclosure.model.families import Rational
from memclosure.model.monomials import Monomials, count_monomials

_SLACKS = (1.2, 4.0, 100.0)  # The growth in squared error at which elimination stops.
# Of the numerator and the denominator, smallest libraries first.
_DEGREES = ((1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2), (5, 2), (5, 3), (6, 2))
_PROBING_DEGREE = 3  # If neither even nor odd terms have helped by then, higher ones will not.
_KEPT = 3  # Ratios from each library.
_NEGLIGIBLE = 1e-11  # A smaller relative error is round-off, and size then decides.
_CLEARLY = 0.8  # A ratio's error against that of the best polynomial.
_MOST_DELAYS = 2  # Beyond them the libraries grow too large to eliminate from.
_REFIT_SAMPLES = 50_000


def propose(space: Space) -> Iterator[list[Candidate]]:
    fitting, budget = space.judge.fitting, space.budget
    for view in space.views:
        window = view.window
        if (
            window.stride > 1
            or window.delays > _MOST_DELAYS
            or (window.vector == "full" and window.delays)
        ):
            continue
        inputs, targets = view.samples(fitting, budget.samples // 2)
        errors: list[Floats] = []
        for degree, below in _DEGREES:
            if degree > _PROBING_DEGREE and errors and np.all(errors > _CLEARLY * errors[0]):
                break  # What is left is noise, or lies beyond this window.
            terms, leads = (count_monomials([inputs.shape[1]], d) for d in (degree, below))
            work = targets.shape[1] * leads * (terms + leads) ** 2
            if work > budget.most_terms**2 or terms + leads > len(inputs) // 3:
                continue
            library = Monomials.up_to(degree, [range(inputs.shape[1])])
            values = library(inputs)
            ranked, least = zip(
                *(_ranked_ratios(library, values, target, leads) for target in targets.T),
                strict=True,
            )
            errors.append(np.array(least))
            closures = [_closure(library, ratios) for ratios in zip(*ranked, strict=False)]
            yield [
                Candidate(view.model(fitting, c), Method(degree=degree), partial(_refit, view, c))
                for c in filter(_divides, closures)
            ]


def _refit(view: View, closure: Rational, data: Snapshots) -> Model:
    """The same terms, on other rows."""
    inputs, targets = view.samples(data, _REFIT_SAMPLES)
    values, parts = closure.monomials(inputs), (*(w.T for w in closure.weights), closure.guard)
    ratios = map(Ratio, *parts)
    again = [refit_ratio(values, z, ratio) for z, ratio in zip(targets.T, ratios, strict=True)]
    return view.model(data, _closure(closure.monomials, again))


def _ranked_ratios(
    library: Monomials, values: Floats, target: Floats, leads: int
) -> tuple[list[Ratio], float]:
    """The best few by size and by the error in G itself, and the least such error. A ratio has to
    beat every polynomial.

    The implicit residual would mislead: nearly equal delays give a D that is small everywhere.
    """
    polynomials, ratios = [], {}
    for found in fit_ratios(values, target, leads, _SLACKS):
        ratio = _cancelled(found, library, values)
        top, bottom = values @ ratio.numerator, values @ ratio.denominator
        guess = top * bottom / (bottom**2 + ratio.guard**2 + np.finfo(float).tiny)
        error = np.mean(np.abs(guess - target)) + _NEGLIGIBLE * np.mean(np.abs(target))
        is_used = np.array([ratio.numerator, ratio.denominator]) != 0
        entry = error, error * is_used.sum() ** 2, ratio
        if not is_used[1, 1:].any():
            polynomials.append(entry)
        elif is_used[0].any():
            ratios[is_used.tobytes()] = entry
    to_beat = _CLEARLY * min(error for error, _, _ in polynomials)
    better = [entry for entry in ratios.values() if entry[0] < to_beat]
    ranked = sorted(better or polynomials, key=lambda entry: entry[1])
    return [ratio for *_, ratio in ranked[:_KEPT]], min(error for error, _, _ in ranked)


def _cancelled(ratio: Ratio, library: Monomials, values: Floats) -> Ratio:
    """Without any input that multiplies every term."""
    both, terms = np.array([ratio.numerator, ratio.denominator]), library.terms
    used = np.flatnonzero(both.any(axis=0))
    if not (common := set.intersection(*(set(terms[i]) for i in used))):
        return ratio
    factor, reduced = min(common), np.zeros_like(both)
    for i in used:
        at = terms[i].index(factor)
        reduced[:, terms.index(terms[i][:at] + terms[i][at + 1 :])] = both[:, i]
    size = np.sqrt(np.mean(values[:, terms.index((factor,))] ** 2))
    return _cancelled(Ratio(reduced[0], reduced[1], ratio.guard / size), library, values)


def _closure(library: Monomials, ratios: Sequence[Ratio]) -> Rational:
    top, bottom, guard = (np.array(part).T for part in zip(*ratios, strict=True))
    used = top.any(axis=1) | bottom.any(axis=1)
    return Rational((top[used], bottom[used]), library.factors[used], guard)


def _divides(closure: Rational) -> bool:
    """Whether it is more than a polynomial."""
    return bool(closure.weights[1][closure.monomials.degrees > 0].any())
