"""The modes that lift a model's states to a field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError

_BLOCK_CELLS = 2_000_000  # Projecting in blocks spares a centred copy of a large field.


@dataclass(frozen=True, eq=False)
class Basis:
    """field = mean + modes @ x: `mean` (N,), orthogonal `modes` (N, Q), and the N `names`."""

    mean: Floats
    modes: Floats
    names: tuple[str, ...]

    def project(self, field: ArrayLike) -> Floats:
        """(..., N) -> (..., Q)"""
        values = np.asarray(field, dtype=float)
        if values.shape[-1:] != self.mean.shape:
            raise DataError(
                f"The field has shape {values.shape}; expected (rows, {self.mean.size})."
            )
        duals = self.modes / np.sum(self.modes**2, axis=0)
        if values.ndim == 1:
            return (values - self.mean) @ duals
        blocks = np.array_split(values, 1 + values.size // _BLOCK_CELLS)
        return np.concatenate([(block - self.mean) @ duals for block in blocks])

    def lift(self, x: ArrayLike) -> Floats:
        """(..., Q) -> (..., N)"""
        return np.asarray(x, dtype=float) @ self.modes.T + self.mean
