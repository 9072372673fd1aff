"""The sign symmetries of a quadratic F: the reflections under which it is equivariant."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from memclosure.core.arrays import Floats
from memclosure.model.quadratic import QuadraticSystem

_NEGLIGIBLE = 1e-6  # Against the largest of its kind: a coupling, or a gap between eigenvalues.


def sign_symmetries(system: QuadraticSystem) -> list[Floats]:
    """Matrices S with F(x @ S) = F(x) @ S and S @ S = 1, of which all others found are products.

    They change the sign of whole eigenspaces of the linear part, so no basis is assumed.
    """
    rates, axes = np.linalg.eig(system.linear)
    if np.linalg.cond(axes) > 1 / _NEGLIGIBLE:
        return []
    back, upper = np.linalg.inv(axes), rates.real + 1j * np.abs(rates.imag)
    is_alike = np.abs(np.subtract.outer(upper, upper)) <= _NEGLIGIBLE * np.abs(rates).max()
    count, spaces = connected_components(is_alike)
    couplings = np.einsum("aj,bk,jki->abi", back, back, system.quadratic @ axes, optimize=True)
    bits = np.array([1 << space for space in spaces.tolist()], dtype=object)
    j, k, i = np.nonzero(np.abs(couplings) > _NEGLIGIBLE * np.abs(couplings).max())
    pushes = np.abs(system.constant @ axes)
    # A term keeps its form if an even number of its factors and its output change sign.
    terms = {*(bits[j] ^ bits[k] ^ bits[i]), *bits[pushes > _NEGLIGIBLE * pushes.max()]}
    signs = (np.where(bits & flip, -1.0, 1.0) for flip in _even_on_all(terms, count))
    return [((axes * sign) @ back).real for sign in signs]


def _even_on_all(terms: set[int], count: int) -> list[int]:
    """A basis of the sets of `count` bits that share an even number of bits with each term."""
    basis = [1 << bit for bit in range(count)]
    for term in sorted(terms):
        if odd := [flip for flip in basis if (flip & term).bit_count() % 2]:
            basis = [flip ^ odd[0] if flip in odd else flip for flip in basis if flip != odd[0]]
    return basis
