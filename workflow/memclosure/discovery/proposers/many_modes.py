"""What the search does for a model of many modes, in every family."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate, Fit
from memclosure.discovery.judge import Judge
from memclosure.model import Model
from memclosure.model.energy_limit import EnergyLimit

# With fewer states the other searches hold a whole cubic library, and fit networks to round-off.
_FEWEST_MODES = 6
# Rows times states. The smallest of the large closures has about a thousand parameters.
_FEWEST_VALUES = 8000


def has_many_modes(judge: Judge) -> bool:
    """The sites of a periodic grid share one small G, so they do not count."""
    data = judge.fitting
    is_large = data.frame.states >= _FEWEST_MODES and data.x.size >= _FEWEST_VALUES
    return is_large and not judge.traits.periodic and not data.frame.constraints.angles


def kept_bounded(groups: Iterable[list[Candidate]], judge: Judge) -> Iterator[list[Candidate]]:
    """Where F conserves an energy, each candidate gets an `EnergyLimit` and is judged with it.

    So an accurate closure that would blow up now and then stays in the running.
    """
    system = judge.traits.quadratic if has_many_modes(judge) else None
    energy = system.conserved_energy() if system and not judge.traits.is_growing else None
    if energy is None or judge.training.frame.constraints or judge.training.hints.equations:
        yield from groups
        return

    def limited(model: Model, data: Snapshots) -> Model:
        return replace(model, limit=EnergyLimit.around(data.x, data.closure, energy))

    def limiting(fit: Fit | None) -> Fit | None:
        return fit and (lambda data: limited(fit(data), data))

    def offered(old: Candidate) -> Candidate:
        if old.folds and np.isfinite(old.score) and not old.long_run:
            # It has stayed near the data so far, where the limit changes nothing.
            model = limited(old.model, judge.fitting)
            return replace(old, model=model, refit=limiting(old.refit), resume=limiting(old.resume))
        fits = limiting(old.refit), limiting(old.resume)
        new = Candidate(limited(old.model, judge.fitting), old.method, *fits)
        return new.scored(judge) if old.folds else new

    yield from ([offered(candidate) for candidate in group] for group in groups)
