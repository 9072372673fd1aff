"""A limit on the closure under which no run can blow up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, row_blocks
from memclosure.core.notation import Notation
from memclosure.model.families import Closure, Rational

# Room above the training data's extremes, so that the limit leaves ordinary runs alone.
ENERGY_MARGIN, _CLOSURE_MARGIN, _FLOOR_MARGIN = 2.0, 1.5, 0.9
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class EnergyLimit:
    """Keeps each delta_i within `reach`, and lets no step raise E = |x @ root|^2 above 1.

    A step that would gets the least uniform damping that prevents it, as part of delta. So

        E(x[n+1]) <= max(1, E(x[n]))

    holds for the model's own discrete equations, noise included, for any G and any scheme. A
    closure that only exchanges energy could promise this in continuous time alone, since an
    explicit step of F itself creates energy at large amplitude. E is the energy that F's
    quadratic part conserves, so the damping never works against that part.

    Likewise no step lowers E below the `floor`. Where the data lies on a shell, a closure knows
    nothing of its inside, and noise could leave a run trapped there.
    """

    root: Floats
    reach: Floats
    floor: Floats = field(default_factory=lambda: np.zeros(()))

    @classmethod
    def around(cls, x: Floats, delta: Floats, energy: Floats, has_floor: bool = False) -> Self:
        """For training rows x and delta, each (N, Q), and the conserved |x @ energy|^2."""
        each = [np.sum((x[rows] @ energy) ** 2, axis=1) for rows in row_blocks(*x.shape)]
        ceiling = ENERGY_MARGIN * max(map(np.max, each))
        floor = has_floor * _FLOOR_MARGIN * min(map(np.min, each))
        reach = _CLOSURE_MARGIN * np.maximum(np.nanmax(delta, axis=0), -np.nanmin(delta, axis=0))
        return cls(energy / np.sqrt(ceiling), reach, np.array(floor / ceiling))

    def limited(self, x: Any, drift: Any, delta: Any, dt: float) -> Any:
        """The delta to step with, from G's. All are (Q,), as numbers or traced values."""
        delta = np.minimum(np.maximum(delta, -self.reach), self.reach)
        after = x + dt * (drift + delta)
        ceiling = np.maximum(before := self._energy(x), 1.0)
        kept = np.sqrt(ceiling / np.maximum(reached := self._energy(after), ceiling))
        if self.floor:
            floor = np.minimum(before, float(self.floor)) + _ROUND_OFF
            kept = kept * np.sqrt(floor / np.minimum(reached + _ROUND_OFF, floor))
        return delta - (1 - kept) / dt * after

    def proves_bounded(self, closure: Closure) -> bool:
        """The argument needs a G that has a value everywhere, which a bare ratio does not."""
        return not isinstance(closure, Rational) or bool(closure.guard.all())

    def equations(self, notation: Notation, names: Sequence[str]) -> list[str]:
        def listed(values: Floats) -> str:
            return ", ".join(map(notation.number, values))

        rule = (
            "each delta is cut to within +-reach. Then, if E(x[n+1]) > C = max(1, E(x[n])), delta "
            "gains the damping that scales x[n+1] to E = C"
        )
        if self.floor:
            least = notation.number(float(self.floor))
            rule += f". Likewise E(x[n+1]) is kept from falling below min({least}, E(x[n]))"
        form, energy = self.root @ self.root.T, notation.words("E(x)")
        pairs = np.triu_indices(len(form))
        weights = (form * (2 - np.eye(len(form))))[pairs]
        weights[np.abs(weights) < _ROUND_OFF * form.diagonal().min()] = 0
        symbols = [notation.name(name) for name in names]
        return [
            notation.equation(notation.words("limit"), notation.words(rule)),
            notation.equation(notation.words("reach"), listed(self.reach)),
            notation.equation(
                energy, notation.polynomial(np.transpose(pairs).tolist(), weights, symbols)
            ),
        ]

    def _energy(self, x: Any) -> Any:
        return (x @ self.root) ** 2 @ np.ones((len(self.root), 1))
