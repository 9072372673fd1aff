"""How many digits a model's equations need, for a reader's copy to forecast as the model does.

No fixed number is enough: the mean of the data may dwarf its spread, fine sampling makes large
terms cancel, and chaos magnifies any change. So the rounded model is run beside the true one.
"""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.notation import EXACT_DIGITS, Notation
from memclosure.model.families import (
    Closure,
    HiddenModes,
    Kernel,
    ModeField,
    Network,
    Polynomial,
    Rational,
)
from memclosure.model.series_dynamics import SeriesDynamics

_UNPRINTED = Network | Kernel | HiddenModes | ModeField
_DIGITS = (6, 8, 10, 12, 14)
_STEPS = 1000  # several time scales, even of finely sampled data
_TOLERANCE = 1e-4  # in standard deviations: a tenth of what a plot can show
_ROUND_OFF = 1e-9  # relative: what an exact fit leaves in a coefficient
_STARTS = 8  # Some may lie outside the model's basin.
# Data whose values reach more standard deviations than this cannot be found by random starts.
_FARTHEST = 30
_LARGE_MEAN = 100  # in standard deviations: a smaller one costs a digit at most


def faithful(dynamics: SeriesDynamics, kind: type[Notation]) -> Notation:
    """The shortest notation that is seen to be enough; where none is, the exact one.

    Its digits come on top of the `spare_digits`.
    """
    closure = dynamics.closure
    # The first are printed by their shapes alone, and the last with their standard errors.
    if isinstance(closure, _UNPRINTED) or (isinstance(closure, Polynomial) and closure.errors.size):
        return kind(_DIGITS[0])
    spells_guard = False
    if isinstance(closure, Rational) and closure.guard.any():
        bare = replace(closure, guard=np.zeros_like(closure.guard))
        spells_guard = not _forecasts_alike(dynamics, bare)
    if _has_round_numbers(dynamics):
        return kind(_DIGITS[0], spells_guard)
    spare = spare_digits(dynamics)
    enough = (n for n in _DIGITS if _forecasts_alike(dynamics, _rounded(closure, n + spare)))
    return kind(next(enough, EXACT_DIGITS), spells_guard)


def _forecasts_alike(dynamics: SeriesDynamics, closure: Closure) -> bool:
    """False also where there is no stable run by which to tell."""
    if (starts := _plausible_states(dynamics)) is None:
        return False
    frame, span = dynamics.variables, dynamics.span
    starts = np.repeat(starts[:, None], span, axis=1)
    forcing = np.empty((len(starts), span + _STEPS, 0))
    own, completed = dynamics.tables(starts, forcing, _STEPS)
    if not (stable := completed == _STEPS).any():
        return False
    changed = replace(dynamics, closure=closure)
    other, completed = changed.tables(starts[stable], forcing[stable], _STEPS)
    misses = np.abs(other[:, :, : frame.states] - own[stable, :, : frame.states])
    return bool(np.all(completed == _STEPS) and np.all(misses <= _TOLERANCE * frame.spread))


def spare_digits(dynamics: SeriesDynamics) -> int:
    """The leading digits that all values of a state share, which say nothing of its motion."""
    frame, closure = dynamics.variables, dynamics.closure
    varying = frame.spread > 0
    if isinstance(closure, _UNPRINTED) or not varying.any():
        return 0
    if (mean := _mean(dynamics)) is None:
        ratio = frame.magnitude / frame.spread.max()
    else:
        ratio = np.max(np.abs(np.resize(mean, frame.states))[varying] / frame.spread[varying])
    return int(np.log10(ratio)) if _LARGE_MEAN <= ratio < np.inf else 0


def _mean(dynamics: SeriesDynamics) -> Floats | None:
    """The newest states are a closure's first inputs, and all sites of a grid share one."""
    closure = dynamics.closure
    if isinstance(closure, Polynomial) and closure.centre.any() and not dynamics.window.angles:
        return closure.centre[: dynamics.window.outputs(dynamics.variables.states)]
    return None


def _has_round_numbers(dynamics: SeriesDynamics) -> bool:
    """As an exact closure has, such as 2.0000000000003: the further digits are only round-off."""
    frame, closure = dynamics.variables, dynamics.closure
    allowed = _ROUND_OFF * frame.spread.min() / max(frame.magnitude, frame.spread.min(), 1e-300)
    pairs = zip(closure.weights, _rounded(closure, _DIGITS[0]).weights, strict=True)
    return _mean(dynamics) is None and all(
        np.allclose(a, b, rtol=allowed, atol=0) for a, b in pairs
    )


def _plausible_states(dynamics: SeriesDynamics) -> Floats | None:
    """(starts, V), or None: a model keeps no record of its forcing, nor always of its mean."""
    frame, random = dynamics.variables, np.random.default_rng(0)
    if frame.forcings:
        return None
    if (mean := _mean(dynamics)) is not None:
        return mean + frame.spread * random.uniform(-1, 1, (_STARTS, frame.states))
    if frame.magnitude > _FARTHEST * frame.spread.min():
        return None
    sizes = frame.magnitude * np.linspace(1, 0, _STARTS, endpoint=False)[:, None] ** 2
    return sizes * random.uniform(-1, 1, (_STARTS, frame.states))


def _rounded(closure: Closure, digits: int) -> Closure:
    def as_printed(array: np.ndarray) -> np.ndarray:
        if array.dtype.kind != "f":
            return array
        return np.reshape([float(f"{value:.{digits}g}") for value in array.flat], array.shape)

    return closure.from_arrays({key: as_printed(a) for key, a in closure.to_arrays().items()})
