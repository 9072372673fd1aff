"""The observable subspace of a pair (A12, A22), by block Arnoldi."""

import numpy as np

from memclosure.core.arrays import Floats


def observable_blocks(a12: Floats, a22: Floats, tolerance: float) -> list[Floats]:
    """Blocks of orthonormal rows, of which the first k span [A12; A12 A22; ...; A12 A22^(k-1)].

    Powers of A22 are never formed: their rows turn parallel, and a rank read from them is wrong.
    A direction weaker than `tolerance`, relative to the matrix that gave it, counts as unseen.
    """
    hidden = len(a22)
    # A shift by the identity changes no span, and keeps a large diagonal from hiding the coupling.
    shifted = a22 - np.trace(a22) / hidden * np.eye(hidden)
    noise = hidden * np.finfo(float).eps * np.linalg.norm(a22, 2)
    weakest = max(tolerance * np.linalg.norm(shifted, 2), noise)
    sizes = np.abs(a12).max(axis=1, keepdims=True)
    candidates, least = a12 / np.where(sizes > 0, sizes, 1.0), tolerance
    basis = np.empty((0, hidden))
    blocks: list[Floats] = []
    while len(basis) < hidden:
        for _ in range(2):  # one pass leaves round-off along the basis
            candidates = candidates - candidates @ basis.T @ basis
        _, strengths, directions = np.linalg.svd(candidates, full_matrices=False)
        block = directions[strengths > least][: hidden - len(basis)]
        if not len(block):
            break
        blocks.append(block)
        basis = np.vstack([basis, block])
        candidates, least = block @ shifted, float(weakest)
    return blocks
