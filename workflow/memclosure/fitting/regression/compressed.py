"""A least-squares problem of any length, held as one small triangular matrix."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError

ROUND_OFF = 1e-13
_PANEL = 32  # Columns that are factored together.


def triangular_factor(matrix: Floats) -> Floats:
    """R of the QR factorisation, by LAPACK's recursive routine, which suits tall matrices."""
    from scipy.linalg.lapack import dgeqrt

    size = min(matrix.shape)
    if not size:
        return matrix[:0]
    return np.triu(dgeqrt(min(_PANEL, size), matrix)[0][:size])


@dataclass(frozen=True, eq=False)
class Compressed:
    """|library @ w - targets| equals the same norm on the data, for every w.

    It is R of the QR factorisation of [library, targets]. Unlike a Gram matrix it does not
    square the condition number, which delayed features cannot afford.
    """

    library: Floats
    targets: Floats
    rows: int

    @classmethod
    def of(cls, blocks: Iterable[tuple[Floats, Floats]]) -> Self:
        """From blocks of rows (library (n, terms), targets (n, outputs)), seen once each."""
        factor, rows, terms = None, 0, 0
        for library, targets in blocks:
            block = np.hstack([library, targets])
            factor = triangular_factor(block if factor is None else np.vstack([factor, block]))
            rows, terms = rows + len(block), library.shape[1]
        if factor is None:
            raise ValueError("there are no rows to fit")
        if not np.isfinite(factor).all():
            raise DataError(
                "The powers of the data or of its closure overflow. Look for a huge mark for "
                "missing values, which `missing` can list, or give the data in larger units."
            )
        return cls(factor[:, :terms], factor[:, terms:], rows)

    @classmethod
    def of_noisy(cls, library: Floats, targets: Floats) -> Self:
        """By Cholesky's factor of the Gram matrix. It is three times as quick and keeps half of the
        digits, which is more than noisy data has.
        """
        both = np.hstack([library, targets])
        gram = both.T @ both
        lifted = gram.diagonal() * (1 + len(gram) * np.finfo(float).eps)
        np.fill_diagonal(gram, lifted + np.finfo(float).tiny)  # A column may be all zeros.
        try:
            factor = np.asarray(np.linalg.cholesky(gram).T, dtype=float)
        except np.linalg.LinAlgError:
            return cls.of([(library, targets)])
        terms = library.shape[1]
        return cls(factor[:, :terms], factor[:, terms:], len(both))

    @classmethod
    def of_rows(cls, library: Floats, targets: Floats, is_noisy: bool) -> Self:
        return cls.of_noisy(library, targets) if is_noisy else cls.of([(library, targets)])

    def joined(self, other: "Compressed", is_noisy: bool = False) -> Self:
        """The problem on the rows of both."""
        both = np.vstack([self.library, other.library]), np.vstack([self.targets, other.targets])
        return replace(self.of_rows(*both, is_noisy), rows=self.rows + other.rows)

    @cached_property
    def norms(self) -> Floats:
        """The length of each column of the library; 1 for a column of zeros."""
        norms = np.linalg.norm(self.library, axis=0)
        return np.where(norms > 0, norms, 1.0)

    @cached_property
    def unit_library(self) -> Floats:
        return self.library / self.norms

    def mse(self, coefficients: Floats) -> Floats:
        """The mean squared residual of each output, for coefficients (..., terms, outputs)."""
        return np.sum((self.library @ coefficients - self.targets) ** 2, axis=-2) / self.rows

    def refit(self, support: np.ndarray) -> Floats:
        """Least squares for each output on its own terms; support is (terms, outputs) of bool."""
        coefficients = np.zeros(support.shape)
        for output, chosen in enumerate(support.T):
            columns, target = self.unit_library[:, chosen], self.targets[:, output]
            coefficients[chosen, output] = np.linalg.lstsq(columns, target, rcond=1e-14)[0]
        return coefficients / self.norms[:, None]


Solve = Callable[[Compressed], Floats]
