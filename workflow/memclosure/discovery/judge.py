"""A model's score: how well it forecasts rows that it was not fitted to."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.crps import crps
from memclosure.discovery.decision import EXACT, Setting
from memclosure.discovery.folds import Fold, Folds
from memclosure.discovery.traits import Traits
from memclosure.model import Model, Uncertainty
from memclosure.model.kalman import Belief

JITTER = 1e-8
"""In standard deviations: less than any measurement or solver errs by."""
_HORIZON_IN_TIMESCALES = 20  # Long enough for a good model of chaos to lose the truth.
_MOST_STARTS, _FEWEST_STARTS = 192, 4
_MOST_FILTERED_STARTS = 64  # Filtering a history costs more than the run that follows.
_OVERLAP = 8  # More runs over the same row add no evidence.
_SHORTENING = 4  # From one tier of runs to the next.
_TYPICAL_COST = 200  # Operations of G for each state.
_MEMBERS = 4  # The score is unbiased for any number, and more starts teach more.
_BLOCKS = 10  # Enough for a standard error; more would share too many rows.
_FIRST_LEADS = 4  # They count as one span, since one step ahead says little of a free run.
_FEW_INDEPENDENT = 4  # A span that fits only this often into the scored rows has half weight.
_NEGLIGIBLE = 0.03  # Of a run's largest error. To be closer than this early on is of no use.
_LOST = 3.0  # In standard deviations. Any forecast further off is as useless.
_FEW_STEPS, _ROUND_OFF_SQUARED = 8, 1e-26  # Double precision, after a few steps.
_EXACT_RESIDUAL = 1e-6  # In standard deviations: a ratio loses digits near its pole.
_GLANCE_WORK, _GLANCE_STARTS, _GLANCE_STEPS = 1 / 16, 48, 16


class _Tier(NamedTuple):
    """Runs of `steps` from some of a plan's starts, by their positions in it."""

    steps: int
    chosen: Ints
    has_ensemble: bool


class _Plan(NamedTuple):
    """Many short runs and few long ones, longest first. `blocks` labels each start."""

    starts: Ints
    blocks: Ints
    tiers: list[_Tier]


@dataclass(frozen=True, eq=False)
class Judge:
    """`work` bounds the operations that one score takes, by way of the number of starts.

    `jitter` is noise that is added to the histories, in standard deviations.
    """

    traits: Traits
    folds: Folds
    asked_horizon: int | None = None
    work: float = 1e8
    jitter: float = 0.0

    @classmethod
    def of(cls, training: Snapshots, periodic: bool = False, horizon: int | None = None) -> Self:
        return cls(Traits(training, periodic), Folds(training), horizon)

    @property
    def training(self) -> Snapshots:
        return self.folds.training

    @property
    def fitting(self) -> Snapshots:
        """The rows that proposers fit."""
        return self.folds.last.fitting

    @cached_property
    def horizon(self) -> int:
        wanted = self.asked_horizon or _HORIZON_IN_TIMESCALES * self.traits.timescale
        return max(1, min(wanted, 3 * self.folds.longest_run // 4))

    def setting(self) -> Setting:
        affordable = self.work / (self._step_cost * self.horizon)
        return Setting(
            rows=len(self.training),
            split=self.folds.last.rows.start,
            folds=len(self.folds.scored),
            starts=int(np.clip(affordable, _FEWEST_STARTS, self._most_starts // 2)),
            timescale=self.traits.timescale,
            lags=self.traits.lags,
            horizon=self.horizon,
            periodic=self.traits.periodic,
            is_growing=self.traits.is_growing,
        )

    def score(self, model: Model, fold: Fold) -> Floats:
        """A score for each block of the fold's rows; lower is better, and their mean is the whole.

        It is log10 of the squared CRPS, with each state in its own standard deviation, averaged
        over spans of leads that double in length. Half is the ensemble's, and half that of the
        noise-free run, since the user gets both. A run that diverges scores infinity, and a
        model that is right to round-off scores EXACT.
        """
        return self._marks(model, fold, self._plan(fold, model.history, glance=False))

    def glance(self, model: Model) -> Floats:
        """A quick score on the last fold, from fewer and shorter runs and no ensemble."""
        fold = self.folds.last
        return self._marks(model, fold, self._plan(fold, model.history, glance=True))

    @cached_property
    def spans(self) -> Ints:
        """The edges of the spans of leads, from 0 to the horizon."""
        first = min(_FIRST_LEADS, self.traits.timescale, self.horizon)
        doublings = max(0, round(np.log2(self.horizon / first)))
        ends = np.geomspace(self.horizon, first, doublings + 1).round().astype(int)
        return np.unique(np.append(0, ends))

    @cached_property
    def _scored_spans(self) -> Ints:
        """A transient is wanted whole, from its beginning. Its first steps are easy to guess."""
        return self.spans[[0, -1]] if self.folds.are_transients else self.spans

    @cached_property
    def _step_cost(self) -> int:
        frame = self.training.frame
        return self.training.physics.drift(frame.dt).cost + _TYPICAL_COST * frame.states

    @property
    def _most_starts(self) -> int:
        return _MOST_FILTERED_STARTS if self.traits.may_be_noisy else _MOST_STARTS

    @cached_property
    def _plans(self) -> dict[tuple[Fold, int, bool], _Plan]:
        return {}

    def _plan(self, fold: Fold, history: int, glance: bool) -> _Plan:
        """The same for every model, unless a configured memory is longer than any searched."""
        key = fold, max(history, self.folds.most_history), glance
        if key not in self._plans:
            self._plans[key] = self._new_plan(*key)
        return self._plans[key]

    def _new_plan(self, fold: Fold, history: int, glance: bool) -> _Plan:
        rows, ends = fold.starts(history), self._scored_spans[1:]
        if self.folds.are_transients:
            rows = np.setdiff1d(rows, self.training.rows_with(2 * history, 0))
        work, most = self.work / len(self.folds.scored), self._most_starts
        if glance:
            longest = max(self.horizon // _SHORTENING, _GLANCE_STEPS, self.traits.timescale)
            ends = ends[: np.searchsorted(ends, longest) + 1]
            work, most = self.work * _GLANCE_WORK, _GLANCE_STARTS
        lengths = ends[::-2]
        each = work / len(lengths) / self._step_cost / (1 if glance else _MEMBERS + 1) / lengths
        counts = np.clip(np.minimum(each, _OVERLAP * len(rows) / lengths), _FEWEST_STARTS, most)
        starts, tiers = evenly(rows, int(counts[-1])), []
        left = fold.rows_left(starts)
        for steps, count, affordable in zip(lengths, counts.astype(int), each, strict=True):
            is_long_enough = left >= min(steps // 2, left.max(initial=0))
            chosen = evenly(np.flatnonzero(is_long_enough), count)
            has_ensemble = not glance and affordable * _SHORTENING >= _FEWEST_STARTS
            tiers.append(_Tier(int(steps), chosen, bool(has_ensemble)))
            if len(chosen) >= 0.8 * len(starts) and (has_ensemble or glance):
                break  # Shorter runs would add few starts.
        blocks = np.arange(len(starts)) * self._blocks // max(len(starts), 1)
        return _Plan(starts, blocks, tiers)

    @property
    def _blocks(self) -> int:
        return -(-_BLOCKS // len(self.folds.scored))

    def _marks(self, model: Model, fold: Fold, plan: _Plan) -> Floats:
        if not len(plan.starts):
            return np.full(self._blocks, np.inf)
        longest, span = plan.tiers[0].steps, model.step.span
        histories, forcing = self.training.run_inputs(plan.starts, model.history, longest)
        histories = _shaken(histories, model, self.jitter) if self.jitter else histories
        belief = model.belief(histories, forcing)
        rows = belief.mean if belief else model.starting_rows(histories, forcing)[0]
        errors = np.full((len(plan.starts), 2, len(self._scored_spans) - 1), np.nan)
        for steps, chosen, has_ensemble in plan.tiers:
            inputs, truth = (
                forcing[chosen, : model.history + steps],
                fold.truth(plan.starts[chosen], steps),
            )
            x = model.advance(rows[chosen], inputs[:, model.history - span :], steps).x
            if np.any(np.isnan(x) & ~np.isnan(truth)):
                return np.full(self._blocks, np.inf)
            if steps == longest and self._is_exact(model, (x - truth) / model.frame.spread):
                # An identity of these very rows can be exact, and yet blow up from any others.
                shaken = _shaken(rows[chosen], model, JITTER)
                x = model.advance(shaken, inputs[:, model.history - span :], steps).x
                return np.full(
                    self._blocks, np.inf if np.any(np.isnan(x) & ~np.isnan(truth)) else EXACT
                )
            forecasts = [x[None]]
            if has_ensemble and model.noise:
                own = belief and Belief(*(part[chosen] for part in belief))
                # The same draws in every fold would pass their luck off as evidence.
                seed = fold.rows.start
                members = Uncertainty.of(_MEMBERS).sample(
                    model, histories[chosen], steps, inputs, own, seed
                )
                draws = np.random.default_rng(seed).normal(size=members.shape)
                forecasts.append(members + model.measurement_noise * draws)
            for kind, forecast in enumerate(forecasts):
                by_span = self._by_span((forecast - truth) / model.frame.spread, truth)
                errors[chosen, kind, : by_span.shape[1]] = by_span
        return self._by_block(errors, plan.blocks)

    def _is_exact(self, model: Model, misses: Floats) -> bool:
        """A fit that left residuals is not exact, however still the rows that it is scored on."""
        frame = model.variables
        if model.noise and np.any(model.noise.size * frame.dt > _EXACT_RESIDUAL * frame.spread):
            return False
        # Chaos can lift round-off past EXACT within a time scale, but not within a few steps.
        soon, later = misses[:, :_FEW_STEPS], misses[:, : max(self.traits.timescale, _FEW_STEPS)]
        return bool(np.nanmean(soon**2) < _ROUND_OFF_SQUARED or np.nanmean(later**2) < 10**EXACT)

    def _by_span(self, misses: Floats, truth: Floats) -> Floats:
        """(members, starts, steps, Q) -> the mean CRPS (starts, spans), NaN past the truth."""
        capped = np.clip(np.nan_to_num(misses, nan=_LOST), -_LOST, _LOST)
        is_known = ~np.isnan(truth[:, :, 0])
        edges = self._scored_spans[self._scored_spans < truth.shape[1]]
        scores = crps(capped, np.zeros(1)).mean(axis=2) * is_known
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(scores, edges, axis=1) / np.add.reduceat(
                is_known, edges, axis=1, dtype=float
            )

    def _by_block(self, errors: Floats, blocks: Ints) -> Floats:
        """Where a block lacks a span, it takes the others' mean, and they make up its weight."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            member = (blocks == np.arange(self._blocks)[:, None]).astype(float)
            parts = np.nan_to_num(errors), ~np.isnan(errors)
            means = np.divide(*(np.tensordot(member, part, 1) for part in parts))
            logs = np.log10(np.maximum(means**2, 10**EXACT))
            is_known = ~np.isnan(logs)
            is_used, centre = is_known.any(axis=(1, 2)), np.nanmean(logs, axis=0)
            rows = len(self.folds.scored) * self.folds.longest_run
            weights = is_known.any(axis=0) / (1 + _FEW_INDEPENDENT * self._scored_spans[1:] / rows)
            values = centre + np.nan_to_num(logs - centre) * is_used.sum() / is_known.sum(axis=0)
            worst = np.nanmax(values, axis=2, keepdims=True)
        values = np.log10(np.maximum(10**values, _NEGLIGIBLE**2 * 10**worst))
        marks = np.nansum(values * weights, axis=(1, 2)) / weights.sum()
        return np.where(is_used, marks, np.nan)


def _shaken(rows: Floats, model: Model, size: float) -> Floats:
    spread = model.variables.spread[: rows.shape[-1]]
    return rows + size * spread * np.random.default_rng(0).normal(size=rows.shape)
