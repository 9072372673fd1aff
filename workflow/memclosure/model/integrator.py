"""How a differential equation is carried from one row to the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.rosenbrock import rosenbrock

Rate = Callable[[Any, Any], Any]
"""y (V,) and u (U,) -> dy/dt (V,), on traced values."""


@dataclass(frozen=True, eq=False)
class Integrator:
    """Equal `substeps` of the classical Runge-Kutta method.

    A stiff equation has its `linear` part, dy/dt = y @ linear, solved exactly by Krogstad's
    exponential form of that method. One whose stiffness varies is `implicit`, by Rosenbrock's.
    Where inputs `ramp`, they are linear between rows; otherwise each row's value is held until
    the next. `Constraints.along` explains `brakes`.
    """

    substeps: int = 1
    ramp: bool = False
    linear: Floats = field(default_factory=lambda: np.empty((0, 0)))
    brakes: bool = False
    implicit: bool = False

    def __post_init__(self) -> None:
        if self.substeps < 1:
            raise ValueError(f"cannot integrate in {self.substeps} substeps")

    @classmethod
    def from_arrays(cls, own: Mapping[str, np.ndarray]) -> Self:
        flags = bool(own["brakes"]), bool(own.get("implicit", False))
        return cls(int(own["substeps"]), bool(own["ramp"]), own["linear"], *flags)

    def advanced(self, rate: Rate, y: Any, u: Any, u_next: Any, dt: float) -> Any:
        """y one row later."""

        def at(share: float) -> Any:
            return u + (u_next - u) * share if self.ramp else u

        if self.implicit:
            return rosenbrock(lambda own, share: rate(own, at(share)), y, dt, self.substeps)
        h, halves = dt / self.substeps, 2 * self.substeps
        inputs = [at(i / halves) for i in range(halves + 1)]
        step = _exponential(self.linear, h) if self.linear.size else _classical(h)
        for first in range(0, halves, 2):
            y = step(rate, y, *inputs[first : first + 3])
        return y


def _classical(h: float) -> Callable[..., Any]:
    def step(rate: Rate, y: Any, early: Any, middle: Any, late: Any) -> Any:
        a = rate(y, early)
        b = rate(y + h / 2 * a, middle)
        c = rate(y + h / 2 * b, middle)
        return y + h / 6 * (a + 2 * (b + c) + rate(y + h * c, late))

    return step


def _exponential(linear: Floats, h: float) -> Callable[..., Any]:
    (half_1, half_2, _), (phi_1, phi_2, phi_3) = _phi(h / 2 * linear), _phi(h * linear)

    def step(rate: Rate, y: Any, early: Any, middle: Any, late: Any) -> Any:
        slope = rate(y, early)

        def remainder(change: Any, u: Any) -> Any:
            """What the linear part misses of the change in the rate."""
            return rate(y + change, u) - slope - change @ linear

        half, whole = slope @ (h / 2 * half_1), slope @ (h * phi_1)
        a = remainder(half, middle)
        b = remainder(half + a @ (h * half_2), middle)
        c = remainder(whole + b @ (2 * h * phi_2), late)
        return y + whole + (a + b) @ (h * (2 * phi_2 - 4 * phi_3)) + c @ (h * (4 * phi_3 - phi_2))

    return step


def _phi(z: Floats) -> list[Floats]:
    """phi_k(z), the sum over j of z^j / (j + k)!, for k = 1, 2, 3: blocks of one exponential."""
    from scipy.linalg import expm  # Other forecasts do not need SciPy.

    blocks = np.eye(4 * len(z), k=len(z))
    blocks[: len(z), : len(z)] = z
    return np.hsplit(expm(blocks)[: len(z), len(z) :], 3)
