"""Find the few terms of a differential equation by regression on its weak form.

Derivatives of measured rows are mostly noise. So both sides of the equation are integrated
against many smooth bumps, which averages that noise away (Messenger and Bortz's weak SINDy).

With delta = dx/dt - F(x), a `Form` says what is regressed on what. Its unmeasured variables are
all computed from the data: delta and its rates by differentiation, and h[m], with
dh/dt = m - r h, by filtering a monomial m of the states. Only the rates r enter nonlinearly, and
are tuned by variable projection.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.smoothing import slope, smooth
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.constants import with_constants
from memclosure.fitting.levenberg_marquardt import damped_solver, least_squares
from memclosure.fitting.linear_filters import filtered, with_filters
from memclosure.fitting.ode_terms import Factors, OdeTerms, Place, Product, unused_name
from memclosure.fitting.regression.compressed import triangular_factor
from memclosure.fitting.regression.stepwise import Criterion, stepwise

MOST_TERMS = 10
"""In one variable's rate. More are no longer few."""
LEAST_NOISE = 1e-5
"""In standard deviations. A smaller misfit may be that of the differences or the integration."""
_REACH, _SHORTEST_REACH = 2.2, 3  # Half of a bump: in paces, and in rows.
_BUMPS_A_REACH, _MOST_BUMPS = 2.0, 500
_EDGE = 3  # Rows at each end of a stretch, whose differences are one-sided.
_EXPLAINED = 2.0  # A squared misfit, against that which the noise alone would leave.
_MOST_SAMPLES = 100  # A model's own error does not average out, so more prove nothing.
_SAMPLES_A_TERM = 2
_RATES, _TRIED_MINIMA, _TUNINGS, _RETUNINGS = 10, 2, 6, 3
_TRIED_SOURCES = 3  # Identities among the terms can make several fit equally well.
_QUICKEST = 2.0  # A filter's rate, in each pace.
_DAMPING_RATIO = 0.2  # Of the pairs that are first tried.
_NUDGE = 1e-4
_LEAST_SHARE = 3e-5  # Of a target: about what its differences may be off by.


class Form(NamedTuple):
    """The equation is of `order` 1 for delta itself, 2 for its rate, and so on. It has so many
    `real` decay rates, and so many damped `pairs`.
    """

    order: int
    real: int = 0
    pairs: int = 0

    @property
    def variables(self) -> int:
        """The fewest memory variables that it needs."""
        return self.order - 1 + self.real + 2 * self.pairs


class Guess(NamedTuple):
    """`misfit` is in units of the noise that would explain it, so forms can be compared."""

    terms: OdeTerms
    misfit: float
    criterion: float
    unexplained: float


class _Filter(NamedTuple):
    """A rate for each row, which is complex for a damped pair; and its sources, by position."""

    rate: complex
    sources: tuple[int, ...]


Filters = tuple[_Filter, ...]


class _WeakRegression(NamedTuple):
    """Of each state's target (bumps, Q), on the library's terms and then the filtered ones."""

    library: Floats
    targets: Floats


def pace_of(data: Snapshots, smoothing: int) -> float:
    """The rows in which the quickest state's rate changes by its own size: a radian of a wave."""
    first = rates_of(data, smoothing)
    sizes = first.std(axis=0), _slopes(data, first, smoothing).std(axis=0)
    return float(np.clip(np.min(sizes[0] / (sizes[1] + 1e-300)), 0.1, max(len(data) / 40, 2)))


def rates_of(data: Snapshots, smoothing: int = 0) -> Floats:
    """dx/dt, as given or else by differences."""
    return _slopes(data, data.x, smoothing) / data.frame.dt if data.rates is None else data.rates


def _slopes(data: Snapshots, values: Floats, width: int = 0) -> Floats:
    return np.concatenate([slope(values[piece], width) for piece in data.pieces()])


@dataclass(frozen=True, eq=False)
class WeakForm:
    """`noise` (Q,) is that of the rows, which are smoothed over `smoothing` of them. A bump
    reaches so many rows to each side; with none, the equation is fitted row by row.
    """

    data: Snapshots
    noise: Floats
    smoothing: int
    pace: float
    reach: int

    @classmethod
    def of(cls, data: Snapshots, noise: Floats, smoothing: int) -> Self:
        pace, longest = pace_of(data, smoothing), np.diff(data.bounds).max()
        reach = max(
            min(round(_REACH * pace * (1 if smoothing else 0.7)), longest // 16), _SHORTEST_REACH
        )
        return cls(data, np.maximum(noise, LEAST_NOISE * data.frame.spread), smoothing, pace, reach)

    def guess(self, form: Form) -> Guess | None:
        """None if the rows are too few for the form, or no state needs its memory."""
        if not len(self._centres) or (form != Form(1) and not self._open):
            return None
        problem = _Problem(self, form.order, self._lifted if form.order > 1 else ())
        if problem.columns(form) * _SAMPLES_A_TERM > len(self._centres):
            return None
        tried = (problem.guess(filters) for filters in problem.promising_filters(form))
        return min(tried, key=lambda guess: guess.criterion, default=None)

    @cached_property
    def _open(self) -> tuple[int, ...]:
        """The states whose closure is no function of the present states."""
        weights, misfits, _ = _Problem(self, 1, ())._selected(())
        # Much noise can hide the need for memory from this regression, though not from free runs.
        is_open = misfits > _EXPLAINED if misfits.max() > _EXPLAINED else weights.any(axis=0)
        return tuple(np.flatnonzero(is_open).tolist())

    @cached_property
    def _lifted(self) -> tuple[int, ...]:
        """Those whose delta becomes a variable. One hidden variable may close several states."""
        lifted = self._open
        for state in self._open[::-1]:
            others = tuple(own for own in lifted if own != state)
            lifted = others if others and _Problem(self, 2, others).is_explained[state] else lifted
        return lifted

    @cached_property
    def shaken(self) -> "WeakForm":
        """With a little more of the noise, to show what it does to each regression."""
        draws = np.random.default_rng(0).normal(size=(2, *self.data.x.shape)) * _NUDGE * self.noise
        rates = None if self.data.rates is None else self.data.rates + draws[1] / self.data.frame.dt
        shaken = replace(self, data=replace(self.data, x=self.data.x + draws[0], rates=rates))
        vars(shaken).update(bumps=self.bumps, _centres=self._centres)
        return shaken

    @cached_property
    def x(self) -> Floats:
        data, width = self.data, self.smoothing
        return (
            np.concatenate([smooth(data.x[p], width) for p in data.pieces()]) if width else data.x
        )

    @cached_property
    def deltas(self) -> list[Floats]:
        """delta and its rate, smoothed."""
        delta = self._closure(self.smoothing)
        return [delta, _slopes(self.data, delta, self.smoothing) / self.data.frame.dt]

    @cached_property
    def targets(self) -> list[Floats]:
        """delta and its next two rates, integrated against the bumps. No smoothing biases them."""
        return self._integrated(self._closure(0))

    @cached_property
    def effects(self) -> list[list[Floats]]:
        """For each unknown constant, the `targets` of a small change in it. They were fitted to F
        alone, so delta holds their error too, and no other term may be able to stand for that.
        """
        values = np.array([constant.value for constant in self.data.hints.first])
        rows = np.hstack([self.x, self.data.forcing])
        changes = (
            with_constants(self.data, values + by).physics.program(rows)
            - self.data.physics.program(rows)
            for by in np.diag(_NUDGE * values)
        )
        return list(map(self._integrated, changes))

    @cached_property
    def bumps(self) -> Any:
        """Sparse, (bumps, rows)."""
        from scipy.sparse import csr_array

        offsets = np.arange(-self.reach, self.reach + 1)
        shape, count = (1 - (offsets / (self.reach + 1)) ** 2) ** 4, len(self._centres)
        columns, firsts = np.ravel(self._centres[:, None] + offsets), np.arange(count + 1)
        parts = np.tile(shape / shape.sum(), count), columns, len(offsets) * firsts
        return csr_array(parts, shape=(count, len(self.data)))

    @cached_property
    def stretches(self) -> list[slice]:
        """The bumps of each unbroken stretch."""
        edges = np.unique(np.searchsorted(self._centres, self.data.bounds)).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    @cached_property
    def _centres(self) -> np.ndarray:
        margin = self.reach + _EDGE * bool(self.reach)
        rows = self.data.rows_with(margin, margin)
        stride = min(int(self.reach / _BUMPS_A_REACH), len(rows) // 200)
        return rows[:: max(stride, -(-len(rows) // _MOST_BUMPS), 1)]

    def _integrated(self, delta: Floats) -> list[Floats]:
        rows = [delta]
        for _ in range(2):
            rows.append(_slopes(self.data, rows[-1]) / self.data.frame.dt)
        return [self.bumps @ own for own in rows]

    def _closure(self, width: int) -> Floats:
        known = self.data.physics.program(np.hstack([self.x, self.data.forcing]))
        return rates_of(self.data, width) - known


@dataclass(frozen=True, eq=False)
class _Problem:
    """The `lifted` states have an equation of this `order`, and the others one of order 1.

    Rates are complex, and for each row. One with an imaginary part stands for a damped pair.
    """

    weak: WeakForm
    order: int
    lifted: tuple[int, ...]

    def columns(self, form: Form) -> int:
        each = len(self._gains) * (len(self._sources) + len(self.weak.stretches))
        return len(self._terms) + each * (form.real + 2 * form.pairs)

    def promising_filters(self, form: Form) -> list[Filters]:
        """Each filter in turn is scanned over sources and rates, and then all rates are tuned.

        Noise lets a filter of many sources fit by chance, so only clean data is offered one.
        """
        sources = tuple(range(len(self._sources)))
        found: list[Filters] = [()]
        for is_pair in [False] * form.real + [True] * form.pairs:
            grid = np.geomspace(*self._limits, _RATES) * (_DAMPING_RATIO + 1j if is_pair else 1)
            tries = [[(*found[0], _Filter(complex(r), (own,))) for r in grid] for own in sources]
            losses = np.array([list(map(self._loss, row)) for row in tries])
            beside = np.pad(losses, [(0, 0), (1, 1)], constant_values=np.inf)
            losses[(losses > beside[:, :-2]) | (losses > beside[:, 2:])] = np.inf
            # Through noise, the quickest filter always seems best: it is a differentiator.
            places = np.argsort(losses[:, :-1], axis=None)[:_TRIED_MINIMA]
            chosen = [divmod(place, _RATES - 1) for place in places.tolist()]
            chosen += [(losses[:, -1].argmin(), -1)] * (not self.weak.smoothing)
            best = [tries[source][rate] for source, rate in chosen if losses[source, rate] < np.inf]
            if not (found := sorted(map(self._tuned, best), key=self._loss)):
                return []
        if not found[0] or self.weak.smoothing:
            return found
        *earlier, (rate, _) = found[0]
        others = sorted(((*earlier, _Filter(rate, (own,))) for own in sources), key=self._loss)
        everything = tuple(_Filter(own.rate, sources) for own in found[0])
        return list(dict.fromkeys([*others[:_TRIED_SOURCES], everything]))

    @cached_property
    def is_explained(self) -> np.ndarray:
        return self._selected(())[1] <= _EXPLAINED

    def guess(self, filters: Filters) -> Guess:
        weights, misfits, unexplained = self._selected(filters)
        for _ in range(_RETUNINGS if filters else 0):
            filters = self._tuned(filters, support := weights != 0)
            weights, misfits, unexplained = self._selected(filters)
            if np.array_equal(support, weights != 0):
                break
        terms, rule = self._equations(filters, weights), self._criterion(0, len(self._terms))
        criterion = rule.samples * np.log(np.maximum(misfits, 1)).sum()
        criterion += rule.cost * len(terms.weights)
        return Guess(terms, float(np.sqrt(misfits.max())), criterion, unexplained)

    @cached_property
    def _chains(self) -> dict[int, list[str]]:
        """For each state: itself, and the memory variables that stand for delta and its rate."""
        data, chains = self.weak.data, {}
        for state, name in enumerate(data.frame.names):
            names = [unused_name(f"delta_{name}{end}", data) for end in ("", "_rate")]
            chains[state] = [name, *names[: (self.order - 1) * (state in self.lifted)]]
        return chains

    @cached_property
    def _path(self) -> dict[str, Floats]:
        levels, chains = [self.weak.x, *self.weak.deltas], self._chains.items()
        return {
            chain[level]: values[:, state]
            for level, values in enumerate(levels)
            for state, chain in chains
            if level < len(chain)
        }

    @cached_property
    def _inputs(self) -> Factors:
        return Factors.along(self.weak.data, self._path)

    @cached_property
    def _terms(self) -> list[Product]:
        return self._inputs.library(5 if self._inputs.plain <= 1 + (not self.weak.smoothing) else 3)

    @cached_property
    def _measured(self) -> Factors:
        data = self.weak.data
        return Factors.along(data, dict(zip(data.frame.names, self.weak.x.T, strict=True)))

    @cached_property
    def _sources(self) -> list[Product]:
        """What is filtered."""
        return self._measured.library(3 if self._measured.plain == 1 else 2)[1:]

    @cached_property
    def _gains(self) -> list[Product]:
        """What multiplies a filter's output."""
        return self._measured.library(1)[: 1 + self._measured.plain]

    @cached_property
    def _values(self) -> tuple[Floats, Floats]:
        return self._measured.of(self._sources), self._measured.of(self._gains)

    @cached_property
    def _unfiltered(self) -> _WeakRegression:
        chains = self._chains.items()
        targets = [self.weak.targets[len(chain) - 1][:, state] for state, chain in chains]
        return _WeakRegression(
            self.weak.bumps @ self._inputs.of(self._terms), np.transpose(targets)
        )

    @property
    def _limits(self) -> tuple[float, float]:
        """Of a rate."""
        return 2 / np.diff(self.weak.data.bounds).max(), min(_QUICKEST / self.weak.pace, 1.0)

    def _regression(self, filters: Filters) -> _WeakRegression:
        """The filters' unknown starts are projected out of each stretch."""
        if not filters:
            return self._unfiltered
        (library, targets), bumps = self._unfiltered, len(self._unfiltered.targets)
        parts = [self._filtered(own.rate)[:, :, [*own.sources, -1]] for own in filters]
        both = np.hstack([library, *(own[:, :, :-1].reshape(bumps, -1) for own in parts), targets])
        fading = np.hstack([own[:, :, -1].reshape(bumps, -1) for own in parts])
        for stretch in self.weak.stretches:
            both[stretch] = _left(fading[stretch], both[stretch])
        return _WeakRegression(*np.hsplit(both, [-len(self._chains)]))

    @cached_property
    def _kept(self) -> dict[complex, Floats]:
        return {}

    def _filtered(self, rate: complex) -> Floats:
        """(bumps, 1 or 2, sources + 1, gains): each gain times each output of `filtered`."""
        if rate not in self._kept:
            sources, gains = self._values
            outputs = filtered(sources, rate, self.weak.data.bounds)
            products = (outputs[:, :, :, None] * gains[:, None, None]).reshape(len(gains), -1)
            shape = -1, *outputs.shape[1:], gains.shape[1]
            self._kept[rate] = (self.weak.bumps @ products).reshape(shape)
        return self._kept[rate]

    def _residuals(self, filters: Filters, support: np.ndarray | None = None) -> Floats:
        """(bumps, open states), with all terms or with those of the `support` (terms, Q)."""
        (library, targets), states = self._regression(filters), list(self.weak._open)
        if support is None:
            return _left(library, targets[:, states])
        return np.hstack([_left(library[:, support[:, i]], targets[:, [i]]) for i in states])

    def _loss(self, filters: Filters) -> float:
        return float(np.log(np.sum(self._residuals(filters) ** 2, axis=0) + 1e-300).sum())

    def _tuned(self, filters: Filters, support: np.ndarray | None = None) -> Filters:
        parts = np.array([own.rate for own in filters], complex).view(float)
        scale = np.linalg.norm(self._residuals(filters, support), axis=0) + 1e-300

        def with_rates(logs: Floats) -> Filters:
            found = np.zeros_like(parts)
            found[parts > 0] = np.exp(logs)
            pairs = zip(found.view(complex).tolist(), filters, strict=True)
            return tuple(_Filter(rate, own.sources) for rate, own in pairs)

        def misses(logs: Floats) -> Floats:
            return np.ravel(self._residuals(with_rates(logs), support) / scale)

        limits = np.log(self._limits[0] / 4), np.log(self._limits[1])
        start = np.log(parts[parts > 0]).clip(*limits)
        return with_rates(least_squares(misses, start, limits, _TUNINGS))

    def _criterion(self, floor: float, offered: int) -> Criterion:
        samples = min(len(self._unfiltered.targets) / _BUMPS_A_REACH, _MOST_SAMPLES)
        return Criterion.extended_schwarz(samples, offered, floor, MOST_TERMS)

    def _selected(self, filters: Filters) -> tuple[Floats, Floats, float]:
        """The weights (terms, Q), and each state's squared misfit over that of the noise alone."""
        (library, targets), weak = self._regression(filters), self.weak
        shaken = self._shaken._regression(filters)
        # The errors of clean rows' differences are not random, so terms could be fitted to them.
        floors = np.sum((shaken.targets - targets) ** 2, axis=0) / _NUDGE**2 * (not weak.smoothing)
        floors += _LEAST_SHARE**2 * np.sum(targets**2, axis=0)
        effects = [
            [own[len(chain) - 1][:, state] for own in weak.effects]
            for state, chain in self._chains.items()
        ]
        beside = np.reshape(effects, (-1, len(targets))).T
        small = triangular_factor(whole := np.hstack([library, beside, targets]))
        (count, states), constants = (library.shape[1], targets.shape[1]), len(weak.effects)
        weights = np.zeros((count + beside.shape[1], states))
        for state, target in enumerate(small[:, -states:].T):
            own = count + state * constants + np.arange(constants)
            offered = np.append(np.arange(count), own[small[:, own].any(axis=0)])
            rule, needed = self._criterion(floors[state], count), range(count, len(offered))
            kept = offered[stepwise(small[:, offered], target, rule, needed=needed)]
            weights[kept, state] = _solved(small[:, kept], target)
        squares = np.sum((targets - whole[:, :-states] @ weights) ** 2, axis=0)
        weights = weights[:count]
        noise = (shaken.targets - targets - (shaken.library - library) @ weights) / _NUDGE
        misfits = squares / (np.sum(noise**2, axis=0) + floors + 1e-300)
        unexplained = np.sqrt(squares / np.sum(targets**2, axis=0))[misfits.argmax()]
        return weights, misfits, float(unexplained)

    @cached_property
    def _shaken(self) -> "_Problem":
        return replace(self, weak=self.weak.shaken)

    def _equations(self, filters: Filters, weights: Floats) -> OdeTerms:
        data, chains = self.weak.data, self._chains.values()
        links: dict[Place, float] = {(a, (b,)): 1.0 for chain in chains for a, b in pairwise(chain)}
        tops, (plain, rest) = (
            [chain[-1] for chain in chains],
            np.vsplit(weights, [len(self._terms)]),
        )
        places = ((top, term) for term, top in product(self._terms, tops))
        found = {place: w for place, w in zip(places, plain.ravel().tolist(), strict=True) if w}
        terms, effects = OdeTerms(found, links, self._path), list(product(self._gains, tops))
        for rate, chosen in filters:
            shape = 1 + bool(rate.imag), len(chosen), len(effects)
            own, rest = np.vsplit(rest, [shape[0] * shape[1] * len(self._gains)])
            sources = {self._sources[i]: self._values[0][:, i] for i in chosen}
            terms = with_filters(terms, data, rate, sources, effects, own.reshape(shape))
        return terms


def _solved(library: Floats, targets: Floats) -> Floats:
    norms = np.linalg.norm(library, axis=0) + 1e-300
    return (np.linalg.lstsq(library / norms, targets, 1e-12)[0].T / norms).T


def _left(library: Floats, targets: Floats) -> Floats:
    """The residuals of least squares, by the normal equations, which suffice to tune a rate."""
    gram = library.T @ library
    return targets - library @ damped_solver(gram, 1e-13 * gram.diagonal() + 1e-300)(
        library.T @ targets
    )
