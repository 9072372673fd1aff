"""How fields are reduced, as the user asks for it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine.callback import Function
from memclosure.core.errors import ConfigError, DataError
from memclosure.data.known.configured import FunctionFile
from memclosure.data.readers.single_array import ArrayFile
from memclosure.model.basis import Basis
from memclosure.model.grid.geometry import FieldGrid


@dataclass(frozen=True)
class Reduction:
    """`modes` is a count, or below 1 a share of the energy. The user's own `basis` takes its place.

    `fields` are the sizes of the parts of a row that each get their own scale, or their number if
    all are of one size. An array is given as such, or as an `ArrayFile`.
    """

    modes: int | float | None = None
    weights: Any = None
    fields: int | tuple[int, ...] = 1
    basis: Any = None
    symmetry: FunctionFile | Function | None = None
    full_order: FunctionFile | Function | None = None
    grid: FieldGrid | None = None
    seed: int = 0

    @property
    def files(self) -> list[str]:
        parts = (self.weights, self.basis, self.symmetry, self.full_order)
        return [own.path for own in parts if isinstance(own, ArrayFile | FunctionFile)]

    def loaded(self) -> Self:
        """With what the files hold in their place."""
        parts = {key: getattr(self, key) for key in ("weights", "basis", "symmetry", "full_order")}
        in_files = (item for item in parts.items() if isinstance(item[1], ArrayFile | FunctionFile))
        return replace(self, **{key: file.load() for key, file in in_files})

    def weights_for(self, values: int, where: str) -> Floats | None:
        """Those of one field also serve for several fields on the same cells."""
        if self.weights is None:
            return self.basis.weights if isinstance(self.basis, Basis) else None
        weights = _numbers(self.weights, "weights", where).ravel()
        if not weights.size or values % weights.size or (weights < 0).any() or not weights.any():
            raise DataError(
                f"{where}: `weights` has {weights.size} number(s). Give one for each of the "
                f"{values} values of a row, none negative and not all zero."
            )
        return np.tile(weights, values // weights.size)

    def field_sizes(self, values: int, where: str) -> list[int]:
        given = self.fields
        sizes = [values // given] * given if isinstance(given, int) else list(given)
        if sum(sizes) != values or min(sizes) < 1:
            raise ConfigError(
                f"{where}: `fields` does not divide the {values} values of a row. Give the number "
                "of equal fields, or a list of their sizes."
            )
        return sizes

    def own_modes(self, values: int, where: str) -> Floats:
        """(values, Q), whichever way round they were given."""
        given = self.basis.modes if isinstance(self.basis, Basis) else self.basis
        modes = _numbers(given, "basis", where)
        modes = modes.reshape(len(modes), -1) if modes.ndim else modes[None, None]
        modes = modes if len(modes) == values else modes.T
        count = int(self.modes or modes.shape[1])
        if len(modes) != values or not 1 <= count <= modes.shape[1]:
            raise DataError(
                f"{where}: `basis` has shape {np.shape(given)}. Give ({values}, modes); a "
                "`pod_modes` beside it must be a count, and no more than it has."
            )
        return np.ascontiguousarray(modes[:, :count])


def _numbers(given: Any, key: str, where: str) -> Floats:
    try:
        array = np.asarray(given)
        if array.dtype.kind in "fiub" and np.isfinite(array).all():
            return array.astype(float)
    except ValueError:
        pass
    raise DataError(f"{where}: `{key}` must be an array of finite real numbers.")
