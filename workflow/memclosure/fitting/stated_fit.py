"""The user's own equations, with their hidden variables and constants, fitted by shooting."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from memclosure.core import deadline
from memclosure.core.arrays import Floats
from memclosure.core.engine import Tape
from memclosure.core.engine.recurrence import Recurrence
from memclosure.data.known.stated import KnownExpressions
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.constants import assessed, independent_share, limits_of
from memclosure.fitting.prediction_error import PredictionError
from memclosure.fitting.shooting import Prior, Shooting, Shot, lean_step
from memclosure.fitting.spread import spread_of
from memclosure.model import Frame, Model, SeriesDynamics, SeriesModel
from memclosure.model.families import Polynomial
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator
from memclosure.model.memory import Memory
from memclosure.model.monomials import Monomials
from memclosure.model.physics import FittedConstant, Physics
from memclosure.model.series_dynamics import Drift, Known
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.window import Window

_FIRST_ITERATIONS = 20
_SCATTER = 0.7  # Of the logarithm of a guess, in the further starts.
_CLEARLY = 0.97  # A further start has to miss by less than this share of the best so far.
# A closure's weight costs as much as one sample's error once it gives this share of a typical step.
_USUAL_SHARE = 0.03
_TESTED_LENGTH, _FILTERED_LENGTH = 24, 100
_EXACT, _WHITE = 1e-4, 0.8  # A miss in standard deviations, and a share of independent ones.
_SUBSTEPS = (1, 4, 16)
# The integrator's error: its share of the miss, and in standard deviations.
_ACCURATE, _NEGLIGIBLE = 0.05, 1e-5
ROUND_OFF = 1e-9
"""In standard deviations. Of two fits that miss by less, neither is the closer."""


@dataclass(frozen=True, eq=False)
class StatedFit:
    """A shot's parameters are the weights of a polynomial closure of `degree`, then the constants.

    Degree 0 is no closure. `typical` is a path, by which the closure's inputs are scaled. If it
    `is_continuous`, the closure is integrated with the equations, by the scheme rk4.
    """

    data: Snapshots
    stated: KnownExpressions
    scheme: str
    substeps: int
    is_continuous: bool = False
    degree: int = 0
    typical: Floats | None = None
    held: tuple[FittedConstant, ...] = ()
    """Constants that were fitted before, and stay as they are."""

    def first(self, length: int, starts: int, seed: int) -> Shot:
        """From the guesses and from others around them, on runs of `length` and twice that."""
        draws, best, x = np.random.default_rng(seed), None, self.data.x
        sizes = np.abs(x).mean(), 0.0, x.std(axis=0).mean()
        for start in range(starts):
            guess = self.stated.guesses
            guess = guess * np.exp(_SCATTER * draws.normal(size=len(guess)) * (start >= len(sizes)))
            guess = np.clip(guess, *limits_of(self.stated))
            hidden = np.full(len(self.stated.hidden), sizes[start % len(sizes)])
            shot = self.carried_on(Shot(guess, hidden[None], np.ones(1)), length, _FIRST_ITERATIONS)
            shot = self.carried_on(shot, 2 * length, _FIRST_ITERATIONS)
            best = shot if best is None or shot.miss < _CLEARLY * best.miss else best
            if deadline.has_passed():
                break
        assert best
        return best

    def carried_on(self, shot: Shot, length: int, iterations: int) -> Shot:
        """From a shot on any rows, of this closure or of none."""
        weights = np.zeros(self._blank.size + len(self.stated.unknowns) - len(shot.parameters))
        parameters, shooting = np.append(weights, shot.parameters), self._shooting(length)
        paths = shooting.guesses(
            parameters, shot.path[0, shot.path.shape[1] - len(self.stated.hidden) :]
        )
        if shot.path.shape == paths[0].shape:
            paths.insert(0, shot.path)
        return shooting.fitted(parameters, paths, self._prior, iterations)

    def accurately_stepped(self, shot: Shot, length: int, iterations: int) -> tuple[Self, Shot]:
        """By RK4, with substeps until more would not move the runs. The miss cannot decide that,
        since wrong constants can make up for a coarse step.
        """
        fits = [replace(self, scheme="rk4", substeps=substeps) for substeps in _SUBSTEPS]
        for fit, finer in pairwise(fits):
            shot = fit.carried_on(shot, length, iterations)
            gaps = fit._shooting(length).misses(shot) - finer._shooting(length).misses(shot)
            if np.sqrt(np.mean(gaps**2)) <= _ACCURATE * min(shot.miss, 1.0) + _NEGLIGIBLE:
                return fit, shot
        return finer, finer.carried_on(shot, length, iterations)

    def model(self, shot: Shot, length: int) -> SeriesModel:
        """With its constants' standard errors, and with neither noise nor a filter yet."""
        size, frame = self._blank.size, self.data.frame
        weights, constants = np.split(shot.parameters, [size])
        information, _, misses = self._shooting(length).information(shot)
        fitted = self.held or assessed(self.stated, constants, information, misses)
        closure = self._blank.closure.with_parameters(weights) if size else self._blank.closure
        memory = hidden_along(tuple(self.stated.hidden), shot.path)
        parts = {"physics": self._physics(constants), "closure": closure, "memory": memory}
        return replace(self._blank.with_dynamics(frame=frame, **parts), fitted=fitted)

    def is_kicked(self, shot: Shot, length: int) -> bool:
        """Whether the misses persist from row to row, as the measurements' own noise does not."""
        if length < _TESTED_LENGTH:  # A short run's own start takes up most of any kicks.
            shot, length = self.carried_on(shot, _TESTED_LENGTH, _FIRST_ITERATIONS), _TESTED_LENGTH
        misses = self._shooting(length).misses(shot)
        return shot.miss > _EXACT and independent_share(misses) < _WHITE

    def likeliest(self, shot: Shot) -> SeriesModel:
        """By the prediction-error method, from the shot or from the guesses. It has both kinds of
        noise, and no filter yet.
        """
        method, found = PredictionError(self._shooting(_FILTERED_LENGTH), shot.path), []
        for start in (shot.parameters, self.stated.guesses):
            with suppress(np.linalg.LinAlgError):
                found.append(method.fitted(shot._replace(parameters=start), self._prior))
        if not found:
            raise np.linalg.LinAlgError("the filter loses the data")
        best = min(found, key=lambda own: own.misfit)
        model, unit = self.model(shot._replace(parameters=best.parameters), 2), np.ones((1, 1))
        measurement = np.append(best.measurement, np.zeros(len(model.memory)))
        return replace(
            model,
            fitted=assessed(self.stated, best.parameters, best.information, unit),
            noise=SeriesNoise.white(best.process / model.frame.dt, measurement),
        )

    def _shooting(self, length: int) -> Shooting:
        return Shooting.along(self._step, self.data, length)

    def _physics(self, constants: Floats) -> Physics:
        frame = self.data.frame
        physics = self.stated.whole(frame.names, frame.forcing_names, constants)
        return replace(physics, scheme=self.scheme, substeps=self.substeps)

    @cached_property
    def _path(self) -> Floats:
        unit = np.resize([-1.0, 1.0], (len(self.stated.hidden), len(self.data))).T
        return np.hstack([self.data.x, unit]) if self.typical is None else self.typical

    @cached_property
    def _blank(self) -> SeriesModel:
        """Of all variables, with a closure whose weights are all 1."""
        hidden, frame = hidden_along(tuple(self.stated.hidden), self._path), self.data.frame
        frame = hidden.widened(frame)
        window = self.data.suited(Window(0, 1, "state"), with_terms=bool(self.degree))
        count = len(InputMap(window, frame).taps)
        library = Monomials.up_to(max(self.degree, 1), [range(count)] * bool(self.degree))
        weights = np.full((len(library), frame.states), float(bool(self.degree)))
        closure = Polynomial.of(library, weights, np.zeros(count))
        integrator = Integrator(self.substeps) if self.is_continuous else None
        physics = self._physics(self.stated.guesses)
        return Model(SeriesDynamics(frame, physics, window, closure, integrator=integrator))

    @cached_property
    def _step(self) -> Recurrence:
        return lean_step(self._blank, with_unknowns(self.stated, self.data.frame))

    @cached_property
    def _prior(self) -> Prior:
        blank, (low, high) = self._blank, limits_of(self.stated)
        if self.held:
            low = high = np.array([constant.value for constant in self.held])
        assert isinstance(blank.closure, Polynomial)
        forcing = np.resize(self.data.forcing, (len(self._path), blank.frame.forcings))
        terms = blank.closure.monomials(blank.dynamics.input_map(np.hstack([self._path, forcing])))
        steps = np.median(np.abs(np.diff(self._path, axis=0)), axis=0) + 1e-6 * blank.frame.spread
        sizes = np.outer(np.sqrt(np.mean(terms**2, axis=0)), blank.frame.dt / steps).ravel()
        free = np.full(blank.size, np.inf)
        decay = np.append((sizes / _USUAL_SHARE) ** 2, np.zeros(len(low)))
        return Prior(np.append(-free, low), np.append(free, high), decay)


def with_unknowns(stated: KnownExpressions, frame: Frame, spare: int = 0) -> Known:
    """F, with its constants as parameters, for a model with `spare` variables that it ignores."""
    rate, own = stated.rate(frame.names, frame.forcing_names), frame.states + len(stated.hidden)

    def known(tape: Tape) -> Drift:
        unknowns = tape.parameter(np.ones(len(stated.unknowns)))
        return lambda row: np.concatenate(
            [rate(np.concatenate([row[:own], row[own + spare :]]), unknowns), np.zeros(spare)]
        )

    return known


def hidden_along(names: tuple[str, ...], path: Floats, lead: int = 0) -> Memory:
    """For a path (rows, variables) whose last variables have these names."""
    if not names:
        return Memory()
    own = path[:, -len(names) :]
    return Memory(names, tuple(spread_of(own).tolist()), float(np.abs(own).max()), lead)
