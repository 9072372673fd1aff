"""Quantities that follow from a reduced model's states, such as lift and drag."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.labelled import by_name


@dataclass(frozen=True, eq=False)
class OutputMap:
    """y_k = constant_k + linear_ik x_i + quadratic_ijk x_i x_j. A model that was given `outputs`
    has one as `model.frame.basis.outputs`.

    Attributes:
        names: Of the K outputs.
        constant: (K,).
        linear: (Q, K).
        quadratic: (L, L, K), in the first L states; 0 for an output that is linear.
        errors: (K,), the RMS error on training rows that were held out of the fit.

    Example:
        >>> import numpy as np
        >>> from memclosure.model.output_map import OutputMap
        >>> drag = OutputMap(("Cd",), np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), np.zeros(1))
        >>> drag([[2.0], [3.0]]).tolist()
        [[5.0], [10.0]]
    """

    names: tuple[str, ...]
    constant: Floats
    linear: Floats
    quadratic: Floats
    errors: Floats

    def __call__(self, x: ArrayLike) -> Floats:
        """The outputs (..., K) of some states (..., Q)."""
        modes = [f"a{mode + 1}" for mode in range(len(self.linear))]
        states = np.asarray(by_name(x, modes, "x", is_row=True), float)
        if states.shape[-1:] != (len(modes),):
            raise DataError(
                f"x has shape {states.shape}; expected (rows, {len(modes)}). Project a field first."
            )
        first = states[..., : len(self.quadratic)]
        products = np.einsum("...i,ijk,...j->...k", first, self.quadratic, first)
        return self.constant + states @ self.linear + products
