"""A model's score: how well it forecasts rows that it was not fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.crps import crps
from memclosure.discovery.decision import EXACT, LongRun, Setting
from memclosure.discovery.folds import Fold, Folds
from memclosure.discovery.free_run import as_measured
from memclosure.discovery.traits import HORIZON_IN_TIMESCALES, Traits
from memclosure.model import Model, Uncertainty

PRECISE = -8.0
"""The score of an error of 1e-4 standard deviations."""
_JITTER = 1e-8  # In standard deviations: less than any measurement or solver errs by.
_HORIZONS_BEFORE = 2  # How far ahead of a fold a whole run may start.
_HORIZON_OF_A_FIELD = 6  # What a coarse grid lacks makes even a good model lose it far sooner.
_LONGEST_RESPONSE = 3000  # Steps of a run on which a system that its inputs drive is scored.
_MOST_STARTS, _FEWEST_STARTS = 192, 4
_MOST_FILTERED_STARTS = 96  # Filtering a history costs more than the run that follows.
_OVERLAP = 8  # More runs over the same row add no evidence.
_FEWEST_SEPARATE_RUNS = 2
_MEMBERS = 4  # The score is unbiased for any number, and more starts teach more.
_TYPICAL_COST = 200  # Operations of G for each state.
_MORE_ON_A_GRID = 30  # Times the work for a score. Designs are few there, and each fit is costly.
_BLOCKS = 10  # Enough for a standard error; more would share too many rows.
_FIRST_LEADS = 4  # They count as one span, since one step ahead says little of a free run.
_NEGLIGIBLE = 0.03  # Of a run's largest error. To be closer than this early on is of no use.
_LOST = 3.0  # In standard deviations. Any forecast further off is as useless.
_ASTRAY = 0.4  # The same for a whole run, which has then lost the phase and is near only by luck.
_FEW_STEPS, _ROUND_OFF_SQUARED = 8, 1e-26  # Double precision, after a few steps.
_EXACT_STARTS = 48
_NEARLY_EXACT = 1e-6  # In standard deviations: a ratio loses digits near its pole.


class _Tier(NamedTuple):
    """Runs of `steps` from some of a plan's starts, by their positions in it."""

    steps: int
    chosen: Ints


class _Plan(NamedTuple):
    """Many short runs and few long ones, longest first. `blocks` labels each start."""

    starts: Ints
    blocks: Ints
    tiers: list[_Tier]


@dataclass(frozen=True, eq=False)
class Judge:
    """`work` bounds the operations that are spent on judging one model.

    A `share` below 1 gives a rough score, from that share of the folds and of the starts, and
    with no ensemble.
    """

    traits: Traits
    folds: Folds
    asked_horizon: int | None = None
    work: float = 1e8
    share: float = 1.0
    aims_at_statistics: bool = False

    @classmethod
    def of(
        cls,
        training: Snapshots,
        periodic: bool = False,
        horizon: int | None = None,
        history: int | None = None,
        aims_at_statistics: bool = False,
    ) -> Self:
        # The cells of one field are alike, as the sites of a ring are.
        periodic = periodic or bool(training.grid and len(training.grid.fields) == 1)
        traits, folds = Traits(training, periodic), Folds(training, history)
        return cls(traits, folds, horizon, aims_at_statistics=aims_at_statistics)

    @property
    def training(self) -> Snapshots:
        return self.folds.training

    @property
    def scored(self) -> list[Fold]:
        return self.folds.scored[: int(np.ceil(self.share * len(self.folds.scored)))]

    @property
    def scores_statistics(self) -> bool:
        return self.aims_at_statistics and self.traits.is_stationary

    @property
    def needs_noise(self) -> bool:
        """In a long run. Most of the models that a rough judge sees will lose, and get none."""
        return self.share == 1 or self.scores_statistics

    @cached_property
    def horizon(self) -> int:
        return min(self._wanted_horizon, self._room)

    @property
    def _wanted_horizon(self) -> int:
        is_turbulent = self.training.grid and self.traits.is_stationary
        timescales = _HORIZON_OF_A_FIELD if is_turbulent else HORIZON_IN_TIMESCALES
        return self.asked_horizon or timescales * self.traits.timescale

    @property
    def noise_lead(self) -> int:
        return min(self.traits.noise_lead, self.horizon)

    @cached_property
    def spans(self) -> Ints:
        """The edges of the spans of leads, which double in length from 0 to the horizon."""
        first = min(_FIRST_LEADS, self.traits.timescale, self.horizon)
        doublings = max(0, round(np.log2(self.horizon / first)))
        ends = np.geomspace(self.horizon, first, doublings + 1).round().astype(int)
        return np.unique(np.append(0, ends))

    @cached_property
    def short(self) -> "Judge":
        """For short runs, of which a record holds many more than long ones."""
        return replace(self, asked_horizon=self.noise_lead)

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
            history=self.folds.history,
        )

    def score(self, model: Model, fold: Fold) -> Floats:
        """A score for each block of the fold's rows; lower is better, and their mean is the whole.

        It is log10 of the squared CRPS, with each state in its own standard deviation, averaged
        over the spans of leads. In a full score, half is the ensemble's and half the noise-free
        run's, since the user gets both. A run that diverges scores infinity, and a model that is
        right to round-off scores EXACT.
        """
        marks = self.jittered_score(model, fold)
        is_exact = np.isfinite(np.nanmean(marks)) and self._is_exact(model, fold)
        return np.full(self.blocks, EXACT) if is_exact else marks

    def jittered_score(self, model: Model, fold: Fold) -> Floats:
        """Without regard to exactness, from starts that are as uncertain as any data."""
        if (model, fold) not in self._marks:
            self._marks[model, fold] = self._score(model, fold)
        return self._marks[model, fold]

    @cached_property
    def long_runs(self) -> dict[Model, LongRun]:
        """Those made so far, since a model may stay in the race for several heats."""
        return {}

    @cached_property
    def _marks(self) -> dict[tuple[Model, Fold], Floats]:
        return {}

    def _score(self, model: Model, fold: Fold) -> Floats:
        starts, blocks, tiers = self._plan(fold, model.history)
        if not len(starts):
            return np.full(self.blocks, np.inf)
        histories, forcing = self.training.run_inputs(starts, model.history, tiers[0].steps)
        belief = model.belief(histories, forcing)
        # An identity of these very rows can be exact, and yet blow up from any others.
        draws = np.random.default_rng(0).normal(size=belief.mean.shape)
        rows = belief.mean + _JITTER * model.dynamics.variables.spread * draws
        has_ensemble = self.share == 1 and model.noise is not None
        errors = np.full((1 + has_ensemble, len(starts), len(self._scored_spans) - 1), np.nan)
        for steps, chosen in tiers:
            truth, inputs = (
                fold.truth(starts[chosen], steps),
                forcing[chosen, : model.history + steps],
            )
            later = inputs[:, model.history - model.dynamics.span :]
            x = model.dynamics.advance(rows[chosen], later, steps).x
            if np.any(np.isnan(x) & ~np.isnan(truth)):
                return np.full(self.blocks, np.inf)
            forecasts = [x[None]]
            if has_ensemble:
                own = belief.of_runs(chosen)
                # The same draws in every fold would pass their luck off as evidence.
                members = model.sample(
                    Uncertainty.of(_MEMBERS), histories[chosen], steps, inputs, own, fold.rows.start
                )
                forecasts.append(as_measured(model, members))
            for table, forecast in zip(errors, forecasts, strict=True):
                by_span = self._by_span((forecast - truth) / model.frame.spread, truth)
                table[chosen, : by_span.shape[1]] = by_span
        marks = np.mean([self._by_block(table, blocks) for table in errors], axis=0)
        # Chaos loses even a precise model in the end, which says nothing against it.
        if not self._is_short or np.nanmean(marks) <= PRECISE:
            return marks
        return (marks + self._whole_runs(model, fold)) / 2

    @cached_property
    def _is_short(self) -> bool:
        """Whether the runs that are wanted are longer than those that are scored within a fold.

        On an attractor, such runs would add only luck.
        """
        is_whole = self.folds.are_transients or self.traits.is_driven
        is_excused = is_whole or self.traits.has_one_climate or self.training.grid
        return self._room < self._wanted_horizon and not is_excused

    def _whole_runs(self, model: Model, fold: Fold) -> Floats:
        """A mark for each block, from a run that starts earlier, among the fitted rows, and is
        scored only on the fold's.
        """
        data, history = self.training, max(model.history, self.folds.most_history)
        first = int(fold.starts(history)[0])
        beginning = data.bounds[data.bounds < first].max() + history
        earliest = max(beginning, first - _HORIZONS_BEFORE * self._wanted_horizon)
        starts = np.linspace(earliest, first, self.blocks, endpoint=False).astype(int)
        steps = int(fold.rows_left(starts).max())
        histories, forcing = data.run_inputs(starts, model.history, steps)
        draws = np.random.default_rng(0).normal(size=histories.shape)
        histories = histories + _JITTER * model.frame.spread * draws
        x, truth = model.run(histories, steps, forcing).x, fold.truth(starts, steps)
        misses = np.fmin(np.abs(x - truth) / model.frame.spread, _LOST).clip(10 ** (EXACT / 2))
        is_scored = ~np.isnan(truth) & (starts[:, None] + np.arange(steps) >= first)[..., None]
        return 2 * np.log10(np.minimum(np.mean(misses, axis=(1, 2), where=is_scored), _ASTRAY))

    @cached_property
    def _scored_spans(self) -> Ints:
        """A transient or a driven response is wanted whole. Its first steps are easy to guess, and
        a slow drift shows only late. On an attractor, leads of which the folds hold only one run
        are left out, since their luck would drown the evidence of all others.
        """
        if self.traits.is_driven and not self.asked_horizon:
            return np.array([0, max(self.horizon, min(self._room, _LONGEST_RESPONSE))])
        if self.folds.are_transients or self.traits.is_driven:
            return self.spans[[0, -1]]
        if self.asked_horizon or not self.traits.is_stationary:
            return self.spans
        rows = sum(fold.rows.stop - fold.rows.start for fold in self.folds.scored)
        return self.spans[self.spans <= rows / _FEWEST_SEPARATE_RUNS]

    @property
    def _room(self) -> int:
        return max(1, 3 * self.folds.longest_run // 4)

    @cached_property
    def _step_cost(self) -> int:
        frame = self.training.frame
        return self.training.physics.drift(frame.dt).cost + _TYPICAL_COST * frame.states

    @property
    def _most_starts(self) -> int:
        return _MOST_FILTERED_STARTS if self.traits.is_noisy else _MOST_STARTS

    @property
    def blocks(self) -> int:
        """Marks for each fold."""
        return -(-_BLOCKS // len(self.scored))

    @cached_property
    def _plans(self) -> dict[tuple[Fold, int], _Plan]:
        return {}

    def _plan(self, fold: Fold, history: int) -> _Plan:
        """The same for every model, unless a configured memory is longer than any searched."""
        key = fold, max(history, self.folds.most_history)
        if key not in self._plans:
            self._plans[key] = self._new_plan(*key)
        return self._plans[key]

    def _new_plan(self, fold: Fold, history: int) -> _Plan:
        rows, lengths = fold.starts(history), self._scored_spans[:0:-2]
        if self.folds.are_transients:
            rows = np.setdiff1d(rows, self.training.rows_with(2 * history, 0))
        work = self.work * (_MORE_ON_A_GRID if self.training.grid else 1)
        affordable = work / (_MEMBERS + 1) / len(lengths) / self._step_cost / lengths
        useful = np.minimum(_OVERLAP * len(rows) / lengths, self._most_starts)
        on_all_folds = np.minimum(affordable, useful * len(self.folds.scored))
        counts = np.maximum(self.share * on_all_folds / len(self.scored), _FEWEST_STARTS).astype(
            int
        )
        starts, tiers = evenly(rows, counts[-1]), []
        left = fold.rows_left(starts)
        for steps, count in zip(lengths, counts, strict=True):
            is_long_enough = left >= min(steps // 2, left.max(initial=0))
            tiers.append(_Tier(int(steps), evenly(np.flatnonzero(is_long_enough), count)))
            if len(tiers[-1].chosen) >= 0.8 * len(starts):
                break  # Shorter runs would add few starts.
        return _Plan(starts, np.arange(len(starts)) * self.blocks // max(len(starts), 1), tiers)

    def _is_exact(self, model: Model, fold: Fold) -> bool:
        """Nearly so on all rows, however still the fold is, and to round-off on the fold."""

        def squares(own: Fold, steps: int) -> Floats:
            starts = evenly(own.starts(model.history), _EXACT_STARTS)
            histories, forcing = self.training.run_inputs(starts, model.history, steps)
            misses = model.run(histories, steps, forcing).x - own.truth(starts, steps)
            return (misses / model.frame.spread) ** 2

        if model.estimator and not np.all(
            model.measurement_noise < _NEARLY_EXACT * model.frame.spread
        ):
            return False
        if not np.mean(squares(self._all_rows, 1)) < _NEARLY_EXACT**2:
            return False
        # Chaos can lift round-off past EXACT within a time scale, but not within a few steps.
        later = squares(fold, max(self.traits.timescale, _FEW_STEPS))
        soon = np.nanmean(later[:, :_FEW_STEPS])
        return bool(soon < _ROUND_OFF_SQUARED or np.nanmean(later) < 10**EXACT)

    @cached_property
    def _all_rows(self) -> Fold:
        return Fold(self.training, slice(0, len(self.training)))

    def _by_span(self, misses: Floats, truth: Floats) -> Floats:
        """(members, starts, steps, Q) -> the mean CRPS (starts, spans), NaN past the truth."""
        capped, is_known = (
            np.nan_to_num(misses, nan=_LOST).clip(-_LOST, _LOST),
            ~np.isnan(truth[..., 0]),
        )
        edges = self._scored_spans[self._scored_spans < truth.shape[1]]
        sums = np.add.reduceat(crps(capped, np.zeros(1)).mean(axis=2) * is_known, edges, axis=1)
        counts = np.add.reduceat(is_known, edges, axis=1, dtype=float)
        return sums / np.where(counts, counts, np.nan)

    def _by_block(self, errors: Floats, blocks: Ints) -> Floats:
        """Where a block lacks a span, it takes the others' mean, and they make up its weight."""
        errors = errors[:, ~np.isnan(errors).all(axis=0)]
        member = (blocks == np.arange(self.blocks)[:, None]).astype(float)
        sums, counts = member @ np.nan_to_num(errors), member @ ~np.isnan(errors)
        is_known, is_used = counts > 0, member.any(axis=1)
        logs = np.log10(np.maximum((sums / np.maximum(counts, 1)) ** 2, 10**EXACT))
        centre = np.mean(logs, axis=0, where=is_known)
        values = centre + (logs - centre) * is_known * is_used.sum() / is_known.sum(axis=0)
        floor = values.max(axis=1, keepdims=True) + 2 * np.log10(_NEGLIGIBLE)
        return np.where(is_used, np.maximum(values, floor).mean(axis=1), np.nan)
