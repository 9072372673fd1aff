"""Hidden modes as F's own quadratic operator suggests them: the start, and what may be trained."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.cp_decomposition import grown_grid
from memclosure.fitting.run_descent import RunDescent, Unknowns
from memclosure.fitting.series_replay import SeriesReplay
from memclosure.fitting.spread import spread_of
from memclosure.model import Model, SeriesDynamics, SeriesModel
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import HiddenModes
from memclosure.model.families.hidden_modes import ModeWeights
from memclosure.model.quadratic import QuadraticSystem
from memclosure.model.window import Window

# The hidden field's size beside the resolved one's, when the hidden modes are of order one.
HIDDEN_SIZE = 0.3
# The share of the hidden modes kept by `carry`, `present` and `hidden_midway` at the start.
_KEPT = (0.4, 0.7, 0.8)
# Waves of one length lie side by side among the shapes, and a derivative couples just those.
_BAND = 1.5
# How far Adam's unit step moves an operator of F's, as a share of its size.
_TRUST = 0.3
_MOST_ROWS = 20_000  # Ample for a mean square.


@dataclass(frozen=True, eq=False)
class ModeDesign:
    """The weights of `HiddenModes` are a start, plus tied changes, plus free changes.

    The tied ones are few: bands that couple hidden modes of like smoothness, and five numbers that
    mix F's operators. They suffice where the physics is the same at every point. The free ones
    change each weight by itself.

    Training sees x @ `unit`, which has a mean square of 1 and, if F conserves an energy, is
    orthonormal in it. `linear`, `values` and `projection` are dt F in those coordinates.
    """

    data: Snapshots
    window: Window
    unit: Floats
    linear: Floats
    values: Floats
    projection: Floats
    shapes: Floats
    limit: EnergyLimit | None

    @classmethod
    def of(
        cls,
        data: Snapshots,
        system: QuadraticSystem,
        window: Window,
        points: int,
        seed: int,
        limit: EnergyLimit | None = None,
    ) -> Self:
        states, dt, energy = data.frame.states, data.frame.dt, system.conserved_energy()
        unit = np.eye(states) if energy is None else energy
        unit = unit / _rms(data.x @ unit)
        back = np.linalg.inv(unit)
        operator = np.einsum("aj,bk,jki->abi", back, back, system.quadratic @ unit, optimize=True)
        grid = grown_grid(dt * operator, points, seed)
        shapes = grid.unresolved_shapes(min(states + 1, len(grid.projection) - states))
        linear = dt * back @ system.linear @ unit
        return cls(data, window, unit, linear, grid.values, grid.projection, shapes, limit)

    @cached_property
    def descent(self) -> RunDescent:
        frame, times = self.data.frame, self.window.delays + 1
        x, u = np.split(np.arange(times * (frame.states + frame.forcings)), [times * frame.states])
        rows = np.hstack([x.reshape(times, -1), u.reshape(times, frame.forcings)])[::-1]
        closure = HiddenModes(tuple(self.weights_of(self.start())), rows)
        model: SeriesModel = Model(
            SeriesDynamics(frame, self.data.physics, self.window, closure, limit=self.limit)
        )
        return RunDescent(SeriesReplay(model, self.unit), self.weights_of)

    def start(self) -> Unknowns:
        return [np.zeros_like(scale) for scale in self.scales(0.0)]

    def scales(self, freedom: float) -> Unknowns:
        """For `RunDescent.descend`. `freedom`, from 0 to 1, is the rate of the free changes."""
        (modes, points), states, row = self.shapes.shape, len(self.unit), len(self._standard)
        some = self.data.closure[evenly(np.arange(len(self.data)), _MOST_ROWS)]
        gap = _rms(np.nan_to_num(some) @ self.unit) * self.data.frame.dt

        def stacked(columns: int, *blocks: tuple[int, float]) -> Floats:
            return np.vstack([np.full((rows, columns), freedom * size) for rows, size in blocks])

        def fan(rows: int, size: float = 1.0) -> tuple[int, float]:
            return rows, size / np.sqrt(rows)

        projected, small = (points, _TRUST * _rms(self.projection)), _TRUST * gap
        hidden = stacked(modes, fan(modes), fan(points), fan(row, _TRUST))
        free = ModeWeights(
            stacked(points, fan(row, _TRUST)),
            stacked(points, fan(modes, HIDDEN_SIZE)),
            *(hidden, hidden, hidden),
            stacked(states, projected, fan(row, _TRUST)),
            stacked(states, projected, fan(points, small), fan(modes, small), fan(row, small)),
        )
        apart = np.subtract.outer(np.arange(modes), np.arange(modes))
        band = np.where(np.abs(apart) <= 4 * _BAND, 0.5 / (1 + (apart / _BAND) ** 4), 0)
        return [*free, np.stack([band] * 6), np.full(5, _TRUST)]

    def weights_of(self, unknowns: Sequence[Any]) -> ModeWeights:
        *changes, bands, mix = unknowns
        free, (modes, points) = ModeWeights(*changes), self.shapes.shape
        states, row, standard = len(self.unit), len(self._standard), self._standard
        back, damped = np.linalg.inv(self.unit), self.projection @ self.linear

        def hidden(i: int, change: Any) -> Any:
            kept, driven = _KEPT[i] * np.eye(modes) + bands[i], self.shapes.T @ bands[3 + i]
            return in_units(np.concatenate([kept, driven, np.zeros((row, modes))]) + change)

        def in_units(matrix: Any) -> Any:
            """Its last rows take a standard y; make them take y in the data's units."""
            return np.concatenate([matrix[:-row], standard @ matrix[-row:]])

        def padded(matrix: Any, rows: int) -> Any:
            return np.concatenate([matrix, np.zeros((rows, states))])

        by_squares = (1 + mix[0]) / 2 * self.projection + mix[1] / 2 * damped
        by_states = padded(np.eye(states) + (0.5 + mix[2]) * self.linear, row - states)
        midway = in_units(np.concatenate([by_squares, by_states]) + free.midway) @ back
        held = np.eye(points + row)[:, points + states :]  # The forcing and the 1 stay as they are.
        output = padded((1 + mix[3]) * self.projection + mix[4] * damped, points + modes + row)
        return ModeWeights(
            standard @ (np.eye(row, states) @ self.values + free.points),
            HIDDEN_SIZE * np.sqrt(points / modes) * self.shapes + free.shapes,
            *(hidden(0, free.carry), hidden(1, free.present), hidden(2, free.hidden_midway)),
            np.concatenate([midway, held], axis=1),
            in_units(output + free.output) @ (back / self.data.frame.dt),
        )

    @cached_property
    def _standard(self) -> Floats:
        """Takes y = [x, u, 1] to [x @ unit, u standardised, 1]."""
        states, forcing = len(self.unit), self.data.forcing
        spread = spread_of(forcing)
        standard = np.diag(np.concatenate([np.ones(states), 1 / spread, [1.0]]))
        standard[:states, :states], standard[-1, states:-1] = self.unit, -forcing.mean(0) / spread
        return standard


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
