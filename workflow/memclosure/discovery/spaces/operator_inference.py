"""Regularised operator inference (Peherstorfer and Willcox, 2016; McQuarrie et al., 2021).

    delta = c + A x + H (x, x) + K (x, x, x) + B u + the sum over j of M_j x[n - j s]

Every operator but B and the memory M is affine in the parameters of a run. One Tikhonov penalty
acts on the linear operators and another on the rest. The pair is chosen by free runs along the
fitted rows.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from memclosure.core import deadline
from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task, Unfit
from memclosure.discovery.spaces.windows import Windowed, allowed
from memclosure.fitting.spread import spread_of
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Tap, Window

# On the mean squared error, for states of unit energy. The least is far above the square of single
# precision's round-off, which therefore changes nothing.
_PENALTIES = [(low, low * ratio) for low in np.logspace(-2, -11, 10) for ratio in (1e4, 1e2, 1)]
_CUBIC_MODES, _MOST_TERMS, _DELAYS = 6, 800, 3
_PARAMETER_SHARE = 0.2  # Of an operator: what a typical change of a parameter is expected to alter.
_NUDGE = 1e-3  # In standard deviations. A fit may follow its own rows, and leave from any others.
_RUNS, _WORK = 8, 3e7  # For each pair of penalties: runs, and their operations.


def designs(task: Task) -> Iterator[Design]:
    delays, half_a_timescale = min(_DELAYS, task.most_history - 1), -(-task.traits.timescale // 2)
    memories = (0, 1), (delays, 1), (delays, half_a_timescale)
    windows = [Window(count, stride if count else 1, "state") for count, stride in memories]
    for window in allowed(task, windows, with_terms=False):
        yield from (
            InferredOperators(task, window, modes, has_f=True) for modes in (0, _CUBIC_MODES)
        )


def baseline(task: Task) -> list[Design]:
    """The published forms, with no memory and no F."""
    window = task.data.suited(Window(0, 1, "state"), with_terms=False)
    return [InferredOperators(task, window, modes, has_f=False) for modes in (0, _CUBIC_MODES)]


@dataclass(frozen=True)
class InferredOperators(Windowed):
    """States are measured in `frame.spread`. POD modes share one such unit, so the penalty falls
    hardest on products of weak modes, which the rows say least about.
    """

    family = "operator_inference"
    cubic_modes: int
    has_f: bool

    @property
    def is_affordable(self) -> bool:
        return self.task.traits.is_modal and len(self._terms(0)) <= _MOST_TERMS

    def like(self, leader: Design) -> Design:
        return self

    def neighbours(self, stage: int) -> Iterable[Design]:
        """A Galerkin projection can be further from the truth than no F."""
        return [] if self.task.data.physics.is_zero else [replace(self, has_f=False)]

    def fit(self, data: Snapshots, stage: int) -> Fit:
        from scipy.linalg import cho_factor, cho_solve

        data = data if self.has_f else self.task.without_f(data)
        inputs, targets = self.view.samples(data, self.task.budget.samples)
        library, centre = self._library, inputs.mean(axis=0)
        is_state = np.array([tap.source == "x" for tap in self.view.taps(data)])
        energy_unit = np.resize(data.frame.spread, len(centre)) * np.sqrt(data.frame.states)
        units = np.where(is_state, energy_unit, spread_of(inputs))
        units[self._parameters] /= _PARAMETER_SHARE
        columns = library((inputs - centre) / units)
        gram, moments = columns.T @ columns / len(inputs), columns.T @ targets / len(inputs)
        is_nonlinear = np.append(is_state, False)[library.factors].sum(axis=1) > 1
        term_units = library(units[None]).T
        blank = self.view.model(data, Polynomial.of(library, np.ones(moments.shape), centre))
        runs, best, least = _TrainingRuns.along(data, blank, self.task), None, np.inf
        for low, high in _PENALTIES:
            with suppress(Unfit):
                penalised = gram + np.diag(np.where(is_nonlinear, high, low))
                weights = cho_solve(cho_factor(penalised), moments) / term_units
                if (error := runs.error(blank.with_parameters(weights.ravel()))) < least:
                    best, least = (weights, float(high)), error
            if best and deadline.has_passed():
                break
        if not best:
            raise Unfit("it diverges with every penalty")
        weights, penalty = best
        model = self.view.model(data, Polynomial.of(library, weights, centre))
        return Fit(model, Method(degree=int(library.degrees.max()), ridge=penalty))

    @cached_property
    def _parameters(self) -> list[int]:
        """Their positions among G's inputs."""
        taps = self.view.taps(self.task.data)
        return [taps.index(Tap("u", 0, column)) for column in self.window.steady]

    @cached_property
    def _library(self) -> Monomials:
        """Quadratic in as many of the leading modes as there is room for."""
        modes = 0
        while modes < self.outputs and len(self._terms(modes + 1)) <= _MOST_TERMS:
            modes += 1
        terms = self._terms(modes)
        degree = max(map(len, terms))
        return Monomials(np.array([(*term, *[-1] * (degree - len(term))) for term in terms]))

    def _terms(self, quadratic_modes: int) -> list[tuple[int, ...]]:
        """Each as the positions of its factors among G's inputs, of which x[n] comes first."""
        leading = np.argsort(-self.task.data.x.var(axis=0), kind="stable")[
            :quadratic_modes
        ].tolist()
        operators = [
            (),
            *combinations_with_replacement(range(self.outputs), 1),
            *combinations_with_replacement(sorted(leading), 2),
            *combinations_with_replacement(sorted(leading[: self.cubic_modes]), 3),
        ]
        factors = [(), *((i,) for i in self._parameters)]
        others = [(i,) for i in range(self.outputs, self.inputs) if i not in self._parameters]
        return [term + factor for factor, term in product(factors, operators)] + others


@dataclass(frozen=True, eq=False)
class _TrainingRuns:
    """Runs from the beginning of each trajectory, and where those are few from later rows too.

    `truth` is NaN past a trajectory's end. A run is `wanted` on those steps as well if forecasts
    will carry the record on.
    """

    histories: Floats
    forcing: Floats
    truth: Floats
    wanted: np.ndarray

    @classmethod
    def along(cls, data: Snapshots, model: Model, task: Task) -> "_TrainingRuns":
        rows = [np.arange(piece.start + model.history, piece.stop) for piece in data.pieces()]
        rows = [own for own in rows if len(own)]
        chosen = [rows[i] for i in evenly(np.arange(len(rows)), _RUNS)]
        each = _RUNS // len(chosen)
        starts: Ints = np.concatenate([own[np.arange(each) * len(own) // each] for own in chosen])
        affordable = int(_WORK / (_RUNS * model.dynamics.cost))
        longest = task.horizon if task.traits.has_one_climate else max(map(len, rows))
        leads = np.arange(min(longest, max(affordable, task.horizon)))
        is_known = leads < data.rows_left(starts)[:, None]
        truth = data.x.take(starts[:, None] + leads, axis=0, mode="clip")
        truth[~is_known] = np.nan
        wanted = is_known | (not task.starts_at_first_rows)
        histories, forcing = data.run_inputs(starts, model.history, len(leads))
        nudges = np.random.default_rng(0).normal(size=(len(starts), 1, data.frame.states))
        return cls(histories + _NUDGE * data.frame.spread * nudges, forcing, truth, wanted)

    def error(self, model: Model) -> float:
        """The logarithm of the squared error up to each lead, averaged over the leads.

        So a model of chaos is judged by how long it stays near, and not by how it is lost.
        """
        x = model.run(self.histories, self.truth.shape[1], self.forcing).x
        if np.isnan(x[self.wanted]).any():
            return np.inf
        squares = np.sum(((x - self.truth) / model.frame.spread) ** 2, axis=2)
        return float(np.nanmean(np.log(np.cumsum(squares, axis=1) + np.finfo(float).tiny)))
