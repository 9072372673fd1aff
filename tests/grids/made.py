"""Small fields and models on grids, with known answers."""

from dataclasses import replace

import numpy as np

from memclosure.data.given import series_from_arrays
from memclosure.data.gridded import FieldFunctions
from memclosure.fitting.grid.borne_out import rules_of
from memclosure.fitting.grid.stencil_library import StencilLibrary, monomials
from memclosure.fitting.grid.trainable import Trainable
from memclosure.model import GridDynamics, Model, Uncertainty
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.grid.grid_noise import FluxNoise

DT = 0.1


def ahead(u, axis=-1):
    return np.roll(u, -1, axis)


def behind(u, axis=-1):
    return np.roll(u, 1, axis)


def laplacian(u, axes=1, walls=(), parity=1):
    total = 0
    for axis in range(-axes, 0):
        first, last = np.take(u, [0], axis), np.take(u, [-1], axis)
        ends = (parity * first, parity * last) if axis + axes in walls else (last, first)
        total = total + np.diff(np.concatenate([ends[0], u, ends[1]], axis), 2, axis)
    return total


def burgers(u):
    return (behind(u) ** 2 - ahead(u) ** 2) / 4 + 0.3 * laplacian(u)


def missing_flux(u):
    """A cubic eddy viscosity."""
    flux = -0.4 * (ahead(u) - u) ** 3
    return behind(flux) - flux


def euler_runs(rate, shape, runs=10, rows=24, seed=0, mean=0.0):
    x = [mean + np.random.default_rng(seed).uniform(-0.6, 0.6, (runs, *shape))]
    for _ in range(rows - 1):
        x.append(x[-1] + DT * rate(x[-1]))
    return np.stack(x, 1)


def snapshots(runs, known, boundary=("periodic",), derived=None, scheme="euler"):
    grid = FieldGrid(runs.shape[-len(boundary) :], tuple(boundary))
    series = series_from_arrays(list(runs), DT, grid=grid)
    return FieldFunctions(known, derived, scheme).closed(series)


# By name: the layout of a row, the boundaries, and whether there is a derived field and a memory.
SETUPS = {
    "ring": ((12,), ("periodic",), False, False),
    "two fields between walls": ((2, 10), ("wall",), False, True),
    "channel": ((7, 8), ("wall", "periodic"), True, True),
    "square": ((7, 7), ("periodic", "periodic"), True, False),
    "box": ((4, 5, 4), ("periodic", "wall", "periodic"), False, False),
}


def random_model(setup, network=True, seed=0):
    """Of diffusion with too small a coefficient, which conserves and has every symmetry."""
    layout, boundary, has_derived, remembers = SETUPS[setup]
    axes, walls = len(boundary), [i for i, kind in enumerate(boundary) if kind == "wall"]
    runs = euler_runs(lambda u: 0.3 * laplacian(u, axes, walls), layout, runs=4, rows=8)
    derived = (lambda u: np.expand_dims(u * u, -axes - 1)) if has_derived else None
    data = snapshots(runs, lambda u: 0.2 * laplacian(u, axes, walls), boundary, derived)
    rules, random = rules_of(data), np.random.default_rng(seed)
    library = StencilLibrary.symmetric(rules, monomials(rules, 1, 2, remembers), remembers)
    trainable = Trainable.polynomial(library, 0.01 * random.normal(size=library.size), data)
    closure = trainable.closure
    if network:
        trainable = trainable.with_network(rules, data, (2, 1), 8, seed)
        values = 0.3 * random.normal(size=len(trainable.start))
        values[: library.size] = 0
        closure = trainable.at(values)
    fields = np.ones(rules.fields)
    model = Model(GridDynamics.of(data.frame, data.physics, closure), uncertainty=Uncertainty.of(6))
    return replace(model, noise=FluxNoise(0.05 * fields, 0 * fields, 0.5 * fields, fields)), rules


def random_past(model, grow=0, seed=1):
    """Two rows, on a grid with `grow` more cells along each axis."""
    grid = model.grid
    layout = (*grid.layout[: -grid.axes], *np.add(grid.shape, grow))
    random = np.random.default_rng(seed)
    return random.uniform(-0.5, 0.5, layout) + 0.01 * random.normal(size=(2, *layout))
