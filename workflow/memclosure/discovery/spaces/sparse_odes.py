"""Differential equations of few terms: found in the weak form, and refined through free runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import SPARSE_ODE, Method, Sparsity
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.fitting.ode_fit import OdeFit
from memclosure.fitting.ode_scout import OdeScout
from memclosure.fitting.ode_terms import OdeTerms
from memclosure.fitting.shooting import Shot
from memclosure.fitting.weak_form import LEAST_NOISE, Form
from memclosure.model import Model

# By the memory variables that each needs.
_FORMS = (
    *(Form(1), Form(1, real=1), Form(2)),
    *(Form(2, real=1), Form(3), Form(1, real=2), Form(1, pairs=1), Form(2, pairs=1)),
)
_MOST_INPUTS = 8  # States and inputs. With more, few terms seldom do.
_NEAR_THE_NOISE, _MOST_UNEXPLAINED = 3.0, 0.2  # Limits on a guess's misfit, and on what it leaves.
_PACES_A_RUN, _ROWS_A_VARIABLE = 4, 4  # Of the first runs, which have to pin down their starts.
_FOLLOWED = 1.15  # A miss, against the noise.
_FAR = 10.0  # Standard deviations.
_LOST = 0.2  # In standard deviations, beyond the noise.
# Of a step, so that `forecast` agrees with a user's own solver, and exact constants come out so.
_FINAL_ERROR, _EXACT_ERROR = 1e-7, 1e-10


def designs(task: Task) -> Iterator[Design]:
    frame, hints = task.data.frame, task.data.hints
    is_stated = hints.equations and hints.equations.hidden
    if frame.states + frame.forcings <= _MOST_INPUTS and not (task.traits.periodic or is_stated):
        for origin in dict.fromkeys([(), _origin(task.data)]):
            yield from (SparseOde(task, form, origin) for form in (*_FORMS, None))


def _origin(data: Snapshots) -> tuple[float, ...]:
    """The rounded mean of each state that stays far from zero, or () if none does.

    The powers of such a state are nearly parallel, so regression cannot tell them apart. Its zero
    may still be where the equation is shortest, so both origins are tried.
    """
    frame, means = data.frame, data.x.mean(axis=0)
    is_far = np.abs(means) > _FAR * frame.spread
    is_far[list(frame.constraints.angle_columns(frame.names))] = False
    digits = -np.floor(np.log10(frame.spread)).astype(int)
    rounded = map(round, (means * is_far).tolist(), digits.tolist())
    return tuple(rounded) if is_far.any() else ()


@dataclass(frozen=True)
class SparseOde(Design):
    """A `form` counts if its runs follow the data to within the noise, and no simpler form does
    so already. None stands for the form that comes closest, where no other counts.

    The state of a fit is its `OdeFit`.
    """

    family = SPARSE_ODE
    stages = 2
    form: Form | None
    origin: tuple[float, ...] = ()

    def fit(self, data: Snapshots, stage: int) -> Fit:
        scout = self.task.shared(_scout, self.task, data, self.origin)
        fit = _polished(self.fitted(data, 0).state) if stage else self._found(scout, data)
        model = fit.model()
        if model.memory or scout.is_noisy:
            shot = Shot(model.closure.parameters, fit.terms.table, fit.misses_by_state)
            model = with_filter(model, shot, fit.data, self.task, is_rough=not stage)
        degree = max(len(term) for _, term in fit.terms.weights)
        method = Method(degree=degree, sparsity=Sparsity.STEPWISE, rollout_horizon=fit.length)
        return Fit(model, method, fit)

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        fit = self.fit(data, 1)
        if fit.model.size > earlier.model.size and fit.state.miss > earlier.state.miss:
            raise Unfit("more terms follow all rows less closely")
        return fit

    def _found(self, scout: OdeScout, data: Snapshots) -> OdeFit:
        simpler, lost = self._simpler(data), _LOST + scout.noise
        terms = self._guess(scout, simpler)
        values = _ROWS_A_VARIABLE * len(terms.path) // data.frame.states
        length = max(round(_PACES_A_RUN * scout.pace), values)
        fit = OdeFit.start(scout.data, terms, length, scout.noise)
        if fit.miss > lost:
            raise Unfit("even short runs lose the data")
        wanted = min(4 * fit.length, len(scout.data) // 8)
        fit = fit.reselected(2).integrated().lengthened(2)
        is_followed = fit.length >= wanted and fit.miss <= _FOLLOWED * scout.noise
        if fit.miss > lost or (self.form and data is self.task.data and not is_followed):
            raise Unfit("longer runs leave more than the noise")
        fit = fit.reselected(2)
        if any(model.size <= len(fit.terms.weights) for model in simpler):
            raise Unfit("a simpler form does as well")
        return fit

    def _simpler(self, data: Snapshots) -> list[Model]:
        """The models of the earlier forms that count. Other folds keep the first one's form."""
        earlier = _FORMS[: [*_FORMS, None].index(self.form)]
        fits = (self.task.fits.get((replace(self, form=form), data, 0)) for form in earlier)
        return [fit.model for fit in fits if fit and data is self.task.data]

    def _guess(self, scout: OdeScout, simpler: list[Model]) -> OdeTerms:
        if self.form:
            if any(len(model.memory) < self.form.variables for model in simpler):
                raise Unfit("fewer memory variables do")
            guess = scout.guess(self.form)
            is_close = guess and guess.misfit <= _NEAR_THE_NOISE
        else:
            guesses = [] if simpler else filter(None, map(scout.guess, _FORMS))
            guess = min(guesses, key=lambda own: own.criterion, default=None)
            is_close = guess and guess.unexplained <= _MOST_UNEXPLAINED
        if not (guess and is_close and guess.terms.weights):
            raise Unfit("the regression leaves too much")
        return guess.terms


def _scout(task: Task, data: Snapshots, origin: tuple[float, ...]) -> OdeScout:
    data = replace(data, hints=replace(data.hints, origin=origin))
    return OdeScout.of(data, task.traits.most_noise, task.traits.smoothing, 2 * task.budget.samples)


def _polished(fit: OdeFit) -> OdeFit:
    """Longer runs average out more noise, where there is any."""
    if fit.miss < LEAST_NOISE:
        return fit.integrated(_EXACT_ERROR).trained()
    return fit.lengthened(4).reselected(2).integrated(_FINAL_ERROR).trained()
