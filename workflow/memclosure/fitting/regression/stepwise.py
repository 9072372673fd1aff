"""Stepwise regression: add, drop or swap one term at a time, by an information criterion."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.fitting.regression.sparse import eliminations

# A term with less than this share of its square outside the others' span adds only round-off.
_DEPENDENT = 1e-13
_PLAINER = 1e-3  # Of the criterion, for a term's place in the library: it only breaks ties.


class Criterion(NamedTuple):
    """samples log(squared error + floor) + cost for each term; lower is better.

    `samples` counts the independent ones. The `floor` is an error that no term should chase.
    """

    samples: float
    cost: float
    floor: float
    most_terms: int

    @classmethod
    def extended_schwarz(cls, samples: float, offered: int, floor: float, most: int) -> "Criterion":
        """Chen and Chen's form, which allows for the luckiest of the `offered` terms."""
        return cls(samples, float(np.log(max(samples, 3) * max(offered, 1) ** 2)), floor, most)

    def __call__(self, squares: Floats | float, terms: int) -> Floats:
        value = self.samples * np.log(np.maximum(squares, 0) + self.floor + np.finfo(float).tiny)
        return value + self.cost * terms * (1 if terms <= self.most_terms else self.samples)


def stepwise(
    library: Floats,
    target: Floats,
    criterion: Criterion,
    start: Iterable[int] = (),
    needed: Iterable[int] = (),
) -> list[int]:
    """The columns to keep, the `needed` ones among them. The search sets out from those of `start`,
    from none, and from the best that backward elimination finds.
    """
    norms, needed = np.linalg.norm(library, axis=0), list(map(int, needed))
    unit = library / np.where(norms > 0, norms, 1.0)
    basis = np.linalg.qr(unit[:, needed])[0]
    unit, target = (part - basis @ (basis.T @ part) for part in (unit, target))
    pruned = min(eliminations(unit, target), key=lambda own: criterion(own[1], len(own[0])))[0]
    starts = {tuple(map(int, start)), (), tuple(pruned.tolist())}
    kept = min(_descended(unit, target, criterion, list(own)) for own in starts)[1]
    return sorted({*kept, *needed})


def _descended(
    unit: Floats, target: Floats, criterion: Criterion, kept: list[int]
) -> tuple[float, list[int]]:
    places, seen = _PLAINER * np.arange(unit.shape[1]) / unit.shape[1], set()
    while True:
        basis, triangle = np.linalg.qr(unit[:, kept])
        if len(dependent := np.flatnonzero(triangle.diagonal() ** 2 < _DEPENDENT)):
            del kept[dependent[0]]
            continue
        along, projected = basis.T @ unit, basis.T @ target
        rest, left = unit - basis @ along, target - basis @ projected
        # Row i is the direction that term i alone spans. The last row stands for dropping none.
        inverse = np.linalg.inv(triangle)
        alone = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
        alone = np.vstack([alone, np.zeros(len(kept))])
        freed, lost = alone @ along, alone @ projected
        squares, lengths = left @ left + lost**2, np.sum(rest**2, axis=0) + freed**2
        gains = (left @ rest + freed * lost[:, None]) ** 2 / np.maximum(lengths, _DEPENDENT)
        gains[lengths < _DEPENDENT] = gains[:, kept] = 0
        # Likewise the last column stands for adding none.
        after = np.column_stack([squares[:, None] - gains, squares])
        values = np.block(
            [
                [criterion(after[:-1, :-1], len(kept)), criterion(after[:-1, -1:], len(kept) - 1)],
                [criterion(after[-1:, :-1], len(kept) + 1), criterion(after[-1:, -1:], len(kept))],
            ]
        )
        values += np.append(places, 0) - np.append(places[kept], 0)[:, None]
        values[:, kept] = np.inf
        seen.add(frozenset(kept))
        dropped, added = map(int, np.unravel_index(values.argmin(), values.shape))
        better = kept[:dropped] + kept[dropped + 1 :] + [added] * (added < len(places))
        if frozenset(better) in seen:
            return float(values[-1, -1] + places[kept].sum()), sorted(kept)
        kept = better
