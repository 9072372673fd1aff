"""Which training rows fit a model, and which judge it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np

from memclosure.core.arrays import Ints, evenly, row_blocks
from memclosure.core.errors import DataError
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.traits import HORIZON_IN_TIMESCALES, Traits
from memclosure.fitting.spread import spread_of

PARTS = 5
FIT_SHARE = 1 - 1 / PARTS
FEWEST_ROWS = 12  # Fewer leave no run of two steps to validate on.
_ENOUGH_ROWS = 1000  # Parts are scored for as long as they hold no more rows than this together.
_ENOUGH_TRANSIENTS = 15  # Each is one piece of evidence, however many rows it has.
_FEWEST_RUNS = 3  # With two, holding one out would halve the data.
_FEWEST_VALUES_SCORED = 2  # Of a parameter: one held-out value may be luck.
_STILL = 1e-8  # In standard deviations a step. Below it, any model that stands still is exact.
_HISTORY_SHARE, _EARLY_SHARE = 1 / 4, 1 / 20  # Of a run.
_PROBES, _KNOWN = 100, 2000  # Rows of a fold, and rows outside it, whose distances are taken.
_FAR_STRANGER = 5.0  # Than the last part. In a stationary record all parts are about alike.
_FAMILIAR = 0.01  # In standard deviations. Nearer than this is as good as seen.
_REPEATED = 0.2  # Of a motion's size. Unrelated ones differ by 1.4.
_MOST_HISTORY = 400  # A forecast should not ask its user for more rows.


@dataclass(frozen=True, eq=False)
class Fold:
    """A model is fitted on all training rows but `rows`, and run on those."""

    training: Snapshots
    rows: slice

    @cached_property
    def fitting(self) -> Snapshots:
        return self.training.without(self.rows)

    @cached_property
    def _moving(self) -> np.ndarray:
        return moving(self.training)

    @cached_property
    def strangeness(self) -> float:
        """The median distance from one of its rows to the nearest other, in standard deviations."""
        from scipy.spatial.distance import cdist

        frame, rows = self.training.frame, np.arange(len(self.training))
        own, others = (
            frame.folded(self.training.x[some]) / frame.spread
            for some in (
                evenly(rows[self.rows], _PROBES),
                evenly(np.delete(rows, self.rows), _KNOWN),
            )
        )
        return float(np.median(cdist(own, others).min(axis=1)))

    def starts(self, history: int) -> Ints:
        """The rows at which a run may begin: with a history before them that still moves."""
        rows = self.training.rows_with(history, 0, self.rows.start, self.rows.stop)
        is_live = self._moving[rows - 1]
        return rows[is_live] if is_live.any() else rows

    def rows_left(self, starts: Ints) -> Ints:
        return np.minimum(self.training.rows_left(starts), self.rows.stop - starts)

    def truth(self, starts: Ints, steps: int) -> np.ndarray:
        """(starts, steps, Q), NaN past the end of the fold or of a trajectory."""
        leads = np.arange(steps)
        x = self.training.x.take(starts[:, None] + leads, axis=0, mode="clip")
        x[leads >= self.rows_left(starts)[:, None]] = np.nan
        return x


@dataclass(frozen=True, eq=False)
class Folds:
    """The training rows in five parts, with equal numbers of rows that move; or in whole runs.

    `history` is the most rows that the user will give a forecast, if they have said.
    """

    training: Snapshots
    history: int | None = None

    def __post_init__(self) -> None:
        if len(self.training) < FEWEST_ROWS or not self.longest_run:
            raise DataError(
                f"There are too few rows to fit and validate a model: {len(self.training)} "
                f"training rows in {len(self.training.pieces())} unbroken stretch(es). Give at "
                f"least {FEWEST_ROWS} in stretches of 4 or more, or raise `train_fraction`."
            )

    @property
    def last(self) -> Fold:
        """Every candidate is first fitted for this fold, and scored on it."""
        return (self.ends or self._parts)[0]

    @cached_property
    def scored(self) -> list[Fold]:
        """The last part, and where rows or transients are few some before it."""
        if self.ends:
            return [*self.ends, *self._usable]
        count = max(1, _ENOUGH_ROWS * len(self._parts) // len(self._live))
        if self.are_transients:
            runs = len(self.training.pieces())
            count = max(count, _ENOUGH_TRANSIENTS * len(self._parts) // runs)
        return self._usable[: max(count, _FEWEST_VALUES_SCORED * bool(self.training.frame.steady))]

    @cached_property
    def ends(self) -> list[Fold]:
        """The last part of each run, where runs are short and only one value of a parameter can be
        held out. Without the middle one of three values, even the right form may fail.
        """
        data = self.training
        if not data.frame.steady or self._runs is None or self.are_transients:
            return []
        runs = data.pieces()[::-1][:PARTS]
        sizes = [(run.stop - run.start) // PARTS for run in runs]
        wanted = HORIZON_IN_TIMESCALES * Traits(data).timescale
        is_short = min(sizes) >= FEWEST_ROWS and max(sizes) < wanted
        if len(self._parts) >= _FEWEST_VALUES_SCORED or not is_short:
            return []
        pairs = zip(runs, sizes, strict=True)
        return [Fold(data, slice(run.stop - size, run.stop)) for run, size in pairs]

    @cached_property
    def repeats_a_motion(self) -> bool:
        """Whether inputs drive the last fold through nearly the same motion as earlier rows."""
        from scipy.signal import correlate

        data, rows = self.training, self.last.rows
        if data.frame.forcings == len(data.frame.steady) or 2 * rows.start < rows.stop:
            return False
        motion = np.hstack([data.x, data.forcing])
        motion = (motion - motion.mean(axis=0)) / spread_of(motion)
        own, earlier = motion[rows], motion[: rows.start]
        # The squared distance at every shift, as |a|^2 - 2 a.b + |b|^2.
        squares = correlate(earlier**2, np.ones(own.shape), "valid") + np.sum(own**2)
        nearest = np.min(squares - 2 * correlate(earlier, own, "valid"))
        return bool(nearest < _REPEATED**2 * np.sum(own**2))

    @cached_property
    def are_transients(self) -> bool:
        """Whether there are several runs, each on its way from a start of its own."""
        return self._runs is not None and Traits(self.training).is_transient

    @cached_property
    def most_history(self) -> int:
        """The longest history worth searching: a quarter of a typical unbroken stretch.

        It also leaves half of some stretch in the last fold for a run. Where several runs each
        pass through a transient, it is far shorter, since their beginnings are what matters.
        """
        bounds = self.training.bounds
        lengths = np.diff(np.searchsorted(self._live, bounds))
        typical = np.median(np.repeat(lengths, lengths))
        room = lengths[bounds[1:] > self.last.rows.start].max()
        share = _EARLY_SHARE if self.are_transients else _HISTORY_SHARE
        useful = int(np.clip(min(share * typical, room // 2), 2, _MOST_HISTORY))
        return min(useful, self.history or useful)

    @cached_property
    def longest_run(self) -> int:
        """In the last fold, as far as its rows move."""
        starts = self.last.starts(self.most_history)
        live = np.minimum(self.last.rows_left(starts), self._live[-1] + 1 - starts)
        return int(live.max(initial=0))

    @cached_property
    def _live(self) -> Ints:
        rows = np.flatnonzero(moving(self.training))
        return rows if len(rows) >= FEWEST_ROWS else np.arange(len(self.training))

    @cached_property
    def _runs(self) -> Ints | None:
        """Where each trajectory starts, if there are several and none is most of the data.

        Neighbours with the same parameters count as one, so that a value is held out whole.
        """
        data = self.training
        changes = np.flatnonzero(np.diff(self._parameters, axis=0).any(axis=1)) + 1
        for starts in (changes, data.bounds[1:-1]):
            lengths = np.diff([0, *starts, len(data)])
            if len(lengths) >= _FEWEST_RUNS and 2 * lengths.max() <= len(data):
                return starts
        return None

    @cached_property
    def _parameters(self) -> np.ndarray:
        frame = self.training.frame
        return self.training.forcing[:, [frame.forcing_names.index(name) for name in frame.steady]]

    def _is_surrounded(self, fold: Fold) -> bool:
        """Whether the other rows have parameters on both sides of the fold's."""
        own, others = self._parameters[fold.rows], np.delete(self._parameters, fold.rows, axis=0)
        return bool(np.all((others.min(axis=0) <= own) & (own <= others.max(axis=0))))

    @cached_property
    def _parts(self) -> list[Fold]:
        """The last first. Parts with extreme parameters are left out if others can serve, since
        a model is meant for the range that it was trained on.
        """
        edges = self._live[np.arange(1, PARTS) * len(self._live) // PARTS]
        if self._runs is not None:
            # The last fold must not shrink to a stub of a run, so its edge only moves back.
            latest = max(self._runs[0], edges[-1] + len(self._live) // (2 * PARTS))
            runs = self._runs[self._runs <= latest]
            edges = np.unique(runs[np.abs(runs[:, None] - edges).argmin(axis=0)])
        ends = pairwise([0, *edges.tolist(), len(self.training)])
        parts = [Fold(self.training, slice(*pair)) for pair in ends][::-1]
        return list(filter(self._is_surrounded, parts)) or parts

    @cached_property
    def _usable(self) -> list[Fold]:
        """The first part of one long run has no history before it."""
        parts = self._parts if self._runs is not None else self._after_start_up(self._parts[:-1])
        return [fold for fold in parts if len(fold.starts(self.most_history))]

    def _after_start_up(self, parts: list[Fold]) -> list[Fold]:
        """A record that has arrived somewhere does not go back. A part of its way there, held out,
        is unlike any fitted row, and so unlike any forecast that is to come.
        """
        if not parts or Traits(self.training).is_transient:
            return parts
        most = _FAR_STRANGER * max(parts[0].strangeness, _FAMILIAR)
        return list(takewhile(lambda fold: fold.strangeness <= most, parts))


def moving(data: Snapshots) -> np.ndarray:
    """For each row, whether it differs from the one before."""
    before, after, least = data.x[:-1], data.x[1:], _STILL * data.frame.spread
    blocks = row_blocks(len(after), data.frame.states)
    changes = [np.any(np.abs(after[b] - before[b]) > least, axis=1) for b in blocks]
    return np.concatenate([[True], *changes])
