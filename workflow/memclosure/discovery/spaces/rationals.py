"""Ratios of sparse polynomials, whose terms are chosen afresh on whatever rows are fitted."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.windows import Windowed, windows_of
from memclosure.fitting.regression.implicit import Ratio, fit_ratios, refit_ratio
from memclosure.model.families import Rational
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.window import Window

_SLACKS = (1.2, 4.0, 100.0)  # The growth in squared error at which elimination stops.
_DEGREES, _DIVISOR_DEGREES, _FIRST_DEGREES = range(1, 7), (1, 2, 3), (2, 4)
_KEPT = 3  # Ratios from each library.
_NEGLIGIBLE = 1e-11  # A smaller relative error is round-off, and size then decides.
_CLEARLY = 0.8  # A ratio's error against that of the best polynomial.
_MOST_DELAYS = 2  # Beyond them the libraries grow too large to eliminate from.
_REFIT_SAMPLES = 50_000


def designs(task: Task) -> Iterator[Design]:
    short = [w for w in windows_of(task) if w.stride == 1 and w.delays <= _MOST_DELAYS]
    short = [w for w in short if w.vector != "full" or not w.delays]
    if task.traits.is_noisy:
        return  # The implicit regression has the target on both sides, so noise would decide.
    for degree in _FIRST_DEGREES:
        yield from Quotient(task, Window(), degree).on_each(short)
    yield from Quotient(task, Window(), _DEGREES[-1], 2).on_each(
        [w for w in short if not w.is_rate][1:]
    )


@dataclass(frozen=True)
class Quotient(Windowed):
    """The ratio that has this `rank` among those of its library, by size and one-step error."""

    family = "rational"
    degree: int
    divisor_degree: int = 1
    rank: int = 0

    @property
    def is_affordable(self) -> bool:
        terms, leads = (
            count_monomials([self.inputs], d) for d in (self.degree, self.divisor_degree)
        )
        work = self.outputs * leads * (terms + leads) ** 2
        return (
            leads <= terms <= self.samples // 3 - leads and work <= self.task.budget.most_terms**2
        )

    def neighbours(self, stage: int) -> Iterable[Design]:
        return self.varied(degree=_DEGREES, divisor_degree=_DIVISOR_DEGREES, rank=range(_KEPT))

    def fit(self, data: Snapshots, stage: int) -> Fit:
        library = replace(self, rank=0)
        closures = self.task.shared(Quotient._ranked, library, data)
        if self.rank >= len(closures):
            raise Unfit("no ratio beats the polynomials of its degree")
        return Fit(self.view.model(data, closures[self.rank]), Method(degree=self.degree))

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        closure, (inputs, targets) = earlier.model.closure, self.view.samples(data, _REFIT_SAMPLES)
        assert isinstance(closure, Rational)
        values = closure.monomials(inputs)
        ratios = map(Ratio, *(w.T for w in closure.weights), closure.guard)
        again = [refit_ratio(values, z, ratio) for z, ratio in zip(targets.T, ratios, strict=True)]
        return earlier._replace(model=self.view.model(data, _closure(closure.monomials, again)))

    def _ranked(self, data: Snapshots) -> list[Rational]:
        inputs, targets = self.view.samples(data, self.task.budget.samples // 2)
        library = Monomials.up_to(self.degree, [range(self.inputs)])
        values, leads = library(inputs), count_monomials([self.inputs], self.divisor_degree)
        ranked = [_ranked_ratios(library, values, target, leads) for target in targets.T]
        closures = (_closure(library, ratios) for ratios in zip(*ranked, strict=False))
        return list(filter(_divides, closures))


def _ranked_ratios(library: Monomials, values: Floats, target: Floats, leads: int) -> list[Ratio]:
    """The best few by size and by the error in G itself. A ratio has to beat every polynomial.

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
    return [ratio for *_, ratio in ranked[:_KEPT]]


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
