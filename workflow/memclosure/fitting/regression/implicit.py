"""Ratios of polynomials by linear regression: z D(y) = N(y), with one term of D fixed at 1."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.sparse import pruned_supports


class Ratio(NamedTuple):
    """Coefficients on one library; a guard as wide as the fit leaves D uncertain."""

    numerator: Floats
    denominator: Floats
    guard: float


def fit_ratios(
    library: Floats, target: Floats, denominator_terms: int, slacks: Sequence[float]
) -> Iterator[Ratio]:
    """Sparse ratios for target (N,) on library (N, terms), whose first terms may enter D.

    Each of those leads D in turn: alone, and with any of the others.
    """
    terms = library.shape[1]
    products = target[:, None] * library[:, :denominator_terms]
    factor = Compressed.of([(np.hstack([library, -products]), target[:, None])]).library
    size = np.linalg.norm(target) or 1.0
    for lead in range(terms, terms + denominator_terms):
        problem = Compressed(factor, -factor[:, [lead]], len(target))
        column = np.arange(factor.shape[1])[:, None]
        supports = [
            pruned_supports(problem, slacks, start) for start in (column < terms, column != lead)
        ]
        for support in np.unique(np.concatenate(supports), axis=0):
            both = problem.refit(support)[:, 0]
            both[lead] = 1.0
            denominator = np.pad(both[terms:], (0, terms - denominator_terms))
            yield Ratio(both[:terms], denominator, float(np.linalg.norm(factor @ both) / size))


def refit_ratio(library: Floats, target: Floats, ratio: Ratio) -> Ratio:
    """The same terms on other rows. The term of D that is fixed at 1 stays so."""
    both = np.concatenate([ratio.numerator, ratio.denominator])
    lead = len(ratio.numerator) + int(np.argmin(np.abs(ratio.denominator - 1)))
    columns = np.hstack([library, -target[:, None] * library])
    problem = Compressed.of([(columns, -columns[:, [lead]])])
    both = problem.refit(((both != 0) & (np.arange(len(both)) != lead))[:, None])[:, 0]
    both[lead] = 1.0
    guard = np.linalg.norm(columns @ both) / (np.linalg.norm(target) or 1.0)
    return Ratio(both[: library.shape[1]], both[library.shape[1] :], float(guard))
