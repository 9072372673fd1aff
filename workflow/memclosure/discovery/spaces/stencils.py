"""Stencil polynomials: a few products of finite differences, as fluxes and sources.

Forward selection picks the terms, and ridge regression draws them towards a dissipative closure.
The last stage trains their coefficients through free runs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import comb

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.on_grids import TrainedOnGrid
from memclosure.fitting.grid.classic_closures import dissipative_start
from memclosure.fitting.grid.levels import of_whole_fields
from memclosure.fitting.grid.stencil_library import StencilLibrary, monomials, sample_rows
from memclosure.fitting.grid.stress_test import StressTest
from memclosure.fitting.grid.trainable import Trainable
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.greedy import forward_selection
from memclosure.fitting.regression.ridge import ridge
from memclosure.fitting.run_descent import Stage

_ORDERS, _DEGREES = (1, 2, 3, 5), (1, 2, 3, 4, 5)
_COUNTS, _PENALTIES = (2, 4, 8, 16, 32, 64), (0.0, 1e-4, 1e-2, 0.3)
_FIRST = ((3, 3), (2, 3), (3, 2), (2, 2), (1, 3), (1, 2), (1, 1))  # Orders and degrees.
_SAMPLES_A_BUDGETED = 8  # Neighbouring cells say much the same.
_ROUND_OFF = 1e-9  # Of the largest term. An exact fit leaves this in those picked on the way.
_SHRINKAGES = (1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
_EXACT = 1e-4  # Of delta. Data is often single.
_RUNS = Stage(first=4, horizon=16, steps=300, rate=0.003)


def designs(task: Task, remembers: bool) -> Iterator[Design]:
    each = (StencilPolynomial(task, remembers, *sizes) for sizes in _FIRST)
    for own in islice((design for design in each if design.is_affordable), 2):
        yield from (own, replace(own, count=8, penalty=1e-2))


@dataclass(frozen=True)
class StencilPolynomial(TrainedOnGrid):
    """`count` parameters, from the products of up to `degree` differences of up to that `order`."""

    form = "polynomial"
    stages = 3
    order: int
    degree: int
    count: int = 16
    penalty: float = 0.0

    @property
    def is_affordable(self) -> bool:
        rules, most = self.rules, self.task.budget.most_terms
        variables = rules.channels(self.remembers) * comb(self.order + rules.axes, rules.axes)
        if not super().is_affordable or comb(variables + self.degree, self.degree) > 30 * most:
            return False
        fits = self.order // 2 + 2 <= self.narrowest
        terms = self.task.kept(monomials, rules, self.order, self.degree, self.remembers)
        return fits and len(terms) * rules.fields <= 2 * most * np.sqrt(len(rules.group))

    def neighbours(self, stage: int) -> Iterable[Design]:
        ladders = {"order": _ORDERS, "degree": _DEGREES, "count": _COUNTS, "penalty": _PENALTIES}
        return self.varied(**ladders) if stage < 2 else ()

    def fit(self, data: Snapshots, stage: int) -> Fit:
        library, values, penalty, stress = self.task.kept(StencilPolynomial._regressed, self, data)
        method = Method(degree=self.degree, ridge=penalty, sparsity=Sparsity.GREEDY)
        closure = of_whole_fields(library.closure(values), self.rules.levels)
        if stage == 2:
            trainable, plan = Trainable.polynomial(library, values, data), self.scaled(_RUNS)
            descent, scales = self.descent(trainable, plan.horizon), [np.ones(())]
            (found,) = descent.descend(data, [trainable.start], scales, plan, self.task.seed)
            trained = of_whole_fields(trainable.at(found), self.rules.levels)
            if not stress or stress.is_passed_by(trained):
                closure, method = trained, replace(method, rollout_horizon=plan.horizon)
        return Fit(self.model(data, closure), method)

    def _regressed(
        self, data: Snapshots
    ) -> tuple[StencilLibrary, Floats, float, StressTest | None]:
        """With the least penalty from its own up that passes the stress test, and with that test.
        An exact closure is spared it: where that is unstable, so is the system.
        """
        whole = replace(self, count=0, penalty=0.0)
        library, problem, start = self.task.shared(StencilPolynomial._problem, whole, data)
        terms = [(i,) for i in range(library.size)]
        path = forward_selection(problem.unit_library, problem.targets[:, 0], terms, self.count)
        for penalty in (self.penalty, *(own for own in _SHRINKAGES if own > self.penalty)):
            # With no penalty nothing draws towards the start, so its terms compete with the others.
            held = np.flatnonzero(start * penalty)
            chosen = np.union1d([i for (i,) in path.terms], held).astype(int)
            if not len(chosen):
                chosen = np.flatnonzero(start)
            columns = problem.library[:, chosen]
            left = Compressed.of([(columns, problem.targets - columns @ start[chosen, None])])
            values = start[chosen] + ridge(left, penalty)[:, 0]
            misfit = np.linalg.norm(columns @ values - problem.targets[:, 0])
            effects = np.abs(values) * problem.norms[chosen]
            is_kept = effects >= _ROUND_OFF * effects.max()
            own, values = library.only(chosen[is_kept]), values[is_kept]
            if misfit <= _EXACT * np.linalg.norm(problem.targets):
                return own, values, penalty, None
            stress = self.task.kept(StressTest.of, self.rules, data)
            if stress.is_passed_by(of_whole_fields(own.closure(values), self.rules.levels)):
                break
        return own, values, penalty, stress

    def _problem(self, data: Snapshots) -> tuple[StencilLibrary, Compressed, Floats]:
        """The library with the terms of the dissipative start, and the parameters of that start."""
        rules, form = self.rules, (self.order, self.degree, self.remembers)
        own = StencilLibrary.symmetric(
            rules, self.task.kept(monomials, rules, *form), self.remembers
        )
        dissipative, start = self.task.shared(dissipative_start, rules, data)
        library, samples = own.joined(dissipative), _SAMPLES_A_BUDGETED * self.task.budget.samples
        problem = library.problem(data, sample_rows(data, samples, self.remembers))
        return library, problem, np.append(np.zeros(own.size), start)
