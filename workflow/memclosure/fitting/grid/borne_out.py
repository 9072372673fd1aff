"""Find the rules that the data and F bear out: conserved totals, walls and symmetries."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice, product

import numpy as np
from scipy.optimize import least_squares

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.classic_closures import Formula, hyperviscosity
from memclosure.fitting.grid.lattice_symmetry import (
    LatticeSymmetry,
    Shuffle,
    group_of,
    transformed,
)
from memclosure.fitting.grid.levels import levels_of
from memclosure.fitting.grid.stencil_library import (
    GridRules,
    StencilLibrary,
    channels_at,
    monomials,
    sample_rows,
)
from memclosure.fitting.regression.ridge import ridge
from memclosure.model.grid.differences import Difference
from memclosure.model.grid.field_physics import FieldPhysics, are_alike
from memclosure.model.grid.geometry import FieldGrid

_SAMPLES, _LEVEL_SAMPLES, _PENALTY = 60_000, 10**6, 1e-7
_ROUND_OFF = 1e-4  # Of what the total of unrelated cells would vary by. Data is often single.
_STEADY = 0.02  # Of a field's spread. A mean that varies less may hide a drag under noise.
_LAG = 32  # Steps, over which a source adds up and the noise of measurements does not.
_SLACK = 0.05  # The share by which a rule may raise what the probe leaves, or lower what it gains.
# A wall that the training data never stirred would teach a closure nothing about its mark.
_WORTH_A_MARK = 0.2
_SAME, _NOTHING = 1e-6, 1e-8  # Relative: a difference, and a square that the probe leaves.


def rules_of(data: Snapshots) -> GridRules:
    """A small polynomial, the probe, is fitted with and without each rule. The rule holds if the
    probe does about as well with it, on rows that it was not fitted to.
    """
    physics = data.physics
    assert isinstance(physics, FieldPhysics)
    grid, derived = physics.grid, physics.derived.outputs if physics.derived else 0
    conserved, fields = conserved_fields(data, grid), len(grid.fields)
    parities = np.zeros((grid.axes, fields + derived))
    parities[grid.walls] = 1
    identity = LatticeSymmetry(*map(Shuffle.none, (grid.axes, fields, derived)))
    read = channels_at(data, sample_rows(data, _LEVEL_SAMPLES), False, 0.0)
    levels, spreads = levels_of(read), read.reshape(len(read), -1).std(axis=1)
    levels[:fields] = _mirrored_about(data, physics, levels[:fields])
    remoteness = np.abs(levels) / np.where(spreads > 0, spreads, np.inf)
    rules = GridRules(np.zeros(fields, bool), ~conserved, parities, [identity], levels, remoteness)
    left = _left_by_probe(data, rules)
    for axis, channel in product(grid.walls, range(fields + derived)):
        flipped = replace(rules, parities=rules.parities.copy(), levels=rules.levels.copy())
        flipped.parities[axis, channel], flipped.levels[channel] = -1, 0  # It is odd about zero.
        if (own := _left_by_probe(data, flipped)) < left:
            rules, left = flipped, own
    marked = replace(rules, marks_walls=True)
    if grid.walls and (own := _left_by_probe(data, marked)) < (1 - _WORTH_A_MARK) * left:
        rules, left = marked, own
    for field in np.flatnonzero(conserved).tolist():
        if _has_idle_source(data, rules, read, field):
            rules = replace(rules, sourced=rules.sourced | (np.arange(fields) == field))
            left = _left_by_probe(data, rules)
    most = left + _SLACK * min(left, abs(1 - left))
    for field in np.eye(fields, dtype=bool) if grid.walls else ():
        # A total may change through the walls alone, or stay while as much enters as leaves.
        sealed = rules.sealed | (field & conserved)
        stricter = replace(rules, sealed=sealed, sourced=rules.sourced & ~field)
        rules = stricter if _left_by_probe(data, stricter) <= most else rules
    for options in _candidates(data, physics, rules.levels):
        groups = (group_of(identity, [*rules.group, own]) for own in options)
        trials = [replace(rules, group=group) for group in groups if _is_sound(group, rules)]
        errors = [_left_by_probe(data, t) if len(t.group) > len(rules.group) else 0 for t in trials]
        if errors and min(errors) <= most:
            rules = trials[int(np.argmin(errors))]
    return rules


def conserved_fields(data: Snapshots, grid: FieldGrid) -> np.ndarray:
    """For each field, whether F alone accounts for every change of its total."""
    rows = data.rows_with(0, 1)
    by_field = data.closure.reshape(len(data), len(grid.fields), -1)
    means = np.nan_to_num(by_field.mean(axis=2))
    unrelated = np.sqrt(np.mean(by_field[sample_rows(data, 10**6)] ** 2, axis=(0, 2)) / grid.cells)
    lag = min(_LAG, max(np.diff(data.bounds)) // 2)
    starts, summed = data.rows_with(0, lag + 1), np.cumsum(means, axis=0)
    step, drift = (
        np.sqrt(np.mean(changes**2, axis=0))
        for changes in (means[rows], summed[starts + lag] - summed[starts])
    )
    is_noise = (step <= 2 * unrelated) & (drift <= 1.5 * step)
    return (step <= _ROUND_OFF * unrelated) | is_noise


def _has_idle_source(data: Snapshots, rules: GridRules, channels: Floats, field: int) -> bool:
    """A drag leaves a total of zero alone, and so does any channel less a mean that is the same in
    all rows. Such sources have to help the probe more than a flux of the next order does.
    """
    rows, centre = channels.reshape(*channels.shape[:2], -1), rules.axes
    means = rows.mean(axis=2) - rules.levels[:, None]
    sources: list[Formula] = [
        {
            (field, (centre, (Difference(centre, channel, (0,) * rules.axes),))): 1.0,
            (field, (centre, ())): -means[channel].mean(),
        }
        for channel in range(len(rows))
        if means[channel].std() <= _STEADY * rows[channel].std()
    ]
    if not sources:
        return False
    flux = {key: weight for key, weight in hyperviscosity(rules, 3).items() if key[0] == field}
    return _left_by_probe(data, rules, sources) < (1 - _SLACK) * _left_by_probe(data, rules, [flux])


def _left_by_probe(data: Snapshots, rules: GridRules, more: Sequence[Formula] = ()) -> float:
    """The share of delta's square. The probe may have `more` terms than the rules allow."""
    order = 3 if rules.axes * rules.channels(False) <= 2 else 1
    terms = monomials(rules, order, 2, False)
    terms = sorted({*terms, *monomials(rules, 3, 1, False)})
    library, rows = StencilLibrary.symmetric(rules, terms), sample_rows(data, _SAMPLES)
    library = library.joined(StencilLibrary.of(rules, more)) if more else library
    halves = [library.problem(data, rows[first::2]) for first in (0, 1)]
    left = sum(b.mse(ridge(a, _PENALTY))[0] for a, b in (halves, halves[::-1]))
    whole = sum(half.mse(np.zeros((library.size, 1)))[0] for half in halves)
    return max(float(left / whole) if whole else 0.0, _NOTHING)


def _candidates(
    data: Snapshots, physics: FieldPhysics, levels: Floats
) -> Iterator[list[LatticeSymmetry]]:
    """For each mirror and each swap of two axes, the ways for the fields to follow that F and the
    derived fields allow.
    """
    grid = physics.grid
    x = grid.unflattened(data.x[sample_rows(data, 0)[::3]])
    own, of_derived = np.split(levels.reshape(-1, *[1] * grid.axes), [len(grid.fields)])
    for axes, shuffles in _motions(grid):
        options = []
        for fields in shuffles:
            if np.abs(_asymmetry(own, physics, x, axes, fields)).max() <= _SAME:
                moved = own + transformed(x - own, axes, fields)
                derived = _following(physics, x, moved, axes, of_derived)
                options += [LatticeSymmetry(axes, fields, derived)] if derived else []
        yield options


def _asymmetry(
    levels: Floats, physics: FieldPhysics, x: Floats, axes: Shuffle, fields: Shuffle
) -> Floats:
    """How far F is from following a motion of the anomalies, relative to its size. A steady force
    is no part of the closure, so F of a uniform state is taken off.
    """
    levels, f = levels.reshape(-1, *[1] * physics.grid.axes), physics.program
    uniform = np.ones_like(x) * x.mean(axis=tuple(range(2, x.ndim)), keepdims=True)
    moved, still = (levels + transformed(own - levels, axes, fields) for own in (x, uniform))
    rate = transformed(f(x) - f(uniform), axes, fields)
    return np.nan_to_num((f(moved) - f(still) - rate).ravel() / (np.abs(rate).max() or 1), nan=1)


def _mirrored_about(data: Snapshots, physics: FieldPhysics, levels: Floats) -> Floats:
    """The `levels` of the fields, moved to where a mirror of F turns their signs, if one does."""
    x = physics.grid.unflattened(data.x[sample_rows(data, 0)[::3]])
    spreads = data.frame.spread[:: physics.grid.cells]
    for axes, shuffles in islice(_motions(physics.grid), physics.grid.axes):
        for fields in shuffles[1:]:
            steps = spreads * (np.array(fields.signs) < 0)

            def misses(by: Floats, start: Floats, steps: Floats, *motion: Shuffle) -> Floats:
                return _asymmetry(start + by * steps, physics, x, *motion)

            given = levels, steps, axes, fields
            if np.abs(misses(0 * steps, *given)).max() > _SAME:
                found = least_squares(misses, 0 * steps, max_nfev=8, args=given)
                levels = levels + found.x * steps * (np.abs(found.fun).max() <= _SAME)
    return np.where(np.abs(levels) > _SAME * spreads, levels, 0.0)


def _motions(grid: FieldGrid) -> Iterator[tuple[Shuffle, list[Shuffle]]]:
    """A mirror may turn the sign of some fields, and a swap may also exchange two of them."""
    count, still = len(grid.fields), Shuffle.none(grid.axes)
    signs = [own for own in product((1, -1), repeat=count) if own.count(-1) <= 3]
    for axis in range(grid.axes):
        mirror = still._replace(signs=tuple(-1 if own == axis else 1 for own in still.places))
        yield mirror, [Shuffle(tuple(range(count)), own) for own in signs]
    orders = [tuple(range(count)), *(_swapped(count, *p) for p in combinations(range(count), 2))]
    for a, b in combinations(range(grid.axes), 2):
        spacing = grid.spacing or (1.0,) * grid.axes
        is_square = grid.shape[a] == grid.shape[b] and np.isclose(spacing[a], spacing[b])
        if is_square and grid.boundary[a] == grid.boundary[b]:
            shuffles = [Shuffle(*own) for own in product(orders, signs) if own[1].count(-1) <= 1]
            yield still._replace(places=_swapped(grid.axes, a, b)), shuffles


def _swapped(count: int, a: int, b: int) -> tuple[int, ...]:
    return tuple({a: b, b: a}.get(i, i) for i in range(count))


def _following(
    physics: FieldPhysics, x: Floats, moved: Floats, axes: Shuffle, levels: Floats
) -> Shuffle | None:
    """How the derived fields follow, if each turns into one of them or its opposite."""
    if not physics.derived:
        return Shuffle.none(0)
    count = physics.derived.outputs
    before, after = (
        transformed(physics.derived(x) - levels, axes, Shuffle.none(count)),
        physics.derived(moved) - levels,
    )
    found = []
    for own in range(count):
        pairs = product(range(count), (1, -1))
        found += [(i, s) for i, s in pairs if are_alike(after[:, i], s * before[:, own], _SAME)][:1]
    return Shuffle(*zip(*found, strict=True)) if len(dict(found)) == count else None


def _is_sound(group: list[LatticeSymmetry], rules: GridRules) -> bool:
    """Each motion of the grid has one effect, and takes each field to one with the same rules."""
    for g in group:
        channels, fields = list(g.channels(False).places[:-1]), list(g.fields.places)
        is_kept = [
            rules.parities[np.ix_(g.axes.places, channels)] == rules.parities,
            rules.sealed[fields] == rules.sealed,
            rules.sourced[fields] == rules.sourced,
        ]
        if not all(map(np.all, is_kept)):
            return False
    return len({g.axes for g in group}) == len(group)
