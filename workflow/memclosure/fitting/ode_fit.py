"""Refine a differential equation through free runs: its constants, and which terms it has.

Multiple shooting is the maximum-likelihood fit for noisy measurements, so it is free of the bias
that regression has. Linearised about its solution, it is also a regression on every term that the
equation lacks. That tests each term as sharply as the data allows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine.recurrence import Recurrence
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.constants import (
    assessed,
    independent_share,
    limits_of,
    standard_errors,
    with_constants,
)
from memclosure.fitting.ode_terms import Factors, OdeTerms, Place
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.stepwise import Criterion, stepwise
from memclosure.fitting.shooting import Prior, Shooting, Shot, lean_step
from memclosure.fitting.stated_fit import with_unknowns
from memclosure.fitting.step_control import integrator_for
from memclosure.fitting.weak_form import LEAST_NOISE, MOST_TERMS
from memclosure.model import SeriesModel
from memclosure.model.integrator import Integrator

_ITERATIONS = 12
_SHARE_OF_THE_MISS = 0.01  # That the integration's error in a step may be.
_FIRST_ERROR = 1e-5
_NEGLIGIBLE = 1e-4  # Of a variable's rate. A smaller term may only undo the integration's error.
_LONGER = 1.05  # Runs that miss by so many times more than shorter ones are too long.
_LOST, _MOST_LOST = 3.0, 0.4  # Standard errors of a run's squared miss; and a share of the runs.
_FEWEST_SAMPLES = 100
_ROUND_OFF = 1e-14  # Of the largest curvature.


@dataclass(frozen=True, eq=False)
class OdeFit:
    """On runs of `length` rows.

    `constants` are F's unknown ones. `misses` (runs, length, Q) are in standard deviations.
    """

    data: Snapshots
    terms: OdeTerms
    integrator: Integrator
    length: int
    constants: Floats
    misses: Floats = field(default_factory=lambda: np.ones((1, 1, 1)))
    is_lost: np.ndarray | None = None
    """For each run, whether it is left out."""

    @classmethod
    def start(cls, data: Snapshots, terms: OdeTerms, length: int, noise: float) -> Self:
        """Trained from a guess, with inputs held or ramped between rows, whichever fits better.
        The `noise` is in standard deviations.
        """
        tolerance = max(_SHARE_OF_THE_MISS * noise, _FIRST_ERROR)
        constants = np.array([constant.value for constant in data.hints.first])
        ramps = [False, True][: 1 + (data.frame.forcings > len(data.frame.steady))]
        fits = (cls(data, terms, Integrator(ramp=ramp), length, constants) for ramp in ramps)
        return min((fit.integrated(tolerance).trained() for fit in fits), key=lambda f: f.miss)

    @property
    def miss(self) -> float:
        """The RMS, with allowance for each run's own start."""
        free = len(self.terms.path) / self.misses[0].size
        return float(np.sqrt(np.mean(self.misses**2) / max(1 - free, 0.1)))

    @property
    def misses_by_state(self) -> Floats:
        return np.sqrt(np.mean(self.misses**2, axis=(0, 1)))

    def integrated(self, tolerance: float | None = None) -> Self:
        """With an integrator that is as accurate as asked, or else as the misses warrant."""
        tolerance = tolerance or _SHARE_OF_THE_MISS * max(self.miss, LEAST_NOISE)
        found = integrator_for(
            self._model[0].dynamics, self.terms.table, self.data.forcing, tolerance
        )
        return replace(self, integrator=found)

    def with_terms(self, terms: OdeTerms) -> Self:
        """Where the terms drop a memory variable, the integrator's linear part drops it too."""
        linear, is_kept = self.integrator.linear, [name in terms.path for name in self.terms.path]
        linear = linear[np.ix_(is_kept, is_kept)] if linear.size else linear
        return replace(self, terms=terms, integrator=replace(self.integrator, linear=linear))

    def trained(self, **changes: Any) -> Self:
        """With `changes` to the runs."""
        fit, places = replace(self, **changes), self._model[1]
        shooting = fit._runs_of(self._step)
        shot = shooting.fitted(self._shot.parameters, [self._shot.path], self._prior, _ITERATIONS)
        weights, constants = np.split(shot.parameters, [len(places)])
        terms = replace(
            self.terms,
            weights=dict(zip(places, weights.tolist(), strict=True)),
            path=dict(zip(self.terms.path, shot.path.T, strict=True)),
        )
        misses, length = shooting.misses(shot), shooting.rows.shape[1]
        fit = replace(fit, terms=terms, length=length, constants=constants, misses=misses)
        vars(fit)["_step"] = self._step
        return fit

    def reselected(self, rounds: int) -> Self:
        """Stepwise selection on the linearised runs, for as long as the real ones bear it out."""
        fit = self
        for _ in range(rounds):
            rule, tried = (
                fit._criterion,
                (fit.with_terms(t).trained() for t in fit._proposals()),
            )
            if not (better := next((o for o in tried if o.value(rule) < fit.value(rule)), None)):
                break
            fit = better
        return fit

    def lengthened(self, doublings: int) -> Self:
        """On runs that double in length for as long as they follow the data about as closely.

        Under chaos a few runs turn the wrong way, and cannot be brought back. They are left out.
        """
        fit = self
        for _ in range(doublings):
            longer, most = (
                fit.trained(length=2 * fit.length, is_lost=None),
                _LONGER * max(fit.miss, LEAST_NOISE),
            )
            chance = np.sqrt(2 / max(longer.misses[0].size * independent_share(fit.misses), 1))
            usual = max(fit.miss, LEAST_NOISE) ** 2
            is_lost = np.mean(longer.misses**2, axis=(1, 2)) > (1 + _LOST * chance) * usual
            if 0 < is_lost.mean() <= _MOST_LOST:
                longer = fit.trained(length=longer.length, is_lost=is_lost)
            longer = longer.reselected(1) if longer.miss > most else longer
            if longer.miss > most or longer.length == fit.length:
                break
            fit = longer
        return fit

    def value(self, rule: Criterion) -> float:
        return float(rule(np.sum(self.misses**2), len(self.terms.weights)))

    def model(self) -> SeriesModel:
        """With standard errors, and with neither noise nor a filter yet."""
        curvature, _, misses = self._runs_of(self._step).information(self._shot)
        errors = dict(zip(self._model[1], standard_errors(curvature, misses), strict=False))
        model = replace(self.terms, errors=errors).model(self._known, self.integrator)[0]
        if stated := self.data.hints.first and self.data.hints.equations:
            return replace(model, fitted=assessed(stated, self.constants, curvature, misses))
        return model

    @cached_property
    def _known(self) -> Snapshots:
        return with_constants(self.data, self.constants) if len(self.constants) else self.data

    @cached_property
    def _model(self) -> tuple[SeriesModel, list[Place]]:
        return self.terms.model(self._known, self.integrator)

    @cached_property
    def _step(self) -> Recurrence:
        model, stated = self._model[0], self.data.hints.first and self.data.hints.equations
        return lean_step(
            model, with_unknowns(stated, model.frame, len(model.memory)) if stated else None
        )

    @property
    def _shot(self) -> Shot:
        parameters = np.append(self._model[0].closure.parameters, self.constants)
        return Shot(parameters, self.terms.table, np.ones(1))

    @property
    def _prior(self) -> Prior:
        if not (stated := self.data.hints.first and self.data.hints.equations):
            return Prior()
        (low, high), free = limits_of(stated), np.full(len(self.terms.weights), np.inf)
        return Prior(np.append(-free, low), np.append(free, high))

    def _runs_of(self, step: Recurrence) -> Shooting:
        runs = Shooting.along(step, self.data, self.length)
        kept = slice(None) if self.is_lost is None else ~self.is_lost
        return replace(runs, rows=runs.rows[kept], blank=runs.blank[kept])

    @cached_property
    def _offered(self) -> list[Place]:
        inputs = Factors.along(self.data, self.terms.path)
        library = inputs.library(5 if inputs.plain <= 2 else 3)
        places = ((name, term) for term in library for name in self.terms.open_variables)
        return [place for place in places if place not in self.terms.fixed]

    @cached_property
    def _criterion(self) -> Criterion:
        samples = max(self.misses.size * independent_share(self.misses), _FEWEST_SAMPLES)
        floor, most = self.misses.size * LEAST_NOISE**2, MOST_TERMS * self.data.frame.states
        return Criterion.extended_schwarz(samples, len(self._offered), floor, most)

    def _proposals(self) -> Iterator[OdeTerms]:
        """The best other terms by the linearised runs; and then the best among its own terms."""
        weights = dict.fromkeys(self._offered, 0.0) | self.terms.weights
        wide = replace(self, terms=replace(self.terms, weights=weights))
        shooting, places, now = wide._runs_of(wide._step), wide._model[1], wide._shot.parameters
        firsts, seen = shooting.rows[:, 0], [self.terms.weights.keys()]
        runs = shooting.run(now, [self.terms.table[firsts]])
        curvature, slope, alone, follows = shooting.normals(runs).reduced(0.0)
        library, target = _as_regression(curvature, slope, now, np.sum(self.misses**2))
        own = np.array([place in self.terms.weights for place in places])
        is_needed = np.array([place in self.terms.decays for place in places])
        own, is_needed = (
            np.append(flags, [True] * len(self.constants)) > 0 for flags in (own, is_needed)
        )
        shares = self._shares(places)
        for offered in (library, library * own):
            kept = stepwise(
                offered, target, self._criterion, *map(np.flatnonzero, (own, is_needed))
            )
            moved, table = np.zeros_like(now), self.terms.table
            moved[kept] = Compressed(library[:, kept], target[:, None], 0).refit(
                np.ones((len(kept), 1), bool)
            )[:, 0]
            table[firsts] += alone - follows @ (moved - now)
            is_felt = np.abs(moved[: len(places)]) * shares > _NEGLIGIBLE
            kept = [i for i in kept if i < len(places) and (is_felt[i] or is_needed[i])]
            weights = {places[i]: float(moved[i]) for i in kept}
            path = dict(zip(self.terms.path, table.T, strict=True))
            terms = OdeTerms(weights, self.terms.fixed, path).without_idle(self.data.frame.names)
            if terms.weights and terms.weights.keys() not in seen:
                seen.append(terms.weights.keys())
                yield terms

    def _shares(self, places: list[Place]) -> Floats:
        """The size of each term, with a weight of 1, against that of the rate that it is in."""
        rates = self._model[0].dynamics.right_side(np.hstack([self.terms.table, self.data.forcing]))
        sizes = dict(zip(self.terms.path, np.linalg.norm(rates, axis=0), strict=True))
        values = Factors.along(self.data, self.terms.path).of([term for _, term in places])
        return np.linalg.norm(values, axis=0) / [sizes[variable] for variable, _ in places]


def _as_regression(
    curvature: Floats, slope: Floats, now: Floats, squares: float
) -> tuple[Floats, Floats]:
    """A and b for which |A w - b|^2 is the linearised sum of squares at the parameters w."""
    scale = np.sqrt(np.abs(curvature.diagonal())) + np.finfo(float).tiny ** 0.25
    strengths, axes = np.linalg.eigh(curvature / np.outer(scale, scale))
    is_seen = strengths > _ROUND_OFF * strengths[-1]
    roots, axes = np.sqrt(strengths[is_seen]), axes[:, is_seen]
    library, gain = (axes * roots).T * scale, slope / scale @ axes / roots
    rest = np.sqrt(max(squares - gain @ gain, 0))
    return np.vstack([library, 0 * scale]), np.append(library @ now + gain, rest)
