"""Closures on a grid as functions of free parameters that are all of about unit size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.lattice_symmetry import LatticeSymmetry, Shuffle, Ties
from memclosure.fitting.grid.stencil_library import (
    GridRules,
    StencilLibrary,
    channels_at,
    sample_rows,
)
from memclosure.model.grid.differences import Offset, neighbours, with_ghosts
from memclosure.model.grid.stencil_closure import StencilClosure

_SAMPLES = 200_000
_DAMPING = 1e-6  # Of the curvature, along terms that nearly cancel.
_FAINTEST = 1e-3  # Of an input's variance. Whitening lifts fainter patterns no further.
_GAIN, _BIAS = 1.5, 0.5  # The sizes of the first weights. A gate shrinks what it passes.
_LARGEST_GROUP = 8  # Each unit of a layer has a copy for each symmetry.


class _Matrix(NamedTuple):
    """The weights are rows * (the tied parameters, in this `shape`) @ columns."""

    ties: Ties
    shape: tuple[int, int]
    rows: Floats | float
    columns: Floats | None = None


@dataclass(frozen=True, eq=False)
class Trainable:
    """The polynomial's coefficients are those of `closure` plus `directions` @ the first
    parameters. Any others make the `layers`. The first layer sees its inputs less their `centre`.
    """

    closure: StencilClosure
    directions: Floats
    start: Floats
    layers: Sequence[_Matrix] = ()
    centre: Floats | None = None

    @classmethod
    def polynomial(cls, library: StencilLibrary, parameters: Floats, data: Snapshots) -> Self:
        """Each direction changes delta by its own size, and in a way that no other does."""
        problem = library.problem(data, sample_rows(data, _SAMPLES, library.remembers))
        strengths, axes = np.linalg.eigh(problem.unit_library.T @ problem.unit_library)
        steps = axes / np.sqrt(np.abs(strengths) + _DAMPING) @ axes.T / problem.norms[:, None]
        columns = (library.closure(step).weights[0] for step in steps.T)
        directions = np.linalg.norm(problem.targets) * np.stack(list(columns), -1)
        flat = directions.reshape(-1, library.size)
        return cls(library.closure(parameters), flat, np.zeros(library.size))

    def with_network(
        self, rules: GridRules, data: Snapshots, reaches: Sequence[int], width: int, seed: int
    ) -> Self:
        """Adds group convolutions (Cohen and Welling 2016), which commute with the symmetries
        exactly. Their last layer starts at zero, and their inputs are whitened.
        """
        closure, group = replace(self.closure, reaches=np.array(reaches)), rules.group
        if len(group) > _LARGEST_GROUP:  # The mirrors alone.
            group = [g for g in group if g.axes.places == group[0].axes.places]
        width, known = -(-width // len(group)) * len(group), rules.channels(closure.remembers)
        is_read = np.arange(known + rules.parities.any()) < known + rules.marks_walls
        channels = (g.channels(closure.remembers) for g in group)
        before = [Shuffle(*(part[: len(is_read)] for part in own)) for own in channels]
        centre, whitening = _whitening(closure, data, rules.levels, group, before, is_read)
        hidden, gated = _regular(group, width), _regular(group, 2 * width)
        biases = _tied(group, gated, [Shuffle.none(1)] * len(group), [(0,) * rules.axes])
        layers: list[_Matrix] = []
        for offsets in closure.layer_offsets[:-1]:
            ties, inputs = _tied(group, gated, before, offsets), len(offsets) * len(before[0].signs)
            gain, columns = (_GAIN, None) if layers else (1.0, whitening)
            layers.append(_Matrix(ties, (2 * width, inputs), gain / np.sqrt(inputs), columns))
            layers.append(_Matrix(biases, (2 * width, 1), _BIAS))
            before = hidden
        drawn = np.random.default_rng(seed).normal(size=sum(layer.ties.free for layer in layers))
        layers.append(_last_layer(rules, data, group, hidden))
        start = np.concatenate([self.start, drawn, np.zeros(layers[-1].ties.free)])
        return replace(self, closure=closure, start=start, layers=layers, centre=centre)

    def weights(self, unknowns: Sequence[Any]) -> list[Any]:
        """In plain NumPy operations. The one unknown is the vector of parameters."""
        parameters = unknowns[0][:, None]
        used, first = self.directions.shape[1], self.closure.weights[0]
        found = [first + (self.directions @ parameters[:used]).reshape(first.shape)]
        for ties, shape, rows, columns in self.layers:
            tied = np.take(parameters, (used + ties.sources), 0).reshape(shape)
            tied = tied * (rows * ties.signs.reshape(shape))
            found.append(tied if columns is None else tied @ columns)
            used += ties.free
        if self.layers:
            found[2] = found[2] - found[1] @ self.centre
        return found

    def at(self, parameters: Floats) -> StencilClosure:
        return replace(self.closure, weights=tuple(self.weights([parameters])))


def _regular(group: list[LatticeSymmetry], width: int) -> list[Shuffle]:
    """The regular representation: a symmetry permutes the copies of each unit."""
    table = [[group.index(g.after(h)) for h in group] for g in group]
    firsts = range(0, width, len(group))
    return [Shuffle(tuple(f + i for f in firsts for i in row), (1,) * width) for row in table]


def _tied(
    group: list[LatticeSymmetry], outs: list[Shuffle], ins: list[Shuffle], offsets: list[Offset]
) -> Ties:
    moves = [{offset: g.axes.moved(offset) for offset in offsets} for g in group]

    def images(key: tuple[int, Offset, int]) -> Iterator[tuple[tuple[int, Offset, int], int]]:
        row, offset, column = key
        for moved, out, own in zip(moves, outs, ins, strict=True):
            yield (out.places[row], moved[offset], own.places[column]), own.signs[column]

    keys = product(range(len(outs[0].signs)), offsets, range(len(ins[0].signs)))
    return Ties.of(list(keys), images)


def _last_layer(
    rules: GridRules, data: Snapshots, group: list[LatticeSymmetry], hidden: list[Shuffle]
) -> _Matrix:
    """A source reads its own cell. A flux also reads the next, and a mirror exchanges the two."""

    def images(key: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], int]]:
        place, field, tap, unit = key
        if rules.has_output(place, field) and tap in (0, place + 1):
            for g, own in zip(group, hidden, strict=True):
                image, sign = g.place(place)
                moved = (image + 1) * (bool(tap) == (sign > 0))
                key = image, g.fields.places[field], moved, own.places[unit]
                yield key, sign * g.fields.signs[field]

    places, width = rules.axes + 1, len(hidden[0].signs)
    ties = Ties.of(list(np.ndindex(places, rules.fields, places, width)), images)
    delta = data.closure[sample_rows(data, _SAMPLES)]
    sizes = np.sqrt(np.mean(delta.reshape(len(delta), rules.fields, -1) ** 2, axis=(0, 2)))
    sizes = np.mean([sizes[list(g.fields.places)] for g in group], axis=0)
    rows = np.tile(sizes, places)[:, None] / np.sqrt(2 * width)
    return _Matrix(ties, (len(rows), places * width), rows)


def _whitening(
    closure: StencilClosure,
    data: Snapshots,
    levels: Floats,
    group: list[LatticeSymmetry],
    channels: list[Shuffle],
    is_read: np.ndarray,
) -> tuple[Floats, Floats]:
    """The mean of the first layer's inputs, and a matrix that decorrelates them.

    Neighbours are much alike, and what matters is how they differ. The moments are averaged over
    the group, so that the matrix commutes with it.
    """
    offsets, count = closure.layer_offsets[0], len(channels[0].signs)
    rows = sample_rows(data, _SAMPLES, closure.remembers)
    inputs = channels_at(data, rows, closure.remembers, levels)
    padded = with_ghosts(inputs, closure.halo, closure.parities)
    taps = neighbours(padded, offsets, closure.halo, inputs.shape[2:])
    taps *= (is_read := np.tile(is_read, len(offsets)))[:, None]
    actions = np.zeros((len(group), len(taps), len(taps)))
    for action, g, own in zip(actions, group, channels, strict=True):
        places = [offsets.index(g.axes.moved(o)) * count + c for o in offsets for c in own.places]
        action[places, np.arange(len(taps))] = own.signs * len(offsets)
    centre = np.mean(actions @ taps.mean(axis=1, keepdims=True), axis=0)
    moments = (taps - centre) @ (taps - centre).T / taps.shape[1]
    moments = np.mean(actions @ moments @ actions.swapaxes(1, 2), axis=0)
    sizes = np.tile(np.sqrt(moments.diagonal().reshape(-1, count).mean(axis=0)), len(offsets))
    sizes = np.where(sizes > 0, sizes, 1.0)
    strengths, axes = np.linalg.eigh(moments / np.outer(sizes, sizes))
    return centre, axes / np.sqrt(np.abs(strengths) + _FAINTEST) @ axes.T * (is_read / sizes)
