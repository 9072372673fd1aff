"""Differential equations of few terms: found in the weak form, and refined through free runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import SPARSE_ODE, Method, Sparsity
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.shot_filter import with_filter
from memclosure.fitting.hermite import refined
from memclosure.fitting.ode_fit import OdeFit
from memclosure.fitting.ode_terms import OdeTerms
from memclosure.fitting.shooting import Shot
from memclosure.fitting.weak_form import LEAST_NOISE, Form, Guess, WeakForm, pace_of
from memclosure.model import Model

# By the memory variables that each needs.
_FORMS = (
    *(Form(1), Form(1, real=1), Form(2)),
    *(Form(2, real=1), Form(3), Form(1, real=2), Form(1, pairs=1), Form(2, pairs=1)),
)
_MOST_INPUTS = 8  # States and inputs. With more, few terms seldom do.
# Paces: differences mean nothing below the first, and are accurate from the second.
_ALIASED, _RESOLVED = 0.75, 2.0
_MOST_REFINEMENT = 8
_ROWS_A_PACE, _FEWEST_ROWS = 500, 2400
_NEAR_THE_NOISE, _MOST_UNEXPLAINED = 3.0, 0.2
_PACES_A_RUN, _ROWS_A_VARIABLE = 4, 4
_FOLLOWED = 1.15  # A miss, against the noise.
_LOST = 0.2  # In standard deviations.
# Of a step, so that `forecast` agrees with a user's own solver, and exact constants come out so.
_FINAL_ERROR, _EXACT_ERROR = 1e-7, 1e-10


def designs(task: Task) -> Iterator[Design]:
    frame, hints = task.data.frame, task.data.hints
    is_stated = hints.equations and hints.equations.hidden
    if frame.states + frame.forcings <= _MOST_INPUTS and not (task.traits.periodic or is_stated):
        yield from (SparseOde(task, form) for form in (*_FORMS, None))


class _State(NamedTuple):
    fit: OdeFit
    is_complete: bool
    """Whether its runs follow the data to within the noise."""


@dataclass(frozen=True)
class SparseOde(Design):
    """A `form` is fitted if its regression leaves little but noise, unless a simpler one is
    already complete. None stands for the form that comes closest, where no other is fitted.
    """

    family = SPARSE_ODE
    stages = 2
    form: Form | None

    def fit(self, data: Snapshots, stage: int) -> Fit:
        if stage:
            fit, is_complete = self.fitted(data, 0).state
            return self._finished(_polished(fit), is_complete, stage)
        scout = self.task.shared(_Scout.of, self.task, data)
        terms = self._guess(scout, data)
        values = _ROWS_A_VARIABLE * len(terms.path) // data.frame.states
        fit = OdeFit.start(scout.data, terms, max(round(_PACES_A_RUN * scout.pace), values))
        if fit.miss > _LOST + scout.noise:
            raise Unfit("even short runs lose the data")
        first, fit = fit.length, fit.reselected(2).integrated().lengthened(2)
        is_complete = (
            fit.length >= min(4 * first, len(scout.data) // 8)
            and fit.miss <= _FOLLOWED * scout.noise
        )
        if self.form and not is_complete and data is self.task.data:
            raise Unfit("longer runs leave more than the noise")
        fit = fit.reselected(2)
        if any(own.size <= len(fit.terms.weights) for own in self._simpler(data)):
            raise Unfit("a simpler form does as well")
        return self._finished(fit, is_complete, stage)

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        return self.fit(data, 1)

    def _simpler(self, data: Snapshots) -> list[Model]:
        """The models of the earlier forms that were fitted."""
        earlier = _FORMS[: [*_FORMS, None].index(self.form)]
        fits = (self.task.fits.get((replace(self, form=form), data, 0)) for form in earlier)
        return [fit.model for fit in fits if fit and data is self.task.data]

    def _guess(self, scout: "_Scout", data: Snapshots) -> OdeTerms:
        done = self._simpler(data)
        if self.form and any(len(own.memory) < _variables(self.form) for own in done):
            raise Unfit("fewer memory variables do")
        if self.form:
            guess = scout.guess(self.form)
            if not guess or guess.misfit > _NEAR_THE_NOISE:
                raise Unfit("the regression leaves more than the noise")
        else:
            guesses = [] if done else filter(None, map(scout.guess, _FORMS))
            guess = min(guesses, key=lambda own: own.criterion, default=None)
            if not guess or guess.unexplained > _MOST_UNEXPLAINED:
                raise Unfit("no form comes close")
        if not guess.terms.weights:
            raise Unfit("no term is worth keeping")
        return guess.terms

    def _finished(self, fit: OdeFit, is_complete: bool, stage: int) -> Fit:
        model, traits = fit.model(), self.task.traits
        if model.memory or traits.is_noisy:
            shot = Shot(model.closure.parameters, fit.terms.table, fit.misses_by_state)
            model = with_filter(model, shot, fit.data, self.task, is_rough=not stage)
        degree = max(len(term) for _, term in fit.terms.weights)
        method = Method(degree=degree, sparsity=Sparsity.STEPWISE, rollout_horizon=fit.length)
        return Fit(model, method, _State(fit, is_complete))


def _variables(form: Form) -> int:
    return form.order - 1 + form.real + 2 * form.pairs


def _polished(fit: OdeFit) -> OdeFit:
    """Longer runs average out more noise, where there is any."""
    if fit.miss < LEAST_NOISE:
        return fit.integrated(_EXACT_ERROR).trained()
    return fit.lengthened(4).reselected(2).integrated(_FINAL_ERROR).trained()


@dataclass(frozen=True, eq=False)
class _Scout:
    """The weak form of the latest rows, and its guess at each form. `noise` is the RMS over the
    states, in standard deviations. Snapshots with rates may be `refinement` rows apart in it.
    """

    data: Snapshots
    weak: WeakForm
    refinement: int
    found: dict[Form, Guess | None]

    @classmethod
    def of(cls, task: Task, data: Snapshots) -> "_Scout":
        traits = task.traits
        pace = pace_of(data.tail(task.budget.samples), traits.smoothing)
        data = data.tail(int(np.clip(_ROWS_A_PACE * pace, _FEWEST_ROWS, 2 * task.budget.samples)))
        if pace < _ALIASED and data.rates is None:
            raise Unfit("the rows are too far apart")
        factor = 1
        if data.rates is not None:
            factor = min(int(np.ceil(_RESOLVED / pace)), _MOST_REFINEMENT)
        fine = refined(data, factor) if factor > 1 else data
        return cls(
            data,
            WeakForm.of(fine, traits.most_noise * traits.is_noisy, traits.smoothing),
            factor,
            {},
        )

    @property
    def pace(self) -> float:
        return self.weak.pace / self.refinement

    @property
    def noise(self) -> float:
        return float(np.sqrt(np.mean((self.weak.noise / self.data.frame.spread) ** 2)))

    def guess(self, form: Form) -> Guess | None:
        if form not in self.found:
            self.found[form] = self._guess(form)
        return self.found[form]

    def _guess(self, form: Form) -> Guess | None:
        if form == Form(1) and self.data.rates is not None and not self.weak.smoothing:
            return replace(self.weak, data=self.data, reach=0).guess(form)
        if not (guess := self.weak.guess(form)) or self.refinement == 1:
            return guess
        rows = np.concatenate(
            [np.arange(p.start, p.stop, self.refinement) for p in self.weak.data.pieces()]
        )
        path = {name: values[rows] for name, values in guess.terms.path.items()}
        return guess._replace(terms=replace(guess.terms, path=path))
