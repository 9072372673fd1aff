"""Finite differences at the centres and faces of cells, and the ghost cells that they read.

A *place* is the upper face of a cell along an axis, numbered as the axis, or else its centre,
which has the next number. Values at places run from cell -1 to the last cell along every axis, so
that each cell has both of its faces. Differences are in units of the cell.
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints

Offset = tuple[int, ...]
MAGNITUDE = -1


class Difference(NamedTuple):
    """Of a channel at a place, with an order for each axis. Where the orders are all MAGNITUDE,
    it is the length of the channel's gradient.
    """

    place: int
    channel: int
    orders: tuple[int, ...]

    @property
    def is_magnitude(self) -> bool:
        return self.orders[0] == MAGNITUDE

    @property
    def gradient(self) -> list["Difference"]:
        return [self._replace(orders=unit) for unit in units(len(self.orders))]

    @property
    def stencil(self) -> dict[Offset, float]:
        """The most compact one that is centred on the place."""
        lines = (_line(order, axis == self.place) for axis, order in enumerate(self.orders))
        return {
            tuple(offset for offset, _ in taps): float(np.prod([weight for _, weight in taps]))
            for taps in product(*lines)
        }


def units(axes: int) -> list[Offset]:
    return [tuple(int(axis == own) for axis in range(axes)) for own in range(axes)]


@cache
def _line(order: int, is_across: bool) -> list[tuple[int, float]]:
    """An odd difference lies on a face and an even one on a centre; a mean moves it."""
    steps = [[-1.0, 1.0]] * order + [[0.5, 0.5]] * (order % 2 != is_across)
    weights = reduce(np.convolve, steps, np.ones(1))
    first = -((len(weights) - 1) // 2)
    return [(first + i, weight) for i, weight in enumerate(weights.tolist()) if weight]


def ball(axes: int, reach: int) -> Ints:
    """(offsets, axes): those whose squared length is at most `reach`."""
    radius = int(reach**0.5)
    box = np.array(list(product(range(-radius, radius + 1), repeat=axes)))
    return box[np.sum(box**2, axis=1) <= reach]


def with_ghosts(channels: Any, halo: int, parities: Floats) -> Any:
    """(C, runs, *shape) with `halo` more cells at each end of each axis.

    `parities` (axes, C) are 0 along a periodic axis. At a wall, the ghost cells are the mirror
    image times the parity. A grid with walls gains a last channel, which is 1 beyond them.
    """
    shape, inside = channels.shape[2:], np.ones(channels.shape[1:])
    for axis, (cells, parity) in enumerate(zip(shape, parities, strict=True)):
        before = (slice(None),) * (axis + 2)
        low, high = channels[(*before, slice(halo))], channels[(*before, slice(cells - halo, None))]
        if parity.any():
            backwards, sign = (
                (*before, slice(None, None, -1)),
                parity.reshape(-1, *[1] * inside.ndim),
            )
            low, high = sign * high[backwards], sign * low[backwards]
        channels = np.concatenate([high, channels, low], axis + 2)
    if not parities.any():
        return channels
    for axis, parity in enumerate(parities):
        widths = [(halo, halo) if own == axis + 1 else (0, 0) for own in range(inside.ndim)]
        inside = np.pad(inside, widths, "constant" if parity.any() else "edge")
    return np.concatenate([channels, 1 - inside[None]])


def neighbours(values: Any, offsets: Sequence[Any], first: int, lengths: Sequence[int]) -> Any:
    """(C, runs, *cells) -> (offsets * C, runs * prod(lengths)): each offset's view of the block
    of cells that begins at `first` along every axis.
    """
    views = [
        values[:, :, *(slice(first + o, first + o + n) for o, n in zip(own, lengths, strict=True))]
        for own in offsets
    ]
    return np.concatenate(views).reshape(len(views) * len(values), -1)


def net_inflow(flux: Any, axis: int, axes: int) -> Any:
    """(..., *places) on the faces across an axis -> (..., *shape)"""
    lower = (slice(None, -1) if own == axis else slice(1, None) for own in range(axes))
    return flux[..., *lower] - at_centres(flux, axes)


def at_centres(values: Any, axes: int) -> Any:
    return values[..., *[slice(1, None)] * axes]


def open_faces(axis: int, shape: Sequence[int], sealed: np.ndarray) -> Floats:
    """(fields, 1, *places): 0 on the walls across an axis for the `sealed` fields, and else 1."""
    mask = np.ones((len(sealed), shape[axis] + 1))
    mask[:, 0] = mask[:, -1] = ~sealed
    return mask.reshape(len(sealed), 1, *(-1 if own == axis else 1 for own in range(len(shape))))
