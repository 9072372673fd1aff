"""Conservation laws on a line, solved on fine cells and seen on coarse ones."""

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.systems.coarse_grid import CoarseGrid, random_waves
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.model.grid.geometry import PERIODIC, WALL, FieldGrid


class BurgersCells(CoarseGrid):
    """u_t + (u^2 / 2)_x = nu u_xx, decaying from random waves, on a ring or between walls with
    u = 0. The flux is the central one that conserves energy. `length` is in units of 2 pi.
    """

    defaults = SystemSettings(
        name="burgers_cells",
        dt=0.02,
        snapshots=151,
        parameters={"nu": 0.01, "cells": 64, "ratio": 16, "length": 1, "walls": 0},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.nu, self.has_walls = self.positive_parameter("nu"), self.whole_parameter("walls", 0, 1)
        cells, self.ratio = (self.whole_parameter(name, 2, 4096) for name in ("cells", "ratio"))
        length, random = self.whole_parameter("length", 1, 64), np.random.default_rng(self.seed)
        self.width = 2 * np.pi * length / cells
        u = 0.7 * random_waves(random, cells * self.ratio, 6 * length, bool(self.has_walls))
        u += 0 if self.has_walls else random.uniform(-0.5, 0.5)
        grid, h = (
            FieldGrid((cells,), (WALL if self.has_walls else PERIODIC,), (self.width,)),
            self.width / self.ratio,
        )
        self.begin(grid, u, min(h / 3, 0.55 * h * h / self.nu))

    def known(self, x: Floats) -> Floats:
        return self._rate(x, self.width)

    def fine_rate(self, state: Floats) -> Floats:
        return self._rate(state, self.width / self.ratio)

    def _rate(self, u: Floats, h: float) -> Floats:
        first, last = u[..., :1], u[..., -1:]
        u = np.concatenate([-first, u, -last] if self.has_walls else [last, u, first], axis=-1)
        left, right = u[..., :-1], u[..., 1:]
        flux = ((left + right) ** 2 - left * right) / 6 - self.nu / h * (right - left)
        return (flux[..., :-1] - flux[..., 1:]) / h


class ShallowWater(CoarseGrid):
    """h_t + q_x = nu h_xx and q_t + (q^2 / h + h^2 / 2)_x = nu q_xx, on a ring of length 2 pi.

    Random waves of the given `amplitude`, on a depth of 1, steepen into bores.
    """

    defaults = SystemSettings(
        name="shallow_water",
        dt=0.04,
        snapshots=126,
        parameters={"nu": 0.01, "cells": 32, "ratio": 16, "amplitude": 0.15},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.nu, amplitude = map(self.positive_parameter, ("nu", "amplitude"))
        cells, self.ratio = (self.whole_parameter(name, 2, 4096) for name in ("cells", "ratio"))
        self.width, random = 2 * np.pi / cells, np.random.default_rng(self.seed)
        depth, discharge = (amplitude * random_waves(random, cells * self.ratio, 3) for _ in "hq")
        grid, h = (
            FieldGrid((cells,), (PERIODIC,), (self.width,), ("h", "q"), True),
            self.width / self.ratio,
        )
        self.begin(grid, np.array([1 + depth, discharge]), min(h / 2.4, 0.55 * h * h / self.nu))

    def known(self, x: Floats) -> Floats:
        return self._rate(x, self.width)

    def fine_rate(self, state: Floats) -> Floats:
        return self._rate(state, self.width / self.ratio)

    def _rate(self, x: Floats, width: float) -> Floats:
        x = np.concatenate([x[..., -1:], x, x[..., :1]], axis=-1)
        h, q = x[..., :1, :], x[..., 1:, :]
        carried = np.concatenate([q, q * q / h + h * h / 2], axis=-2)
        flux = (carried[..., :-1] + carried[..., 1:]) / 2 - self.nu / width * np.diff(x)
        return -np.diff(flux) / width


class AdvancingShock(CoarseGrid):
    """Experiment 2 of Gupta and Lermusiaux (2021): Burgers' equation on [0, 1] with u = 0 at both
    ends, by upwind differences. A fine solution is interpolated to the coarse points.
    """

    defaults = SystemSettings(
        name="advancing_shock",
        dt=0.01,
        snapshots=500,
        parameters={"reynolds": 1000, "points": 25, "fine_points": 100},
    )

    def __init__(self, settings: SystemSettings) -> None:
        super().__init__(settings)
        self.reynolds = self.positive_parameter("reynolds")
        self.points, fine = (self.whole_parameter(n, 4, 4096) for n in ("points", "fine_points"))
        x = np.linspace(0, 1, fine)
        u = x * np.exp(-np.logaddexp(0, self.reynolds * (x * x / 4 - 1 / 16)))
        longest = min(0.25 / fine, 0.25 * self.reynolds / fine**2)
        self.begin(FieldGrid((self.points,), (WALL,), (1 / self.points,)), u, longest)

    def known(self, x: Floats) -> Floats:
        return self._rate(x, 1 / self.points)

    def fine_rate(self, state: Floats) -> Floats:
        return self._rate(state, 1 / len(state))

    def coarsened(self, state: Floats) -> Floats:
        from scipy.interpolate import CubicSpline

        return CubicSpline(np.linspace(0, 1, len(state)), state)(np.linspace(0, 1, self.points))

    def _rate(self, u: Floats, h: float) -> Floats:
        end = 0 * u[..., :1]
        slopes = np.diff(np.concatenate([end, u, end], axis=-1)) / h
        upwind = np.maximum(u, 0) * slopes[..., :-1] + np.minimum(u, 0) * slopes[..., 1:]
        return np.diff(slopes) / (h * self.reynolds) - upwind
