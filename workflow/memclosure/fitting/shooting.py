"""Multiple shooting: fit a model with unmeasured variables to many short free runs.

Each run has a start of its own, which is fitted with the parameters. The starts are eliminated
from Levenberg-Marquardt's equations run by run, so their number costs little.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine.recurrence import Recurrence
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model
from memclosure.model.stepping import Drift, closed_step

_LOST = 0.5  # In standard deviations. A run further off than this teaches little.
_DIVERGED, _LARGEST = 1e4, 1e30  # The squared miss that a diverged run counts as; its limit.
_RETRIES = 8
_START_STEPS = (1.0, 0.25, 0.0)  # Each run takes as much of its own step as helps it.
_SETTLED, _PATIENCE = 3e-4, 3  # So many iterations that each gain a smaller share of the loss.
_BLOCK_ROWS = 2000  # Of the Jacobian: tall blocks multiply much faster.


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


class _Normals(NamedTuple):
    """J'J and J'r in blocks, by parameters (p) and by each run's start (s)."""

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
        flat = self.sp.reshape(alone.size, len(self.p))
        curvature = self.pp - flat.T @ follows.reshape(flat.shape)
        return curvature, self.p - alone.ravel() @ flat, alone, follows


def lean_step(model: Model, drift: Drift | None = None) -> Recurrence:
    """The step of a model without delays, for x alone, with a spare parameter for each start."""
    step, count = closed_step(model, drift=drift), model.variables.states
    program, spare = step.program, len(step.program.registers) + np.arange(count)
    program = replace(
        program,
        registers=np.append(program.registers, np.zeros(count)),
        outputs=program.outputs[count:],
        parameters=np.append(program.parameters, spare),
    )
    return replace(
        step, program=program, writes=step.writes[count:], limits=np.full(count, _LARGEST)
    )


@dataclass(frozen=True, eq=False)
class Shooting:
    """`step` is a `lean_step`, whose first variables are the data's states. `rows` (runs, length)
    are those of the data that each run follows.
    """

    step: Recurrence
    data: Snapshots
    rows: Ints

    @classmethod
    def along(cls, step: Recurrence, data: Snapshots, length: int) -> Self:
        """Runs that cover each unbroken stretch, and are no longer than a typical one."""
        lengths = np.diff(data.bounds)
        length = int(min(length, np.median(np.repeat(lengths, lengths))))
        firsts = [
            np.linspace(piece.start, piece.stop - length, -(-size // length)).round()
            for piece, size in zip(data.pieces(), lengths, strict=True)
            if size >= length
        ]
        return cls(step, data, np.concatenate(firsts).astype(int)[:, None] + np.arange(length))

    @property
    def variables(self) -> int:
        return len(self.step.writes)

    def guesses(self, parameters: Floats, hidden: Floats) -> list[Floats]:
        """Paths from these hidden values: at rest, driven by the measured states, and free."""
        data, count, states = self.data, self.variables, self.data.frame.states
        rest = np.hstack([data.x, np.tile(hidden, (len(data), 1))])
        free = self._with(parameters)
        driven = replace(
            free,
            program=replace(free.program, outputs=free.program.outputs[states:]),
            writes=free.writes[states:],
            limits=free.limits[states:],
        )
        paths = [rest]
        for step in (driven, free) if count > states else ():
            table = np.hstack([rest, np.zeros_like(rest), data.forcing])[None]
            (completed,) = step.run(table)
            paths.append(np.vstack([table[0, : completed + 1, :count], rest[completed + 1 :]]))
        return paths

    def fitted(
        self, parameters: Floats, paths: list[Floats], prior: Prior, iterations: int
    ) -> Shot:
        """Each run starts from the best of `paths`."""
        starts, _ = self._best_starts(parameters, [path[self.rows[:, 0]] for path in paths])
        damping, slow = 1e-3, 0
        for _ in range(iterations):
            normals, losses = self._normals(parameters, starts), self._losses(parameters, starts)
            ridge = prior.decay * losses.sum() / self.rows.size / self.data.frame.states
            loss = losses.sum() + np.sum(ridge * (parameters - prior.centre) ** 2)
            for _ in range(_RETRIES):
                trial, tries = self._tried(parameters, starts, normals, prior, ridge, damping)
                moved, losses = self._best_starts(trial, tries)
                if (lower := losses.sum() + np.sum(ridge * (trial - prior.centre) ** 2)) < loss:
                    break
                damping *= 5
            else:
                break
            parameters, starts, damping = trial, moved, max(damping / 3, 1e-12)
            slow = slow + 1 if lower > (1 - _SETTLED) * loss else 0
            if slow == _PATIENCE:
                break
        tables, misses = self._run(parameters, starts)
        path, is_whole = paths[0].copy(), np.isfinite(misses).all(axis=(1, 2))
        path[self.rows[is_whole]] = tables[is_whole, :, : self.variables]
        squares = np.minimum(np.nan_to_num(misses**2, nan=_DIVERGED), _DIVERGED)
        return Shot(parameters, path, np.sqrt(squares.mean(axis=(0, 1))))

    def information(self, shot: Shot) -> tuple[Floats, Floats]:
        """J'J of the parameters with the starts left free, and the misses (runs, length, Q)."""
        starts = shot.path[self.rows[:, 0]]
        curvature = self._normals(shot.parameters, starts).reduced(0.0)[0]
        return curvature, np.nan_to_num(self._run(shot.parameters, starts)[1])

    def _tried(
        self,
        parameters: Floats,
        starts: Floats,
        normals: _Normals,
        prior: Prior,
        ridge: Floats | float,
        damping: float,
    ) -> tuple[Floats, list[Floats]]:
        curvature, slope, alone, follows = normals.reduced(damping)
        slope, own = (
            slope - ridge * (parameters - prior.centre),
            normals.pp.diagonal() + np.finfo(float).tiny ** 0.5,
        )
        brake = own if prior.units is None else np.mean(own * prior.units**2) / prior.units**2
        is_free = np.where(slope > 0, parameters < prior.high, parameters > prior.low)
        scale = is_free / np.sqrt(own + brake)
        damped = (curvature + np.diag(ridge + damping * brake)) * np.outer(scale, scale)
        change = scale * np.linalg.solve(damped + np.diag(1e-15 + ~is_free), scale * slope)
        trial = np.clip(parameters + np.nan_to_num(change), prior.low, prior.high)
        shifts = alone - follows @ (trial - parameters)
        return trial, [starts + share * shifts for share in _START_STEPS]

    def _best_starts(self, parameters: Floats, tries: list[Floats]) -> tuple[Floats, Floats]:
        losses = np.array([self._losses(parameters, starts) for starts in tries])
        return np.array(tries)[losses.argmin(axis=0), range(len(self.rows))], losses.min(axis=0)

    def _with(self, parameters: Floats) -> Recurrence:
        return self.step.with_parameters(np.append(parameters, np.zeros(self.variables)))

    def _run(self, parameters: Floats, starts: Floats) -> tuple[Floats, Floats]:
        count, data = self.variables, self.data
        tables = np.zeros((*self.rows.shape, self.step.width))
        tables[:, 0, :count], tables[:, :, 2 * count :] = starts, data.forcing[self.rows]
        completed = self._with(parameters).run(tables)
        misses = (data.x[self.rows] - tables[:, :, : data.frame.states]) / data.frame.spread
        misses[np.arange(self.rows.shape[1]) > completed[:, None]] = np.nan
        return tables, misses

    def _losses(self, parameters: Floats, starts: Floats) -> Floats:
        squares = np.nan_to_num(self._run(parameters, starts)[1] ** 2, nan=_DIVERGED)
        return np.sum(_LOST**2 * np.log1p(np.minimum(squares, _DIVERGED) / _LOST**2), axis=(1, 2))

    def _normals(self, parameters: Floats, starts: Floats) -> _Normals:
        (tables, misses), step = self._run(parameters, starts), self._with(parameters)
        size, count, states = len(parameters), self.variables, self.data.frame.states
        runs, length = self.rows.shape
        weights = 1 / np.sqrt(1 + misses**2 / _LOST**2)
        tangent = np.zeros((length, step.width, size + count))
        tangent[0, :count, size:] = np.eye(count)
        pp, p = np.zeros((size, size)), np.zeros(size)
        crossed, s = np.zeros((runs, count, size + count)), np.zeros((runs, count))
        for block in np.array_split(np.arange(runs), -(-runs * length * states // _BLOCK_ROWS)):
            jacobians: Floats = np.zeros((len(block), length, states, size + count))
            for jacobian, run in zip(jacobians, block, strict=True):
                if np.isfinite(misses[run]).all():
                    step.carry(tables[run], tangent, by_parameters=True)
                    scale = weights[run] / self.data.frame.spread
                    np.multiply(tangent[:, :states], scale[:, :, None], out=jacobian)
                    if not np.abs(jacobian).max() < _LARGEST:
                        jacobian[:] = 0
            jacobians = jacobians.reshape(len(block), length * states, size + count)
            residuals = np.nan_to_num(misses[block] * weights[block]).reshape(
                len(block), 1, length * states
            )
            slopes, tall = (residuals @ jacobians)[:, 0], jacobians.reshape(-1, size + count)
            pp += (tall.T @ tall)[:size, :size]
            p += slopes[:, :size].sum(axis=0)
            crossed[block], s[block] = (
                jacobians[:, :, size:].swapaxes(-1, -2) @ jacobians,
                slopes[:, size:],
            )
        return _Normals(pp, crossed[:, :, :size], crossed[:, :, size:], p, s)
