"""The user's equations as candidates, and their constants in every other candidate."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.judge import Judge
from memclosure.discovery.proposers.shot_filter import at_a_glance, filtered_candidate
from memclosure.discovery.proposers.space import Space
from memclosure.discovery.traits import Traits
from memclosure.fitting.constants import reassessed, refitted_jointly
from memclosure.fitting.shooting import Shot
from memclosure.fitting.stated_fit import StatedFit
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials

_STEPPINGS = (("rk4", 1), ("euler", 1), ("rk4", 4))  # Where the user names none.
_CLEARLY = 0.98  # A later stepping has to miss by less than this share of the best so far.
_STARTS, _START_ROWS = 9, 1500
_ROWS_A_VARIABLE, _LONGEST_FIRST = 4, 40  # Of a first run, which has to pin down its own start.
_ITERATIONS = 40
_LOST, _WORSE = (
    0.3,
    1.5,
)  # Runs that miss by so much, and so much more than the first, are too long.
_DEGREES, _MOST_WEIGHTS = (1, 3), 120
_ROUND_OFF, _NEARLY_EXACT = 1e-11, 1e-7  # In standard deviations.
_JOINTLY, _WHOLE_LIBRARIES, _MOST_JOINT_WEIGHTS = 3, 12, 100


def propose(space: Space) -> Iterator[list[Candidate]]:
    """The equations alone, and with a small closure of all their variables."""
    judge, data = space.judge, space.judge.fitting.tail(space.budget.samples)
    if not data.hints.equations:
        return
    starts, length = round(_STARTS * np.sqrt(space.budget.effort)), _first_length(judge.traits)
    fit, shot = _best_stepping(data, length, starts, space.seed)
    shots = {length: shot}
    while length < max(judge.horizon, len(data) // 4) and _is_followed(shots):
        length *= 2
        shots[length] = shot = fit.carried_on(shot, length, _ITERATIONS)
    length = min(shots, key=lambda n: at_a_glance(fit.model(shots[n], n), shots[n], judge))
    shot = shots[length]
    yield from _candidates(fit, shot, length, space)
    variables = shot.path.shape[1]
    for degree in _DEGREES if shot.miss > _NEARLY_EXACT else ():
        inputs = variables + data.frame.forcings + len(data.hints.terms)
        if variables * count_monomials([inputs], degree) <= _MOST_WEIGHTS:
            closed = replace(fit, degree=degree, typical=shot.path)
            yield from _candidates(
                closed, closed.carried_on(shot, length, _ITERATIONS), length, space
            )


def _first_length(traits: Traits) -> int:
    stated = traits.data.hints.equations
    assert stated
    states = traits.data.frame.states
    fewest = _ROWS_A_VARIABLE * (states + len(stated.hidden)) // states
    return max(fewest, min(traits.timescale, _LONGEST_FIRST))


def _best_stepping(data: Snapshots, length: int, starts: int, seed: int) -> tuple[StatedFit, Shot]:
    hints = data.hints
    assert hints.equations
    is_given = hints.scheme or hints.substeps
    steppings = [(data.physics.scheme, data.physics.substeps)] if is_given else _STEPPINGS
    fits = [StatedFit(data, hints.equations, *stepping) for stepping in steppings]
    shot = replace(fits[0], data=data.tail(_START_ROWS)).first(length, starts, seed)
    best, *others = ((fit, fit.carried_on(shot, length, _ITERATIONS)) for fit in fits)
    for other in others:
        if other[0].scheme == "euler" and other[1].miss < _ROUND_OFF:
            return other  # The default, where another may be as exact with other constants.
        best = other if other[1].miss < _CLEARLY * best[1].miss else best
    return best


def _is_followed(shots: dict[int, Shot]) -> bool:
    first, *_, last = [*shots.values()] * 2
    return last.miss < max(_LOST, _WORSE * first.miss)


def _candidates(fit: StatedFit, shot: Shot, length: int, space: Space) -> Iterator[list[Candidate]]:
    """Other rows get a path of their own from short runs, which then grow as the first did."""

    def again(data: Snapshots, keeps_closure: bool = True) -> tuple[Model, Shot]:
        own = replace(fit, data=data.tail(space.budget.samples))
        constants = shot.parameters[len(shot.parameters) - len(fit.stated.unknowns) :]
        found = Shot(shot.parameters if keeps_closure else constants, shot.path[:1], shot.misses)
        for rows in np.unique(np.minimum(first * 2 ** np.arange(20), length)).tolist():
            found = own.carried_on(found, rows, _ITERATIONS if rows == length else _ITERATIONS // 4)
        return own.model(found, length), found

    first, model = _first_length(space.judge.traits), fit.model(shot, length)
    method = Method(degree=fit.degree or None, rollout_horizon=length)
    refit = partial(again, keeps_closure=False)
    yield [filtered_candidate(model, shot, space.judge, method, refit, again)]
    if not model.memory:
        yield [Candidate(model, method, lambda data: refit(data)[0], lambda data: again(data)[0])]


def with_all_constants(best: Model, models: Mapping[str, Model], judge: Judge) -> Model:
    """The chosen model, told of every fitted constant, and of how far each can be believed."""
    data = judge.training
    if not (stated := data.hints.equations) or not stated.unknowns:
        return best
    if best.fitted and (best.memory or best.estimator or not best.size):
        return best
    if best.fitted or (data.hints.first and best.physics.text == data.physics.text):
        known = replace(best, fitted=best.fitted or data.hints.first)
        return replace(best, fitted=reassessed(known, replace(data, physics=best.physics)))
    others = min((m for m in models.values() if m.fitted), key=lambda m: m.size, default=None)
    fitted = others.fitted if others else data.hints.first
    return replace(best, fitted=tuple(replace(constant, is_used=False) for constant in fitted))


def with_joint_constants(ranked: list[Candidate], space: Space) -> Iterator[Candidate]:
    """Polynomials that are fitted together with the constants: the best sparse ones again, and
    small whole libraries, since the constants of F alone may have led the search astray.
    """
    judge, first = space.judge, space.judge.training.hints.first
    sparse = [
        candidate.model
        for candidate in ranked
        if candidate.method.sparsity and isinstance(candidate.model.closure, Polynomial)
        if not candidate.model.estimator and 0 < candidate.model.size <= _MOST_JOINT_WEIGHTS
    ]
    if not first or not sparse:
        return
    method = Method(sparsity=Sparsity.ELIMINATION)
    for model in [*sparse[:_JOINTLY], *islice(_whole_libraries(space), _WHOLE_LIBRARIES)]:
        refit = partial(refitted_jointly, replace(model, fitted=first))
        yield Candidate(refit(judge.fitting), method, refit).scored(judge)


def _whole_libraries(space: Space) -> Iterator[Model]:
    data = space.judge.fitting
    for view, degree in product(space.views, (1, 2, 3)):
        inputs, outputs = view.inputs(data), data.frame.states
        if outputs * count_monomials([inputs], degree) <= _MOST_JOINT_WEIGHTS:
            library = Monomials.up_to(degree, [range(inputs)])
            ones = np.ones((len(library), outputs))
            yield view.model(data, Polynomial.of(library, ones, np.zeros(inputs)))
