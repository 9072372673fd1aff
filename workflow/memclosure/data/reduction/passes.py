"""The POD of fields that do not fit in memory, by subspace iteration in passes over their files.

Each pass multiplies a few vectors by the snapshots' covariance, a block of rows at a time
(Halko, Martinsson and Tropp's randomised SVD).
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.linalg.blas import dgemm

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.reduction.large_fields import LargeFields
from memclosure.data.reduction.pod import FIRST_COUNT, counted, in_own_scales, signed
from memclosure.data.reduction.settings import Reduction
from memclosure.model.basis import Basis

logger = logging.getLogger(__name__)

_SPARE_SHARE, _FEWEST_SPARE = 0.5, 10  # Vectors beyond the modes, which speed up the convergence.
_MOST_PASSES, _SETTLED = 6, 1e-3  # A pass that recovers less of the discarded energy is the last.


def basis_in_passes(fields: LargeFields, asked: Reduction, train_rows: int) -> Basis:
    return replace(_Passes(fields, asked.loaded(), train_rows).basis(), space=fields.space)


@dataclass(frozen=True, eq=False)
class _Passes:
    fields: LargeFields
    asked: Reduction
    rows: int

    def basis(self) -> Basis:
        wanted, (mean, variances), where = self.asked.modes, self._moments, self.fields.where
        assert wanted
        count, total = int(wanted) or FIRST_COUNT, self.rows * np.sum(variances * self._roots**2)
        while True:
            strengths, times = self._leading(count, total)
            is_whole = len(strengths) == min(self.rows, len(mean))
            if wanted >= 1 or is_whole or np.sum(strengths[:count] ** 2) >= wanted * total:
                break
            count *= 2
        size, shape = np.abs(mean * self._roots).max(), (self.rows, len(mean))
        count = counted(wanted, strengths, total, size, shape, where)
        # From the snapshots, so that a value of weight 0 has its modes too.
        modes = self._combined(times[:, :count] / strengths[:count], 1.0)
        found = Basis(mean, modes, self.fields.names, self._weights)
        lengths, axes = np.linalg.eigh(found.gram)
        return replace(found, modes=signed(modes @ (axes / np.sqrt(lengths) @ axes.T)))

    def _leading(self, count: int, total: float) -> tuple[Floats, Floats]:
        """The singular values, and the modes' courses in time (rows, vectors), of unit length."""
        width = min(count + max(round(_SPARE_SHARE * count), _FEWEST_SPARE), self.rows)
        times, left = np.random.default_rng(0).standard_normal((self.rows, width)), np.inf
        for number in range(_MOST_PASSES):
            space = qr(self._combined(times, self._roots), True, mode="economic")[0]
            space *= self._roots[:, None]
            reached = np.concatenate([block @ space for block in self._centred()])
            del space
            times, strengths, _ = np.linalg.svd(reached, full_matrices=False)
            before, left = left, total - np.sum(strengths[:count] ** 2)
            logger.info(
                "pass %d: %d modes leave %.3g of the energy", number + 1, count, left / total
            )
            if before - left <= _SETTLED * abs(left) + np.finfo(float).eps * 1e3 * total:
                break
        return strengths, times

    def _combined(self, times: Floats, scale: Floats | float) -> Floats:
        """(values, vectors): the sums of the centred snapshots, with each column's weights."""
        sums, first = np.zeros((len(self._roots), times.shape[1]), order="F"), 0
        for block in self._centred():
            own, first = times[first : first + len(block)], first + len(block)
            sums = dgemm(1.0, block.T, own, 1.0, sums, overwrite_c=True)
        sums *= np.reshape(scale, (-1, 1))
        return sums

    def _centred(self) -> Iterator[Floats]:
        for block in self.fields.blocks(self.rows):
            block -= self._moments[0]
            yield block

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each value. Sums about the first row keep their digits."""
        origin = next(self.fields.blocks(1))[0]
        sums, squares = np.zeros((2, len(origin)))
        for block in self.fields.blocks(self.rows):
            block -= origin
            sums += block.sum(axis=0)
            squares += np.einsum("nv,nv->v", block, block)
        if not squares.any():
            raise DataError(f"{self.fields.where}: the field is constant in the training rows.")
        return origin + sums / self.rows, squares / self.rows - (sums / self.rows) ** 2

    @cached_property
    def _weights(self) -> Floats | None:
        fields, asked = self.fields, self.asked
        weights = asked.weights_for(fields.space, fields.names, fields.where)
        return in_own_scales(
            weights, self._moments[1], asked.field_sizes(fields.space, fields.where)
        )

    @cached_property
    def _roots(self) -> Floats:
        return np.sqrt(np.ones(len(self.fields.names)) if self._weights is None else self._weights)
