"""The textbook subgrid closures, each as fluxes with one coefficient for all fields."""

from itertools import permutations, product

import numpy as np
from scipy.optimize import nnls

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.grid.stencil_library import GridRules, StencilLibrary, Term, sample_rows
from memclosure.model.grid.differences import MAGNITUDE, Difference, units

Formula = dict[tuple[int, Term], float]
"""The weight of each term in the flux of each field."""
SAMPLES = 200_000
_LEAST_DISSIPATION = 0.02  # Of delta's size.


def hyperviscosity(rules: GridRules, power: int) -> Formula:
    """delta = -(-laplacian)^power x. A power of 1 is a constant eddy viscosity."""
    found = Formula()
    for field, axis, *others in product(range(rules.fields), *[range(rules.axes)] * power):
        orders = tuple(2 * others.count(own) + (own == axis) for own in range(rules.axes))
        key = field, (axis, (Difference(axis, field, orders),))
        found[key] = found.get(key, 0.0) + (-1) ** power
    return found


def smagorinsky(rules: GridRules, data: Snapshots) -> Formula:
    """An eddy viscosity in proportion to the length of each field's own gradient, in its spread.

    It is Smagorinsky's model for a velocity along a line, and Leith's for a vorticity.
    """
    spreads, found = data.frame.spread.reshape(rules.fields, -1)[:, 0], Formula()
    for field, (axis, unit) in product(range(rules.fields), enumerate(units(rules.axes))):
        length = Difference(axis, field, (MAGNITUDE,) * rules.axes)
        found[field, (axis, (length, Difference(axis, field, unit)))] = -1 / spreads[field]
    return found


def gradient_model(rules: GridRules, data: Snapshots) -> Formula | None:
    """Clark's model: the flux of a field c along an axis is grad(u) . grad(c), where u is the
    velocity along it. The velocities are the derived fields or else the fields, if there is one
    for each axis, in the order that fits best.
    """
    derived, fields = range(rules.fields, rules.channels(False)), range(rules.fields)
    if not (channels := next((own for own in (derived, fields) if len(own) == rules.axes), None)):
        return None
    formulas = [
        {
            (f, (a, tuple(sorted(Difference(a, c, unit) for c in (f, velocities[a]))))): 1.0
            for f, a, unit in product(fields, range(rules.axes), units(rules.axes))
        }
        for velocities in permutations(channels)
    ]
    problem = StencilLibrary.of(rules, formulas).problem(data, sample_rows(data, SAMPLES))
    alignments = (problem.targets.T @ problem.unit_library)[0]
    best = int(np.abs(alignments).argmax())
    return dict.fromkeys(formulas[best], float(np.sign(alignments[best])))


def natural_sizes(library: StencilLibrary, data: Snapshots) -> Floats:
    """For each parameter, the value at which its formula is as large as delta."""
    problem = library.problem(data, sample_rows(data, SAMPLES))
    return np.linalg.norm(problem.targets) / problem.norms


def dissipative_start(rules: GridRules, data: Snapshots) -> tuple[StencilLibrary, Floats]:
    """The mixture of eddy viscosities, none negative, that fits delta best."""
    formulas = [hyperviscosity(rules, 2), hyperviscosity(rules, 3), smagorinsky(rules, data)]
    library = StencilLibrary.of(rules, formulas)
    problem = library.problem(data, sample_rows(data, SAMPLES))
    shares = nnls(problem.unit_library, problem.targets[:, 0])[0]
    shares[0] = max(shares[0], _LEAST_DISSIPATION * np.linalg.norm(problem.targets))
    kept = np.flatnonzero(shares)
    return library.only(kept), (shares / problem.norms)[kept]
