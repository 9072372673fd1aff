"""Other libraries as forecasters, each with a grid of its own main settings.

Each library does its own fitting. Its forecasts are stepped here, for all starts at once, since
its own simulator takes one start at a time and would make it look slower than it need be.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import product
from math import comb
from typing import Any

import numpy as np

from benchmarks.problems import trial
from benchmarks.problems.trial import Forecaster
from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model

_LAGS, _MOST_TERMS = (1, 2, 4, 8, 16), 700
_MOST_OPERATOR_COLUMNS, _MOST_OPERATOR_VALUES = 3000, 100_000_000
_PENALTIES = (1e-6, 1e-4, 1e-3, 0.01, 0.1, 1.0, 10.0, 100.0)
_STARTS, _MOST_TUNED_STEPS = 30, 300
_UNITS, _WARM_UP = 500, 100


@dataclass(frozen=True, eq=False)
class Task:
    """Training rows, and the step of the known physics, whose miss is what a library learns.

    `copies` are further runs over the same rows, which a symmetry allows.
    """

    x: Floats
    known_step: Callable[[Floats], Floats] = np.copy
    copies: tuple[Floats, ...] = ()

    def standard(self, x: Floats) -> Floats:
        return (x - self._moments[0]) / self._moments[1]

    def regression(self, lags: int) -> tuple[Floats, Floats]:
        """Standardised delay vectors, the newest row last, and what the known step misses."""
        inputs, misses = [], []
        for x in (self.x, *self.copies):
            z = self.standard(x)
            inputs.append(np.hstack([z[lag : len(z) - lags + lag] for lag in range(lags)]))
            misses.append(x[lags:] - self.known_step(x[lags - 1 : -1]))
        return np.concatenate(inputs), np.concatenate(misses) / self._moments[1]

    def forecaster(self, lags: int, miss: Callable[[Floats], Floats]) -> Forecaster:
        def forecast(pasts: list[Floats], steps: int) -> Floats:
            rows = list(np.stack([past[-lags:] for past in pasts], axis=1))
            for _ in range(steps):
                inputs = np.clip(np.hstack([self.standard(row) for row in rows[-lags:]]), -1e3, 1e3)
                learned = self._moments[1] * miss(np.nan_to_num(inputs))
                rows.append(self.known_step(rows[-1]) + learned)
            return np.stack(rows[lags:], axis=1)

        return forecast

    @property
    def f_alone(self) -> Forecaster:
        return self.forecaster(1, np.zeros_like)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self.x.mean(axis=0), self.x.std(axis=0)


Setting = Callable[[Task], Forecaster]


def _libraries(states: int, most: int) -> Iterator[tuple[int, int]]:
    """Lags and degree."""
    for lags, degree in product(_LAGS, (1, 2, 3, 5)):
        if comb(lags * states + degree, degree) <= most:
            yield lags, degree


def pysindy(states: int) -> Iterator[Setting]:
    import pysindy

    def fit(lags: int, degree: int, threshold: float, alpha: float, task: Task) -> Forecaster:
        inputs, targets = task.regression(lags)
        library = pysindy.PolynomialLibrary(degree).fit(inputs)
        optimiser = pysindy.STLSQ(threshold, alpha, unbias=bool(threshold))
        weights = optimiser.fit(library.transform(inputs), targets).coef_.T
        return task.forecaster(lags, lambda y: np.asarray(library.transform(y)) @ weights)

    for shape, sparsity in product(
        _libraries(states, _MOST_TERMS), ((1e-4, 1e-10), (1e-2, 1e-3), (0.0, 1e-6), (0.0, 1.0))
    ):
        yield partial(fit, *shape, *sparsity)


def opinf(states: int, has_physics: bool = False) -> Iterator[Setting]:
    """Where there is a known step, it is tried with and without it."""
    import opinf

    @lru_cache(maxsize=1)
    def factored(lags: int, degree: int, has_f: bool, task: Task) -> tuple[Any, Task]:
        """Its solver keeps the SVD, so that further penalties cost little."""
        task = task if has_f else replace(task, known_step=np.copy)
        runs = _MOST_OPERATOR_VALUES // (len(task.x) * comb(lags * states + degree, degree))
        inputs, targets = replace(task, copies=task.copies[:runs]).regression(lags)
        # Its operators are square, so the rows that would only shift the delays are left at zero.
        padded = np.pad(targets, ((0, 0), (0, inputs.shape[1] - states)))
        model = opinf.models.DiscreteModel("cAHG"[: degree + 1], solver=opinf.lstsq.L2Solver(1.0))
        return model.fit(inputs.T, padded.T), task

    def fit(lags: int, degree: int, has_f: bool, penalty: float, task: Task) -> Forecaster:
        model, task = factored(lags, degree, has_f, task)
        model.solver.regularizer = penalty
        model.refit()
        operators = [operator.copy() for operator in model.operators]
        return task.forecaster(
            lags, lambda y: np.sum([op.apply(y.T)[:states].T for op in operators], axis=0)
        )

    shapes = _libraries(states, _MOST_OPERATOR_COLUMNS)
    for (lags, degree), has_f, penalty in product(shapes, {False, has_physics}, _PENALTIES):
        if degree <= 3:
            yield partial(fit, lags, degree, has_f, penalty)


def sysidentpy(states: int) -> Iterator[Setting]:
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    def fit(lags: int, degree: int, terms: int, task: Task) -> Forecaster:
        """As a finite response to the states, so that the target can be any series."""
        z, targets, fitted = task.standard(task.x), task.regression(1)[1], []
        for target in np.vstack([np.zeros(states), targets]).T:
            model = FROLS(
                xlag=[list(range(1, lags + 1))] * states if states > 1 else lags,
                order_selection=False,
                n_terms=min(terms, comb(lags * states + degree, degree)),
                estimator=LeastSquares(),
                basis_function=Polynomial(degree),
                model_type="NFIR",
            ).fit(X=z, y=target[:, None])
            # 2003 is the first state three rows back, and 0 a factor of one.
            state, lag = np.divmod(model.final_model, 1000)
            fitted.append((np.where(state, (lags - lag) * states + state - 2, -1), model.theta))

        def miss(y: Floats) -> Floats:
            factors = np.column_stack([y, np.ones(len(y))])
            return np.hstack([factors[:, at].prod(axis=2) @ weights for at, weights in fitted])

        return task.forecaster(lags, miss)

    for shape, terms in product(_libraries(states, _MOST_TERMS // 2), (15, 60)):
        yield partial(fit, *shape, terms)


def reservoirpy(states: int) -> Iterator[Setting]:
    from reservoirpy.mat_gen import uniform
    from reservoirpy.nodes import Reservoir, Ridge

    def fit(radius: float, gain: float, leak: float, ridge: float, task: Task) -> Forecaster:
        inputs, targets = task.regression(1)
        options = {"input_connectivity": 1.0, "rc_connectivity": 0.02, "seed": 0}
        scaling, bias = gain / np.sqrt(states), uniform(_UNITS, seed=1).ravel()
        pool = Reservoir(_UNITS, leak, radius, scaling, Win=uniform, bias=bias, **options)
        readout = Ridge(ridge).fit(np.hstack([pool.run(inputs), inputs]), targets, _WARM_UP)

        def forecast(pasts: list[Floats], steps: int) -> Floats:
            echo = np.zeros((_UNITS, len(pasts)))

            def miss(y: Floats) -> Floats:
                echo[:] += leak * (np.tanh(pool.W @ echo + pool.Win @ y.T + bias[:, None]) - echo)
                return np.asarray(np.hstack([echo.T, y]) @ readout.Wout + readout.bias)

            for rows in np.stack([past[-_WARM_UP:-1] for past in pasts], axis=1):
                miss(task.standard(rows))
            return task.forecaster(1, miss)(pasts, steps)

        return forecast

    for setting in product((0.4, 1.0), (0.3, 1.0), (0.3, 1.0), (1e-9, 1e-6, 1e-3, 1.0)):
        yield partial(fit, *setting)


def tuned(grid: Iterable[Setting], task: Task, steps: int) -> Forecaster:
    """The setting that stays valid longest on the last fifth, fitted again on all rows."""
    x, split = task.x, 4 * len(task.x) // 5
    steps = min(steps, (len(x) - split) // 2, _MOST_TUNED_STEPS)
    starts = np.linspace(split, len(x) - steps, _STARTS).astype(int)
    earlier = replace(task, x=x[:split], copies=tuple(copy[:split] for copy in task.copies))

    def merit(setting: Setting) -> tuple[float, float]:
        try:
            errors = trial.misses(setting(earlier), x, x, starts, steps)
        except np.linalg.LinAlgError:
            return 0.0, -np.inf
        valid = np.mean([trial.valid_steps(own[None], x) for own in errors])
        return float(valid), -trial.nmse(errors, x)

    with warnings.catch_warnings(action="ignore"):
        return max(grid, key=merit)(task)


def known_step(model: Model | Snapshots) -> Callable[[Floats], Floats]:
    dt = model.frame.dt
    drift = model.physics.drift(dt)
    return lambda x: x + dt * drift(x)


LIBRARIES = {grid.__name__: grid for grid in (reservoirpy, sysidentpy, pysindy, opinf)}
