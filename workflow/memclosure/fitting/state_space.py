"""A nonlinear state-space model of a driven system, whose hidden variables are learned.

It starts as the linear model that fits a guess at those variables (`subspace.py`), gains a
nonlinear part that is all but zero, and is trained by multiple shooting.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.shooting import Prior, Shooting, Shot, lean_step
from memclosure.fitting.spread import spread_of
from memclosure.fitting.stated_fit import hidden_along
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.families import Closure, Network, Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_WINDOW = Window(0, 1, "state")
_FAINT = 1e-2  # The nonlinear part starts so small that the linear fit is as good as before.
_GAIN = 0.7  # The spread of a unit's input and of its bias: tanh then bends within the data.


class Nonlinearity(NamedTuple):
    """What is added to the linear model: a tanh layer of `width` units, or else monomials up to
    `degree`, in all variables or in the `measured` states alone.
    """

    width: int = 0
    degree: int = 1
    measured: bool = False
    decay: float = 0.1
    seed: int = 0


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The model's closure is of the states, its hidden variables and the inputs, with no delays.

    A nonlinear model is drawn back to its linear start, which is stable, by the `decay`.
    """

    model: SeriesModel
    prior: Prior
    shot: Shot

    @classmethod
    def linear(cls, data: Snapshots, path: Floats, lead: int) -> Self:
        """Least squares along a guess (rows, variables) at the states and hidden variables."""
        names, stem = data.frame.names + data.frame.forcing_names, "h"
        while any(name.startswith(stem) for name in names):
            stem += "h"
        directions = path[:, data.frame.states :]
        hidden = hidden_along(
            tuple(f"{stem}{i + 1}" for i in range(directions.shape[1])), path, lead
        )
        inputs, rows = np.hstack([path, hidden.led(data.forcing)]), data.rows_with(0, 1)
        rates = np.diff(directions, axis=0)[rows] / data.frame.dt
        library, centre = Monomials.up_to(1, [range(inputs.shape[1])]), inputs.mean(axis=0)
        sizes = np.append(1.0, spread_of(inputs))
        guessed = replace(data, x=path[:, : data.frame.states]).with_physics(data.physics)
        targets = np.hstack([guessed.closure[rows], rates])
        weights = (
            np.linalg.lstsq(library(inputs[rows] - centre) / sizes, targets)[0] / sizes[:, None]
        )
        if not len(data.physics.program.code):
            own, unit = slice(1, 1 + path.shape[1]), np.eye(path.shape[1])
            weights[own] = (_stable(unit + data.frame.dt * weights[own]) - unit) / data.frame.dt
        closure = Polynomial((weights + np.finfo(float).tiny,), library.factors, centre)
        physics = data.physics.widened(len(hidden))
        model: SeriesModel = Model(
            SeriesDynamics(data.frame, physics, _WINDOW, closure, memory=hidden)
        )
        units = np.outer(1 / sizes, spread_of(targets)).ravel()
        return cls(model, Prior(units=units), Shot(closure.parameters, path, np.ones(1)))

    def with_nonlinearity(self, data: Snapshots, form: Nonlinearity) -> Self:
        """This linear model, with a nonlinear part that is still all but zero."""
        linear, path = self.model.closure, self.shot.path
        assert isinstance(linear, Polynomial)
        inputs = np.hstack([path, data.forcing])
        spread, scale = spread_of(inputs), spread_of(linear(inputs))
        closure: Closure
        if form.width:
            draws, (count, outputs) = np.random.default_rng(form.seed), linear.weights[0][1:].shape
            weights = (
                _GAIN * draws.normal(size=(count, form.width)) / np.sqrt(count),
                _GAIN * draws.normal(size=form.width),
                _FAINT * draws.normal(size=(form.width, outputs)),
                linear.weights[0][0] / scale,
                linear.weights[0][1:] * spread[:, None] / scale,
            )
            closure = Network(weights, "tanh", linear.centre, 1 / spread, 0 * scale, scale)
            units = np.ones(len(closure.parameters))
        else:
            varied = range(data.frame.states if form.measured else inputs.shape[1])
            higher = Monomials.up_to(form.degree, [varied])
            factors = np.pad(linear.factors, ((0, 0), (0, form.degree - 1)), constant_values=-1)
            library = Monomials(np.vstack([factors, higher.factors[higher.degrees > 1]]))
            sizes = np.outer(
                1 / np.sqrt(np.mean(library(inputs - linear.centre) ** 2, axis=0)), scale
            )
            start = np.vstack([linear.weights[0], _FAINT**4 * sizes[len(factors) :]])
            closure, units = Polynomial((start,), library.factors, linear.centre), sizes.ravel()
        shot = self.shot._replace(parameters=closure.parameters)
        prior = Prior(decay=form.decay / units**2, units=units, centre=closure.parameters)
        return type(self)(self.model.with_dynamics(closure=closure), prior, shot)

    def trained(self, data: Snapshots, length: int, iterations: int) -> Self:
        """Through free runs of `length` rows, on these rows or on the last ones again."""
        hidden = self.model.memory
        led = replace(data, forcing=hidden.led(data.forcing))
        shooting = Shooting.along(lean_step(self.model), led, length)
        parameters, states = self.shot.parameters, data.frame.states
        paths = shooting.guesses(parameters, self.shot.path[:, states:].mean(axis=0))[::-1]
        if self.shot.path.shape == paths[0].shape:
            paths.insert(0, self.shot.path)
        shot = shooting.fitted(parameters, paths, self.prior, iterations)
        model = self.model.with_dynamics(
            closure=self.model.closure.with_parameters(shot.parameters),
            memory=hidden_along(hidden.names, shot.path, hidden.lead),
        )
        return replace(self, model=model, shot=shot)


def _stable(step: Floats) -> Floats:
    """With each eigenvalue outside the unit circle reflected into it."""
    values, vectors = np.linalg.eig(step)
    return np.real(
        (vectors * (values / np.maximum(np.abs(values), 1) ** 2)) @ np.linalg.pinv(vectors)
    )
