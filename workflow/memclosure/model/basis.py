"""The modes that lift a model's states to a field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import by_name

_BLOCK_CELLS = 2_000_000  # Projecting in blocks spares a centred copy of a large field.


@dataclass(frozen=True, eq=False)
class Basis:
    """field = mean + modes @ x. A POD model has one as `model.frame.basis`.

    Attributes:
        mean: (N,).
        modes: (N, Q), with orthogonal columns.
        names: The N columns of the field.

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

    def project(self, field: ArrayLike) -> Floats:
        """The states nearest to a field: x[k] = (field - mean) . modes[:, k] / |modes[:, k]|^2.

        Args:
            field: (..., N).

        Returns:
            (..., Q).

        Example:
            >>> import numpy as np
            >>> from memclosure.model.basis import Basis
            >>> basis = Basis(np.array([10.0, 20.0]), np.array([[1.0], [-1.0]]), ("left", "right"))
            >>> basis.project([[13.0, 19.0]]).tolist()
            [[2.0]]
        """
        values = np.asarray(by_name(field, self.names, "The field", is_row=True), dtype=float)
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
