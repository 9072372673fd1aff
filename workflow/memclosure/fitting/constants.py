"""The constants of F beside a closure: fitted with it, and with what the data says of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import DataError
from memclosure.data.known.stated import KnownExpressions
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.levenberg_marquardt import invert, least_squares
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.sparse import pruned_supports
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.physics import FittedConstant

_ROWS, _ITERATIONS = 3000, 20
_SETTLED = 1e-8  # The share of the loss that an iteration has to gain.
_NUDGE = 1e-6
_MOST_TERMS = 500  # A larger library can be taken to absorb anything.
_SINGULAR = 1e8  # A variance this many times what it would be with all else known.
_LOOSE = 0.5  # A standard error, against the value.
_INFLATED, _VAGUE = 10.0, 0.05  # The closure raises a variance so much, to at least this error.
_PRUNING_SLACK = 1.02  # A term that lowers the squared error by under 2% is not kept.
_MOST_PERSISTENCE = 0.999


def limits_of(stated: KnownExpressions) -> tuple[Floats, Floats]:
    unknowns = stated.unknowns.values()
    return np.array([u.min for u in unknowns]), np.array([u.max for u in unknowns])


def independent_share(misses: Floats) -> float:
    """Of misses (..., rows, Q). Those that persist from row to row count as fewer."""
    squares = np.sum(misses**2) + np.finfo(float).tiny
    kept = np.clip(np.sum(misses[..., 1:, :] * misses[..., :-1, :]) / squares, 0, _MOST_PERSISTENCE)
    return float((1 - kept) / (1 + kept))


def standard_errors(information: Floats, misses: Floats) -> Floats:
    """Of each parameter, from J'J and the misses in J's units."""
    variance = np.mean(misses**2) / independent_share(misses)
    return np.sqrt(variance * np.abs(invert(information).diagonal()))


def assessed(
    stated: KnownExpressions, values: Floats, information: Floats, misses: Floats
) -> tuple[FittedConstant, ...]:
    """`information` is J'J for a closure's weights and then the constants. The `misses`
    (..., rows, Q) are in J's units.
    """
    if not len(values):
        return ()
    scale = np.sqrt(np.abs(information.diagonal())) + np.finfo(float).tiny ** 0.25
    unit, own = information / np.outer(scale, scale), slice(-len(values), None)
    jointly, alone = (
        np.abs(np.linalg.inv(part + 1e-13 * np.eye(len(part))).diagonal()[own])
        for part in (unit, unit[own, own])
    )
    noise = np.sqrt(np.mean(misses**2) / independent_share(misses)) / scale[own]
    errors, sizes = noise * np.sqrt(jointly), np.maximum(np.abs(values), np.abs(stated.guesses))
    is_loose = (alone > _SINGULAR) | (noise * np.sqrt(alone) > _LOOSE * sizes)
    is_loose |= np.any(values == np.array(limits_of(stated)), axis=0)
    is_absorbed = (jointly > _INFLATED * alone) & (
        (jointly > _SINGULAR) | (errors > _VAGUE * sizes)
    )
    errors[jointly > _SINGULAR] = np.inf
    columns = (column.tolist() for column in (values, errors, is_loose, is_absorbed))
    return tuple(map(FittedConstant, stated.unknowns, *columns))


def with_constants(data: Snapshots, values: Floats) -> Snapshots:
    stated, frame = data.hints.equations, data.frame
    assert stated
    whole = stated.whole(frame.names, frame.forcing_names, values)
    return data.with_physics(replace(data.physics, program=whole.program, text=whole.text))


def refitted_jointly(model: Model, data: Snapshots) -> Model:
    """A polynomial closure's weights and F's constants together, one step ahead; and again
    without the terms that this makes needless.
    """
    closure = model.closure
    assert isinstance(closure, Polynomial)
    rows = evenly(data.target_rows(model.window), _ROWS)

    def problem(values: Floats) -> tuple[Floats, Floats]:
        inputs, targets = with_constants(data, values).regression(model.window, rows)
        return library(inputs - centre), targets

    library, centre, support = closure.monomials, closure.centre, closure.weights[0] != 0
    values = _best_constants(problem, support, np.array(list(model.constants.values())), data)
    (support,) = pruned_supports(Compressed.of([problem(values)]), [_PRUNING_SLACK], support)
    values = _best_constants(problem, support, values, data)
    closure = Polynomial.of(library, Compressed.of([problem(values)]).refit(support), centre)
    fitted = tuple(replace(c, value=v) for c, v in zip(model.fitted, values.tolist(), strict=True))
    physics = with_constants(data, values).physics
    return replace(model.with_dynamics(physics=physics, closure=closure), fitted=fitted, noise=None)


def _best_constants(
    problem: Callable[[Floats], tuple[Floats, Floats]],
    support: np.ndarray,
    start: Floats,
    data: Snapshots,
) -> Floats:
    """Variable projection: the weights are linear, so they are solved for at each trial."""
    stated = data.hints.equations
    assert stated
    sizes = np.maximum(np.abs(start), np.abs(stated.guesses))
    (low, high), sizes = limits_of(stated), np.where(sizes > 0, sizes, 1.0)

    def misses(shares: Floats) -> Floats:
        try:
            terms, targets = problem(shares * sizes)
        except DataError:  # F overflows at these constants, so the trial fails and not the fit.
            return np.full(1, np.inf)
        weights = Compressed.of([(terms, targets)]).refit(support)
        return np.ravel((targets - terms @ weights) / data.frame.spread)

    found = least_squares(misses, start / sizes, (low / sizes, high / sizes), _ITERATIONS, _SETTLED)
    return np.clip(found * sizes, low, high)


def reassessed(model: Model, data: Snapshots) -> tuple[FittedConstant, ...]:
    """A model's constants, given all that a closure like its own could make up for."""
    stated, closure = data.hints.equations, model.closure
    assert stated
    values, rows = np.array(list(model.constants.values())), data.target_rows(model.window)
    rows = rows[-_ROWS:]

    def misses(values: Floats) -> tuple[Floats, Floats]:
        inputs, targets = with_constants(data, values).regression(model.window, rows)
        return inputs, (targets - closure(inputs)) / data.frame.spread

    (inputs, left), nudges = misses(values), _NUDGE * np.maximum(np.abs(values), _NUDGE)
    slopes = [(misses(values + by)[1] - left) / by.sum() for by in np.diag(nudges)]
    degree = int(closure.monomials.degrees.max(initial=0)) if isinstance(closure, Polynomial) else 0
    is_small = isinstance(closure, Polynomial)
    is_small &= count_monomials([inputs.shape[1]], degree) <= min(_MOST_TERMS, len(rows) // 2)
    effects = np.reshape(slopes, (len(values), -1))
    alone = assessed(stated, values, effects @ effects.T, left)
    if not model.size:
        return alone
    if not is_small:
        return tuple(replace(constant, error=np.inf, is_absorbed=True) for constant in alone)
    terms = Monomials.up_to(max(degree, 1), [range(inputs.shape[1])])(inputs)
    terms = terms / (np.linalg.norm(terms, axis=0) + np.finfo(float).tiny)
    # What the closure could mimic of each constant's effect stands in for its weights.
    mimicked = np.array([terms @ np.linalg.lstsq(terms, slope, 1e-10)[0] for slope in slopes])
    both = np.vstack([mimicked.reshape(effects.shape), effects])
    return assessed(stated, values, both @ both.T, left)
