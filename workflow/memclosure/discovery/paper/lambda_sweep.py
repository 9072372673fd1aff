"""The paper's polynomial recipe: a design for each distinct point of the path."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.paper.features import stored_problems
from memclosure.discovery.recipes import LambdaSweep, Solver
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.windows import Windowed
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed, Solve
from memclosure.fitting.regression.ridge import ridge
from memclosure.fitting.regression.sparse import pruned_supports
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials

_PRUNING_SLACK = 1.02  # A term that lowers the squared error by under 2% is not kept.


def designs(
    job: LambdaSweep,
    features: Mapping[str, np.ndarray],
    paths: Mapping[str, np.ndarray],
    task: Task,
) -> Iterator[Design]:
    """Each distinct point of each path, pruned and refitted by least squares."""
    frame = task.data.frame
    for label, window, library in job.libraries.build(frame.states, frame.forcings):
        if problems := stored_problems(features, label):
            path = zip(paths["lambdas"], paths[f"{label}.coefficients"], strict=True)
            for value, solve in _distinct_fits(job.solver, problems[0], path):
                yield _Point(task, window, solve, value, library, problems)


def _distinct_fits(
    solver: Solver, fit: Compressed, path: Iterable[tuple[float, Floats]]
) -> Iterator[tuple[float, Solve]]:
    seen: set[bytes] = set()
    for value, coefficients in path:
        if solver is Solver.RIDGE:
            yield value, partial(ridge, penalty=value)
        elif (found := coefficients != 0).tobytes() not in seen:
            (support,) = pruned_supports(fit, [_PRUNING_SLACK], found)
            if support.tobytes() not in seen:
                yield value, partial(Compressed.refit, support=support)
            seen |= {found.tobytes(), support.tobytes()}


@dataclass(frozen=True)
class _Point(Windowed):
    """`problems` are the library's regressions without the last fold, and on it."""

    family = "polynomial"
    solve: Solve
    value: float
    library: Monomials = field(compare=False)
    problems: Sequence[Compressed] = field(compare=False)

    def fit(self, data: Snapshots, stage: int) -> Fit:
        fit, held_out = self.problems
        if data is not self.task.data:
            fit = self.view.compress(data, self.library, data.x.size, len(self.library))
        coefficients = self.solve(fit)
        # Differences between errors at round-off mean nothing, and must not decide the choice.
        floor = (100 * ROUND_OFF) ** 2 * np.sum(fit.targets**2) / fit.rows
        error = max(held_out.mse(coefficients).sum(), floor, np.finfo(float).tiny)
        degree = self.library.factors.shape[1]
        method = Method(degree=degree, lambda_=self.value, validation_mse=error)
        return Fit(self._model(data, coefficients), method)

    def refit(self, data: Snapshots, stage: int, earlier: Fit) -> Fit:
        fit, held_out = self.problems
        return earlier._replace(model=self._model(data, self.solve(fit.joined(held_out))))

    def _model(self, data: Snapshots, coefficients: Floats) -> Model:
        origin = np.zeros(self.inputs)
        return self.view.model(data, Polynomial.of(self.library, coefficients, origin))
