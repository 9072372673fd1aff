"""Mirrors and rotations of a grid, and the weights that they tie together."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.model.grid.differences import Difference, Offset

Key = TypeVar("Key", bound=Hashable)


class Shuffle(NamedTuple):
    """A signed permutation: item i goes to `places[i]`, times `signs[i]`."""

    places: tuple[int, ...]
    signs: tuple[int, ...]

    @classmethod
    def none(cls, size: int) -> "Shuffle":
        return cls(tuple(range(size)), (1,) * size)

    def after(self, first: "Shuffle") -> "Shuffle":
        signs = (sign * self.signs[place] for place, sign in zip(*first, strict=True))
        return Shuffle(tuple(self.places[place] for place in first.places), tuple(signs))

    def beside(self, other: "Shuffle") -> "Shuffle":
        later = (len(self.places) + place for place in other.places)
        return Shuffle((*self.places, *later), self.signs + other.signs)

    def moved(self, vector: Sequence[int]) -> Offset:
        return tuple(self.signs[i] * vector[i] for i in np.argsort(self.places).tolist())


class LatticeSymmetry(NamedTuple):
    """What it does to the axes, to the fields, and to the derived fields."""

    axes: Shuffle
    fields: Shuffle
    derived: Shuffle

    def after(self, first: "LatticeSymmetry") -> "LatticeSymmetry":
        return LatticeSymmetry(*map(Shuffle.after, self, first))

    def channels(self, remembers: bool) -> Shuffle:
        """Of all that a closure may read. The last marks the walls."""
        read = self.fields.beside(self.derived)
        return (read.beside(self.fields) if remembers else read).beside(Shuffle.none(1))

    def place(self, place: int) -> tuple[int, int]:
        """The image of a face or of the centre, and the sign that a flux or a source takes."""
        axes = self.axes.beside(Shuffle.none(1))
        return axes.places[place], axes.signs[place]

    def difference(self, own: Difference, channels: Shuffle) -> tuple[Difference, int]:
        place, channel = self.place(own.place)[0], channels.places[own.channel]
        if own.is_magnitude:
            return Difference(place, channel, own.orders), 1
        sign = channels.signs[own.channel] * int(np.prod(np.power(self.axes.signs, own.orders)))
        return Difference(place, channel, tuple(map(abs, self.axes.moved(own.orders)))), sign


def transformed(x: Floats, axes: Shuffle, channels: Shuffle) -> Floats:
    """Of fields (runs, channels, *shape)."""
    x = np.flip(x, tuple(2 + axis for axis, sign in enumerate(axes.signs) if sign < 0))
    x = x * np.reshape(channels.signs, (-1, *[1] * len(axes.signs)))
    return x.transpose(0, 1, *(2 + np.argsort(axes.places)))[:, np.argsort(channels.places)]


def group_of(
    identity: LatticeSymmetry, generators: Sequence[LatticeSymmetry]
) -> list[LatticeSymmetry]:
    group = [identity]
    for element in group:
        group += [new for g in dict.fromkeys(generators) if (new := g.after(element)) not in group]
    return group


class Ties(NamedTuple):
    """Weight i is `signs[i]` times the free parameter `sources[i]`. A sign of 0 holds it at 0."""

    sources: Ints
    signs: Floats

    @classmethod
    def of(cls, keys: Sequence[Key], images: Callable[[Key], Iterable[tuple[Key, int]]]) -> "Ties":
        """`images` gives a weight's image, with its sign, under each element of a group. One that
        is its own opposite is zero, and so is one with no images.
        """
        position = {key: i for i, key in enumerate(keys)}
        sources, signs, count = np.zeros(len(keys), np.int64), np.zeros(len(keys)), 0
        for i, key in enumerate(keys):
            if not signs[i] and (orbit := set(images(key))) and len(dict(orbit)) == len(orbit):
                for image, sign in orbit:
                    sources[position[image]], signs[position[image]] = count, sign
                count += 1
        return cls(sources, signs)

    @property
    def free(self) -> int:
        return int(self.sources.max(initial=0)) + 1

    @property
    def matrix(self) -> Floats:
        """(weights, free)"""
        return (self.sources[:, None] == np.arange(self.free)) * self.signs[:, None]
