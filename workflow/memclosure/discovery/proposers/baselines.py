"""The models that a closure has to beat."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from memclosure.data.known import no_physics
from memclosure.discovery.candidate import Candidate, simplest_near_best
from memclosure.discovery.choice import forecast_merit
from memclosure.discovery.proposers.polynomials import ridge_candidates
from memclosure.discovery.proposers.space import View
from memclosure.discovery.validation import Validation
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.window import Window

_SAMPLES = 20_000
_MOST_TERMS = 300


def fit_baselines(validation: Validation) -> dict[str, Candidate]:
    """The memoryless degree and the autoregression's order are chosen on validation data."""
    frame = validation.training.frame
    unaided = validation.training.with_physics(no_physics(frame.states, frame.forcings))
    without_physics = replace(validation, training=unaided)
    present = Window(0, 1, "state", radius=0 if validation.periodic else None)
    orders = [replace(present, delays=delays) for delays in (0, 1, 2, 3, 5, 8, 15, 24, 39)]
    # Each is refitted with the physics that it was fitted with.
    contenders = {
        "no_closure": (validation, [_zero(validation, present)]),
        "memoryless": (validation, _regressions(validation, [present], degrees=(1, 2, 3, 4))),
        "persistence": (without_physics, [_zero(without_physics, present)]),
        "linear_autoregression": (
            without_physics,
            _regressions(without_physics, orders, degrees=(1,)),
        ),
    }
    baselines = {}
    for name, (own, candidates) in contenders.items():
        if best := _strongest([c.scored(validation) for c in candidates], validation):
            baselines[name] = best.finished(own)
    return baselines


def _strongest(pool: list[Candidate], validation: Validation) -> Candidate | None:
    """If all diverge, the first: a baseline is always shown."""
    while best := simplest_near_best(pool, validation.tolerance, forecast_merit):
        if best.long_run:
            return best
        pool[pool.index(best)] = best.checked(validation)
    return next(iter(pool), None)


def _zero(validation: Validation, window: Window) -> Candidate:
    data, view = validation.fitting, View(window)
    constant = Monomials.up_to(1, [])
    zeros = np.zeros((1, window.outputs(data.frame.states)))
    return Candidate(
        view.model(data, Polynomial.of(constant, zeros, np.zeros(view.inputs(data)))), {}
    )


def _regressions(
    validation: Validation, windows: list[Window], degrees: tuple[int, ...]
) -> Iterator[Candidate]:
    data = validation.fitting
    for view in (View(window) for window in windows if window.depth < validation.most_history):
        inputs, samples = view.inputs(data), len(view.samples(data, _SAMPLES)[0])
        for degree in degrees:
            terms = count_monomials([inputs], degree)
            is_smallest = degree == 1 and not view.window.delays
            if samples and (is_smallest or terms <= min(_MOST_TERMS, samples // 2)):
                library = Monomials.up_to(degree, [range(inputs)])
                yield from ridge_candidates(view, data, library, _SAMPLES, (1e-20, 1e-6))
