"""Training through free runs of the closed model, for any family."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.marquardt import Linearisation, descend, invert
from memclosure.model import Model

# In standard deviations. A run further off than this has lost the truth and teaches little.
_LOST = 0.5
_FEWEST_SEGMENTS = 2
_BOOTSTRAP_WORK = 6e8  # As one iteration of training.


@dataclass(frozen=True, eq=False)
class Segments:
    """Stretches of data to run along: measured (S, span + horizon, Q), with their forcing."""

    measured: Floats
    forcing: Floats

    @classmethod
    def cut(cls, model: Model, data: Snapshots, horizon: int, work: float) -> Self | None:
        """As many segments as one linearisation can cover within `work` operations."""
        span = model.step.span
        each_step = model.size * (model.step.program.cost + model.frame.states * model.size / 4)
        possible = data.rows_with(span, horizon - 1)
        count = min(int(work / (each_step * horizon + 1e5)), 3 * len(possible) // horizon + 1)
        if min(count, len(possible)) < _FEWEST_SEGMENTS:
            return None
        rows = evenly(possible, count)[:, None] + np.arange(-span, horizon)
        return cls(data.x[rows], data.forcing[rows])

    def loss(self, model: Model) -> float:
        return float(np.sum(np.log1p(self._squares(self._run(model)[1]) / _LOST**2)))

    def linearised(self, model: Model) -> Iterator[tuple[Floats, Floats]]:
        """For each segment, the weighted Jacobian (values, parameters) and residual (values,)."""
        tables, misses = self._run(model)
        states = model.frame.states
        weights = 1 / np.sqrt(1 + self._squares(misses) / _LOST**2)
        tangent = np.zeros((*tables.shape[1:], model.size))
        for i in np.flatnonzero(np.isfinite(misses).all(axis=(1, 2))):
            model.step.carry(tables[i], tangent, by_parameters=True)
            scale = weights[i, :, None] / model.frame.spread
            jacobian = (tangent[:, :states] * scale[:, :, None]).reshape(-1, model.size)
            if np.abs(jacobian).max() < 1e100:
                yield jacobian, (misses[i] * weights[i, :, None]).ravel()

    def normal_equations(self, model: Model) -> tuple[Floats, Floats]:
        """J'J (parameters, parameters), and each segment's share of J'r (segments, parameters)."""
        curvature, slopes, pending = np.zeros((model.size,) * 2), [], []
        for jacobian, residual in self.linearised(model):
            slopes.append(residual @ jacobian)
            pending.append(jacobian)
            if len(pending) * len(jacobian) > 1000:  # Tall blocks multiply much faster.
                curvature, pending = curvature + _gram(pending), []
        return curvature + _gram(pending), np.reshape(slopes, (-1, model.size))

    def _run(self, model: Model) -> tuple[Floats, Floats]:
        span = model.step.span
        starts = self.measured[:, :span]
        steps = self.measured.shape[1] - span
        tables, completed = model.tables(starts, self.forcing, steps)
        misses = (self.measured - tables[:, :, : model.frame.states]) / model.frame.spread
        misses[completed < steps] = np.nan
        return tables, misses

    @staticmethod
    def _squares(misses: Floats) -> Floats:
        return np.nan_to_num(np.mean(misses**2, axis=2), nan=1e4)


def _gram(blocks: list[Floats]) -> Floats | float:
    if not blocks:
        return 0.0
    tall = np.vstack(blocks)
    return tall.T @ tall


def tune(model: Model, data: Snapshots, horizon: int, work: float, iterations: int) -> Model:
    """Fit the parameters to free runs of `horizon` steps. Unchanged if `work` is too little."""
    segments = Segments.cut(model, data, horizon, work) if model.size else None
    if segments is None:
        return model

    def linearise(parameters: Floats) -> Linearisation:
        curvature, slopes = segments.normal_equations(model.with_parameters(parameters))
        return Linearisation(curvature, slopes.sum(axis=0))

    steps = descend(
        model.closure.parameters,
        lambda parameters: segments.loss(model.with_parameters(parameters)),
        linearise,
        damping=1e-4,
        scaled=True,
    )
    *_, parameters = model.closure.parameters, *islice(steps, iterations)
    return model.with_parameters(parameters)


def bootstrap_shifts(
    model: Model, data: Snapshots, horizon: int, members: int, seed: int
) -> Floats:
    """(members, parameters): the Gauss-Newton step that reweighting the segments would cause."""
    segments = Segments.cut(model, data, horizon, _BOOTSTRAP_WORK) if model.size else None
    if segments is None:
        return np.zeros((members, model.size))
    curvature, slopes = segments.normal_equations(model)
    weights = np.random.default_rng(seed).normal(size=(members, len(slopes)))
    return weights @ slopes @ invert(curvature)
