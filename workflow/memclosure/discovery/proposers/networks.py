"""Network candidates: small ones on many windows, then larger ones on the windows that work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.polish import count_parameters, polish, start_network
from memclosure.model import Model
from memclosure.model.families import Network

_FEWEST_SAMPLES = 40
_MOST_PARAMETERS = 1500
_SCOUTS, _SCOUT_PARAMETERS = 16, 420
_FEWEST_ITERATIONS = 12
_REFIT_SAMPLES = 8
_COMMITTEE = 4
_MANY_DELAYS = 12


@dataclass(frozen=True)
class _Blueprint:
    view: View
    whitened: bool = False
    width: int = 6
    decay: float = 1.0
    robust: bool = False

    def size(self, data: Snapshots) -> tuple[int, int, int]:
        """Its parameters, its outputs, and the samples that the data has for it."""
        window, states = self.view.window, data.frame.states
        outputs = window.outputs(states)
        samples = len(data.target_rows(window)) * states // outputs
        return count_parameters(self.view.inputs(data), self.width, outputs), outputs, samples

    def suits(self, data: Snapshots) -> bool:
        parameters, outputs, samples = self.size(data)
        return samples >= _FEWEST_SAMPLES and parameters <= min(_MOST_PARAMETERS, samples * outputs)

    def affordable(self, data: Snapshots, work: float) -> float:
        """The samples that one iteration can cover within `work` operations."""
        parameters, outputs, _ = self.size(data)
        return work / (outputs * parameters * (parameters + 200))


def propose(space: Space) -> Iterator[list[Candidate]]:
    effort, data = space.budget.effort, space.judge.holdout.fitting
    results: dict[_Blueprint, Candidate] = {}

    def attempt(design: _Blueprint, iterations: int, work: float) -> None:
        if design.suits(data):
            results[design] = _train(space, design, iterations, work, [None])

    def leaders(count: float) -> list[_Blueprint]:
        """The best design of each of the best windows."""
        # More training may yet bound a model, so here an escape costs only one decade.
        ranked = sorted(results, key=lambda d: min(results[d].merit, results[d].score + 1))
        best = {design.view: design for design in reversed(ranked)}
        return sorted(best.values(), key=ranked.index)[: round(count)]

    for view in _scouted_views(space):
        for whitened in (False, True):  # Whitening helps some systems and hurts others.
            # Equal samples a parameter, or long windows would be judged on too few.
            scout = _Blueprint(view, whitened)
            attempt(scout, 30, min(10 * scout.size(data)[0] / scout.affordable(data, 1), 2e8))
    # Scouts are too small to make the most of many delays, so the best such window goes on too.
    long = [design for design in leaders(len(results)) if design.view.window.delays > _MANY_DELAYS]
    promising = dict.fromkeys(d.view for d in leaders(3 * np.sqrt(effort)) + long[:1])
    for design in leaders(len(results)):
        for decay, robust in ((0.3, True), (10.0, False)) if design.view in promising else ():
            attempt(replace(design, width=10, decay=decay, robust=robust), 100, 1.5e8 * effort)
    for design in leaders(len(results)):
        if design.view in promising and _is_starved(space, design):
            yield [_train(space, design, 100, 3e8 * effort, [None] * _COMMITTEE)]
    for design in leaders(2):
        attempt(replace(design, width=16), 200, 6e8 * effort)
    for design in leaders(1):
        if not _is_starved(space, design):
            trained = results[design].model.closure
            assert isinstance(trained, Network)
            yield [_train(space, design, 80, 2.4e9 * effort, [trained])]
    yield list(results.values())


def _scouted_views(space: Space) -> list[View]:
    data, effort = space.judge.holdout.fitting, space.budget.effort
    sizes = {
        view: _Blueprint(view).size(data)[0] for view in space.views if _Blueprint(view).suits(data)
    }
    # With many states even the shortest windows are large, and still get a try.
    largest = max([_SCOUT_PARAMETERS * effort**0.25, *list(sizes.values())[:2]])
    views = [view for view, size in sizes.items() if size <= largest]
    return [views[i] for i in evenly(np.arange(len(views)), int(_SCOUTS * np.sqrt(effort)))]


def _is_starved(space: Space, design: _Blueprint) -> bool:
    """Whether data, rather than work, limits the fit. Averaging networks then helps most."""
    parameters, outputs, samples = design.size(space.judge.holdout.fitting)
    return samples * outputs < 30 * parameters


def _train(
    space: Space, design: _Blueprint, iterations: int, work: float, starts: Sequence[Network | None]
) -> Candidate:
    """The mean of one network for each start, None being a random one.

    `work` bounds each iteration by way of the number of samples. Where the fewest samples that
    the network needs cost more, it gets fewer iterations.
    """
    judge, view = space.judge, design.view
    parameters, outputs, _ = design.size(judge.holdout.fitting)
    affordable = design.affordable(judge.holdout.fitting, work)
    most = max(int(affordable), 4 * parameters // outputs)
    fit = view.samples(judge.holdout.fitting, most)
    held_out = view.samples(judge.training, most, judge.holdout.edge)
    iterations = max(_FEWEST_ITERATIONS, int(iterations * min(1, affordable / len(fit[0]))))
    networks = []
    for member, start in enumerate(starts):
        start = start or start_network(fit, design.width, design.whitened, [space.seed, member])
        networks.append(polish(start, fit, held_out, iterations, design.decay, design.robust))

    def refit(data: Snapshots) -> Model:
        """A few more iterations, on more samples."""
        samples = view.samples(data, _REFIT_SAMPLES * most)
        more = round(iterations * min(len(fit[0]) / len(samples[0]), 1 / 3))
        again = [polish(n, samples, None, more, design.decay, design.robust) for n in networks]
        return view.model(data, Network.mean(again))

    shape = {name: value for name, value in vars(design).items() if name != "view"}
    method = replace(view.method, **shape, seed=space.seed, averaged=len(networks))
    model = view.model(judge.holdout.fitting, Network.mean(networks))
    return Candidate(model, method, refit).scored(judge)
