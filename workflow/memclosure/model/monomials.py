"""Libraries of monomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.errors import LimitError

MOST_TERMS = 10_000


def count_monomials(group_sizes: Sequence[int], degree: int) -> int:
    """Monomials up to `degree` that stay within one group of inputs, the constant counted once."""
    return 1 + sum(comb(size + degree, degree) - 1 for size in group_sizes)


def check_library_size(group_sizes: Sequence[int], degree: int) -> None:
    count = count_monomials(group_sizes, degree)
    if count > MOST_TERMS:
        raise LimitError(
            f"degree {degree} in {sum(group_sizes)} inputs gives {count:,} terms; the limit is "
            f"{MOST_TERMS:,}. Lower `degree` or `delays`, or set `cross_time: false`."
        )


@dataclass(frozen=True, eq=False)
class Monomials:
    """Row i of `factors` lists the inputs multiplied in term i, ascending, padded with -1."""

    factors: Ints

    @classmethod
    def up_to(cls, degree: int, groups: Sequence[Sequence[int]]) -> Self:
        """One group gives all cross terms; a group for each time gives the reduced library."""
        check_library_size([len(group) for group in groups], degree)
        terms = [
            term + (-1,) * (degree - order)
            for order in range(1, degree + 1)
            for group in groups
            for term in combinations_with_replacement(group, order)
        ]
        return cls(np.array([(-1,) * degree, *terms], dtype=np.int64))

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def degrees(self) -> Ints:
        return np.sum(self.factors >= 0, axis=1)

    @cached_property
    def terms(self) -> list[tuple[int, ...]]:
        return [tuple(i for i in row if i >= 0) for row in self.factors.tolist()]

    @cached_property
    def _plan(self) -> tuple[list[tuple[list[int], list[int]]], list[int]]:
        """Each term is one product: an earlier term, by its position, times an input."""
        terms = self.terms
        position: dict[tuple[int, ...], int] = {(): 0}
        levels = []
        for order in range(1, self.factors.shape[1] + 1):
            needed = sorted({term[:order] for term in terms if len(term) >= order})
            if needed:
                levels.append(([position[t[:-1]] for t in needed], [t[-1] for t in needed]))
                position.update({term: len(position) + i for i, term in enumerate(needed)})
        return levels, [position[term] for term in terms]

    def __call__(self, inputs: Any) -> Any:
        """(N, inputs) -> (N, terms), on numbers, symbols or traced values."""
        levels, positions = self._plan
        values = np.ones((len(inputs), 1), dtype=np.int64)
        for order, (parents, last) in enumerate(levels):
            products = values[:, parents] * inputs[:, last] if order else inputs[:, last]
            values = np.concatenate([values, products], axis=1)
        return values[:, positions]
