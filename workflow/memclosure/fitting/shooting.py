"""Multiple shooting: fit a model of any family to many short free runs, by Levenberg-Marquardt.

    minimise  sum over runs and rows of  log(1 + miss^2 / 0.5^2)

where miss^2 is the mean over states, in standard deviations. One long run would lose the truth and
have no useful gradient, and this Cauchy loss lets go of the short ones that do.

A run starts from measured rows or, where some variables are not measured, from values that are
fitted with the parameters. Those are eliminated run by run (a Schur complement), so their number
costs little.
"""

from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.core.engine.recurrence import Recurrence
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.levenberg_marquardt import (
    Damping,
    Trial,
    bounded_step,
    invert,
    levenberg_marquardt,
)
from memclosure.model import SeriesModel
from memclosure.model.series_dynamics import Known, closed_step

_LOST = 0.5  # In standard deviations. A run further off than this teaches little.
_DIVERGED, _LARGEST = 1e4, 1e30  # The squared miss that a diverged run counts as; its limit.
_START_STEPS = (1.0, 0.25, 0.0)  # Each run takes as much of its own step as helps it.
_SETTLED, _PATIENCE = 3e-4, 3  # So many iterations that each gain a smaller share of the loss.
_FEWEST_RUNS = 2
_DAMPING = Damping(1e-3, growth=5.0, tries=8)
_BOOTSTRAP_WORK = 6e8  # As one iteration of training.


class Prior(NamedTuple):
    """For each parameter: its limits, and the cost, in mean squared errors, of its squared
    distance from `centre`.

    Steps are damped alike in `units`, or without them by each parameter's own curvature.
    """

    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    decay: Floats | float = 0.0
    units: Floats | None = None
    centre: Floats | float = 0.0


class Shot(NamedTuple):
    """The parameters, the runs' values (rows, variables), and their RMS miss of each state."""

    parameters: Floats
    path: Floats
    misses: Floats

    @property
    def miss(self) -> float:
        return float(np.sqrt(np.mean(self.misses**2)))


class _Runs(NamedTuple):
    """Their tables, their misses (runs, length, Q), which are NaN once diverged, and losses."""

    parameters: Floats
    tables: Floats
    misses: Floats
    losses: Floats


class _Normals(NamedTuple):
    """J'J and J'r in blocks, by parameters (p) and by starts (s). All but `pp` are for each run."""

    pp: Floats
    sp: Floats
    ss: Floats
    p: Floats
    s: Floats

    def reduced(self, damping: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Those of the parameters alone; each start's step, and how it changes with theirs."""
        sizes = np.sqrt(np.einsum("sii->si", self.ss))[:, :, None] + np.finfo(float).tiny ** 0.25
        unit = self.ss / sizes / sizes.swapaxes(-1, -2) + (damping + 1e-12) * np.eye(sizes.shape[1])
        solved = np.linalg.solve(unit, np.dstack([self.s, self.sp]) / sizes) / sizes
        alone, follows = solved[:, :, 0], solved[:, :, 1:]
        flat = self.sp.reshape(alone.size, len(self.pp))
        curvature = self.pp - flat.T @ follows.reshape(flat.shape)
        return curvature, self.p.sum(axis=0) - alone.ravel() @ flat, alone, follows


def bootstrap_shifts(
    model: SeriesModel, data: Snapshots, horizon: int, members: int, seed: int
) -> Floats:
    """(members, parameters): the Gauss-Newton step that reweighting the runs would cause."""
    shooting = Shooting.from_measured(model, data, horizon, _BOOTSTRAP_WORK)
    if shooting is None:
        return np.zeros((members, model.size))
    normals = shooting.normals(shooting.run(model.closure.parameters))
    weights = np.random.default_rng(seed).normal(size=(members, len(normals.p)))
    return weights @ normals.p @ invert(normals.pp)


def lean_step(model: SeriesModel, known: Known | None = None) -> Recurrence:
    """The step of a model without delays, for its variables alone, however large they grow."""
    step = closed_step(model.dynamics, known=known)
    count = len(step.writes) // 2
    return replace(_without_first(step, count), limits=np.full(count, _LARGEST))


def _without_first(step: Recurrence, outputs: int) -> Recurrence:
    program = replace(step.program, outputs=step.program.outputs[outputs:])
    writes, limits = step.writes[outputs:], step.limits[outputs:]
    return replace(step, program=program, writes=writes, limits=limits)


@dataclass(frozen=True, eq=False)
class Shooting:
    """`rows` (runs, length) are those of the data that each run follows. `blank` holds the runs'
    tables before any step. Their first `free` cells are fitted, and their first columns are the
    data's states.
    """

    step: Recurrence
    data: Snapshots
    rows: Ints
    blank: Floats
    free: int

    @classmethod
    def from_measured(
        cls, model: SeriesModel, data: Snapshots, horizon: int, work: float
    ) -> Self | None:
        """As many runs from measured starts as one iteration can cover in `work` operations."""
        step, states = model.dynamics.step, model.frame.states
        each_step = model.size * (step.program.cost + states * model.size / 4)
        possible = data.rows_with(step.span, horizon - 1)
        count = min(int(work / (each_step * horizon + 1e5)), 3 * len(possible) // horizon + 1)
        if not model.size or min(count, len(possible)) < _FEWEST_RUNS:
            return None
        rows = evenly(possible, count)[:, None] + np.arange(-step.span, horizon)
        blank = model.dynamics.tables(data.x[rows[:, : step.span]], data.forcing[rows], horizon)[0]
        # Only a closure that gives the rate of delta reads delta back.
        return cls(_without_first(step, states * (not model.window.is_rate)), data, rows, blank, 0)

    @classmethod
    def along(cls, step: Recurrence, data: Snapshots, length: int) -> Self:
        """Runs of a `lean_step` from fitted starts. They cover each unbroken stretch, and are no
        longer than a typical one.
        """
        lengths, count = np.diff(data.bounds), len(step.writes)
        length = int(min(length, np.median(np.repeat(lengths, lengths))))
        firsts = [
            np.linspace(piece.start, piece.stop - length, -(-size // length)).round()
            for piece, size in zip(data.pieces(), lengths, strict=True)
            if size >= length
        ]
        rows = np.concatenate(firsts).astype(int)[:, None] + np.arange(length)
        blank = np.dstack([np.zeros((*rows.shape, 2 * count)), data.forcing[rows]])
        return cls(step, data, rows, blank, count)

    def from_path(self, path: Floats, are_first: bool = False) -> Self:
        """The same runs, or those that begin a stretch, with their starts held on the `path`."""
        kept = np.isin(self.rows[:, 0], self.data.bounds) | (not are_first)
        rows, blank = self.rows[kept], self.blank[kept]
        blank[:, 0, : self.free] = path[rows[:, 0]]
        return replace(self, rows=rows, blank=blank, free=0)

    def guesses(self, parameters: Floats, hidden: Floats) -> list[Floats]:
        """Paths from these hidden values: at rest, driven by the measured states, and free."""
        data, states = self.data, self.data.frame.states
        rest = np.hstack([data.x, np.tile(hidden, (len(data), 1))])
        paths, free = [rest], self.step.with_parameters(parameters)
        for step in (_without_first(free, states), free) if self.free > states else ():
            table = np.hstack([rest, np.zeros_like(rest), data.forcing])[None]
            (completed,) = step.run(table)
            paths.append(np.vstack([table[0, : completed + 1, : self.free], rest[completed + 1 :]]))
        return paths

    def fitted(
        self, parameters: Floats, paths: list[Floats], prior: Prior, iterations: int
    ) -> Shot:
        """Each run starts from the best of `paths`."""
        first = self.run(parameters, [path[self.rows[:, 0]] for path in paths if self.free])
        parameters, tables, misses, _ = self.descend(first, prior, iterations)
        path, is_whole = paths[0].copy(), np.isfinite(misses).all(axis=(1, 2))
        path[self.rows[is_whole]] = tables[is_whole, :, : path.shape[1]]
        return Shot(parameters, path, np.sqrt(np.fmin(misses**2, _DIVERGED).mean(axis=(0, 1))))

    def information(self, shot: Shot) -> tuple[Floats, Floats, Floats]:
        """J'J and J'r of the parameters, with the starts left free; and r (runs, length, Q)."""
        runs = self.run(shot.parameters, [shot.path[self.rows[:, 0]]])
        curvature, slope, *_ = self.normals(runs).reduced(0.0)
        return curvature, slope, np.nan_to_num(runs.misses)

    def misses(self, shot: Shot) -> Floats:
        """(runs, length, Q), in standard deviations. A run that is lost counts as three off."""
        found = self.run(shot.parameters, [shot.path[self.rows[:, 0]]]).misses
        return np.nan_to_num(found, nan=3.0).clip(-3, 3)

    def run(self, parameters: Floats, starts: list[Floats] | None = None) -> _Runs:
        """Each run from the best of its `starts`, each (runs, free)."""
        (count, length), frame = self.rows.shape, self.data.frame
        tables = np.concatenate([self.blank] * (len(starts) if starts else 1))
        if starts:
            tables[:, 0, : self.free] = np.concatenate(starts)
        completed = self.step.with_parameters(parameters).run(tables)
        x = tables[:, :, : frame.states].reshape(-1, count, length, frame.states)
        misses = ((self.data.x[self.rows] - x) / frame.spread).reshape(-1, length, frame.states)
        misses[np.arange(length) >= self.step.span + completed[:, None]] = np.nan
        squares = np.fmin(_mean_squares(misses), _DIVERGED)
        losses = frame.states * _LOST**2 * np.log1p(squares / _LOST**2).sum(axis=1)
        best = count * losses.reshape(-1, count).argmin(axis=0) + np.arange(count)
        return _Runs(parameters, tables[best], misses[best], losses[best])

    def descend(self, runs: _Runs, prior: Prior, iterations: int) -> _Runs:
        steps, slow = levenberg_marquardt(runs, lambda at: self._linearised(at, prior), _DAMPING), 0
        for better in islice(steps, iterations):
            ridge = self._ridge(runs, prior)
            before, after = (_loss(at, prior, ridge) for at in (runs, better))
            runs, slow = better, slow + 1 if after > (1 - _SETTLED) * before else 0
            if slow == _PATIENCE:
                break
        return runs

    def normals(self, runs: _Runs) -> _Normals:
        """Runs that diverge have no part in them."""
        from memclosure.fitting.sensitivities import jacobian_blocks

        size, count = len(runs.parameters), len(self.rows)
        step = self.step.with_parameters(runs.parameters)
        weights = 1 / np.sqrt(1 + _mean_squares(runs.misses)[:, :, None] / _LOST**2)
        whole = np.flatnonzero(np.isfinite(runs.misses).all(axis=(1, 2)))
        pp, slopes = np.zeros((size, size)), np.zeros((count, size + self.free))
        crossed, each = np.zeros((count, self.free, size + self.free)), runs.misses[0].size
        scales = weights / self.data.frame.spread
        for block, jacobians in jacobian_blocks(step, self.free, runs.tables, scales, whole):
            residuals = (runs.misses[block] * weights[block]).reshape(-1, 1, each)
            tall = jacobians.reshape(-1, size + self.free)
            pp += (tall.T @ tall)[:size, :size]
            slopes[block] = (residuals @ jacobians)[:, 0]
            crossed[block] = jacobians[:, :, size:].swapaxes(-1, -2) @ jacobians
        return _Normals(pp, *np.dsplit(crossed, [size]), *np.hsplit(slopes, [size]))

    def _ridge(self, runs: _Runs, prior: Prior) -> Floats | float:
        return prior.decay * runs.losses.sum() / runs.misses.size

    def _linearised(self, runs: _Runs, prior: Prior) -> tuple[float, Trial[_Runs]]:
        normals, ridge, parameters = self.normals(runs), self._ridge(runs, prior), runs.parameters
        own = normals.pp.diagonal() + np.finfo(float).tiny ** 0.5
        brake = own if prior.units is None else np.mean(own * prior.units**2) / prior.units**2

        def trial(damping: float) -> tuple[_Runs, float]:
            curvature, slope, alone, follows = normals.reduced(damping)
            slope = slope - ridge * (parameters - prior.centre)
            limits = prior.low, prior.high
            moved = bounded_step(parameters, curvature, ridge + damping * brake, slope, limits)
            starts, shifts = runs.tables[:, 0, : self.free], alone - follows @ (moved - parameters)
            tries = [starts + share * shifts for share in _START_STEPS if self.free]
            reached = self.run(moved, tries)
            return reached, _loss(reached, prior, ridge)

        return _loss(runs, prior, ridge), trial


def _loss(runs: _Runs, prior: Prior, ridge: Floats | float) -> float:
    return float(runs.losses.sum() + np.sum(ridge * (runs.parameters - prior.centre) ** 2))


def _mean_squares(misses: Floats) -> Floats:
    return np.einsum("rnq,rnq->rn", misses, misses) / misses.shape[2]
