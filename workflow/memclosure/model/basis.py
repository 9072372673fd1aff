"""The modes that lift a model's states to a field."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import by_name
from memclosure.dataset.cell_values import fields_on, has_axes_of
from memclosure.dataset.file_layout import Space
from memclosure.model.output_map import OutputMap

_BLOCK_CELLS = 2_000_000  # Projecting in blocks spares a centred copy of a large field.


@dataclass(frozen=True, eq=False)
class Basis:
    """field = mean + modes @ x. A POD model has one as `model.frame.basis`.

    Attributes:
        mean: (N,).
        modes: (N, Q). Those of a POD are orthonormal in the weights.
        names: The N columns of the field.
        weights: (N,), by which the energy of a field is the sum of weights * field^2; None for 1.
        shape: Of one field on its grid, if it was given so.
        space: The axes and coordinates by which a labelled field is matched.
        outputs: For a model that was given `outputs`, the function that predicts them from x.

    Example:
        >>> import numpy as np
        >>> from memclosure.model.basis import Basis
        >>> basis = Basis(np.array([10.0, 20.0]), np.array([[1.0], [-1.0]]), ("left", "right"))
        >>> basis.project(basis.lift([2.0])).tolist()
        [2.0]
    """

    mean: Floats
    modes: Floats
    names: tuple[str, ...]
    weights: Floats | None = None
    shape: tuple[int, ...] = ()
    space: Space | None = None
    outputs: OutputMap | None = None

    @cached_property
    def gram(self) -> Floats:
        """(Q, Q): the energy of the field modes @ x is x @ gram @ x."""
        return self.modes.T @ self._weighted(self.modes)

    @cached_property
    def duals(self) -> Floats:
        """(N, Q): the states nearest to a field are (field - mean) @ duals."""
        return self._weighted(self.modes @ np.linalg.inv(self.gram))

    def project(self, field: ArrayLike) -> Floats:
        """The states whose field is nearest to this one, in the energy.

        Args:
            field: (..., N), or (..., *shape). An xarray object is matched by its labels.

        Returns:
            (..., Q).

        Example:
            >>> import numpy as np
            >>> from memclosure.model.basis import Basis
            >>> basis = Basis(np.array([10.0, 20.0]), np.array([[1.0], [-1.0]]), ("left", "right"))
            >>> basis.project([[13.0, 19.0]]).tolist()
            [[2.0]]
        """
        if self.space and has_axes_of(field, self.space):
            field = fields_on(field, self.space, "The field")
        values = np.asarray(by_name(field, self.names, "The field", is_row=True), dtype=float)
        if self.space and values.shape[-1:] == (self.space.size,) != self.mean.shape:
            values = values[..., self.space.cells]
        if self.shape and values.shape[-len(self.shape) :] == self.shape:
            values = values.reshape(*values.shape[: -len(self.shape)], -1)
        if values.shape[-1:] != self.mean.shape:
            raise DataError(
                f"The field has shape {values.shape}; expected (rows, {self.mean.size})."
            )
        if values.ndim == 1:
            return (values - self.mean) @ self.duals
        return np.concatenate([(block - self.mean) @ self.duals for block in _blocks(values)])

    def lift(self, x: ArrayLike) -> Floats:
        """The field of some states: mean + modes @ x.

        Args:
            x: (..., Q).

        Returns:
            (..., N).

        Example:
            >>> import numpy as np
            >>> from memclosure.model.basis import Basis
            >>> basis = Basis(np.array([10.0, 20.0]), np.array([[1.0], [-1.0]]), ("left", "right"))
            >>> basis.lift([[2.0]]).tolist()
            [[12.0, 18.0]]
        """
        names = [f"a{mode + 1}" for mode in range(self.modes.shape[1])]
        return np.asarray(by_name(x, names, "x", is_row=True), float) @ self.modes.T + self.mean

    def discarded(self, field: Floats) -> Floats:
        """(rows,): the energy that projection takes from each row of a field (rows, N)."""
        rests = (block - self.lift(self.project(block)) for block in _blocks(field))
        return np.concatenate([self._weighted(rest.T**2).sum(axis=0) for rest in rests])

    def projected(self, full_order: Callable[..., Any]) -> Callable[..., Any]:
        """F(x) or F(x, u): the Galerkin projection of a solver's rate of one field."""
        mean, modes, duals, shape = self.mean, self.modes, self.duals, self.shape or (-1,)

        def rate(x: Any, *inputs: Any) -> Any:
            return np.ravel(full_order((mean + modes @ x).reshape(shape), *inputs)) @ duals

        return rate

    def _weighted(self, columns: Floats) -> Floats:
        return columns if self.weights is None else self.weights[:, None] * columns


def _blocks(values: Floats) -> list[Floats]:
    return np.array_split(values, max(min(1 + values.size // _BLOCK_CELLS, len(values)), 1))
