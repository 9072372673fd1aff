"""Rational candidates: the denominator is found by search."""

from collections.abc import Iterator, Sequence

import numpy as np

from memclosure.arrays import Floats
from memclosure.families import Rational
from memclosure.features import Monomials, count_monomials
from memclosure.regression.implicit import Ratio, fit_ratios
from memclosure.search.space import Space
from memclosure.selection.candidate import Candidate

_SLACKS = (1.2, 4.0, 100.0)
_DEGREES = ((1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2), (5, 2), (5, 3), (6, 2))
_KEPT = 3


def propose(space: Space) -> Iterator[list[Candidate]]:
    fitting, budget = space.validation.fitting, space.budget
    for view in space.views:
        window = view.window
        if window.stride > 1 or window.delays > 2 or (window.vector == "full" and window.delays):
            continue
        inputs, targets = view.samples(fitting, budget.samples // 2)
        for degree, below in _DEGREES:
            terms, leads = (count_monomials([inputs.shape[1]], d) for d in (degree, below))
            work = targets.shape[1] * leads * (terms + leads) ** 2
            if work > budget.most_terms**2 or terms + leads > len(inputs) // 3:
                continue
            library = Monomials.up_to(degree, [range(inputs.shape[1])])
            values = library(inputs)
            ranked = [_ranked_ratios(values, target, leads) for target in targets.T]
            closures = [_closure(library, ratios) for ratios in zip(*ranked, strict=False)]
            settings = view.settings | {"degree": degree}
            yield [Candidate(view.model(fitting, c), settings) for c in closures if _divides(c)]


def _ranked_ratios(values: Floats, target: Floats, leads: int) -> list[Ratio]:
    """The best few by the error in G itself.

    The implicit residual would mislead: nearly equal delays give a D that is small everywhere.
    """

    def cost(ratio: Ratio) -> float:
        top, bottom = values @ ratio.numerator, values @ ratio.denominator
        guess = top * bottom / (bottom**2 + ratio.guard**2 + np.finfo(float).tiny)
        error = np.mean(np.abs(guess - target)) + 1e-11 * np.mean(np.abs(target))
        size = np.count_nonzero(ratio.numerator) + np.count_nonzero(ratio.denominator)
        return float(error * size**2)

    return sorted(fit_ratios(values, target, leads, _SLACKS), key=cost)[:_KEPT]


def _closure(library: Monomials, ratios: Sequence[Ratio]) -> Rational:
    top, bottom, guard = (np.array(part).T for part in zip(*ratios, strict=True))
    used = top.any(axis=1) | bottom.any(axis=1)
    return Rational((top[used], bottom[used]), library.factors[used], guard)


def _divides(closure: Rational) -> bool:
    """Whether it is more than a polynomial, even after cancelling a common factor."""
    top, bottom = closure.weights
    inputs = np.arange(closure.factors.max() + 1)
    powers = np.sum(closure.factors[:, :, None] == inputs, axis=1)
    for above, below in zip(top.T != 0, bottom.T != 0, strict=True):
        if above.any() and (below.sum() > 1 or np.any(powers[below] > powers[above].min(axis=0))):
            return True
    return False
