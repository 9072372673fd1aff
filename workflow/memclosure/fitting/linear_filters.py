"""Memory variables that filter the states: their values along the data, and their equations.

A real rate r gives dh/dt = m - r h. A complex one, r + i w, gives the damped pair

    dh/dt = g        dg/dt = m - 2 r g - (r^2 + w^2) h

Rates and time are in rows here, until the equations are written.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Tape, replay
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.ode_terms import OdeTerms, Product, unused_name
from memclosure.model.physics import Physics

_NODES = np.arange(-2, 4)  # The rows through which m is interpolated for the step from 0 to 1.
_ALIKE = 0.1  # Sources act as one if their effects are parallel to within this share.


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """Gauss's points within a step, and the weight of each of the `_NODES` at each."""
    points, weights = np.polynomial.legendre.leggauss(len(_NODES))
    points = (points + 1) / 2
    lagrange = np.vander(points, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
    return points, weights[:, None] / 2 * lagrange


def filtered(sources: Floats, rate: complex, bounds: Ints) -> Floats:
    """(rows, n) -> h, and for a pair g, as (rows, 1 or 2, n + 1). The last column has no source,
    and shows how a start dies away. `bounds` are those of the unbroken stretches.
    """
    from scipy.linalg import get_lapack_funcs

    own = rate if rate.imag else rate.real
    (points, lagrange), count = _quadrature(), sources.shape[1]
    taps = np.exp(-own * (1 - points)) @ lagrange
    gains = np.zeros((count + 1, len(sources)), taps.dtype)
    band = np.full((2, len(sources)), -np.exp(-own))
    for first, end in pairwise(bounds):
        rows = sources.T.take(np.arange(first - 2, end + 2).clip(first, end - 1), axis=1)
        for shift, tap in enumerate(taps):
            gains[:count, first + 1 : end] += tap * rows[:, shift : shift + end - first - 1]
        recent = rows[:, : 3 + int(1 / abs(own))].mean(axis=1)
        gains[:, first], band[1, end - 1] = np.append(recent / own, 1), 0
    z = get_lapack_funcs("tbtrs", [band])(band, gains.T, uplo="L", diag="U")[0]
    if not rate.imag:
        return z[:, None]
    h = -z.imag / rate.imag
    return np.stack([h, z.real - rate.real * h], axis=1)


def lagged(data: Snapshots, columns: Floats, count: int, rows: float) -> tuple[Floats, Physics]:
    """A chain of `count` first-order lags of each of [x, u] that varies, each of so many `rows`:
    de Vries and Principe's gamma memory. It gives their values along `columns` (rows, Q + U), and
    F with their equations, for the variables h1, h2, ... after the states.
    """
    frame, rate = data.frame, 1 / (rows * data.frame.dt)
    names = [*frame.names, *frame.forcing_names]
    varied = [i for i, name in enumerate(names) if name not in frame.steady]
    chain = [columns[:, varied]]
    for _ in range(count):
        chain.append(filtered(chain[-1], complex(1 / rows), data.bounds)[:, 0, :-1] / rows)
    own = lag_names(data, count * len(varied))
    places = [*range(frame.states), *range(frame.states + len(own), len(names) + len(own))]
    memory = [*range(frame.states, frame.states + len(own))]
    sources = ([places[i] for i in varied] + memory)[: len(own)]
    wide = data.physics.widened(len(own))
    if not own:
        return np.empty((len(columns), 0)), wide
    tape, labels = Tape(wide.program.inputs), [*frame.names, *own, *frame.forcing_names]
    known = replay(wide.program, tape.inputs)[: frame.states]
    rates = np.concatenate([known, rate * (tape.inputs[sources] - tape.inputs[memory])])
    texts = (f"{rate!r}*({labels[i]} - {name})" for i, name in zip(sources, own, strict=True))
    physics = replace(wide, program=tape.finish(rates), text=(*wide.text[: frame.states], *texts))
    return np.hstack(chain[1:]), physics


def lag_names(data: Snapshots, count: int) -> tuple[str, ...]:
    return tuple(unused_name(f"h{i + 1}", data) for i in range(count))


def with_filters(
    terms: OdeTerms,
    data: Snapshots,
    rate: complex,
    sources: Mapping[Product, Floats],
    effects: Sequence[tuple[Product, str]],
    weights: Floats,
) -> OdeTerms:
    """Add the filters of one rate. `weights` (1 or 2, sources, effects) multiply each filtered
    source, and an effect is a further factor and the variable in whose rate the term stands.
    """
    dt, names = data.frame.dt, list(sources)
    values, parts = np.column_stack(list(sources.values())), len(weights)
    outputs, units = filtered(values, rate, data.bounds)[:, :, :-1], dt ** np.arange(parts, 0, -1.0)
    found, fixed, path = dict(terms.weights), dict(terms.fixed), dict(terms.path)
    for first, mixture in _mixtures(np.hstack(list(weights))).items():
        own = [unused_name(f"h{_count(path, data) + i + 1}", data) for i in range(parts)]
        for name, part, unit in zip(own, range(parts), units, strict=True):
            path[name] = unit * outputs[:, part] @ mixture
            for (gain, variable), weight in zip(effects, weights[part, first], strict=True):
                if weight:
                    found[variable, tuple(sorted((*gain, name)))] = float(weight / unit)
        for source in np.flatnonzero(mixture):
            (fixed if source == first else found)[own[-1], names[source]] = float(mixture[source])
        found[own[-1], (own[-1],)] = -parts * rate.real / dt
        if rate.imag:
            fixed[own[0], (own[1],)], found[own[1], (own[0],)] = 1.0, -(abs(rate / dt) ** 2)
    return OdeTerms(found, fixed, path)


def _count(path: Mapping[str, Floats], data: Snapshots) -> int:
    return sum(name.startswith("h") for name in list(path)[data.frame.states :])


def _mixtures(effects: Floats) -> dict[int, Floats]:
    """Sources (rows) with like effects share a variable: the weights, by the first of them."""
    mixtures: dict[int, Floats] = {}
    for source in np.flatnonzero(effects.any(axis=1)).tolist():
        is_used = effects[source] != 0
        for first, mixture in mixtures.items():
            if np.array_equal(is_used, effects[first] != 0):
                ratios = effects[source, is_used] / effects[first, is_used]
                if np.ptp(ratios) <= _ALIKE * np.abs(ratios).max():
                    mixture[source] = ratios.mean()
                    break
        else:
            mixtures[source] = np.eye(len(effects))[source]
    return mixtures
